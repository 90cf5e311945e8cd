"""The annealed repair: a noisy tree repair that drops no edge.

UTIL and VALUE run over a forest as in T-DBR, with four changes.

* Back edges are kept. UTIL reads them at the other end's previous value. In the VALUE phase an
  agent waits for all its earlier neighbours, so no two neighbours move blind to each other.
* Each agent adds Gumbel noise to its values (perturb-and-MAP: Papandreou and Yuille, 2011), and
  the noise cools to zero. The tree's best response to it is close to a Gibbs sample.
* A group of matched variables is one node of the forest. Its leader chooses the joint value.
* A soft rule that stays broken may count for more (see emphasis.py).
"""

import math
from collections.abc import Iterator

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.maxima import max_plus
from dlns_agents.lns.parts import Repair, Repaired
from dlns_agents.lns.repairs import groups
from dlns_agents.lns.repairs.emphasis import LEVEL, Emphasis, Weighing
from dlns_agents.lns.repairs.forests import Forests
from dlns_agents.lns.repairs.temperature import Schedule, deviation
from dlns_agents.lns.search.prices import Prices, full_price, least_noise
from dlns_agents.lns.values import Values
from dlns_agents.local.view import Array
from dlns_agents.messages import UTIL

_NOISE_CELLS = 512  # drawn at once
# Once a feasible assignment is known, violations are cheap while it is hot.
_DISCOUNT = 0.05  # of the full price, at the start
_FULL_AT = 0.8  # of the schedule
_POOL, _POOL_AGAIN = "p", "q"  # tags


