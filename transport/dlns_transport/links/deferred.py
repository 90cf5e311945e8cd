"""For a model that must see frames in order of time: they leave by way of the scheduler."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from dlns_transport.kernel.link import Carry, LinkLog, Put
from dlns_transport.kernel.mailbox import Envelope, Mailbox, Topic
from dlns_transport.kernel.scheduler import Stage
from dlns_transport.kernel.traffic import ACK, RETRANSMIT, Hop
from dlns_transport.links.lossy import Path
from dlns_transport.links.plain import Fifo
from dlns_transport.links.reliable import Reliable


class _Pending(Protocol):
    def hand_on(self) -> bool:
        """Give the message to its receiver, unless its fate is still open."""


class InTransit:
    """Messages that were sent and are not yet handed on, in lines within which they keep order."""

    def __init__(self) -> None:
        self._lines: dict[Hashable, deque[_Pending]] = {}

    def add(self, key: Hashable, message: _Pending) -> None:
        self._lines.setdefault(key, deque()).append(message)

    def release(self, key: Hashable) -> None:
        line = self._lines[key]
        while line and line[0].hand_on():
            line.popleft()
        if not line:
            del self._lines[key]


def defer(
    carry: Carry, origin: Mailbox, kind: str, topic: Topic, address: int, envelope: Envelope
) -> None:
    leave = partial(carry, kind, topic, address, envelope)
    origin.scheduler.at(envelope[0], Stage.FRAME, address, not origin.listens, leave)


@dataclass(slots=True)
class DeferredLossy:
    """A path that tells a frame's fate later, with nothing to repair a loss."""

    path: Path
    origin: Mailbox
    fifo: Fifo | None
    record: LinkLog | None
    put: Put
    posting_order: Iterator[int]
    in_transit: InTransit

    def carry(self, kind: str, topic: Topic, address: int, envelope: Envelope) -> None:
        frame = _Frame(self, kind, topic, address, envelope)
        if self.fifo:
            self.in_transit.add(self.fifo, frame)
        self.path.send(len(envelope[4]), envelope[0], not self.origin.listens, frame.settle)


@dataclass(slots=True)
class _Frame:
    link: DeferredLossy
    kind: str
    topic: Topic
    address: int
    envelope: Envelope
    arrivals: list[float] | None = None
    hops: Sequence[Hop] = ()
    is_held: bool = False  # it overtook an earlier frame, on a new route

    def settle(self, arrivals: list[float], hops: Sequence[Hop]) -> None:
        self.arrivals, self.hops = sorted(arrivals), hops
        if self.link.fifo:
            self.link.in_transit.release(self.link.fifo)
            self.is_held = True  # if it is handed on after this
        else:
            self.hand_on()

    def hand_on(self) -> bool:
        link, arrivals = self.link, self.arrivals
        if arrivals is None:
            return False
        if link.fifo:
            earliest = link.origin.scheduler.now if self.is_held else 0.0
            arrivals = [link.fifo.admit(max(arrival, earliest)) for arrival in arrivals]
        if link.record:
            first = min(arrivals, default=math.inf)
            link.record(self.kind, self.topic, self.envelope, first, self.hops)
        _, order, nccc, body, frame = self.envelope
        for arrival in arrivals:
            link.put(self.topic, self.address, (arrival, order, nccc, body, frame))
            order = next(link.posting_order)
        return True


@dataclass(slots=True)
class DeferredReliable:
    """The reliable layer, with each try and each arrival an event of its own."""

    layer: Reliable
    origin: Mailbox
    destination: Mailbox
    fifo: Hashable | None
    in_transit: InTransit

    def carry(self, kind: str, topic: Topic, address: int, envelope: Envelope) -> None:
        # A receiver that reads by sender and topic must not take a later message for this one.
        key = self.fifo or (self.layer, envelope[1] if self.destination.listens else topic)
        message = kind, topic, envelope
        release = partial(self.in_transit.release, key)
        self.in_transit.add(key, _Exchange(self.layer, self.origin, address, message, release))


