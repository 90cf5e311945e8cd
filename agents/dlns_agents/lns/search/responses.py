"""Responses to the neighbours' values: the best one, or one drawn at a temperature."""

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array


def best_values(agent: Agent, tables: Tables, held: int, switching_cost: float) -> list[int]:
    """In the context of these tables. Fewer violations come first, then more utility."""
    agent.compute(tables.checks)
    scores = tables.utilities().tolist()
    scores[held] += switching_cost
    if (violations := tables.violations()) is not None:
        scores = [*zip((-violations).tolist(), scores, strict=True)]
    top = max(scores)
    return [value for value, score in enumerate(scores) if score == top]


def respond(agent: Agent, value: int, best: list[int], sideways: bool = False) -> int:
    """Perhaps one of the best. With ``sideways`` it may leave one of them for another."""
    if value in best and not (sideways and len(best) > 1):
        return value
    if agent.rng.random() >= (tuning.MOVE_SIDEWAYS if value in best else tuning.MOVE):
        return value
    return best[agent.rng.integers(len(best))] if len(best) > 1 else best[0]


def cooling(
    agent: Agent, steps: int, deviation: float, hot: float, draw: float
) -> list[Array | None]:
    """For each step, noise to add to the scores, or None if the agent keeps its value.

    The best value under Gumbel noise is a draw from the Boltzmann distribution.
    """
    draws = (agent.rng.random(steps) < draw).tolist()
    heats = hot * (tuning.COLD / hot) ** (np.arange(steps) / max(1, steps - 1))
    noise = agent.rng.gumbel(size=(steps, len(agent.domain))) * (deviation * heats[:, None])
    return [row if is_drawn else None for row, is_drawn in zip(noise, draws, strict=True)]
