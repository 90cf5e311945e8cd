"""A link that delays its frames and loses none."""

from dataclasses import dataclass
from math import inf
from random import Random

from dlns_transport.kernel.link import LinkLog, Put
from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.models.interface import DelayModel, checked_delay


class Fifo:
    """Keeps frames in order. All links from one owner to another share one."""

    __slots__ = ("_latest",)

    def __init__(self) -> None:
        self._latest = 0.0

    def admit(self, arrival: float) -> float:
        """When a frame that is due then can be handed on."""
        if arrival < self._latest:
            return self._latest
        if arrival < inf:
            self._latest = arrival
        return arrival


@dataclass(slots=True)
class Wire:
    """Draws each frame's delay as it is sent, and files it at once with its time of arrival."""

    sender: str
    receiver: str
    delay: DelayModel | None
    rng: Random
    fifo: Fifo | None
    record: LinkLog | None
    put: Put

    def carry(self, kind: str, topic: Topic, address: int, envelope: Envelope) -> None:
        arrival, order, nccc, body, frame = envelope
        if model := self.delay:
            delay = model(self.sender, self.receiver, len(frame), arrival, self.rng)
            if type(delay) is not float or not 0.0 <= delay < inf:
                delay = checked_delay(delay, self.sender, self.receiver)
            arrival = self.fifo.admit(arrival + delay) if self.fifo else arrival + delay
        if self.record:
            self.record(kind, topic, envelope, arrival)
        self.put(topic, address, (arrival, order, nccc, body, frame))
