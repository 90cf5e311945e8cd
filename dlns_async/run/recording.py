"""What ``record_traffic`` keeps of the message log: the load over time, and a few first messages.

Both hold the algorithm's own messages only, and neither grows with the length of the run.
"""

from __future__ import annotations

import heapq
import itertools
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.errors import InputError
from dlns_async.files.output import StrPath
from dlns_async.files.spreadsheets import write_rows
from dlns_async.model.problem import Problem
from dlns_async.run.views import scopes_of
from dlns_transport import ACK, RETRANSMIT, Log, MessageRecord

Grouping = Literal["type", "agent", "link"]
Flow = tuple[str, str, str]  # a type, a sender and a receiver
Cells = NDArray[np.int64]  # rows of: flow number × MOST_SPANS + span number, messages, bytes

LOAD_VERSION = 1
MOST_SPANS = 128
FOLLOWED_AGENTS = 4
FIRST_MESSAGES = 100

_TICKS = 10**12  # in a second
_NARROWEST = 10**10 // 2**10  # doubling leads to 10 ms, and so lines up with round delays
_BATCH = 1 << 16
_COLUMNS: dict[Grouping | None, dict[str, int]] = {
    None: {"type": 0, "sender": 1, "receiver": 2},
    "type": {"type": 0},
    "agent": {"agent": 1},
    "link": {"sender": 1, "receiver": 2},
}


@dataclass(frozen=True, eq=False)
class LoadOverTime:
    """Own messages by when they were sent, in equal spans of ``width`` simulated seconds."""

    width: float
    _flows: Sequence[Flow] = field(repr=False)
    _cells: Cells = field(repr=False)

    def rows(self, by: Grouping | None = None) -> list[dict[str, Any]]:
        """For `pandas.DataFrame`: a row for each span and each type, sender or link that was busy.

        With no ``by``, a row has a type, a sender and a receiver.
        """
        return list(self._rows(by))

    def write_csv(self, path: StrPath) -> None:
        """The rows with a type, a sender and a receiver."""
        columns = ("start", "end", *_COLUMNS[None], "messages", "bytes")
        with write_rows(path, columns, LOAD_VERSION) as write:
            for row in self._rows(None):
                write(row.values())

    def bytes_by(self, by: Grouping) -> dict[tuple[str, ...], NDArray[np.int64]]:
        """The same for drawing: the bytes in every span, idle ones included."""
        names, cells = self._grouped(by)
        numbers, spans = np.divmod(cells[:, 0], MOST_SPANS)
        table = np.zeros((len(names), spans.max(initial=0) + 1), np.int64)
        table[numbers, spans] = cells[:, 2]
        return dict(zip(names, table, strict=True))

    def _rows(self, by: Grouping | None) -> Iterator[dict[str, Any]]:
        names, cells = self._grouped(by)
        for cell in cells[np.argsort(cells[:, 0] % MOST_SPANS, kind="stable")]:
            code, messages, size = cell.tolist()
            number, span = divmod(code, MOST_SPANS)
            yield {
                "start": round(span * self.width, 12),
                "end": round((span + 1) * self.width, 12),
                **dict(zip(_COLUMNS[by], names[number], strict=True)),
                "messages": messages,
                "bytes": size,
            }

    def _grouped(self, by: Grouping | None) -> tuple[list[tuple[str, ...]], Cells]:
        if by not in _COLUMNS:
            raise InputError(f"the load is grouped by 'type', 'agent' or 'link', not {by!r}")
        keys = [tuple(flow[column] for column in _COLUMNS[by].values()) for flow in self._flows]
        numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
        renumbered = np.array([numbers[key] for key in keys], np.int64)
        flows, spans = np.divmod(self._cells[:, 0], MOST_SPANS)
        return list(numbers), _summed(renumbered[flows] * MOST_SPANS + spans, self._cells[:, 1:])


