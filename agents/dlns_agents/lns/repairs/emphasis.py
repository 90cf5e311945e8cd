"""Breakout for soft rules: one that stays broken counts for more, until it gives way.

A rule is a soft factor that is met by many tuples and penalises the others, such as a distance to
keep between two frequencies. Where penalties differ by orders of magnitude, annealing fails twice.
The heavy rules freeze early in the cooling, so a broken one stays broken. And the light ones get
only the room that is left, even where all could be met at once.
"""

from enum import Enum, auto

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.local.view import Array, Factor

_RISE, _MEMORY = 2.0, 0.92  # of a markup, per iteration
_FROZEN = 20.0  # a loss this many times the temperature is past the help of noise
LEVEL = 0.5  # of the price of a hard constraint


class Weighing(Enum):
    """How the rules count in a sweep."""

    GIVEN = auto()
    MARKED_UP = auto()  # those that are broken and frozen count for more
    LEVEL = auto()  # all start out equal, and any broken one counts for more


class Emphasis:
    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._rows = np.flatnonzero([*map(_is_rule, agent.factors)])
        self._bests = np.array([agent.factors[row].best for row in self._rows])
        self._spreads = np.array([agent.factors[row].spread for row in self._rows])
        self._markups = np.zeros(len(self._rows))

    def weights(self, weighing: Weighing, temperature: float, price: float) -> Array | None:
        """This iteration's multiple of each factor, or None for all 1."""
        if weighing is Weighing.GIVEN or not len(self._rows):
            self._markups.fill(0.0)
            return None
        agent, is_level = self._agent, weighing is Weighing.LEVEL
        agent.compute(len(self._rows))
        losses = self._bests - agent.tables.soft_rows[self._rows, agent.value]
        self._markups *= _MEMORY
        self._markups += _RISE * (losses > (0.0 if is_level else _FROZEN * temperature))
        weights = np.ones(len(agent.factors))
        weights[self._rows] = 1 + self._markups
        if is_level:
            weights[self._rows] *= LEVEL * price / self._spreads
        return weights


def shortfalls(agent: Agent) -> list[bool]:
    """For each factor that is now below its best entry, whether it is a rule."""
    utilities = agent.tables.soft_rows[:, agent.value].tolist()
    agent.compute(len(utilities))
    pairs = zip(agent.factors, utilities, strict=True)
    return [_is_rule(factor) for factor, utility in pairs if utility < factor.best]


def _is_rule(factor: Factor) -> bool:
    if factor.hard is not None or not factor.spread or len(factor.scope) == 1:
        return False
    return bool(np.count_nonzero(factor.soft == factor.best) >= max(factor.soft.shape))
