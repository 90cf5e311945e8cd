"""What a violated hard constraint costs a repair.

A price is finite, or the search could never cross from one feasible region to another. In the
cycles for rugged problems it rises while the constraint stays violated (breakout: Morris, 1993).
All agents of a constraint see the same violations, so they agree on its price with no message.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array


class Prices:
    """In the context of ``tables``. ``base`` is the price with no markup."""

    def __init__(self, agent: Agent, tables: Tables, base: float) -> None:
        self._agent, self._tables = agent, tables
        self._worsts = np.array([factor.worst for factor in agent.factors])
        self._markups = np.zeros(len(agent.factors))
        self.weights: Array | None = None  # a multiple of each soft factor
        self.charge(base)

    def charge(self, base: float) -> None:
        self.base = base
        self.by_row: Array = self._markups + base

    def update(self, value: int, base: float) -> None:
        """Let the prices rise. Call it once per step, with the agent's value in that context."""
        agent, hard_rows = self._agent, self._tables.hard_rows
        if hard_rows is None:
            return
        agent.compute(len(hard_rows))
        self._markups *= tuning.MEMORY
        self._markups += (tuning.RISE * base) * hard_rows[:, value]
        self.charge(base)

    def floors(self) -> Array:
        """What a forbidden tuple of each factor is worth."""
        floors: Array = self._worsts - self.by_row
        return floors

    def scores(self, rows: Sequence[int] | None = None) -> Array:
        """Each own value's worth in the context, under all factors or these. Do not change it."""
        tables = self._tables
        if tables.hard_rows is None and rows is None and self.weights is None:
            self._agent.compute(tables.soft_rows.size)
            return tables.utilities()
        priced = tables.soft_rows
        if self.weights is not None:
            priced = priced * self.weights[:, None]
        if tables.hard_rows is not None:
            priced = priced - self.by_row[:, None] * tables.hard_rows
        if rows is not None:
            priced = priced.take(rows, 0)
        self._agent.compute(priced.size)
        total: Array = np.add.reduce(priced)
        return total

    def cells(self, row: int, index: tuple[Any, ...]) -> Array:
        """Part of a factor's side."""
        side = self._tables.sides[row]
        soft: Array = side.soft[index]
        if self.weights is not None:
            soft = soft * self.weights[row]
        return soft if side.hard is None else soft - self.by_row[row] * side.hard[index]


def full_price(agent: Agent) -> float:
    """The most that an agent could gain by a violation: this one, until the survey is in."""
    if agent.election:
        return sum(factor.spread for factor in agent.factors) or 1.0
    return agent.component.reach or 1.0


def least_noise(agent: Agent) -> float:
    """Enough to break ties, and too little to outweigh any difference in utility."""
    known = Component.seen_by(agent.tables) if agent.election else agent.component
    return tuning.TIE_BREAK * min(known.step, known.reach or 1.0)
