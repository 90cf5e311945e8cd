"""Delay models in which a frame's delay depends on the frames before it."""

import heapq
from collections.abc import Hashable
from dataclasses import dataclass, field
from random import Random
from typing import ClassVar

from dlns_transport.errors import ModelError
from dlns_transport.models.delays import (
    Bandwidth,
    Constant,
    Distance,
    GreatCircle,
    LinkTable,
    Placed,
)
from dlns_transport.models.interface import (
    DelayModel,
    FlightTracker,
    Summand,
    checked_delay,
    parts_of,
    require_non_negative,
)
from dlns_transport.models.routed import Routed


@dataclass(frozen=True)
class _Server(Summand):
    """First come, first served. A frame's delay is its wait, plus its size over the rate."""

    in_order: ClassVar[bool] = True

    bytes_per_second: float
    _free_at: dict[Hashable, float] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        require_non_negative(bandwidth=self.bytes_per_second)
        if not self.bytes_per_second:
            raise ModelError("the bandwidth must be above zero")

    def _serve(self, queue: Hashable, size: int, time: float) -> float:
        delay = max(0.0, self._free_at.get(queue, 0.0) - time) + size / self.bytes_per_second
        self._free_at[queue] = time + delay
        return delay


class Queue(_Server):
    """One queue for each direction of each link."""

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self._serve((sender, receiver), size, time)


class Uplink(_Server):
    """One queue for all that an agent sends."""

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self._serve(sender, size, time)


class Shared(_Server):
    """One queue for the whole network."""

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self._serve(None, size, time)


@dataclass(frozen=True)
class Load(FlightTracker):
    """A delay for each frame in flight anywhere when this one leaves, itself included."""

    in_order: ClassVar[bool] = True

    seconds_per_frame: float
    _arrivals: list[float] = field(default_factory=list, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        require_non_negative(delay=self.seconds_per_frame)

    def delay_at(self, time: float) -> float:
        while self._arrivals and self._arrivals[0] <= time:
            heapq.heappop(self._arrivals)
        return self.seconds_per_frame * (len(self._arrivals) + 1)

    def keep_until(self, arrival: float) -> None:
        heapq.heappush(self._arrivals, arrival)


class InOrder:
    """Keeps the promise of ``in_order`` for a sender that an observer has held back.

    Frames that leave later may have been shown by then. Its own then waits for the last of them.
    """

    def __init__(self, model: DelayModel) -> None:
        self._model = model
        self._latest = 0.0

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        start = self._latest = max(time, self._latest)
        delay = self._model(sender, receiver, size, start, rng)
        return start - time + checked_delay(delay, sender, receiver)


def draws_nothing(model: DelayModel | None) -> bool:
    """Whether its links can do without a random stream, which takes 2.5 kB each."""
    fixed = (Constant, Bandwidth, LinkTable, Distance, GreatCircle, Queue, Uplink, Shared, Load)
    parts = (part.model if isinstance(part, Placed) else part for part in parts_of(model))
    return all(not part.jitters if type(part) is Routed else type(part) in fixed for part in parts)


def remembers(model: DelayModel | None) -> bool:
    """Whether it asks to see every frame in order of time, those that get lost too."""
    return any(getattr(part, "in_order", False) for part in parts_of(model))


def couples_senders(model: DelayModel | None) -> bool:
    """Whether one sender's frames can delay another's."""
    return any(remembers(part) and type(part) not in (Queue, Uplink) for part in parts_of(model))
