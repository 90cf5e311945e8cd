"""Lists of edges, one a row: CSV with a header, plain columns, or networkx's `write_edgelist`."""

import ast

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.networks.account import Account
from dlns_async.networks.graph import Attributes, StatedEdge, StatedGraph
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.units import is_figure, meaning_of
from dlns_async.options.specs import KILO

WITH_HEADER = "CSV"
_NUMBERS = ("delay", "length", "rate", "loss", "jitter", "buffer")
_LONGEST_DICT = 1000


def read_edge_list(sheet: Sheet, account: Account) -> StatedGraph:
    """A row serves both directions unless the reverse is listed."""
    first = sheet.rows[0].cells
    if len(first) == 3 and first[2].startswith("{"):
        graph = StatedGraph("networkx", {"delay": "s", "": "ms"})
        sheet.require_width(3)
        rows = [(line, a, b, _dictionary(line, text)) for line, (a, b, text) in sheet.rows]
    else:
        has_header = is_header_of_edges(sheet)
        graph = StatedGraph(WITH_HEADER if has_header else "plain", {"": "ms"}, KILO)
        source, target, names = _named_columns(sheet) if has_header else _plain(sheet, account)
        numbers = [n for n, name in names.items() if _field(name) in _NUMBERS]
        sheet.use_decimal_points(numbers, account.path)
        rows = [
            (
                line,
                cells[source],
                cells[target],
                {k: cells[n] for n, k in names.items() if cells[n]},
            )
            for line, cells in sheet.rows
        ]
    listed = {(first, second) for _, first, second, _ in rows}
    for line, start, end, attributes in rows:
        graph.add_edge(StatedEdge(line, start, end, (end, start) in listed, attributes))
        for name in (start, end):
            graph.nodes.setdefault(name, {})
            account.lines.setdefault(name, line)
    return graph


def is_header_of_edges(sheet: Sheet) -> bool:
    """Nodes may be called u and v too."""
    first = sheet.rows[0].cells
    is_named = sheet.names("source", "target") or (len(first) > 2 and sheet.names("delay"))
    return is_named and not any(map(is_figure, first))


def _named_columns(sheet: Sheet) -> tuple[int, int, dict[int, str]]:
    columns = sheet.take_header()
    if columns.keys() >= {"source", "target"}:
        ends = columns["source"].number, columns["target"].number
    elif not any(_field(name) in _NUMBERS for name in sheet.header[:2]):
        ends = 0, 1
    else:
        raise sheet.wrong_header("sender, receiver and delay")
    return *ends, sheet.other_columns(ends)


def _plain(sheet: Sheet, account: Account) -> tuple[int, int, dict[int, str]]:
    first, second = sheet.rows[0].cells, sheet.rows[:2][-1].cells
    if len(first) < 2 or len(first) != len(second) or not all(map(is_figure, first[2:3])):
        raise sheet.wrong_header("sender, receiver and delay, or else be an edge")
    sheet.require_width(len(first))
    if names := sheet.other_columns([0, 1]):
        names[2] = "delay"
        account.notes.append("it has no header, so its columns are read as sender, receiver, delay")
    return 0, 1, names


def _field(name: str) -> str | None:
    return meaning.field if (meaning := meaning_of(name)) else None


def _dictionary(line: int, text: str) -> Attributes:
    try:
        stated = ast.literal_eval(text) if len(text) <= _LONGEST_DICT else None
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        stated = None
    if not isinstance(stated, dict):
        raise InputError(f"line {line}: {quoted(text)} is no dictionary such as {{'delay': 0.01}}")
    return {str(key): str(value) for key, value in stated.items() if value is not None}