class AnnealedRepair(Repair):
    """On its own it cools once, over the whole budget."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        self._annealer: _Annealer | None = None

    async def solve(self, neighbourhood: Neighbourhood, values: Values) -> Repaired | None:
        return await self.sweep(neighbourhood, values, self.agent.progress)

    async def sweep(
        self,
        neighbourhood: Neighbourhood,
        values: Values,
        progress: float,
        heat: float = 1.0,
        weighing: Weighing = Weighing.GIVEN,
    ) -> Repaired | None:
        """One iteration, with this share of the temperature at this point of the schedule."""
        if self._annealer is None:
            agent = self.agent
            group = await groups.form_group(agent) if neighbourhood.always else groups.alone(agent)
            self._annealer = _Annealer(agent, group)
        return await self._annealer.sweep(neighbourhood, values, progress, heat, weighing)


class _Annealer:
    """Its vectors are over the joint values of the agent's group."""

    def __init__(self, agent: Agent, group: groups.Group) -> None:
        self._agent, self._group, self._is_joint = agent, group, group.is_joint
        self._own = group.members[agent.address]
        sides, leader = agent.tables.sides, self._own.leader
        self._mates = {n for n in agent.neighbours if group.members[n].leader == leader}
        self._outer = [row for row, side in enumerate(sides) if self._mates.isdisjoint(side.others)]
        # Of a factor with several members of the group, the lowest of them takes care.
        self._inner = [
            row
            for row, side in enumerate(sides)
            if agent.address < min(self._mates.intersection(side.others), default=-1)
        ]
        varied = [sides[row].soft for row in self._outer if agent.factors[row].spread]
        self._temperature = Schedule(varied)
        self._least_noise = least_noise(agent)  # so that plateaus are explored to the end
        self._gumbels = _gumbels(agent.rng, len(self._own.values))
        self._prices = Prices(agent, agent.tables, full_price(agent))
        self._emphasis = Emphasis(agent)
        self._forests = Forests(agent, group, [*map(self._strength, agent.neighbours)])
        agent.compute(sum(side.soft.size for side in sides))

    async def sweep(
        self,
        neighbourhood: Neighbourhood,
        values: Values,
        progress: float,
        heat: float,
        weighing: Weighing,
    ) -> Repaired | None:
        agent, actor = self._agent, self._agent.actor
        share = _DISCOUNT ** max(0.0, 1 - progress / _FULL_AT) if agent.feasible else 1
        price = full_price(agent)
        self._prices.update(agent.value, share * price)
        if not neighbourhood.destroyed:
            return None
        if not self._forests.planned:
            await self._forests.plan(neighbourhood)
        earlier, parent, children = self._forests.next_place()
        temperature = heat * self._temperature(progress)
        self._prices.weights = self._emphasis.weights(weighing, temperature, price)
        bias = next(self._gumbels) * (temperature + self._least_noise)
        for content in await actor.gather(UTIL, children):
            bias += np.frombuffer(content)

        pooled = await self._pool(bias, _POOL) if self._is_joint else None
        if parent is not None:
            scores = self._prices.scores() + bias if pooled is None else pooled
            actor.send(parent, UTIL, self._gains(parent, scores, weighing).tobytes())
        await values.hear(earlier)
        if self._is_joint:
            await self._move_together(await self._pool(bias, _POOL_AGAIN), values)
        else:
            agent.value = int((self._prices.scores() + bias).argmax())
        values.announce()
        return Repaired(parent, children)

    def _gains(self, parent: int, scores: Array, weighing: Weighing) -> Array:
        """The parent counts their edge at our present value, so this is only the difference."""
        agent, member = self._agent, self._group.members[parent]
        theirs, ours = agent.context[parent], agent.value
        if (merged := self._group.edges.get(member.leader)) is not None:
            soft = merged[:, 0]
            if weighing is Weighing.LEVEL:  # the leader has only the sum of its group's tables
                soft = (soft < soft.max()) * (-LEVEL * full_price(self._agent))
            edge = soft - self._prices.base * merged[:, 1]
            theirs, ours = member.joint_value(theirs), self._own.joint_value(ours)
        elif plain := agent.tables.plain_edges.get(parent):
            row, edge = plain
            if self._prices.weights is not None:
                edge = edge * self._prices.weights[row]
        else:  # all factors shared with the parent, with other variables at their values
            rows = agent.tables.shared_with[parent]
            terms = [self._prices.cells(row, agent.tables.index(row, (parent,))) for row in rows]
            edge = sum(terms[1:], terms[0])[member.values][:, self._own.values]
            theirs, ours = member.joint_value(theirs), self._own.joint_value(ours)
        agent.compute(edge.size)
        gains = max_plus(edge, scores - edge[theirs])
        gains -= edge[:, ours]
        return gains

    async def _pool(self, bias: Array, tag: str) -> Array:
        """Add up the scores of the group's members, on their way to the leader."""
        agent, (tree, members, _), own = self._agent, self._group, self._own.values
        scores = self._prices.scores(self._outer)[own] + bias
        for row in self._inner:
            others = agent.tables.sides[row].others
            index = [members[n].values if n in self._mates else agent.context[n] for n in others]
            scores += self._prices.cells(row, (*index, own))
            agent.compute(len(own))
        for content in await agent.gather(tag, tree.children):
            scores += np.frombuffer(content)
        if tree.parent is not None:
            agent.send(tree.parent, UTIL, scores.tobytes(), tag)
        return scores

    async def _move_together(self, scores: Array, values: Values) -> None:
        agent, (tree, members, _) = self._agent, self._group
        if tree.parent is None:
            joint_value = int(scores.argmax())
        else:
            await values.hear((tree.parent,))
            joint_value = members[tree.parent].joint_value(agent.context[tree.parent])
        agent.value = int(self._own.values[joint_value])

    def _strength(self, neighbour: int) -> float:
        """How much the neighbour's value matters to this agent."""
        tables = self._agent.tables
        parts = [tables.sides[row][2:] for row in tables.shared_with[neighbour]]
        if (merged := self._group.edges.get(self._group.members[neighbour].leader)) is not None:
            parts = [(merged[:, 0], merged[:, 1])]
        strength = 0.0
        for soft, hard in parts:
            forbidden = 0.0 if hard is None else np.count_nonzero(hard) / hard.size
            strength += deviation(soft) + full_price(self._agent) * math.sqrt(
                forbidden * (1 - forbidden)
            )
        return strength


def _gumbels(rng: np.random.Generator, size: int) -> Iterator[Array]:
    while True:
        yield from rng.gumbel(size=(1 + _NOISE_CELLS // size, size))
