"""Best responses. Neighbours may move at once, so each takes its own only with some probability."""

from collections.abc import Mapping

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.local.view import Array

_MOVE, _MOVE_SIDEWAYS = 0.6, 0.4


def worth(agent: Agent, values: Mapping[int, int]) -> tuple[Array | None, Array]:
    """The violations and the utility of each own value, if the neighbours have these."""
    broken, utilities = None, np.zeros(len(agent.domain))
    for others, _, soft, hard in agent.tables.sides:
        at = tuple([values[n] for n in others])
        utilities += soft[at]
        if hard is not None:
            broken = hard[at] if broken is None else broken + hard[at]
    agent.compute(agent.tables.soft_rows.size)
    return broken, utilities


def best_values(broken: Array | None, utilities: Array) -> list[int]:
    """Fewer violations come first, then more utility."""
    if broken is not None:
        utilities = np.where(broken == broken.min(), utilities, -np.inf)
    scores = utilities.tolist()
    top = max(scores)
    return [value for value, score in enumerate(scores) if score == top]


def respond(agent: Agent, value: int, best: list[int], sideways: bool) -> int:
    """``sideways`` lets it leave one best value for another, which can make room for others."""
    if value in best and not (sideways and len(best) > 1):
        return value
    if agent.rng.random() >= (_MOVE_SIDEWAYS if value in best else _MOVE):
        return value
    return best[agent.rng.integers(len(best))] if len(best) > 1 else best[0]
