"""Mail that is read in bulk, when enough senders have reached a step. No message is an event.

Envelopes are filed when they are sent, ahead of their arrival. So the time at which a quorum will
have arrived is known in advance, and only that time is offered to the scheduler.
"""

import asyncio
from bisect import bisect_right
from collections.abc import Collection, Iterator
from math import inf
from operator import itemgetter
from typing import Any

from dlns_transport.kernel.mailbox import Envelope, Mailbox, Topic
from dlns_transport.kernel.scheduler import Pause
from dlns_transport.models.downtime import Downtime

#: Arrival, sender, kind, step and body. A message that was not published has the step -1.
News = tuple[float, int, str, int, Any]

#: To wait for this step is to wait for any message from anybody.
ANY_STEP = -1

_arrival = itemgetter(0)


class QuorumInbox:
    """``colocated`` senders are of the same owner. A quorum is all of them, and some others."""

    def __init__(
        self,
        mailbox: Mailbox,
        pauses: Downtime,
        order: Iterator[int],
    ) -> None:
        self.due = inf  # when its actor is to wake
        self._mailbox, self._scheduler, self._posting_order = mailbox, mailbox.scheduler, order
        self._senders = self._colocated = frozenset[int]()
        self._pauses = pauses or None
        self._unread: list[News] = []
        self._nccc: list[tuple[float, int]] = []  # by arrival
        self._latest: dict[int, News] = {}  # each sender's highest step that was read
        self._step: float = inf
        self._reached: dict[int, float] = {}  # when each sender's awaited step arrives
        self._quorum, self._grace, self._clock, self._order = 0, 0.0, 0.0, 0
        mailbox.divert(self.put)

    def connect(self, senders: Collection[int], colocated: Collection[int]) -> None:
        self._senders, self._colocated = frozenset(senders), frozenset(colocated)

    def forget_all_but(self, senders: Collection[int]) -> None:
        self._latest = {s: news for s, news in self._latest.items() if s in senders}

    def put(self, topic: Topic, sender: int, envelope: Envelope) -> None:
        arrival, _, nccc, body, _ = envelope
        tag: Any = topic[1]
        kind, step = tag if type(tag) is tuple else (tag, -1)
        self._unread.append((arrival, sender, kind, step, body))
        self._nccc.append((arrival, nccc))
        if step >= self._step and arrival < self.due:
            reached = self._reached
            if self._step == ANY_STEP:
                self.wake_by(arrival + self._grace)
            elif arrival < reached.get(sender, inf) and sender in self._senders:
                reached[sender] = arrival
                if len(reached) >= self._quorum:
                    self.wake_by(self._quorum_time())

    def wait(
        self, clock: float, step: int, quorum: int, grace: float, deadline: float
    ) -> asyncio.Future[Pause | None]:
        self._quorum = max(1, quorum + len(self._colocated))
        self._step, self._grace, self._clock, self.due = step, grace, clock, inf
        self._order = next(self._posting_order)  # at equal times, the longest wait ends first
        wakeup = self._mailbox.sleep()
        self._scheduler.listen(self._mailbox)
        self.wake_by(min(deadline, self._time_by_mail_so_far(step)))
        self._scheduler.rest()
        return wakeup

    def wake_by(self, time: float) -> None:
        if time < self._clock:
            time = self._clock
        if self._pauses:
            time = self._pauses.next_up(time)
        if time < self.due and self._scheduler.is_listening(self._mailbox):
            self.due = time
            self._scheduler.offer(self._mailbox, time, self._order)

    def take(self, clock: float) -> tuple[list[News], int]:
        """What has arrived by then, oldest first, and the highest NCCC count that it bears."""
        unread, counts, self._step = self._unread, self._nccc, inf
        unread.sort(key=_arrival)
        counts.sort()
        end = bisect_right(unread, clock, key=_arrival)
        news, nccc, latest = unread[:end], 0, self._latest
        for item, (_, count) in zip(news, counts):  # noqa: B905 (it ends with the news)
            if count > nccc:
                nccc = count
            if item[3] > latest.get(item[1], _NO_NEWS)[3]:
                latest[item[1]] = item
        del unread[:end], counts[:end]
        self._scheduler.deliveries += end + 1
        return news, nccc

    def _time_by_mail_so_far(self, step: int) -> float:
        if step == ANY_STEP:
            return min(map(_arrival, self._unread), default=inf) + self._grace
        senders = self._senders
        reached = self._reached = {
            sender: arrival
            for arrival, sender, _, theirs, _ in self._latest.values()
            if theirs >= step and sender in senders
        }
        for arrival, sender, _, theirs, _ in self._unread:
            if theirs >= step and arrival < reached.get(sender, inf) and sender in senders:
                reached[sender] = arrival
        return self._quorum_time() if len(reached) >= self._quorum else inf

    def _quorum_time(self) -> float:
        reached, near = self._reached, self._colocated
        if not near:
            times = sorted(reached.values())
            time = times[self._quorum - 1] + self._grace
            return time if len(times) < len(self._senders) or time < times[-1] else times[-1]
        if not near <= reached.keys():
            return inf
        times = [-inf, *sorted(time for sender, time in reached.items() if sender not in near)]
        time = max(times[self._quorum - len(near)], *map(reached.__getitem__, near)) + self._grace
        return time if len(reached) < len(self._senders) else min(time, max(reached.values()))


_NO_NEWS: News = (0.0, 0, "", -1, None)
