"""The table as plain text, 80 columns wide."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from dlns_async.experiments.presenting import table
from dlns_async.experiments.presenting.aggregates import Section

WIDTH = 80
_GAP = "  "

Grid = list[list[str]]


def as_text(sections: Sequence[Section]) -> str:
    blocks = [*map(_lines, sections), _wrapped(table.LEGEND)]
    return "\n\n".join("\n".join(block) for block in blocks)


def _lines(section: Section) -> Iterator[str]:
    yield from _wrapped(f"{section.title} ({section.size})")
    layouts = (  # the best to read comes first
        _beside(section),
        _stacked(section),
        _stacked(section, errors_apart=True),
        _stacked(section, names_apart=True, errors_apart=True),
    )
    yield from _aligned(next(filter(_fits, layouts), layouts[-1]))
    for remark in (*table.standings(section), *table.remarks(section)):
        yield from _wrapped(remark, indent=_GAP)


def _beside(section: Section) -> Grid:
    columns = table.columns_for([section])
    rows = table.rows(section, columns)
    widths = [max(len(c.interval) for c in cs) for cs in zip(*(r for _, r in rows), strict=True)]
    grid = [table.header(columns)]
    for label, cells in rows:
        padded = zip(cells, widths, strict=True)
        grid.append([label, *(f"{c.mean} {c.interval:<{w}}" if w else c.mean for c, w in padded)])
    return grid


def _stacked(section: Section, *, names_apart: bool = False, errors_apart: bool = False) -> Grid:
    """Each interval is under its mean. A row of one cell is a long name, on a line of its own."""
    columns = table.columns_for([section])
    grid = [table.header(columns)]
    for label, cells in table.rows(section, columns):
        is_apart = names_apart and cell_len(label) > len(grid[0][0])
        grid += [[part] for part in chop_cells(label, WIDTH) if is_apart]
        grid.append(["" if is_apart else label, *(cell.mean for cell in cells)])
        intervals = [c.interval.split("/") if errors_apart else [c.interval] for c in cells]
        grid += [["", *line] for line in zip_longest(*intervals, fillvalue="") if any(line)]
    return grid


def _fits(grid: Grid) -> bool:
    return max(map(cell_len, _aligned(grid))) <= WIDTH


def _aligned(grid: Grid) -> Iterator[str]:
    full = [row for row in grid if len(row) > 1]
    first, *widths = (max(map(cell_len, column)) for column in zip(*full, strict=True))
    for name, *cells in grid:
        padded = name + " " * (first - cell_len(name))
        yield _GAP.join([padded, *map(str.rjust, cells, widths)]).rstrip()


def _wrapped(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=indent, subsequent_indent=2 * indent, break_on_hyphens=False
    )
    return [part for line in lines for part in chop_cells(line, WIDTH)]  # some letters are wide
