"""Reliable delivery over a faulty link: sequence numbers, acknowledgements and time-outs.

The sender repeats a frame until it is acknowledged, and doubles its time-out each time. The
receiver acknowledges every copy, and hands on only the first. No protocol above can see or affect
any of that, so a message's whole exchange is played out at the moment when it is sent.
"""

import math
from collections.abc import Sequence

from dlns_transport.kernel.actor import Actor
from dlns_transport.kernel.link import Link
from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.kernel.medium import Medium
from dlns_transport.kernel.stalls import Outage
from dlns_transport.kernel.traffic import (
    ACK,
    OBSERVE,
    RETRANSMIT,
    Hop,
    MessageRecord,
    ObservationRecord,
    Tally,
)
from dlns_transport.links.lossy import Path
from dlns_transport.links.plain import Fifo

FIRST_TIMEOUT = 0.1
LONGEST_TIMEOUT = 60.0
GRANULARITY = 1e-3
# A sender never gives up on a peer that will be back, unless a fault drops everything for ever.
TRIES_IN_VAIN = 16
MOST_TRIES = 10_000


class RoundTrips:
    """The time-out of RFC 6298: the smoothed round trip, plus four times its deviation.

    One round trip is timed at once, and it counts only from the moment when it is complete.
    """

    __slots__ = ("_deviation", "_mean", "_sample", "_sample_due", "_timeout")

    def __init__(self) -> None:
        self._timeout = FIRST_TIMEOUT
        self._mean: float | None = None
        self._deviation = self._sample = 0.0
        self._sample_due = math.inf

    def time(self, sent: float, acknowledged: float) -> None:
        if self._sample_due == math.inf:
            self._sample, self._sample_due = acknowledged - sent, acknowledged

    def timeout(self, now: float) -> float:
        if self._sample_due <= now:
            self._sample_due = math.inf
            if self._mean is None:
                self._mean, self._deviation = self._sample, self._sample / 2
            else:
                self._deviation += (abs(self._mean - self._sample) - self._deviation) / 4
                self._mean += (self._sample - self._mean) / 8
            self._timeout = self._mean + max(GRANULARITY, 4 * self._deviation)
        return self._timeout


