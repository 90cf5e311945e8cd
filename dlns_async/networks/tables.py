"""Delays between pairs of sites: a list of pairs, a square matrix, or a JSON map of maps."""

import json
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.humanize import counted, duration
from dlns_async.files.places import at, quoted
from dlns_async.model.limits import DEFAULT_LIMITS, check_limit
from dlns_async.networks.account import Account, some
from dlns_async.networks.edge_lists import WITH_HEADER, is_header_of_edges, read_edge_list
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.units import Times, by_field, is_figure, is_no_value, meaning_of, quantity
from dlns_transport.models.delays import LinkTable

Pair = tuple[str, str]


class Matrix(NamedTuple):
    sites: list[str]
    rows: Iterable[tuple[str, str, Iterable[tuple[str, str]]]]  # place, sender, cells by receiver


def table_of_pairs(sheet: Sheet, account: Account, times: Times, default: float) -> LinkTable:
    graph = read_edge_list(sheet, account)
    stated = tuple(dict.fromkeys(name for edge in graph.edges for name in edge.attributes))
    if "delay" not in (fields := by_field(stated)):
        raise sheet.wrong_header("sender, receiver and delay")
    name, meaning = fields["delay"]
    usual = graph.usual_units.get(meaning.word, graph.usual_units[""])
    seconds: dict[Pair, float] = {}
    line = 0
    with at(lambda: f"line {line}"):
        for line, sender, receiver, _, attributes in graph.edges:  # noqa: B007
            if (sender, receiver) in seconds:
                raise InputError(f"the link from {sender} to {receiver} is listed twice")
            seconds[sender, receiver] = times.seconds(attributes.get(name, ""), usual, meaning)
    times.explain(account, is_guess=graph.format != WITH_HEADER or meaning.word != "delay")
    unused = [other for other in stated if other != name]
    routed = [other for other in unused if other.lower() in ("rate", "loss", "jitter", "buffer")]
    account.note_ignored("column", routed, "only routed:FILE reads that")
    hint = "a word such as unit=s gives the unit" if "unit" in str(unused).lower() else ""
    account.note_ignored("column", (other for other in unused if other not in routed), hint)
    account.kind, account.delays = "list of pairs", list(seconds.values())
    account.counts = {"site": len(graph.nodes), "pair": len(seconds)}
    return LinkTable(seconds, default)


def table_of_matrix(
    matrix: Matrix, account: Account, times: Times, default: float | None
) -> LinkTable:
    """A failed measurement is left out. The table then takes the way back, or else its default."""
    seconds: dict[Pair, float] = {}
    zeros = negatives = 0
    place = receiver = ""
    with at(lambda: f"{place}, under {quoted(receiver)}"):
        for place, sender, cells in matrix.rows:  # noqa: B007
            for receiver, cell in cells:
                if is_no_value(cell):
                    continue
                if (number := quantity(cell)[0]) > 0:
                    seconds[sender, receiver] = times.seconds(cell, "ms")
                elif sender != receiver:
                    zeros, negatives = zeros + (not number), negatives + (number < 0)
    between = [delay for (a, b), delay in seconds.items() if a != b]
    sites = len(matrix.sites)
    if sites > 1 and not between:
        raise InputError("no cell off the diagonal holds a delay above zero")
    times.explain(account, is_guess=True, may_be_rtt=True)
    rest = "the median" if default is None else "the default"
    default = median(between or [0]) if default is None else default
    if failed := sites * (sites - 1) - len(between):
        kinds = {"empty": failed - zeros - negatives, "zero": zeros, "negative": negatives}
        mirrored = sum((b, a) not in seconds for a, b in seconds)
        remedies = {"the delay of the way back": mirrored}
        remedies[f"{rest}, {duration(default)}"] = failed - mirrored
        account.notes.append(
            f"{counted(failed, 'cell')} off the diagonal may be failed measurements ("
            + ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
            + "): "
            + ", and ".join(f"{count:,} got {what}" for what, count in remedies.items() if count)
        )
        account.units.append(f"{failed:,} filled in")
    if within := len(seconds) - len(between):
        account.units.append(f"{within:,} on the diagonal, for agents at one site")
    account.kind, account.delays, account.fills_gaps = "matrix", between, True
    account.counts = {"site": sites, "pair": len(between)}
    return LinkTable({(site, site): 0.0 for site in matrix.sites} | seconds, default)


def matrix_in_sheet(sheet: Sheet, account: Account) -> Matrix:
    """Names may stand above the columns, before the rows, in both places or in neither."""
    rows = sheet.rows
    if len(rows) > 2 and rows[0].cells == [str(len(rows) - 1)]:  # the number of sites
        del rows[0]
    above, before = _where_names_are(sheet)
    columns = rows.pop(0).cells if above else []
    if not rows:
        raise InputError("it has no rows")
    width = len(rows[0].cells)
    columns = columns[1:] if before and len(columns) == width else columns
    sheet.require_width(len(columns) + before if above else width)
    if len(rows) != width - before:
        shape = f"{counted(len(rows), 'row')} of {counted(width - before, 'number')}"
        raise InputError(
            f"it has {shape}. A matrix must be square, and the first row must name sender, "
            "receiver and delay in a list of pairs"
        )
    sheet.use_decimal_points(range(before, width), account.path)
    senders = [cells[0] for _, cells in rows] if before else columns
    senders = senders or [str(number) for number in range(len(rows))]
    columns = columns or senders
    for names in (senders, columns):
        if "" in names:
            raise InputError("a site has no name")
        if len({*names}) < len(names):
            twice = next(name for number, name in enumerate(names) if name in names[:number])
            raise InputError(f"the site {quoted(twice)} is listed twice")
    if odd := sorted({*senders} ^ {*columns}):
        raise InputError(f"rows and columns must name the same sites, but differ in {some(odd, 4)}")
    if not (above or before):
        account.notes.append(f"the sites have no names, so they are 0 to {len(rows) - 1}")
    return Matrix(
        senders,
        (
            (f"line {line}", sender, zip(columns, cells[before:], strict=True))
            for sender, (line, cells) in zip(senders, rows, strict=True)
        ),
    )


