"""Why nothing moves any more: a fault that is for good, or else a deadlock."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from dlns_transport.errors import DeadlockError, OutageError, TransportError

_NAMED = 6


class Outage(NamedTuple):
    """What kept a message from ever arriving, and since when."""

    time: float
    cause: str

    @classmethod
    def crash(cls, agent: str, time: float) -> "Outage":
        return cls(time, f"agent {agent} crashed at {time:g} s of simulated time")

    @classmethod
    def cut(cls, sender: str, receiver: str, time: float) -> "Outage":
        link = f"the link from {sender} to {receiver}"
        return cls(time, f"{link} went down at {time:g} s of simulated time and never came back")


class Wait(NamedTuple):
    """They sort with those furthest behind first, as these are the likeliest cause."""

    iteration: int
    address: int
    text: str


def explain_stall(waits: Collection[Wait], outages: Collection[Outage]) -> TransportError:
    if outages:
        return OutageError(min(outages).cause)
    texts = [wait.text for wait in sorted(waits)]
    return DeadlockError("deadlock, nothing is in flight: " + shortened(texts, "; "))


def shortened(items: Sequence[str], separator: str) -> str:
    rest = len(items) - _NAMED
    return separator.join([*items[:_NAMED], *([f"and {rest} more"] if rest > 0 else [])])
