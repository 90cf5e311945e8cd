"""Which kind of network a file holds, by its content."""

import re
from typing import Literal

from dlns_async.networks.edge_lists import is_header_of_edges
from dlns_async.networks.positions import is_header_of_positions
from dlns_async.networks.samples import is_ping
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.tables import is_matrix
from dlns_async.networks.units import is_figure

Kind = Literal["graphml", "gml", "json", "ping", "edges", "matrix", "positions", "column"]

#: The spec that reads each kind.
SPEC_OF: dict[Kind, str] = {
    "graphml": "routed",
    "gml": "routed",
    "edges": "routed",
    "json": "table",
    "matrix": "table",
    "positions": "distance",
    "ping": "measured",
    "column": "measured",
}
_GML = re.compile(r'(?:\s++|#.*+|(?!graph\b)\w++[ \t]++(?:"[^"]*+"|[\d.]++))*+graph\s*\[', re.I)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def kind_of_text(text: str) -> Kind | None:
    """None for rows and columns."""
    if text.lstrip().startswith("<"):
        return "graphml"
    if _GML.match(text):
        return "gml"
    if _JSON.match(text):
        return "json"
    return "ping" if is_ping(text) else None


def named_kind(sheet: Sheet) -> Kind | None:
    """What its header says."""
    if is_header_of_edges(sheet):
        return "edges"
    return "positions" if is_header_of_positions(sheet) else None


def likely_kind(sheet: Sheet) -> Kind | None:
    """For `dlns info`, where no spec says what the rows are."""
    if kind := named_kind(sheet):
        return kind
    rows = [cells for _, cells in sheet.rows]
    widths = {len(cells) for cells in rows}
    if sheet.names("delay") or (widths == {1} and is_figure(rows[-1][0])):
        return "column"
    if len({len(cells) for cells in rows[1:]}) == 1 and is_matrix(sheet):
        return "matrix"
    if len(widths) > 1 or not 2 <= len(rows[0]) <= 4:
        return None
    firsts, seconds = ([cells[n] for cells in rows] for n in (0, 1))
    if not all(map(is_figure, seconds)):
        is_edge = all(is_figure(cell) or cell.startswith("{") for cell in rows[0][2:])
        return "edges" if is_edge and not any(name.endswith(":") for name in firsts) else None
    are_ids = all(cell.isdigit() for cell in firsts + seconds)
    are_linked = len({*firsts}) < len(firsts) or len({*seconds} - {*firsts}) <= 1
    return "edges" if are_ids and are_linked else "positions"
