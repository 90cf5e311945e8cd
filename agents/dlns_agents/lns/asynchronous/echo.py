"""A sum over connected agents that have no tree: the echo algorithm with extinction.

Each agent follows the greatest leader that it has heard of, under the neighbour that named it.
Once every other neighbour has named that leader too, it sends its parent the subtotal. Only the
greatest leader ever gets all its answers, and each agent is in its total exactly once. A
neighbour's state only moves forward, so frames may be lost, late or repeated.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from dlns_agents.lns.asynchronous.links import Link, Links

Leader = tuple[int, ...]
Sums = Sequence[Any]

_SCATTER = 0x9E37  # odd, so no two addresses get the same rank


def rank_of(address: int) -> int:
    """A scattered order keeps the changes of leader few."""
    return address & ~0xFFFF | address * _SCATTER & 0xFFFF


class Echo:
    """A neighbour's state under ``key`` is its leader, and for its parent its subtotal too."""

    def __init__(self, links: Links, key: int, leader: Leader) -> None:
        self._links = links
        self._key = key
        self.lead(leader)

    def lead(self, leader: Leader) -> None:
        self.leader = leader
        self.parent: int | None = None
        self.has_answered = self._has_spread = False

    def follow(self, neighbours: Iterable[Link], within: Leader = ()) -> None:
        """Take a greater leader, among those whose names begin with ``within``."""
        for link in neighbours:
            state = link.states.get(self._key)
            if state and state[0] > self.leader and state[0][: len(within)] == within:
                self.lead(state[0])
                self.parent = link.address

    def spread(self, neighbours: Iterable[Link], again: bool = False) -> None:
        if again or not self._has_spread:
            self._has_spread = True
            for link in neighbours:
                if link.address != self.parent:
                    self._links.post(link, self._key, (self.leader, None))

    def subtotals(self, neighbours: Iterable[Link]) -> list[Sums] | None:
        """The children's, once all are in."""
        if self.has_answered:
            return None
        subtotals = []
        for link in neighbours:
            if link.address != self.parent:
                state = link.states.get(self._key)
                if not state or state[0] != self.leader:
                    return None
                if state[1] is not None:
                    subtotals.append(state[1])
        return subtotals

    def answer(self, subtotal: Sums) -> bool:
        """Pass it up, or else return True: this agent is the root, and that is the total."""
        self.has_answered = True
        if self.parent is not None:
            self._links.post(self._links.to[self.parent], self._key, (self.leader, tuple(subtotal)))
        return self.parent is None
