"""A sum over connected agents that have no tree: the echo algorithm with extinction.

Each agent follows the greatest leader that it has heard of, under the neighbour that named it.
Once every other neighbour has named that leader too, it sends its parent the subtotal. Only the
greatest leader ever gets all its answers, and each agent is in its total exactly once. A
neighbour's state only moves forward, so frames may be lost, late or repeated.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dlns_agents.quorum.frames import Frames, Peer

Leader = tuple[int, ...]
Sums = Sequence[Any]

_SCATTER = 0x9E37  # odd, so no two addresses get the same rank


def rank_of(address: int) -> int:
    """A scattered order keeps the changes of leader few."""
    return address & ~0xFFFF | address * _SCATTER & 0xFFFF


class Vote(NamedTuple):
    """The state by which an agent takes part. Each use of the echo has a subclass of its own."""

    leader: Leader
    subtotal: Sums | None = None  # for its parent only


class Echo:
    def __init__(self, frames: Frames[Any], vote: type[Vote], leader: Leader) -> None:
        self._frames, self._vote = frames, vote
        self.lead(leader)

    def lead(self, leader: Leader) -> None:
        self.leader = leader
        self.parent: Peer | None = None
        self.has_answered = self._has_spread = False

    def follow(self, peers: Iterable[Peer], within: Leader = ()) -> None:
        """Take a greater leader, among those whose names begin with ``within``."""
        for peer in peers:
            vote = peer.state(self._vote)
            if vote and vote.leader > self.leader and vote.leader[: len(within)] == within:
                self.lead(vote.leader)
                self.parent = peer

    def spread(self, peers: Iterable[Peer], again: bool = False) -> None:
        if again or not self._has_spread:
            self._has_spread, vote = True, self._vote(self.leader)
            for peer in peers:
                if peer is not self.parent:
                    self._frames.post(peer, vote)

    def subtotals(self, peers: Iterable[Peer]) -> list[Sums] | None:
        """The children's, once all are in."""
        if self.has_answered:
            return None
        subtotals = []
        for peer in peers:
            if peer is not self.parent:
                vote = peer.state(self._vote)
                if not vote or vote.leader != self.leader:
                    return None
                if vote.subtotal is not None:
                    subtotals.append(vote.subtotal)
        return subtotals

    def answer(self, subtotal: Sums) -> bool:
        """Pass it up, or else return True: this agent is the root, and that is the total."""
        self.has_answered = True
        if self.parent is not None:
            self._frames.post(self.parent, self._vote(self.leader, tuple(subtotal)))
        return self.parent is None
