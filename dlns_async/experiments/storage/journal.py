"""The runs done so far, in a file that a later command goes on with.

No row is ever dropped unasked, and rows made under other conditions are never added to.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import BinaryIO

from dlns_async.errors import InputError
from dlns_async.experiments.details import DETAILS_VERSION, Detail
from dlns_async.experiments.records import Record, Setup
from dlns_async.experiments.storage.csv_format import Row, Sheet, checksum, decode, without_release
from dlns_async.files.humanize import counted
from dlns_async.files.output import StrPath, atomic_write, ensure_writable, standard_stream
from dlns_async.files.places import at

_ELSEWHERE = "Give another file with --output"


class Journal:
    """This one keeps its runs in memory only."""

    def __init__(self, planned: Sequence[Setup]) -> None:
        self.notes: list[str] = []
        self._planned = {setup.key: setup for setup in planned}
        self._done: dict[object, Record] = {}  # by key
        self._details: dict[str, Detail] = {}  # by checksum

    def has(self, setup: Setup) -> bool:
        return setup.key in self._done

    def add(self, record: Record, detail: Detail | None) -> None:
        self._done[record.setup.key] = record
        if detail:
            self._details[checksum(record)] = detail

    def records(self) -> list[Record]:
        """The planned runs that are done, in the plan's order and under its names."""
        done = self._done
        return [replace(done[key], setup=s) for key, s in self._planned.items() if key in done]

    def details(self) -> dict[Setup, Detail]:
        sums = {self._planned[r.setup.key]: checksum(r) for r in self._done.values()}
        return {setup: self._details[sum_] for setup, sum_ in sums.items() if sum_ in self._details}


class FileJournal(Journal):
    """The rows go to a CSV file, and the details to a file of JSON lines beside it."""

    def __init__(self, planned: Sequence[Setup], path: Path, traces: BinaryIO, retry: bool) -> None:
        super().__init__(planned)
        self._path = path
        self._traces = traces
        self._retry = retry
        self._stamp: tuple[int, int, int] | None = None  # of the file as we last left it
        self._new: list[Record] = []
        self._sheet = self._read()
        ours = [row.record for row in self._sheet.rows if row.record.setup.key in self._planned]
        self._done.update((record.setup.key, record) for record in ours)
        if line := self._sheet.cut_line:
            self.notes.append(f"{path}: line {line} was cut short, and is left out")
        if self._done:
            self.notes.append(f"{path} has {len(self._done):,} of {counted(len(planned), 'run')}")
        if others := len(self._sheet.rows) - len(ours):
            self.notes.append(f"{path} keeps {counted(others, 'other row')}, not in this table")

    def add(self, record: Record, detail: Detail | None) -> None:
        super().add(record, None)
        self._new.append(record)
        try:
            if detail:
                entry = {"version": DETAILS_VERSION, "checksum": checksum(record), **asdict(detail)}
                self._traces.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
            if not self._append(record):
                self._rewrite()
            self._stamp = _stamp(self._path)
        except OSError as error:
            super().add(record, detail)
            raise InputError(f"cannot write {self._path}: {error.strerror}") from error

    def details(self) -> dict[Setup, Detail]:
        self._traces.seek(0)
        for line in self._traces.read().splitlines():
            with suppress(ValueError, TypeError, KeyError):  # the report says what is missing
                entry = json.loads(line)
                self._details[entry["checksum"]] = Detail.from_json(entry)
        return super().details()

    def _append(self, record: Record) -> bool:
        """False unless the file is as we left it, and not locked, as by a spreadsheet."""
        if self._stamp and self._stamp == _stamp(self._path):
            with suppress(PermissionError), self._path.open("ab") as file:
                file.write(self._sheet.encode_row(Row(record)))
                return True
        return False

    def _rewrite(self) -> None:
        """Someone else may have saved the file, in their own form and without our latest rows."""
        self._sheet = self._read()
        present = {row.record.setup.key for row in self._sheet.rows}
        self._sheet.rows += [Row(record) for record in self._new if record.setup.key not in present]
        names: list[Path] = []
        with atomic_write(self._path, saved=names.append) as file:
            file.write(self._sheet.encode())
        (self._path,) = names  # another, if the file was locked

    def _read(self) -> Sheet:
        with at(str(self._path)):
            try:
                sheet = decode(self._path.read_bytes())
            except FileNotFoundError:
                return Sheet()
            except OSError as error:
                raise InputError(f"cannot read the file: {error.strerror}") from error
            if self._retry:
                sheet.rows = [row for row in sheet.rows if not self._is_retried(row.record)]
            _check_agreement(sheet.rows, [*self._planned.values()])
            return sheet

    def _is_retried(self, record: Record) -> bool:
        return record.setup.key in self._planned and not record.outcome.has_result


