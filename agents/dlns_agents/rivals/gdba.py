"""GDBA, the Generalized Distributed Breakout Algorithm (Okamoto, Zivan and Nahon, 2016)."""

from dataclasses import dataclass

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.rivals.gains import costs_of, move_if_best
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class GDBA(Algorithm):
    """MGM on weighted costs. A stuck agent raises its weight of each constraint above its minimum.

    This is the paper's variant (M, NM, T): a weight multiplies a whole table.
    """

    traits = Traits(barrier=False)

    async def run(self, agent: Agent) -> None:
        tables = [costs_of(agent, factor) for factor in agent.factors]
        others = [[n for n in factor.scope if n != agent.address] for factor in agent.factors]
        minima = np.array([table.min() for table in tables])
        weights = np.ones(len(tables))
        rows = np.zeros((len(tables), len(agent.domain)))
        error, value_of = 2 * rounding_error(agent), agent.context.__getitem__
        await agent.share_value()
        while await agent.report(values_shared=True):
            for row, table in enumerate(tables):
                rows[row] = table[tuple(map(value_of, others[row]))]
            agent.compute(rows.size)
            scores = -(weights[:, None] * rows).sum(axis=0)
            if await move_if_best(agent, scores, error * weights.max(initial=1)):
                weights += rows[:, agent.value] > minima
            await agent.share_value()
