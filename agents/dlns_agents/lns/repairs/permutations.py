"""All-different constraints that are written as pairs, seen whole by a reinforced cycle.

Where d agents with d values must all differ, each value is taken exactly once. The pairs never say
that a value must be taken, so Max-Sum over them is nearly blind. One factor stands in for them.
With u_j the UTIL of member j, it offers a member for the value a

    -max over the other members j of (u_j(a) - max over b != a of u_j(b)),

which is the least that any other would lose by taking a in its place.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.local.tables import Side
from dlns_agents.local.view import Array
from dlns_agents.messages import TREE, UTIL

Members = tuple[int, ...]  # in order of address

_FEWEST = 4  # members. Fewer are common in any colouring, and their pairs say nearly all
_STEP = 0.8
_UNEQUAL, _FOUND, _UTIL = "unequal", "found", "u"  # tags


class Permutations:
    """Those of which this agent is a member, and what they offer it in one cycle."""

    def __init__(self, agent: Agent, found: Sequence[Members]) -> None:
        self._agent = agent
        self._offers = np.zeros((len(found), len(agent.domain)))
        self._mates = sorted({n for members in found for n in members} - {agent.address})
        self._rows = [
            [row for row, members in enumerate(found) if n in members] for n in self._mates
        ]
        self._by_row = np.argsort([row for rows in self._rows for row in rows], kind="stable")
        #: The factors that say no more than the permutations do.
        self.replaced = [
            row
            for row, side in enumerate(agent.tables.sides)
            if side.others and side.others[0] in self._mates and _is_only_unequal(side)
        ]

    def send(self, belief: Array) -> None:
        utils = belief - self._offers
        for mate, rows in zip(self._mates, self._rows, strict=True):
            self._agent.send(mate, UTIL, utils[rows].tobytes(), _UTIL)

    async def offer(self, price: float) -> Array:
        """Hear the other members, and return the sum of the offers."""
        count, size = self._offers.shape
        heard = np.frombuffer(b"".join(await self._agent.gather(_UTIL, self._mates)))
        utils = heard.reshape(-1, size)[self._by_row].reshape(count, size - 1, size)
        self._agent.compute(utils.size)
        ordered = np.sort(utils)
        second, first = ordered[..., -2:-1], ordered[..., -1:]
        fresh = (np.where(utils == first, second, first) - utils).min(axis=1)
        fresh = np.maximum(fresh - fresh.max(axis=1, keepdims=True), -price)
        self._offers += _STEP * (fresh - self._offers)
        total: Array = self._offers.sum(axis=0)
        return total


async def find_permutations(agent: Agent) -> list[Members]:
    """All agents of the component must call it in the same iteration."""
    unequal = sorted(side.others[0] for side in agent.tables.sides if _is_unequal(side))
    agent.broadcast(unequal, TREE, unequal, _UNEQUAL)
    lists = zip(unequal, await agent.gather(_UNEQUAL, unequal), strict=True)
    circles = {neighbour: {neighbour, *theirs} for neighbour, theirs in lists}
    circles[agent.address] = {agent.address, *unequal}
    seen = sorted(_cliques(circles, agent.address, len(agent.domain)))

    # Where cliques overlap, one member may see what another misses.
    for neighbour in unequal:
        agent.send(neighbour, TREE, [clique for clique in seen if neighbour in clique], _FOUND)
    theirs = dict(zip(unequal, await agent.gather(_FOUND, unequal), strict=True))
    return [
        members
        for members in seen
        if all(members in map(tuple, theirs[n]) for n in members if n != agent.address)
    ]


def _cliques(circles: Mapping[int, set[int]], own: int, size: int) -> Iterator[Members]:
    """Only those that are all that two members have in common, so that there is no search."""
    for common in {frozenset(circle & circles[own]) for circle in circles.values()}:
        if len(common) == size >= _FEWEST and all(common <= circles[member] for member in common):
            yield tuple(sorted(common))


def _is_unequal(side: Side) -> bool:
    if side.hard is None or len(side.others) != 1:
        return False
    rows, columns = side.hard.shape
    return rows == columns >= _FEWEST and bool(side.hard.diagonal().all())


def _is_only_unequal(side: Side) -> bool:
    return (
        _is_unequal(side)
        and np.isinf(side.table).sum() == len(side.table)
        and not np.ptp(side.soft)
    )
