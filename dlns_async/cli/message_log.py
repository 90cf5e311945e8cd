"""The CSV file of `dlns solve --log`: one row per message, with or without its body."""

import heapq
import json
import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from operator import itemgetter
from typing import IO, Any

import numpy as np

from dlns_async.files.spreadsheets import write_rows
from dlns_transport import MessageRecord

LOG_VERSION = 1
EVENT_LOG_VERSION = 2  # not every row is a message

_ROWS_IN_MEMORY = 200_000
_ROWS_IN_A_BLOCK = 500
_sent = itemgetter(0)

Row = Sequence[Any]


@contextmanager
def message_log(
    path: str, bodies: bool, *, events: bool = False, in_order: bool = False, own: bool = False
) -> Iterator[Callable[[MessageRecord], None]]:
    """A log that cannot be written fails when it is closed, so that it does not cost the run."""
    failures: list[OSError] = []
    has_body = bodies or events
    columns = (*MessageRecord._fields, "body") if has_body else MessageRecord._fields
    with (
        write_rows(path, columns, EVENT_LOG_VERSION if events else LOG_VERSION) as write,
        ExitStack() as files,
    ):
        sorter = _Sorter(lambda: files.enter_context(tempfile.TemporaryFile()))
        take = sorter.add if in_order else write

        def log(record: MessageRecord) -> None:
            try:
                if not (failures or (own and record.observes) or (record.is_event and not events)):
                    take((*record, _body_cell(record.body)) if has_body else tuple(record))
            except OSError as error:
                failures.append(error)

        yield log
        if failures:
            raise failures[0]
        for row in sorter.rows():
            write(row)


class _Sorter:
    """Sorts rows by their time of sending. What does not fit in memory waits in a file."""

    def __init__(self, new_file: Callable[[], IO[bytes]]) -> None:
        self._new_file = new_file
        self._file: IO[bytes] | None = None
        self._rows: list[Row] = []
        self._stored: list[list[int]] = []  # where the blocks of each sorted batch begin

    def add(self, row: Row) -> None:
        self._rows.append(row)
        if len(self._rows) == _ROWS_IN_MEMORY:
            rows, self._rows = sorted(self._rows, key=_sent), []
            file = self._file = self._file or self._new_file()
            self._stored.append([])
            for first in range(0, len(rows), _ROWS_IN_A_BLOCK):
                self._stored[-1].append(file.tell())
                pickle.dump(rows[first : first + _ROWS_IN_A_BLOCK], file)

    def rows(self) -> Iterator[Row]:
        batches = map(self._read, self._stored)
        return iter(heapq.merge(*batches, sorted(self._rows, key=_sent), key=_sent))

    def _read(self, blocks: Sequence[int]) -> Iterator[Row]:
        assert self._file
        for position in blocks:
            self._file.seek(position)
            yield from pickle.load(self._file)


def _body_cell(body: Any) -> str | None:
    if body is None:
        return None
    text = _as_json(body)
    # JSON allows a blank before a minus sign, but not the apostrophe that guards against formulas.
    return f" {text}" if text.startswith("-") else text


def _as_json(value: Any) -> str:
    return json.dumps(_plain(value), separators=(",", ":"))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, Mapping):
        return {_key(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value


def _key(key: Any) -> str:
    return key if isinstance(key, str) else _as_json(key)
