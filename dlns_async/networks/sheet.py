"""Text in rows and columns, as spreadsheets, programs and people write it."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import quoted
from dlns_async.files.spreadsheets import SEPARATOR_HINT, parse_rows
from dlns_async.model.limits import DEFAULT_LIMITS, check_limit
from dlns_async.networks.units import Meaning, by_field, is_figure, meaning_of

_SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)  # of two that fit as well, the earlier
_SPACED_CELL = re.compile(r'"([^"]*)"|(\{.*|\S+)')  # braces hold networkx's attributes
_COMMENT = re.compile(r"\s*(%|#(?!N/A\b|[A-Z/0]+[!?]))")  # but no spreadsheet's #N/A or #DIV/0!
_SAMPLE = 20
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?(\s*[^\d\s,.]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MINUS = "\N{MINUS SIGN}"  # as Nordic spreadsheets write it


class Row(NamedTuple):
    line: int
    cells: list[str]


class Column(NamedTuple):
    number: int
    meaning: Meaning


class Sheet:
    """``rows`` leaves out comments and blank lines. It includes a header until that is taken."""

    def __init__(self, text: str) -> None:
        self.header: list[str] = []
        lines = text.split("\n")
        if hint := SEPARATOR_HINT.match(text):
            lines[0] = ""
        content = [line for line in lines if line.strip() and not _is_comment(line)]
        self._separator = hint[1] if hint else _separator(content[:_SAMPLE])
        cells = text.count(self._separator) if self._separator != _SPACES else _words_in(content)
        check_limit(DEFAULT_LIMITS, "table_cells", cells, "cells")
        self.rows = self._split(self._without_comments(lines, content))
        if not self.rows:
            raise InputError("it has no rows")
        self._drop_blank_columns()

    def names(self, *fields: str) -> bool:
        """Whether the first row names all these fields."""
        return by_field(tuple(self.rows[0].cells)).keys() >= set(fields)

    def take_header(self) -> dict[str, Column]:
        """The column of each field that the first row names."""
        self.header = header = self.rows.pop(0).cells
        folded = [name.lower() for name in header]
        fields = by_field(tuple(header))
        for field, (name, _) in fields.items():
            if folded.count(name.lower()) > 1 and not (field == "length" and "delay" in fields):
                raise InputError(f"the first row names {quoted(name)} twice")
        if not self.rows:
            raise InputError("it has no rows")
        for row in self.rows:
            if folded[len(row.cells) :] == ["version"]:  # a row that was added to a file of ours
                row.cells.append("")
        self.require_width(len(header))
        for line, cells in self.rows if "version" in folded else ():
            version = cells[folded.index("version")] or "1"
            if parse_number(version.replace(",", ".")) != 1:
                raise InputError(f"line {line}: version {version!r} is unknown; 1 is the latest")
        return {field: Column(header.index(name), m) for field, (name, m) in fields.items()}

    def require_width(self, width: int) -> None:
        for line, cells in self.rows:
            if len(cells) != width:
                raise InputError(f"line {line}: {len(cells)} cells under {width} columns")

    def other_columns(self, used: Iterable[int]) -> dict[int, str]:
        """Their names, by number."""
        others = sorted(set(range(len(self.rows[0].cells))) - set(used))
        names = {n: "".join(self.header[n : n + 1]) or f"number {n + 1}" for n in others}
        return {number: name for number, name in names.items() if name.lower() != "version"}

    def unused(self, used: Iterable[int]) -> list[str]:
        return list(self.other_columns(used).values())

    def wrong_header(self, wanted: str) -> InputError:
        first = ",".join(self.header or self.rows[0].cells).lower()
        return InputError(f"the first row must name {wanted}, but it is {quoted(first)}")

    def use_decimal_points(self, columns: Iterable[int], path: str) -> None:
        """Rewrite the numbers of these columns as Python reads them."""
        commas, points = [], []
        numbers = list(columns)
        for line, cells in self.rows:
            for number in numbers:
                cell = cells[number] = cells[number].replace(_MINUS, "-")
                if "." in cell:
                    points.append((line, cell))
                elif "," in cell and _DECIMAL_COMMA.fullmatch(cell):
                    commas.append((line, cell))
                    cells[number] = cell.replace(",", ".")
        if commas and points:
            (line, cell), (_, other) = commas[0], points[0]
            raise InputError(
                f"line {line}: {quoted(cell)} has a comma, and {quoted(other)} a point: "
                "write all numbers with one decimal mark, and no mark for thousands"
            )
        # Spreadsheets put semicolons between cells where the comma is the decimal mark.
        if (marked := commas or points) and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
            line, cell = marked[0]
            whole, fraction = re.sub("[.,]", "", cell), cell.replace(",", ".")
            if commas and self._separator != ";":
                text = f"{quoted(cell)} is ambiguous: write {whole} or {fraction}"
                raise InputError(f"line {line}: {text}")
            if points and self._separator == ";":
                text = f"{cell} is read as a fraction, not as {whole}"
                warnings.warn(f"{path}: line {line}: {text}", stacklevel=1)

    def _without_comments(self, lines: list[str], content: Sequence[str]) -> list[str]:
        """A comment above the rows may be their header. Under a header, a name may start with #."""
        if not content:
            return []
        start, first = lines.index(content[0]), _cells(content[0], self._separator)
        has_header = _known_names(first) > 1
        kept = [""] * start
        if start and not has_header:
            above = lines[start - 1].lstrip("#% \t")
            names = _cells(above, self._separator)
            if len(names) == len(first) and 2 * _known_names(names) > len(names):
                kept[-1] = above
        for line in lines[start:]:
            is_row = not _is_comment(line) or (
                has_header
                and self._separator != _SPACES
                and len(_cells(line, self._separator)) == len(first)
            )
            kept.append(line if is_row else "")
        return kept

    def _split(self, lines: Sequence[str]) -> list[Row]:
        if self._separator == _SPACES:
            rows = (Row(number, _cells(line, _SPACES)) for number, line in enumerate(lines, 1))
            return [row for row in rows if row.cells]
        parsed = parse_rows("\n".join(lines), strict=True, separator=self._separator)
        return [Row(line, [cell.strip() for cell in cells]) for line, cells in parsed]

    def _drop_blank_columns(self) -> None:
        """Those at either side. In a square they may be a site that was never reached."""
        width = max(len(row.cells) for row in self.rows)
        if width == len(self.rows) and not _known_names(self.rows[0].cells):
            return
        used = [0, width]
        while not any(cells[used[0] : used[0] + 1] not in ([], [""]) for _, cells in self.rows):
            used[0] += 1
        while not any(cells[used[1] - 1 : used[1]] not in ([], [""]) for _, cells in self.rows):
            used[1] -= 1
        if used != [0, width]:
            self.rows = [Row(line, cells[used[0] : used[1]]) for line, cells in self.rows]


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _words_in(lines: Iterable[str]) -> int:
    return sum(len(line.split()) for line in lines)


def _known_names(cells: Iterable[str]) -> int:
    return sum(meaning_of(cell) is not None for cell in cells)


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [inside or bare for inside, bare in _SPACED_CELL.findall(line.rstrip())]
    try:
        _, cells = next(parse_rows(line, strict=False, separator=separator), (0, list[str]()))
    except InputError:
        return [line]
    return [cell.strip() for cell in cells]


def _separator(lines: Sequence[str]) -> str:
    """The one that finds most names of columns, and then the greatest share of numbers."""

    def fit(separator: str) -> tuple[bool, int, float]:
        rows = [_cells(line[:10_000], separator) for line in lines]
        cells = [cell for row in rows for cell in row if cell]
        splits = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if not splits:
            return False, 0, 0
        figures = sum(is_figure(cell) or cell[0] + cell[-1] == "{}" for cell in cells)
        return True, _known_names(rows[0]), figures / len(cells)

    best = max(_SEPARATORS, key=fit)
    # One column of "12,5" or "12 ms" under its name is not two columns.
    is_one_column = lines and meaning_of(lines[0]) and all(map(is_figure, lines[1:]))
    return "\t" if is_one_column else best
