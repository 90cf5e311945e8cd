"""The runs done so far, in a file that a later command goes on with.

Unless the user asks, no row is dropped, and rows made under other conditions are not added to.
Our solvers change between releases, so their runs of two releases never share a name or a mean.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import BinaryIO, Literal

from dlns_async.errors import InputError
from dlns_async.experiments.details import DETAILS_VERSION, Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.records import Record, Setup
from dlns_async.experiments.storage.csv_format import Row, Sheet, checksum, decode, without_release
from dlns_async.files.humanize import counted
from dlns_async.files.installation import release_version
from dlns_async.files.output import StrPath, atomic_write, ensure_writable, standard_stream
from dlns_async.files.places import at

#: What to do with a row whose instance or plug-ins have changed.
IfChanged = Literal["stop", "rerun", "keep"]

_ELSEWHERE = "give another file with --output"
_FAULT_HASH = re.compile(r"#h[0-9a-f]{12}(?=['\"])")  # release 0.2.0 has them among the settings


class RunStore:
    """This one keeps its runs in memory only."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.notes: list[str] = []
        self._planned = {task.setup.key: task.setup for task in tasks}
        self._our_solvers = {task.setup.algorithm for task in tasks if task.is_ours}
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
        return [replace(record, setup=setup) for setup, record in self._named()]

    def details(self) -> dict[Setup, Detail]:
        sums = {setup: checksum(record) for setup, record in self._named()}
        return {setup: self._details[sum_] for setup, sum_ in sums.items() if sum_ in self._details}

    def _named(self) -> Iterator[tuple[Setup, Record]]:
        ours = (r for r in self._done.values() if r.setup.algorithm in self._our_solvers)
        is_mixed = len({record.outcome.release for record in ours}) > 1
        for key, setup in self._planned.items():
            if record := self._done.get(key):
                name = setup.algorithm
                if is_mixed and self._is_of_other_solver(record):
                    name += f" ({record.outcome.release})"
                yield replace(setup, algorithm=name), record

    def _is_of_other_solver(self, record: Record) -> bool:
        is_ours = record.setup.algorithm in self._our_solvers
        return is_ours and record.outcome.release != release_version()


class ResultsFile(RunStore):
    """The rows go to a CSV file, and the details to a file of JSON lines beside it."""

    def __init__(
        self,
        tasks: Sequence[Task],
        path: Path,
        traces: BinaryIO,
        retry: bool,
        if_changed: IfChanged,
    ) -> None:
        planned = [task.setup for task in tasks]
        super().__init__(tasks)
        self._settings = planned[0].settings
        self._instances = {setup.instance: setup.instance_hash for setup in planned}
        self._hashes = {(t.setup.algorithm, t.setup.delay): t.known_as for t in tasks}
        self._named_runs = {*map(_by_name, planned)}
        self._if_changed = if_changed
        self._changed = 0  # rows, of which the user has said what to do
        self._path = path
        self._traces = traces
        self._retry = retry
        self._stamp: tuple[int, int, int] | None = None  # of the file as we last left it
        self._new: list[Record] = []
        self._sheet = self._read()
        asked = [row.record for row in self._sheet.rows if row.record.setup.key in self._planned]
        self._done.update((record.setup.key, record) for record in asked)
        if line := self._sheet.cut_line:
            self.notes.append(f"{path}: line {line} was cut short, and is left out")
        if self._changed:
            fate = "kept as they are" if if_changed == "keep" else "run again"
            self.notes.append(
                f"{path}: {counted(self._changed, 'row')} from before a change: {fate}"
            )
        if earlier := [*filter(self._is_of_other_solver, self._done.values())]:
            names = " and ".join(dict.fromkeys(record.setup.algorithm for record in earlier))
            self.notes.append(
                f"{path}: another release made {counted(len(earlier), 'run')} of {names}, whose "
                "search may differ now. Tables keep them apart from new runs, and "
                "--if-changed rerun replaces them"
            )
        if self._done:
            self.notes.append(f"{path} has {len(self._done):,} of {counted(len(planned), 'run')}")
        if others := len(self._sheet.rows) - len(asked):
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
            self._changed = 0
            sheet.rows = [row for row in sheet.rows if self._stays(row)]
            first: dict[object, Row] = {}
            for row in sheet.rows:
                twin = first.setdefault(row.record.setup.key, row)
                if twin.record != row.record:
                    raise InputError(
                        f"line {row.line}: line {twin.line} has another result of this run: "
                        "delete one"
                    )
            return sheet

    def _stays(self, row: Row) -> bool:
        """False if it is to be run again. Raises InputError if it does not fit this comparison."""
        was, has_result = row.record.setup, row.record.outcome.has_result
        is_planned = was.key in self._planned or _by_name(was) in self._named_runs
        if self._retry and was.key in self._planned and not has_result:
            return False
        settings = without_release(was.settings)
        if _FAULT_HASH.sub("", settings) != self._settings:
            raise InputError(
                f"line {row.line}: this run had {settings or 'the defaults'}, but now it is "
                f"{self._settings or 'the defaults'}: {_ELSEWHERE}"
            )
        hashes = (was.plugins_hash + "".join(_FAULT_HASH.findall(settings))).split(" ")
        remedies = "--if-changed rerun to run again the rows that this affects"
        if is_other_problem := self._instances.get(was.instance, "") not in ("", was.instance_hash):
            change = f"{was.instance} has changed since this run, or has other options or changes"
        elif self._hashes.get((was.algorithm, was.delay), {*hashes}).isdisjoint(hashes):
            change = (
                f"a plug-in or a file behind {was.algorithm}, the delay {was.delay} or a fault "
                "has changed since this run"
            )
            remedies += ", or --if-changed keep if it changes no result"
        elif self._if_changed == "rerun" and self._is_of_other_solver(row.record):
            self._changed += is_planned
            return not is_planned
        else:
            return True
        if self._if_changed == "stop" or (self._if_changed == "keep" and is_other_problem):
            raise InputError(f"line {row.line}: {change}. Add {remedies}, or {_ELSEWHERE}")
        self._changed += is_planned
        return self._if_changed == "keep" or not is_planned


def _by_name(setup: Setup) -> tuple[object, ...]:
    return setup.instance, *setup.key[1:]


def details_path(path: StrPath) -> Path:
    return Path(f"{os.fspath(path)}.traces.jsonl")


def check_results_file(path: StrPath) -> None:
    ensure_writable(path)
    if Path(path).exists() and not (Path(path).is_file() and standard_stream(path) is None):
        raise InputError(f"cannot write {path}: the rows need a file of their own, to resume from")
    ensure_writable(details_path(path))


@contextmanager
def open_store(
    tasks: Sequence[Task],
    path: StrPath | None,
    *,
    retry: bool = False,
    if_changed: IfChanged = "stop",
) -> Iterator[RunStore]:
    """With ``retry``, planned runs that gave no result count as not done."""
    if path is None:
        yield RunStore(tasks)
        return
    check_results_file(path)
    # Unbuffered, or closing it would try a failed write again.
    with details_path(path).open("a+b", buffering=0) as traces:
        _lock(traces, path)
        try:
            if traces.tell():
                traces.seek(-1, os.SEEK_END)
                with suppress(OSError):  # the first run will tell
                    traces.write(b"" if traces.read(1) == b"\n" else b"\n")
            yield ResultsFile(tasks, Path(path), traces, retry, if_changed)
        finally:
            if not traces.seek(0, os.SEEK_END):
                with suppress(OSError):
                    details_path(path).unlink()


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
