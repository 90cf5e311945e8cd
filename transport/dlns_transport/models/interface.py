"""What a delay model is, and how several add up.

A model is any callable with the signature of `DelayModel`. The built-in ones are no different. One
that remembers sets ``in_order = True``, and is then shown every frame in order of time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any, Protocol

from dlns_transport.errors import ModelError


class DelayModel(Protocol):
    """The type of your own: any ``f(sender, receiver, size, time, rng)`` that returns seconds."""

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random, /) -> float:
        """Seconds for ``size`` bytes sent at ``time``. ``rng`` is this link's own stream.

        The ends are owners' names, which are text, or ``(coordinator)``.
        """


class Summand(ABC):
    """Lets a model be added to any other with ``+``."""

    @abstractmethod
    def __call__(
        self, sender: str, receiver: str, size: int, time: float, rng: Random
    ) -> float: ...

    def __add__(self, other: DelayModel) -> DelayModel:
        return Sum([*parts_of(self), *parts_of(other)])

    def __radd__(self, other: DelayModel) -> DelayModel:
        return Sum([*parts_of(other), *parts_of(self)])


class FlightTracker(Summand):
    """A model that must learn when each frame arrives, which in a sum is not its doing alone."""

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        delay = self.delay_at(time)
        self.keep_until(time + delay)
        return delay

    @abstractmethod
    def delay_at(self, time: float) -> float:
        """The delay of a frame that leaves then."""

    @abstractmethod
    def keep_until(self, arrival: float) -> None: ...


@dataclass(frozen=True)
class Sum(Summand):
    """Each part sees the frame at the time when it is sent, and their delays add up."""

    parts: Sequence[DelayModel]

    def __post_init__(self) -> None:
        if not isinstance(self.parts, Sequence) or not all(map(callable, self.parts)):
            raise ModelError("a sum takes a list of delay models")
        object.__setattr__(self, "parts", tuple(self.parts))

    def __repr__(self) -> str:
        return " + ".join(map(_name_of, self.parts))

    @cached_property
    def leaves(self) -> Sequence[DelayModel]:
        return [leaf for part in self.parts for leaf in parts_of(part)]

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        total, trackers = 0.0, []
        for part in self.leaves:
            if isinstance(part, FlightTracker):
                total += part.delay_at(time)
                trackers.append(part)
            else:
                total += checked_delay(part(sender, receiver, size, time, rng), sender, receiver)
        for tracker in trackers:
            tracker.keep_until(time + total)
        return total


def _name_of(model: object) -> str:
    """With no address in memory, so that it is the same in every process."""
    if hasattr(model, "__qualname__"):
        return f"{model.__module__}:{model.__qualname__}"
    return _name_of(type(model)) if repr(model) == object.__repr__(model) else repr(model)


def parts_of(model: DelayModel | None) -> Sequence[DelayModel]:
    if model is None:
        return ()
    return model.leaves if isinstance(model, Sum) else (model,)


def checked_delay(delay: float, sender: str, receiver: str) -> float:
    try:
        if 0 <= delay < math.inf:
            return float(delay)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(
        f"the delay model gave {delay!r} for the link from {sender} to {receiver}: "
        "a delay is a finite number of seconds, zero or more"
    )


def is_amount(number: Any) -> bool:
    """Whether it is zero or more, and far from what a float cannot hold."""
    return bool(number >= 0 and (number if isinstance(number, int) else float(number)) < 1e100)


def require_non_negative(**amounts: float) -> None:
    for name, amount in amounts.items():
        if not 0 <= amount < math.inf:
            raise ModelError(f"the {name} must be finite and not negative")
