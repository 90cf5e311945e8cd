"""Agents without rounds on workers, as the observer sees them: through the answers to its polls."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dlns_agents.messages import Order
from dlns_agents.reporting.reporter import Entry
from dlns_async.run.incumbent import Move


class Glimpse(NamedTuple):
    """What a worker has seen since the last poll."""

    now: float
    nccc: int
    deliveries: int
    moves: Sequence[Sequence[Any]]


class RemoteAgents:
    def __init__(self, start: Mapping[int, int]) -> None:
        self.moves: list[Move] = [(0.0, address, value) for address, value in start.items()]
        self.entries: dict[int, Entry] = {}
        self.retired: set[int] = set()
        self._now, self._nccc = 0.0, 0

    def take(self, glimpses: Sequence[Glimpse]) -> float:
        """Return the time before which no move is missing."""
        self.moves += [(time, a, value) for g in glimpses for time, a, value in g.moves]
        self._now = min(glimpse.now for glimpse in glimpses)
        self._nccc = max(glimpse.nccc for glimpse in glimpses)
        return self._now

    def latest_effort(self) -> tuple[float, int]:
        return self._now, self._nccc

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        """The next poll has the iteration, and they are told nothing else."""
