"""CSV files, in and out. Ours end in a ``version`` column, and their text is only ever text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from dlns_async.errors import InputError
from dlns_async.files.humanize import without_controls
from dlns_async.files.output import StrPath, atomic_write

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
SEPARATOR_HINT = re.compile(r'"?sep=([^\w"\r\n])"?\1*\r?\n', re.IGNORECASE)  # Excel's first line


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


def parse_rows(text: str, *, strict: bool, separator: str = "") -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is not blank. ``strict`` refuses stray quotes."""
    hint = SEPARATOR_HINT.match(text)
    lines = io.StringIO(text[hint.end() :] if hint else text, newline="")
    skipped = 1 if hint else 0
    separator = separator or _separator(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num + skipped, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num + skipped}: {error}") from error


def _separator(text: str) -> str:
    if hint := SEPARATOR_HINT.match(text):
        return hint[1]
    return max(",;\t|", key=text.lstrip().partition("\n")[0].count)