class Reliable:
    """The layer on one link. Its retransmissions count in that link's tally."""

    def __init__(
        self,
        network: Medium,
        actor: Actor,
        peer: int,
        link: Link,
        paths: tuple[Path, Path],
        fifo: Fifo | None,
    ) -> None:
        self.acks = Tally()
        self.round_trips = RoundTrips()
        self._network, self._actor, self._peer, self._link = network, actor, peer, link
        self.forth, self.back = forth, back = paths
        self._fifo = fifo
        self.record = network.recorder(actor.address, peer)
        #: From then on no try can succeed.
        self.hopeless = min(forth.outages.final, back.outages.final, forth.far_end.final)
        self._sequence = 0
        self._broken = False
        self._records: list[MessageRecord] = []

    def carry(self, kind: str, topic: Topic, address: int, envelope: Envelope) -> None:
        now, size = envelope[0], len(envelope[4])
        if self._link.local:
            arrival = min(self.forth.arrivals(size, now), default=math.inf)
        else:
            arrival = self._exchange(kind, topic[0], size, now)
        if kind == OBSERVE and arrival < math.inf:
            arrival = now  # its tries are counted, but nobody waits for them
        arrival = self.hand_on(topic, envelope, arrival)
        if self.record:
            self.record(kind, topic, envelope, arrival)
            self.log_overhead()  # only now, so that it follows the line of its message

    def _exchange(self, kind: str, iteration: int, size: int, now: float) -> float:
        """When the first copy arrives; infinity if none does."""
        ack_size, timeout = self.next_ack_size(iteration), self.round_trips.timeout(now)
        time, delivered, acknowledged, answered = now, math.inf, math.inf, now
        tries = in_vain = 0
        while time < acknowledged:
            for arrival in self._transmit(kind, iteration, size, time, tries):
                if arrival < delivered:
                    delivered = arrival
                if (answer := self._acknowledge(kind, iteration, ack_size, arrival)) < acknowledged:
                    acknowledged, answered = answer, time
            tries, in_vain = tries + 1, in_vain + (time >= self.hopeless)
            time = self.next_try(time, timeout, tries, in_vain)
        self.round_trips.time(answered, acknowledged)
        return delivered

    def next_try(self, time: float, timeout: float, tries: int, in_vain: int) -> float:
        """The retry policy, given the first time-out. Infinity means that the sender gives up."""
        if in_vain == TRIES_IN_VAIN or tries == MOST_TRIES:
            return math.inf
        if tries > 1:
            timeout = min(timeout * 2 ** min(tries - 1, 64), max(timeout, LONGEST_TIMEOUT))
        return self.back.far_end.next_up(time + timeout)

    def _transmit(
        self, kind: str, iteration: int, size: int, time: float, tries: int
    ) -> list[float]:
        """When each copy of this try arrives."""
        arrivals = self.forth.arrivals(size, time)
        if tries:
            self.count(RETRANSMIT, kind, iteration, size, time)
            if self.record:
                self.note_fate(RETRANSMIT, kind, iteration, size, time, arrivals)
        return arrivals

    def _acknowledge(self, kind: str, iteration: int, size: int, time: float) -> float:
        """When the sender learns of a copy that arrived then."""
        answers = self.back.arrivals(size, time)
        self.count(ACK, kind, iteration, size, time)
        if self.record:
            self.note_fate(ACK, kind, iteration, size, time, answers)
        return min(answers) if answers else math.inf

    def next_ack_size(self, iteration: int) -> int:
        self._sequence += 1
        return len(self._network.pack((ACK, self._peer, iteration, self._sequence)))

    def hand_on(self, topic: Topic, envelope: Envelope, arrival: float) -> float:
        """Returns when the receiver gets it."""
        now, order, nccc, body, frame = envelope
        if arrival == math.inf:
            self._broken = True
            self._network.outages.add(self._outage(now))
        if self._broken:  # even with reordering: no later message may pass for the missing one
            arrival = math.inf
        elif self._fifo:
            arrival = self._fifo.admit(arrival)
        if not self._broken:
            self._link.put(topic, self._actor.address, (arrival, order, nccc, body, frame))
        return arrival

    def log_overhead(self) -> None:
        for record in self._records:
            self._network.write(record)
        self._records.clear()

    def count(self, kind: str, cause: str, iteration: int, size: int, time: float) -> None:
        """One of the layer's own frames leaves, for a message of the kind ``cause``."""
        network = self._network
        if time > network.conditions.time_limit:
            return
        tally = self.acks if kind == ACK else self._link
        meter = network.observe_meter if cause == OBSERVE else network.own_meter
        if network.budget:
            network.budget.hold(time, iteration, *self._names(kind), kind, size, tally, meter)
        else:
            tally.add(size)
            meter.count(iteration, kind, size, 1)

    def note_fate(
        self,
        kind: str,
        cause: str,
        iteration: int,
        size: int,
        time: float,
        arrivals: Sequence[float],
        hops: Sequence[Hop] = (),
    ) -> None:
        """Keep that frame's line for `log_overhead`."""
        record = ObservationRecord if cause == OBSERVE else MessageRecord
        arrival = min(arrivals, default=math.inf)
        line = record(time, arrival, iteration, kind, *self._names(kind), size, False)
        self._records.append(line.with_hops(hops) if hops else line)

    def _names(self, kind: str) -> tuple[str, str]:
        here, there = self._network.names[self._actor.address], self._network.names[self._peer]
        return (there, here) if kind == ACK else (here, there)

    def _outage(self, now: float) -> Outage:
        sender, receiver = self._link.ends
        first = min(
            Outage.crash(receiver, self.forth.far_end.final),
            Outage.crash(sender, self.back.far_end.final),
            self.forth.failure(),
        )
        for outage in (first, self.back.failure()):
            if outage.time < math.inf:
                return outage
        tries = f"{MOST_TRIES:,} times, from {now:g} s of simulated time on"
        return Outage(now, f"the link from {sender} to {receiver} lost the same message {tries}")
