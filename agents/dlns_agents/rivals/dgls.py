"""DGLS, Distributed Guided Local Search (Deng, Wang and An, 2026)."""

from dataclasses import dataclass
from itertools import compress
from operator import not_

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.local.view import Array
from dlns_agents.messages import VALUE
from dlns_agents.rivals.gains import costs_of, edges_of, move_if_best
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class DGLS(Algorithm):
    """MGM on the costs f·(1 + M). A stuck agent marks costly edges, and both ends raise M there.

    Each round leaves ``gamma`` of every penalty.
    """

    traits = Traits(arity=2, barrier=False)

    gamma: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.gamma < 1:
            raise ValueError(f"gamma must be at least 0 and below 1, not {self.gamma!r}")

    async def run(self, agent: Agent) -> None:
        edges = PenalisedEdges(agent)
        least_gain = 2 * rounding_error(agent) / (1 - self.gamma)
        await agent.share_value()
        values = [agent.context[n] for n in agent.neighbours]
        while await agent.report(values_shared=True):
            stuck = await move_if_best(agent, edges.scores(values), least_gain)
            marks = edges.draw_marks(values) if stuck else [False] * len(values)
            # The paper's SYNC leaves at the same moment as the value, so one message holds both.
            marked = list(compress(agent.neighbours, marks))
            agent.broadcast(marked, VALUE, (agent.value, True))
            unmarked = compress(agent.neighbours, map(not_, marks))
            agent.broadcast(list(unmarked), VALUE, (agent.value, False))
            heard = await agent.gather(VALUE, agent.neighbours)

            edges.penalties *= self.gamma
            for edge, (value, their_mark) in enumerate(heard):
                if value != values[edge]:
                    values[edge] = value
                    agent.hear(agent.neighbours[edge], value)
                if marks[edge] or their_mark:
                    edges.penalise(edge, value, marks[edge], their_mark)


class PenalisedEdges:
    """Costs and penalties, by the neighbour's place, its value and this agent's value."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        tables = [costs_of(agent, factor) for factor in edges_of(agent, "dgls")]
        self._unary = [costs_of(agent, f) for f in agent.factors if len(f.scope) == 1]
        self._each = np.arange(len(tables))
        self._minima = np.array([table.min() for table in tables])
        self._ranges = np.array([np.ptp(table) for table in tables])
        self._costs = np.zeros((len(tables), max(map(len, tables), default=0), len(agent.domain)))
        for padded, table in zip(self._costs, tables, strict=True):
            padded[: len(table)] = table
        self.penalties = np.zeros_like(self._costs)

    def scores(self, values: list[int]) -> Array:
        self._agent.compute(len(self._agent.factors) * len(self._agent.domain))
        at = self._each, np.array(values, int)
        costs: Array = (self._costs[at] * (1 + self.penalties[at])).sum(axis=0)
        return -sum(self._unary, costs)

    def draw_marks(self, values: list[int]) -> list[bool]:
        """The nearer an edge's cost is to its table's largest, the likelier is a mark."""
        excess = self._costs[self._each, values, self._agent.value] - self._minima
        marks: list[bool] = (self._agent.rng.random(len(values)) * self._ranges < excess).tolist()
        return marks

    def penalise(self, edge: int, their_value: int, own_mark: bool, their_mark: bool) -> None:
        """A mark raises the cells with the other end's value. No cell rises twice."""
        penalties, value = self.penalties[edge], self._agent.value
        current = penalties[their_value, value]
        if own_mark:
            penalties[their_value] += 1
        if their_mark:
            penalties[:, value] += 1
        penalties[their_value, value] = current + 1