class Earliest:
    """The first so many messages by their time of sending, of a log that is in another order."""

    def __init__(self, limit: int) -> None:
        self.left_out = 0
        self._limit = limit
        self._heap: list[tuple[float, int, MessageRecord]] = []  # the latest on top
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[MessageRecord]:
        return (record for *_, record in sorted(self._heap, reverse=True))

    def add(self, record: MessageRecord) -> None:
        self.left_out += len(self._heap) >= self._limit
        keep = heapq.heappush if len(self._heap) < self._limit else heapq.heappushpop
        keep(self._heap, (-record.sent, -next(self._order), record))


class Recording:
    """A message log that adds up what it is shown."""

    def __init__(self, problem: Problem) -> None:
        self._followed = {*_few_neighbours(problem), COORDINATOR_NAME}
        self._first = Earliest(FIRST_MESSAGES)
        self._flows: dict[Flow, int] = {}
        self._batch = array("d")  # a flow's number, a time and a size, in turn
        self._batch_limit = 3 * _BATCH
        self._cells: Cells = np.zeros((0, 3), np.int64)
        self._width = _NARROWEST

    def __call__(self, record: MessageRecord) -> None:
        if record.observes or record.is_event:
            return
        sent, _, _, kind, sender, receiver, size, local = record
        followed = self._followed
        if sender in followed and receiver in followed and kind not in (ACK, RETRANSMIT):
            self._first.add(MessageRecord(*record))  # with no body
        if not local:
            flow = self._flows.setdefault((kind, sender, receiver), len(self._flows))
            self._batch.extend((flow, sent, size))
            if len(self._batch) >= self._batch_limit:
                self._fold()

    def load(self, owners: Mapping[str, str]) -> LoadOverTime:
        """``owners`` are by variable."""
        self._fold()
        flows = [(kind, owners[sender], owners[receiver]) for kind, sender, receiver in self._flows]
        return LoadOverTime(self._width / _TICKS, flows, self._cells)

    def first_messages(self) -> tuple[MessageRecord, ...]:
        return tuple(self._first)

    def _fold(self) -> None:
        flows, times, sizes = np.array(self._batch).reshape(-1, 3).T
        del self._batch[:]
        ticks, cells = np.rint(times * _TICKS), self._cells
        old_flows, old_spans = np.divmod(cells[:, 0], MOST_SPANS)
        while ticks.max(initial=0) >= MOST_SPANS * float(self._width):
            self._width, old_spans = 2 * self._width, old_spans // 2
        codes = flows * MOST_SPANS + ticks // float(self._width)
        self._cells = _summed(
            np.concatenate([old_flows * MOST_SPANS + old_spans, codes.astype(np.int64)]),
            np.concatenate([cells[:, 1:], np.column_stack([np.ones_like(sizes), sizes])]),
        )
        self._batch_limit = 3 * max(_BATCH, len(self._cells))  # so that folding stays linear


def joined(first: Log | None, second: Log | None) -> Log | None:
    """A log that writes to both."""
    if first is None or second is None:
        return second if first is None else first
    return lambda record: (first(record), second(record))


def _summed(codes: NDArray[np.int64], amounts: NDArray[Any]) -> Cells:
    distinct, places = np.unique(codes, return_inverse=True)
    sums = (np.bincount(places, column, len(distinct)) for column in amounts.T)
    return np.column_stack([distinct, *sums]).astype(np.int64)


def _few_neighbours(problem: Problem) -> list[str]:
    """The variable with the most constraints, and those nearest to it."""
    scopes = scopes_of(problem)
    busiest = Counter(itertools.chain.from_iterable(scopes)).most_common(1)
    chosen = [busiest[0][0]] if scopes else list(problem.variables)[:FOLLOWED_AGENTS]
    for name in chosen:  # it grows meanwhile
        near = dict.fromkeys(other for scope in scopes if name in scope for other in scope)
        chosen += [other for other in near if other not in chosen][: FOLLOWED_AGENTS - len(chosen)]
    return chosen
