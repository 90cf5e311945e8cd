"""A breadth-first tree that grows beside the search, one step per iteration. No messages here.

In each round an agent has one claim for all its neighbours, or none if nothing has changed.

1. Flood: it follows the best root that it has heard of, under the neighbour that first named it.
2. Echo: once all neighbours follow that root and all children have echoed, it echoes its subtree's
   height and survey. Only the best root ever gets all its echoes.
3. The root's outcome goes down, with the round by which every agent will have it.

That takes three times the tree's height.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dlns_agents.local.component import Component
from dlns_agents.protocols.trees import Tree

_SCATTER = 0x9E3779B1  # odd, so no two addresses get the same rank


class Elected(NamedTuple):
    last_round: int
    height: int
    component: Sequence[Any]


class Election:
    def __init__(self, address: int, neighbours: Sequence[int], own_part: Component) -> None:
        self.round = 0
        self.outcome: Elected | None = None
        self.height = 0  # of this agent's subtree
        self.tree = Tree(address, None, ())
        self.is_piggybacked = False  # this round's claims have travelled with the search
        self._address = address
        self._neighbours = neighbours
        self._own_part = own_part
        # Hubs make shallow trees. Among equals a scattered order keeps changes of root few.
        self._rank = (len(neighbours) << 32) + address * _SCATTER % (1 << 32)
        self._heard: dict[int, Sequence[Any]] = {}
        self._has_news = True
        self._has_echoed = False
        #: The root's rank and address, the parent, and the echo or the outcome if there is one.
        self.claim: tuple[Any, ...] | None = (self._rank, address, None, None)

    @property
    def finished(self) -> bool:
        """True for all agents of a component from the same round on."""
        return self.outcome is not None and self.round > self.outcome.last_round

    def piggyback(self) -> tuple[Any, ...] | None:
        """This round's claim, for messages that go to all neighbours anyway."""
        self.is_piggybacked = True
        return self.claim

    def hear(self, senders: Iterable[int], claims: Iterable[Any]) -> None:
        for sender, claim in zip(senders, claims, strict=True):
            if claim is not None:
                self._heard[sender], self._has_news = claim, True

    def end_round(self) -> None:
        self.claim = None
        if self._has_news and self.outcome is None:
            self._follow_best_root()
            if not self._has_echoed:
                self._echo()
            elif (parent := self.tree.parent) is not None and self._heard[parent][0] is None:
                self._announce(Elected(*self._heard[parent][3]))
        self._has_news = self.is_piggybacked = False
        self.round += 1

    def _follow_best_root(self) -> None:
        for neighbour in self._neighbours:
            rank, root, _, _ = self._heard[neighbour]
            if rank is not None and rank > self._rank:
                self._rank, self._has_echoed = rank, False
                self.tree = Tree(root, neighbour, ())
                self.claim = (rank, root, neighbour, None)

    def _echo(self) -> None:
        heard, children = self._heard, []
        for neighbour in self._neighbours:
            rank, _, parent, echo = heard[neighbour]
            if rank != self._rank or (parent == self._address and echo is None):
                return
            if parent == self._address:
                children.append(neighbour)
        part, self.height, self._has_echoed = self._own_part, 0, True
        for child in children:
            height, theirs = heard[child][3]
            part, self.height = part.merge(theirs), max(self.height, height + 1)
        self.tree = self.tree._replace(children=tuple(children))
        if self.tree.parent is None:
            self._announce(Elected(self.round + self.height, self.height, part))
        else:
            self.claim = (self._rank, self.tree.root, self.tree.parent, (self.height, part))

    def _announce(self, outcome: Elected) -> None:
        self.outcome = outcome
        self.claim = (None, None, None, outcome) if self.tree.children else None