class _Exchange:
    """One message, from its first try until the sender stops trying."""

    def __init__(
        self,
        layer: Reliable,
        origin: Mailbox,
        address: int,
        message: tuple[str, Topic, Envelope],
        settled: Callable[[], None],
    ) -> None:
        self._layer, self._message, self._settled = layer, message, settled
        self._scheduler, self._address = origin.scheduler, address
        self._is_awaited = not origin.listens
        self._kind, (self._iteration, _), envelope = message
        self._size, self._ack_size = len(envelope[4]), layer.next_ack_size(self._iteration)
        self._tries = self._in_vain = self._open_tries = 0
        self._timeout = 0.0
        self._gets_through = self._is_last_try = False
        self._arrival: float | None = None
        self._acknowledged = math.inf
        # Its line in the log needs both: when it was handed on, and where its first try went.
        self._handed_on: float | None = None
        self._hops: Sequence[Hop] | None = None
        self._at(envelope[0], self._try)

    def hand_on(self) -> bool:
        if self._arrival is None:
            return False
        self._handed_on = self._layer.hand_on(*self._message[1:], self._arrival)
        self._log()
        return True

    def _log(self) -> None:
        if self._layer.record and self._handed_on is not None and self._hops is not None:
            self._layer.record(*self._message, self._handed_on, self._hops)

    def _at(self, time: float, event: Callable[[float], None]) -> None:
        awaited = self._is_awaited and self._arrival is None
        self._scheduler.at(time, Stage.FRAME, self._address, awaited, partial(event, time))

    def _try(self, time: float) -> None:
        if self._acknowledged <= time:
            return
        layer, awaited = self._layer, self._is_awaited and self._arrival is None
        if not self._tries:
            self._timeout = layer.round_trips.timeout(time)
        else:
            layer.count(RETRANSMIT, self._kind, self._iteration, self._size, time)
        tried = partial(self._tried, time, self._tries)
        self._tries += 1
        self._open_tries += 1
        self._in_vain += time >= layer.hopeless
        again = layer.next_try(time, self._timeout, self._tries, self._in_vain)
        self._is_last_try = again == math.inf
        layer.forth.send(self._size, time, awaited, tried)
        if not self._is_last_try:
            self._at(again, self._try)

    def _tried(self, time: float, earlier: int, arrivals: list[float], hops: Sequence[Hop]) -> None:
        self._open_tries -= 1
        for arrival in arrivals:
            self._gets_through = True
            self._at(arrival, partial(self._arrive, time))
        if earlier:
            self._log_own(RETRANSMIT, self._size, time, arrivals, hops)
        else:
            self._hops = hops
            self._log()
        if self._is_last_try and not (self._open_tries or self._gets_through):
            self._arrival = math.inf
            self._settled()

    def _arrive(self, sent: float, time: float) -> None:
        if self._arrival is None:
            self._arrival = time
            self._settled()
        self._layer.count(ACK, self._kind, self._iteration, self._ack_size, time)
        self._layer.back.send(self._ack_size, time, False, partial(self._answered, sent, time))

    def _answered(
        self, sent: float, time: float, answers: list[float], hops: Sequence[Hop]
    ) -> None:
        answer = min(answers, default=math.inf)
        self._log_own(ACK, self._ack_size, time, answers, hops)
        if answer < self._acknowledged == math.inf:
            self._layer.round_trips.time(sent, answer)
        self._acknowledged = min(self._acknowledged, answer)

    def _log_own(
        self, kind: str, size: int, time: float, arrivals: list[float], hops: Sequence[Hop]
    ) -> None:
        if (layer := self._layer).record:
            layer.note_fate(kind, self._kind, self._iteration, size, time, arrivals, hops)
            layer.log_overhead()
