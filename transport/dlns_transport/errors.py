"""Why a run ended before its actors did."""

from collections.abc import Sequence
from typing import Any


class TransportError(Exception):
    """The run cannot go on."""


class ActorError(TransportError):
    """An actor raised; its exception is the ``__cause__``."""


class DeadlockError(TransportError):
    """Every actor waits and nothing is in flight. ``waits`` has a `Wait` for each."""

    def __init__(self, message: str, waits: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.waits = tuple(waits)


class ModelError(TransportError):
    """A network model is malformed, or gave an impossible answer."""


class OutageError(TransportError):
    """The actors wait for a message that a crash or a failed link keeps from them for good."""

    def __init__(self, cause: str, time: float = 0.0) -> None:
        super().__init__(cause)
        self.time = time  # of the fault


class RunOver(Exception):
    """Ends the wait of an observer whom a budget's cut has left without an answer."""
