"""Forests in one round, with no token.

Priorities come from the shared seed. Each destroyed agent takes as its parent an earlier
destroyed neighbour, favouring strong edges, and a TREE message tells the earlier ones whom it took.
When all are destroyed in every iteration, one message settles many iterations. A group's agents
share their leader's priority, and only the leader takes a parent.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import PRIORITY, Neighbourhood
from dlns_agents.lns.repairs.groups import Group
from dlns_agents.messages import TREE

_AHEAD = 64


# The destroyed neighbours that choose first, the parent, and the children.
Place = tuple[Sequence[int], int | None, Sequence[int]]

_ELSEWHERE, _CHILD, _EARLIER, _PARENT = range(4)  # a neighbour's role
_IS_EARLIER = bytes(role >= _EARLIER for role in range(256))
_IS_CHILD = bytes(role == _CHILD for role in range(256))


class Forests:
    def __init__(self, agent: Agent, group: Group, strengths: Sequence[float]) -> None:
        self._agent = agent
        self._strengths = np.array(strengths) + np.finfo(float).tiny
        leaders = [group.members[n].leader for n in agent.neighbours]
        self._priorities = agent.shared_seed(PRIORITY).of([group.tree.root, *leaders])
        self._leads = group.tree.parent is None
        self._is_foreign = np.array(leaders) != group.tree.root
        self._wins_ties = np.array(leaders) < group.tree.root
        self.planned: list[bytes] = []  # the neighbours' roles; the next iteration comes last

    def next_place(self) -> Place:
        """This destroyed agent's place in this iteration's forest, once it is planned."""
        roles = self.planned.pop()
        neighbours = self._agent.neighbours
        return (
            [*compress(neighbours, roles.translate(_IS_EARLIER))],
            neighbours[roles.index(_PARENT)] if _PARENT in roles else None,
            [*compress(neighbours, roles.translate(_IS_CHILD))],
        )

    async def plan(self, neighbourhood: Neighbourhood) -> None:
        if neighbourhood.neighbours:
            await self._draw(neighbourhood.neighbours, _AHEAD if neighbourhood.always else 1)
        else:
            self.planned = [b""]

    async def _draw(self, destroyed: Sequence[int], count: int) -> None:
        agent, neighbours = self._agent, self._agent.neighbours
        draws = self._priorities.draws(agent.iteration, count)
        mine, theirs = draws[:, :1], draws[:, 1:]
        first = (theirs < mine) | ((theirs == mine) & self._wins_ties)
        present = np.array([*map(set(destroyed).__contains__, neighbours)]) & self._is_foreign
        earlier, later = first & present, ~first & present

        appeal = np.where(earlier, self._strengths * agent.rng.random(earlier.shape), -1.0)
        choices = appeal.argmax(axis=1)
        is_parent = self._leads & earlier & (choices[:, None] == np.arange(len(neighbours)))
        bits = np.packbits(is_parent.T, axis=1)
        for position in np.flatnonzero(earlier.any(axis=0)).tolist():
            agent.send(neighbours[position], TREE, bits[position].tobytes())

        askers = later.any(axis=0)
        answers = b"".join(await agent.gather(TREE, [*compress(neighbours, askers.tolist())]))
        bits = np.frombuffer(answers, np.uint8).reshape(-1, bits.shape[1])
        is_child = np.zeros_like(later)
        is_child[:, askers] = np.unpackbits(bits, axis=1, count=count).T

        roles = (_CHILD * is_child + _EARLIER * earlier + is_parent).astype(np.uint8).tobytes()
        width = len(neighbours)
        self.planned = [roles[end - width : end] for end in range(len(roles), 0, -width)]
