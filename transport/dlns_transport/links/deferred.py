"""For a model that must see frames in order of time: they leave by way of the scheduler."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

from dlns_transport.kernel.link import Carry
from dlns_transport.kernel.mailbox import Envelope, Mailbox, Topic
from dlns_transport.kernel.scheduler import Stage
from dlns_transport.links.reliable import Reliable

#: Messages that were sent and are not yet handed on, in queues within which they keep order.
InTransit = dict[Hashable, deque["_Exchange"]]


def defer(
    carry: Carry, origin: Mailbox, kind: str, topic: Topic, address: int, envelope: Envelope
) -> None:
    leave = partial(carry, kind, topic, address, envelope)
    origin.scheduler.at(envelope[0], Stage.FRAME, address, not origin.listens, leave)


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
        exchange = _Exchange(self.layer, self.origin, address, message, partial(self._release, key))
        self.in_transit.setdefault(key, deque()).append(exchange)

    def _release(self, key: Hashable) -> None:
        queue = self.in_transit[key]
        while queue and queue[0].hand_on():
            queue.popleft()
        if not queue:
            del self.in_transit[key]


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
        self._tries = self._in_vain = 0
        self._timeout = 0.0
        self._gets_through = False
        self._arrival: float | None = None
        self._acknowledged = math.inf
        self._at(envelope[0], self._try)

    def hand_on(self) -> bool:
        """Unless its fate is still open."""
        if self._arrival is not None:
            self._layer.hand_on(*self._message, self._arrival)
        return self._arrival is not None

    def _at(self, time: float, event: Callable[[float], None]) -> None:
        awaited = self._is_awaited and self._arrival is None
        self._scheduler.at(time, Stage.FRAME, self._address, awaited, partial(event, time))

    def _try(self, time: float) -> None:
        if self._acknowledged <= time:
            return
        layer = self._layer
        for arrival in layer.transmit(self._kind, self._iteration, self._size, time, self._tries):
            self._gets_through = True
            self._at(arrival, partial(self._arrive, time))
        if self._tries:
            layer.log_overhead()
        else:
            self._timeout = layer.round_trips.timeout(time)
        self._tries += 1
        self._in_vain += time >= layer.hopeless
        if (again := layer.next_try(time, self._timeout, self._tries, self._in_vain)) < math.inf:
            self._at(again, self._try)
        elif not self._gets_through:
            self._arrival = math.inf
            self._settled()

    def _arrive(self, sent: float, time: float) -> None:
        if self._arrival is None:
            self._arrival = time
            self._settled()
        answer = self._layer.acknowledge(self._kind, self._iteration, self._ack_size, time)
        self._layer.log_overhead()
        if answer < self._acknowledged == math.inf:
            self._layer.round_trips.time(sent, answer)
        self._acknowledged = min(self._acknowledged, answer)
