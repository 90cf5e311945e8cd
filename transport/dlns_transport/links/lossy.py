"""A link over a faulty network, with nothing to repair what the faults do."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random

from dlns_transport.errors import ModelError
from dlns_transport.kernel.link import LinkLog, Put
from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.kernel.medium import Medium
from dlns_transport.kernel.stalls import Outage
from dlns_transport.kernel.traffic import Hop
from dlns_transport.links.plain import Fifo
from dlns_transport.models.downtime import Downtime
from dlns_transport.models.faults import Fault
from dlns_transport.models.interface import DelayModel, checked_delay

MOST_COPIES = 100

#: Is told when each copy of a frame arrives, and which edges of a routed network carried it.
OnArrivals = Callable[[list[float], Sequence[Hop]], None]


class Path:
    """One direction of the faulty network, up to the door of an agent that may be paused."""

    def __init__(
        self,
        network: Medium,
        ends: tuple[str, str],
        delay: DelayModel | None,
        faults: Sequence[Fault],
        rng: Random,
    ) -> None:
        """Only ``faults`` are asked about each frame. Any fault's outages and pauses count."""
        sender, receiver = self._ends = ends
        everywhere: Sequence[Fault] = network.faults.about(sender)
        if sender == receiver:
            faults = everywhere = ()
        elif network.routed and network.routed.is_edge(sender, receiver):
            everywhere = ()  # an outage between these two is their edge's, and routes go round it
        self._rng = rng
        self._delay = delay
        self._shows_losses = delay is not None and network.delay_remembers
        self._channels = [c for fault in faults if (c := fault.channel(sender, receiver, rng))]
        self.outages = Downtime(s for fault in everywhere for s in fault.outages(sender, receiver))
        self.far_end = self._door = network.pauses_of(receiver)
        self._has_outages, self._has_pauses = bool(self.outages), bool(self._door)

    def send(self, size: int, time: float, awaited: bool, report: OnArrivals) -> None:
        """For a caller that can wait to hear the frame's fate. ``awaited`` is the scheduler's."""
        report(self.arrivals(size, time), ())

    def arrivals(self, size: int, time: float) -> list[float]:
        """When each copy of a frame reaches the other end."""
        if self._has_outages and self.outages.next_up(time) > time:
            copies = 0
        else:
            copies = 1
            for channel in self._channels:
                if type(fate := channel(size, time)) is not int or fate != 1:
                    copies *= self._checked(fate)
        if not copies and self._shows_losses:
            self._travel(size, time)  # a lost frame has taken its place in a queue all the same
        arrivals = []
        for _ in range(copies):
            arrival = time if self._delay is None else self._travel(size, time)
            if self._has_pauses:
                arrival = self._door.next_up(arrival)
            if arrival < math.inf:
                arrivals.append(arrival)
        return arrivals

    def failure(self) -> Outage:
        """Since when it is down for good, which may be never."""
        return Outage.link_down(*self._ends, self.outages.final)

    def _travel(self, size: int, time: float) -> float:
        """When a frame would get there, faults aside."""
        assert self._delay
        return time + checked_delay(self._delay(*self._ends, size, time, self._rng), *self._ends)

    def _checked(self, fate: int) -> int:
        # True could mean "lost" as well as "one copy".
        if not isinstance(fate, bool) and hasattr(fate, "__index__") and 0 <= fate <= MOST_COPIES:
            return operator.index(fate)
        raise ModelError(
            f"a fault gave {fate!r} for the link from {self._ends[0]} to {self._ends[1]}: it must "
            f"give the number of copies that arrive, from 0 (lost) to {MOST_COPIES}"
        )


@dataclass(slots=True)
class Lossy:
    """A lost message stays lost, and each copy of one is handed on."""

    path: Path
    fifo: Fifo | None
    record: LinkLog | None
    put: Put
    posting_order: Iterator[int]

    def carry(self, kind: str, topic: Topic, address: int, envelope: Envelope) -> None:
        now, order, nccc, body, frame = envelope
        arrivals = self.path.arrivals(len(frame), now)
        if len(arrivals) == 1 and not self.record:  # the hot path
            arrival = self.fifo.admit(arrivals[0]) if self.fifo else arrivals[0]
            self.put(topic, address, (arrival, order, nccc, body, frame))
            return
        arrivals.sort()
        if self.fifo:
            arrivals = [*map(self.fifo.admit, arrivals)]
        if self.record:
            self.record(kind, topic, envelope, min(arrivals, default=math.inf))
        for arrival in arrivals:
            self.put(topic, address, (arrival, order, nccc, body, frame))
            order = next(self.posting_order)  # a mailbox must tell the copies apart
