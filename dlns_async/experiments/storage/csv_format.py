"""The results file as text: one CSV row per run, which may come back from a spreadsheet.

Spreadsheets change separators, decimal marks and the order of things, which does no harm, and
they round, which does. So reading is lenient, and each row's checksum says if it was read right.
"""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, get_args, get_type_hints

from dlns_async.errors import InputError
from dlns_async.experiments.records import PROVENANCE, ROW_VERSION, Outcome, Record, Setup
from dlns_async.files.humanize import short_hash
from dlns_async.files.numbers import format_number, parse_number
from dlns_async.files.places import at, quoted
from dlns_async.files.spreadsheets import as_cell, parse_rows
from dlns_async.run.result import bound_ratio

_TYPES: dict[str, type] = {
    name: (get_args(hint) or (hint,))[0]
    for name, hint in (get_type_hints(Setup) | get_type_hints(Outcome)).items()
}
_ADDED_IN = {2: ("own_messages", "own_bytes", "release"), 3: ("objective_over_time",)}
_ADDED = tuple(name for names in _ADDED_IN.values() for name in names)
_FIGURES = (*(name for name in _TYPES if name not in PROVENANCE + _ADDED), *PROVENANCE, *_ADDED)
_RELEASE = re.compile(r" ?\brelease=\S+")  # version 1 has it among the settings
_CHECKS = ("checksum", "version")
_DIGITS_CHECKED = 7


@dataclass(frozen=True)
class Row:
    record: Record
    line: int = 0
    added: Mapping[int, str] = field(default_factory=dict)  # cells in the user's own columns


@dataclass
class Sheet:
    rows: list[Row] = field(default_factory=list)
    added_columns: list[str] = field(default_factory=list)
    cut_line: int | None = None  # a last line that was only partly written, and is left out

    def encode(self) -> bytes:
        header = _line([*_FIGURES, *self.added_columns, *_CHECKS])
        return header + b"".join(map(self.encode_row, self.rows))

    def encode_row(self, row: Row) -> bytes:
        values = row.record.columns()
        added = (row.added.get(number, "") for number in range(len(self.added_columns)))
        cells = (_cell(values[name]) for name in _FIGURES)
        return _line([*cells, *added, checksum(row.record), row.record.version])


def checksum(record: Record) -> str:
    values = record.columns()
    del values["ratio"]  # it is worked out again from the bounds
    for name in _added_after(record.version):
        del values[name]
    for name, value in values.items():
        if value is not None and _TYPES[name] is not str:
            is_float = _TYPES[name] is float
            values[name] = f"{value + 0.0:.{_DIGITS_CHECKED}g}" if is_float else int(value)
    return short_hash(repr([*values.values()]).encode())


def without_release(settings: str) -> str:
    return _RELEASE.sub("", settings).strip()


def decode(data: bytes) -> Sheet:
    """Raises InputError, naming the line, unless every row is as it was written."""
    text = _text(data)
    lines = list(parse_rows(text, strict=False))
    if not lines:
        return Sheet()
    (_, header), *body = lines
    names = [name.strip().lower() for name in header]
    later = _added_after(max([1, *(v for v, added in _ADDED_IN.items() if {*added} <= {*names})]))
    known = (*(name for name in _FIGURES if name not in later), *_CHECKS)
    header = [f"{name} (yours)" if name.strip().lower() in later else name for name in header]
    if wrong := [name for name in known if names.count(name) != 1]:
        raise InputError(
            f"this is no results file of dlns compare: its first row must name {wrong[0]!r} once"
        )
    width = max(len(cells) for _, cells in lines)
    header += [""] * (width - len(header))
    added = [
        position
        for position, name in enumerate(header)
        if name.strip().lower() not in known
        and any(any(cells[position : position + 1]) for _, cells in lines)
    ]
    sheet = Sheet(added_columns=[header[position] for position in added])
    for number, cells in body:
        named = dict(zip(names, (cell.strip() for cell in cells), strict=False))
        if number == lines[-1][0] and not text.endswith(("\n", "\r")) and not named.get("version"):
            sheet.cut_line = number
            break
        with at(f"line {number}"):
            own = {n: cells[position] for n, position in enumerate(added) if position < len(cells)}
            sheet.rows.append(Row(_record(named), number, own))
    return sheet


def _added_after(version: float) -> list[str]:
    return [name for since, names in _ADDED_IN.items() if since > version for name in names]


def _text(data: bytes) -> str:
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    decoder = codecs.getincrementaldecoder("utf-16" if is_wide else "utf-8-sig")()
    try:
        # A cut can fall inside a character, and a power failure can leave zeros after it.
        return decoder.decode(data if is_wide else data.rstrip(b"\0")).removesuffix("\x1a")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text: save it as CSV in UTF-8") from error


def _record(cells: Mapping[str, str]) -> Record:
    remedy = "Restore the row, or delete it to have it run again"
    version = _number(cells.get("version", ""))
    is_known = version in range(1, ROW_VERSION + 1)
    later = _added_after(version if version and is_known else 1)
    columns = [name for name in _FIGURES if name not in later]
    if missing := [name for name in (*columns, *_CHECKS) if name not in cells]:
        raise InputError(f"the row has no cell under {missing[0]!r}. {remedy}")
    if not cells["version"]:
        raise InputError("this row has no version, so it is no run. Keep totals in another file")
    if version is None or not is_known:
        stated = quoted(cells["version"])
        raise InputError(f"version {stated} is unknown; {ROW_VERSION} is the latest")
    values: dict[str, Any] = dict.fromkeys(later)
    for name in columns:
        if _TYPES[name] is str:
            values[name] = cells[name].removeprefix("'")
        elif not cells[name] or name == "ratio":
            values[name] = None
        elif (number := _number(cells[name])) is None or (_TYPES[name] is not float and number % 1):
            raise InputError(f"{quoted(cells[name])} is no value for {name}. {remedy}")
        else:
            values[name] = _TYPES[name](number)
    values["ratio"] = bound_ratio(values["lower_bound"], values["upper_bound"])
    if version == 1:
        values |= _implied(values)
    record = Record(
        Setup(**{column.name: values[column.name] for column in fields(Setup)}),
        Outcome(**{column.name: values[column.name] for column in fields(Outcome)}),
        int(version),
    )
    if checksum(record) != cells["checksum"].lower():
        raise InputError(f"the row was edited, or rounded by a spreadsheet. {remedy}")
    return record


def _implied(values: Mapping[str, Any]) -> dict[str, Any]:
    """What a row of version 1 tells of the later columns."""
    implied: dict[str, Any] = {"release": "0.1.0"}  # no other wrote that version
    # It does not say how many of the reliable layer's frames served observation.
    is_mixed = values["observe_messages"] and values["acknowledgements"]
    for unit in ("messages", "bytes"):
        total, observed = values[unit], values[f"observe_{unit}"]
        implied[f"own_{unit}"] = None if is_mixed or None in (total, observed) else total - observed
    return implied


def _number(text: str) -> int | float | None:
    number = parse_number(text.replace(",", "."))
    return number if number is not None and math.isfinite(number) else None


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)  # spreadsheets translate True and False
    return format_number(value) if isinstance(value, float) else as_cell(value)


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()
