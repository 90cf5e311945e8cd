"""The reference for solution quality: centralised simulated annealing, with many long runs at once.

It shares no code with the agents. It takes maximisation problems with soft unary and binary
constraints and equal domains, which is what the generators make.
"""

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from dlns_async import Problem

# Temperatures, as shares of the typical deviation of a variable's summed tables
_HOT, _COLD = 0.55, 0.05
_GREEDY_SWEEPS = 20


def best_known(
    problem: Problem, *, runs: int = 8, sweeps: int = 5000, seed: int = 0, cold: float = _COLD
) -> float:
    """The best utility at the end of any run."""
    rng = np.random.default_rng(seed)
    names = list(problem.variables)
    size = len(problem.variables[names[0]].domain)
    groups = _independent_groups(problem)
    scale = np.sqrt(sum(c.table.var() * len(c.scope) for c in problem.constraints) / len(names))

    values = rng.integers(size, size=(len(names), runs))
    for temperature in [*np.geomspace(_HOT, cold, sweeps) * scale, *[0.0] * _GREEDY_SWEEPS]:
        for members, others, offsets, starts, rows in groups:
            utilities = np.add.reduceat(rows[offsets + values[others]], starts)
            # The argmax under Gumbel noise is a draw from the Gibbs distribution: a heat bath.
            noise = -np.log(rng.standard_exponential(utilities.shape))
            values[members] = (utilities + temperature * noise).argmax(axis=-1)
    ends = (dict(zip(names, column.tolist(), strict=True)) for column in values.T)
    return max(problem.evaluate(end).objective or 0.0 for end in ends)


def _independent_groups(problem: Problem) -> list[tuple[NDArray, ...]]:
    """Variables that share no constraint can be drawn together."""
    position = {name: number for number, name in enumerate(problem.variables)}
    sides = {name: [] for name in position}
    for constraint in problem.constraints:
        if len(constraint.scope) == 1:  # as if with itself, whatever its old value
            (name,), size = constraint.scope, len(constraint.table)
            sides[name].append((position[name], np.tile(constraint.table, (size, 1))))
            continue
        first, second = constraint.scope
        sides[first].append((position[second], constraint.table.T))
        sides[second].append((position[first], constraint.table))
    colours = nx.greedy_color(problem.graph())
    groups = []
    for colour in sorted(set(colours.values())):
        members = [name for name in position if colours[name] == colour and sides[name]]
        others, tables = zip(*(side for name in members for side in sides[name]), strict=True)
        groups.append(
            (
                np.array([position[name] for name in members]),
                np.array(others),
                len(tables[0]) * np.arange(len(tables))[:, None],
                np.cumsum([0] + [len(sides[name]) for name in members[:-1]]),
                np.concatenate(tables),
            )
        )
    return groups