def details_path(path: StrPath) -> Path:
    return Path(f"{os.fspath(path)}.traces.jsonl")


def check_journal(path: StrPath) -> None:
    ensure_writable(path)
    if Path(path).exists() and not (Path(path).is_file() and standard_stream(path) is None):
        raise InputError(f"cannot write {path}: the rows need a file of their own, to resume from")
    ensure_writable(details_path(path))


@contextmanager
def open_journal(
    planned: Sequence[Setup], path: StrPath | None, *, retry: bool = False
) -> Iterator[Journal]:
    """With ``retry``, planned runs that gave no result count as not done."""
    if path is None:
        yield Journal(planned)
        return
    check_journal(path)
    # Unbuffered, or closing it would try a failed write again.
    with details_path(path).open("a+b", buffering=0) as traces:
        _lock(traces, path)
        try:
            if traces.tell():
                traces.seek(-1, os.SEEK_END)
                with suppress(OSError):  # the first run will tell
                    traces.write(b"" if traces.read(1) == b"\n" else b"\n")
            yield FileJournal(planned, Path(path), traces, retry)
        finally:
            if not traces.seek(0, os.SEEK_END):
                with suppress(OSError):
                    details_path(path).unlink()


def _check_agreement(rows: Sequence[Row], planned: Sequence[Setup]) -> None:
    instances = {setup.instance: setup.instance_hash for setup in planned}
    plugins = {(setup.algorithm, setup.delay): setup.plugins_hash for setup in planned}
    undigested = re.sub(r"#h\w+(?=['\"])", "", planned[0].settings)  # version 1 only names a fault
    first: dict[object, Row] = {}
    for row in rows:
        was = row.record.setup
        with at(f"line {row.line}"):
            settings = without_release(was.settings)
            if settings != (planned[0].settings if row.record.version > 1 else undigested):
                raise InputError(
                    f"this run had {settings or 'the defaults'}, but now it is "
                    f"{planned[0].settings or 'the defaults'}. {_ELSEWHERE}"
                )
            if instances.get(was.instance, was.instance_hash) != was.instance_hash:
                raise InputError(
                    f"{was.instance} has changed since this run, or is read with other options. "
                    f"{_ELSEWHERE}, or delete its rows"
                )
            if plugins.get((was.algorithm, was.delay), was.plugins_hash) != was.plugins_hash:
                retry = "" if row.record.outcome.has_result else ", or add --retry"
                raise InputError(
                    f"a file behind {was.algorithm} or the delay {was.delay}, or its definition, "
                    f"has changed since this run. {_ELSEWHERE}, or delete its rows{retry}"
                )
            twin = first.setdefault(was.key, row)
            if twin.record != row.record:
                raise InputError(f"line {twin.line} has another result of this run: delete one")


def _stamp(path: Path) -> tuple[int, int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


def _lock(file: BinaryIO, path: StrPath) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another dlns compare is writing {path}") from None
        except OSError:  # some network file systems have no locks
            pass
