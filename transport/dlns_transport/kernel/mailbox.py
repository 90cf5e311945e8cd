"""A mailbox files envelopes by iteration, tag and sender, so that arrival order never matters.

Its actor is woken once, when all that it waits for is there.
"""

import asyncio
import heapq
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

from dlns_transport.kernel.scheduler import Pause, Processor, Scheduler, Stage

Topic = tuple[int, Hashable]  # iteration, tag
# A plain tuple, since one is made for every message and a named one takes longer to make
Envelope = tuple[float, int, int, Any, bytes]  # arrival, posting order, sender's NCCC, body, frame
Slot = dict[int, Envelope]  # by sender
_Filed = tuple[Envelope, Topic, int]  # with its sender

#: In place of a posting order, on an envelope that `Mailbox.listen` passes over.
NOT_LISTED = -1


class Mailbox:
    """A slot holds each sender's first envelope on a topic, and the ``backlog`` any later ones.

    It also puts its actor to sleep and wakes it, so the scheduler knows how many are running.
    """

    def __init__(self, scheduler: Scheduler, processor: Processor | None) -> None:
        self.slots: dict[Topic, Slot] = {}
        self.scheduler = scheduler
        self.processor = processor  # if its actor shares one
        self._new_future = asyncio.get_running_loop().create_future
        self.backlog: dict[tuple[Topic, int], deque[Envelope]] = {}
        self._wakeup: asyncio.Future[Pause | None] | None = None
        self._awaited: Slot | None = None
        self._missing: set[int] = set()
        self._free_at: float | None = None
        self._divert: Callable[[Topic, int, Envelope], None] | None = None
        self._by_arrival: list[_Filed] | None = None  # a heap, kept from the first `listen` on

    @property
    def listens(self) -> bool:
        """Whether its actor has begun to read in order of arrival."""
        return self._by_arrival is not None or self._divert is not None

    def put(self, topic: Topic, sender: int, envelope: Envelope) -> None:
        slot = self.slots.get(topic)
        if slot is None:
            if self._divert:  # then there is never a slot
                self._divert(topic, sender, envelope)
                return
            self.slots[topic] = {sender: envelope}
        elif sender in slot:
            self.backlog.setdefault((topic, sender), deque()).append(envelope)
        else:
            slot[sender] = envelope
            if slot is self._awaited:
                self._missing.discard(sender)
                if not self._missing:
                    self.wake()
        if self._by_arrival is not None and envelope[1] != NOT_LISTED:
            heapq.heappush(self._by_arrival, (envelope, topic, sender))
            if self._free_at is not None:
                self.scheduler.offer(self, max(self._free_at, envelope[0]), envelope[1])

    def wait(self, slot: Slot, missing: set[int]) -> asyncio.Future[Pause | None]:
        """Sleep until the slot has heard from all these senders; from anyone, if there are none."""
        self._awaited = slot
        self._missing = missing
        wakeup = self._wakeup = self._new_future()
        self.scheduler.rest()
        return wakeup

    def sleep(self) -> asyncio.Future[Pause | None]:
        """Until `wake` is called. Call the scheduler's ``rest`` next."""
        self._wakeup = self._new_future()
        return self._wakeup

    def divert(self, put: Callable[[Topic, int, Envelope], None]) -> None:
        """Hand over all mail, now and from now on."""
        for envelope, topic, sender in self._earliest_first():
            put(topic, sender, envelope)
        self.slots, self.backlog, self._by_arrival, self._divert = {}, {}, None, put

    def interrupt(self, error: Exception) -> None:
        wakeup, self._wakeup, self._awaited = self._wakeup, None, None
        if wakeup is not None and not wakeup.cancelled():
            self.scheduler.running += 1
            wakeup.set_exception(error)

    def wait_for_turn(
        self, time: float, address: int, stage: Stage = Stage.TURN
    ) -> asyncio.Future[Pause | None]:
        """Sleep until all that comes before ``time`` has happened."""
        wakeup = self.sleep()
        self.scheduler.at(time, stage, address, True, self.wake)
        self.scheduler.rest()
        return wakeup

    def listen(self, clock: float) -> asyncio.Future[Pause | None]:
        """Sleep until this mailbox holds the earliest envelope of all, or until a pause."""
        self._free_at = clock
        wakeup = self.sleep()
        self.scheduler.listen(self)
        if envelopes := self._earliest_first():
            arrival, order, *_ = envelopes[0][0]
            self.scheduler.offer(self, max(clock, arrival), order)
        self.scheduler.rest()
        return wakeup

    def wake(self, pause: Pause | None = None) -> None:
        wakeup = self._wakeup
        self._wakeup = self._awaited = self._free_at = None
        if wakeup is not None and not wakeup.cancelled():
            self.scheduler.running += 1
            wakeup.set_result(pause)

    def tidy(self, topic: Topic, slot: Slot) -> None:
        """After envelopes were taken from a slot: move up those behind them, drop it if empty."""
        if self.backlog:
            for key in [k for k in self.backlog if k[0] == topic and k[1] not in slot]:
                slot[key[1]] = self.backlog[key].popleft()
                if not self.backlog[key]:
                    del self.backlog[key]
        if not slot:
            del self.slots[topic]

    def has_mail(self, time: float) -> bool:
        """Whether an envelope has arrived by then."""
        if not (filed := self._earliest_first()):
            return False
        (arrival, _, _, _, _), _, _ = filed[0]
        return arrival <= time

    def take_earliest(self) -> Envelope:
        self.scheduler.deliveries += 1
        envelope, topic, sender = heapq.heappop(self._earliest_first())
        slot = self.slots[topic]
        if slot[sender] is envelope:
            del slot[sender]
            self.tidy(topic, slot)
        else:
            self.backlog[topic, sender].remove(envelope)
            if not self.backlog[topic, sender]:
                del self.backlog[topic, sender]
        return envelope

    def waiting_for(self) -> tuple[Topic, set[int]] | None:
        for topic, slot in self.slots.items():
            if slot is self._awaited:
                return topic, self._missing
        return None

    def _earliest_first(self) -> list[_Filed]:
        if self._by_arrival is None:
            filed = [(x, t, s) for t, slot in self.slots.items() for s, x in slot.items()]
            behind = [(x, t, s) for (t, s), queue in self.backlog.items() for x in queue]
            self._by_arrival = sorted(x for x in filed + behind if x[0][1] != NOT_LISTED)
        while self._by_arrival and not self._holds(*self._by_arrival[0]):
            heapq.heappop(self._by_arrival)  # it was read by its sender's name
        return self._by_arrival

    def _holds(self, envelope: Envelope, topic: Topic, sender: int) -> bool:
        if self.slots.get(topic, {}).get(sender) is envelope:
            return True
        return any(other is envelope for other in self.backlog.get((topic, sender), ()))
