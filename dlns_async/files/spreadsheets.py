"""CSV files, in and out. Ours end in a ``version`` column, and their text is only ever text."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from dlns_async.errors import InputError
from dlns_async.files.humanize import without_controls
from dlns_async.files.numbers import parse_number
from dlns_async.files.output import StrPath, atomic_write
from dlns_async.files.places import at, quoted
from dlns_async.files.text import Source

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_SEPARATOR_HINT = re.compile(r'"?sep=([^\w"\r\n])"?\1*\r?\n', re.IGNORECASE)  # Excel's first line
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?")
_MINUS = "\N{MINUS SIGN}"  # as Nordic spreadsheets write it
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def as_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


@contextmanager
def write_rows(
    path: StrPath, columns: Sequence[str], version: int
) -> Iterator[Callable[[Iterable[object]], object]]:
    """Give a function that writes one row. The file appears when the block ends."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            writer = csv.writer(text)
            writer.writerow([*columns, "version"])
            yield lambda row: writer.writerow([*map(_harmless, row), version])
        finally:
            text.detach()


def _harmless(value: object) -> object:
    """To a spreadsheet, and to the terminal in which someone looks at the file."""
    return as_cell(without_controls(value)) if isinstance(value, str) else value


def parse_rows(text: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is not blank. ``strict`` refuses stray quotes."""
    hint = _SEPARATOR_HINT.match(text)
    lines = io.StringIO(text[hint.end() :] if hint else text, newline="")
    skipped = 1 if hint else 0
    reader = csv.reader(lines, delimiter=_separator(text), skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num + skipped, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num + skipped}: {error}") from error


def header_of(source: Source) -> list[str]:
    with at(str(source.path)):
        _, names = next(parse_rows(source.text, strict=True), (0, []))
    return [name.strip().lower() for name in names]


def read_rows(
    source: Source, names: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
) -> list[tuple[str, list[str]]]:
    """Each row's place in the file, and its cells under those of the columns that are there.

    The ``optional`` columns hold numbers too. All numbers come with a decimal point.
    """
    header, table = header_of(source), []
    wanted = [*names, *numbers, *(name for name in optional if name in header)]
    with at(str(source.path)):
        if any(header.count(name) != 1 for name in wanted):
            raise InputError(
                f"the first row must name each of {', '.join(wanted)} once, "
                f"but it is {quoted(','.join(header))}"
            )
        for line, cells in islice(parse_rows(source.text, strict=True), 1, None):
            # A row that was added by hand to a file of ours may lack the version.
            if header[len(cells) :] != ["version"] and len(cells) != len(header):
                raise InputError(f"line {line}: {len(cells)} cells under {len(header)} columns")
            row = dict(zip(header, map(str.strip, cells), strict=False))
            if parse_number(_with_point(version := row.get("version") or "1")) != 1:
                raise InputError(f"line {line}: version {version!r} is unknown; 1 is the latest")
            amounts = (row[name].replace(_MINUS, "-") for name in wanted[len(names) :])
            table.append((f"{source.path}: line {line}", [*(row[n] for n in names), *amounts]))

    figures = [(place, cell) for place, cells in table for cell in cells[len(names) :]]
    if _has_decimal_commas(figures, _separator(source.text)):
        for _, cells in table:
            cells[len(names) :] = (_with_point(cell) for cell in cells[len(names) :])
    return table


def _separator(text: str) -> str:
    if hint := _SEPARATOR_HINT.match(text):
        return hint[1]
    return max(",;\t|", key=text.lstrip().partition("\n")[0].count)


def _has_decimal_commas(figures: Sequence[tuple[str, str]], separator: str) -> bool:
    """Spreadsheets put semicolons between cells where the comma is the decimal mark."""
    commas = [(place, cell) for place, cell in figures if _DECIMAL_COMMA.fullmatch(cell)]
    points = [(place, cell) for place, cell in figures if "." in cell]
    if commas and points:
        (place, cell), (_, other) = commas[0], points[0]
        raise InputError(
            f"{place}: {quoted(cell)} has a comma, and {quoted(other)} a point: "
            "write all numbers with one decimal mark, and no mark for thousands"
        )
    if (marked := commas or points) and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
        place, cell = marked[0]
        whole = re.sub("[.,]", "", cell)
        if commas and separator != ";":
            fraction = _with_point(cell)
            raise InputError(f"{place}: {quoted(cell)} is ambiguous: write {whole} or {fraction}")
        if points and separator == ";":
            warnings.warn(f"{place}: {cell} is read as a fraction, not as {whole}", stacklevel=1)
    return bool(commas)


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
