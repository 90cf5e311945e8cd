"""A budget is the simulator's cut: what happens after it is in no count and no log.

Actors do not run in order of time, so one that passes the cut may go on to the end of its
iteration. That tells whether the others had ended it in time.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dlns_transport.kernel.traffic import MessageRecord, Meter, Tally, Traffic

_MOST_PENDING = 1 << 19  # records. No run strays half as far from the order of time


class Cut(NamedTuple):
    """Of what happens at that very time, only the iterations before ``iteration`` are inside."""

    time: float = math.inf
    iteration: float = math.inf

    def includes(self, time: float, iteration: float) -> bool:
        return (time, iteration) < self


class Standstill(NamedTuple):
    """One process's observed actors, when all rest and some are past the cut."""

    parked: Sequence[int]  # past the cut
    held: Mapping[int, float]  # the clocks of those before it that wait for an observer
    furthest: int  # iteration


class WindDown:
    """An observer's wait is free, so those whom it holds before the cut must get to go on.

    ``groups`` gives each actor's connected component.
    """

    def __init__(self, groups: Mapping[int, int]) -> None:
        self._groups = groups
        self._held: dict[int, float] = {}

    def final_iteration(self, parts: Sequence[Standstill]) -> int | None:
        """With which all are to end; None if the parked must first serve the observer again."""
        groups, before = self._groups, self._held
        waited_for = {groups[address] for part in parts for address in part.parked}
        self._held = {
            a: t for part in parts for a, t in part.held.items() if groups.get(a) in waited_for
        }
        if self._held and self._held != before:
            return None
        return max(part.furthest for part in parts)


class Journal:
    """Counts for a budget of messages: the first ``limit`` own ones, in order of time.

    Which those are is known only afterwards, so it holds records back until they are sure to be
    inside. ``narrow`` is told of each cut that is known to be late enough.
    """

    def __init__(
        self,
        limit: int,
        owners: Mapping[str, str],
        log: Callable[[MessageRecord], object] | None,
        narrow: Callable[[Cut], None],
    ) -> None:
        self.sent = 0  # own messages, inside the cut or not
        self._limit, self._owners, self._log, self._narrow = limit, owners, log, narrow
        self._pending: list[MessageRecord] = []
        self._first_excluded: _Place | None = None
        self._next_review = limit + 1
        self._own, self._observed = Meter(), Meter()
        self._links: defaultdict[tuple[str, str], Tally] = defaultdict(Tally)

    def write(self, record: MessageRecord) -> None:
        self._pending.append(record)
        self.sent += _is_own(record)
        if self.sent >= self._next_review:
            self.review()
        elif len(self._pending) >= _MOST_PENDING and self.sent <= self._limit:
            middle = sorted(record.sent for record in self._pending)[_MOST_PENDING // 2]
            self._count([record for record in self._pending if record.sent <= middle])
            self._pending = [record for record in self._pending if record.sent > middle]

    def review(self) -> None:
        """Bring the cut up to date."""
        if (excess := self.sent - self._limit) > 0 and self._pending:
            places = (_place(*item) for item in enumerate(self._pending) if _is_own(item[1]))
            self._first_excluded = heapq.nlargest(excess, places)[-1]
            self._next_review = self.sent + excess
            self._narrow(Cut(*self._first_excluded[:2]))

    def close(self) -> None:
        self.review()
        pending, self._pending, end = self._pending, [], self._first_excluded
        self._count([r for n, r in enumerate(pending) if end is None or _place(n, r) < end])

    def traffic(self) -> Traffic:
        return self._own.traffic(self._observed, sorted(self._links.items()))

    def _count(self, records: list[MessageRecord]) -> None:
        for record in records:
            self._links[self._owners[record.sender], self._owners[record.receiver]].add(
                record.bytes
            )
            if not record.local:
                meter = self._observed if record.observes else self._own
                meter.count(record.iteration, record.type, record.bytes, 1)
            if self._log:
                self._log(record)


_Place = tuple[float, int, str, str, int]


def _place(number: int, record: MessageRecord) -> _Place:
    """A total order that does not depend on which process wrote first."""
    return record.sent, record.iteration, record.sender, record.receiver, number


def _is_own(record: MessageRecord) -> bool:
    return not (record.local or record.observes)