def is_list_of_pairs(sheet: Sheet) -> bool:
    third = "".join(sheet.rows[0].cells[2:3])
    is_edge = is_figure(third) or third.startswith("{")
    return is_header_of_edges(sheet) or (is_edge and not is_matrix(sheet))


def is_matrix(sheet: Sheet) -> bool:
    """Three rows of two names and a number are a list of pairs, though they are square."""
    last = sheet.rows[-1].cells
    if len(last) > 3 and len(sheet.rows) > 2 and not meaning_of(sheet.rows[0].cells[-1]):
        is_tall = len(sheet.rows) > 2 * len(last)
        return not is_tall and (_are_values(last[1:]) or _are_values(sheet.rows[1].cells[1:]))
    above, before = _where_names_are(sheet)
    is_square = len(sheet.rows) - above == len(last) - before
    return is_square and all(_are_values(cells[before:]) for _, cells in sheet.rows[above:])


def _are_values(cells: Iterable[str]) -> bool:
    return all(is_figure(cell) or is_no_value(cell) for cell in cells)


def _where_names_are(sheet: Sheet) -> tuple[bool, bool]:
    """Whether above the columns, and whether before the rows."""
    rows = [cells for _, cells in sheet.rows]
    top, side = rows[0], [cells[0] for cells in rows[1:]]
    if not side:
        return False, False
    before, above = not any(map(is_figure, side)) and not _are_values(side), False
    if top[1:] and not any(map(is_figure, top[1:])) and not _are_values(top[1:]):
        above = True
    elif 2 < len(top) == len(side) and top == [str(n + (top[0] == "1")) for n in range(len(top))]:
        above = True  # numbered columns
    # Names that are numbers, as pandas writes them. A symmetric matrix with an empty diagonal
    # starts in the same way.
    if len({*side}) == len(side) and {*side} == {*top[-len(side) :]} and "" not in side:
        is_counted = side == [str(n + (side[0] == "1")) for n in range(len(side))]
        has_diagonal = not all(is_no_value("".join(c[n : n + 1])) for n, c in enumerate(rows))
        has_corner = not is_figure(top[0]) and (is_counted or has_diagonal or not _are_values(top))
        if has_corner or len(top) == len(rows[1]) - 1:
            return True, True
    return above, before


def matrix_in_json(text: str, account: Account) -> Matrix:
    """It may lie within other objects, as in ``{"data": {...}}``."""
    document = parse_json(text)
    while isinstance(document, dict) and not _is_json_matrix(document):
        inner = [key for key, value in document.items() if _depth(value) > 1]
        if len(inner) != 1:
            break
        account.note_ignored("key", (key for key in document if key != inner[0]))
        document = document[inner[0]]
    if not _is_json_matrix(document):
        raise InputError(
            'a matrix in JSON is a map of maps, as in {"a": {"b": 12}}. Save a graph as GraphML, '
            "GML or a list of edges"
        )
    if isinstance(document, list):
        if any(len(row) != len(document) for row in document):
            raise InputError(f"a matrix must be square: it has {counted(len(document), 'row')}")
        account.notes.append(f"the sites have no names, so they are 0 to {len(document) - 1}")
        document = {
            str(a): {str(b): x for b, x in enumerate(row)} for a, row in enumerate(document)
        }
    sites = list(dict.fromkeys([*document, *(name for row in document.values() for name in row)]))
    return Matrix(sites, ((quoted(a), a, _json_cells(row)) for a, row in document.items()))


def parse_json(text: str) -> Any:
    """Numbers stay text."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) is not value:
                raise InputError(f"the key {quoted(key)} is listed twice")
        return found

    try:
        document = json.loads(
            text, object_pairs_hook=once_each, parse_int=str, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from error
    except RecursionError:
        limit = DEFAULT_LIMITS.nesting
        raise InputError(f"too many levels of nesting: the limit is {limit}") from None
    check_limit(DEFAULT_LIMITS, "nesting", _depth(document), "levels of nesting")
    return document


def _is_json_matrix(document: Any) -> bool:
    if not (isinstance(document, dict | list) and _depth(document) == 2):
        return False
    return all(type(row) is type(document) for row in _members(document))


def _json_cells(row: dict[str, Any]) -> Iterator[tuple[str, str]]:
    return ((name, "" if cell is None else str(cell).strip()) for name, cell in row.items())


def _members(document: dict[str, Any] | list[Any]) -> Iterable[Any]:
    return document.values() if isinstance(document, dict) else document


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth, level = depth + 1, [member for item in level for member in _members(item)]
    return depth
