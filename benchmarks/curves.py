"""The problems and networks on which our solvers are measured, and a run's cost against time.

The solvers were tuned on seeds from 100 up. The benchmarks use seeds from 0.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import networkx as nx
import numpy as np

from dlns_async import Problem, Result, generate, solve
from references import Store, long_solve

HOP = 0.01
STEADY = {"delay": "constant:10"}
NETWORKS = {
    "steady": STEADY,
    "exponential": {"delay": "exponential:10"},
    "lognormal": {"delay": "lognormal:6,1"},
    "loss-10": {**STEADY, "loss": 0.1},
    "loss-30": {**STEADY, "loss": 0.3},
    "radio": {"delay": "constant:10+uplink:31"},
}


def geometric_colouring(points: int, seed: int) -> Problem:
    """Points in a square have 4 colours, and about 10 neighbours each. A clash costs 1."""
    radius = 0.13 * math.sqrt(200 / points)
    graph, problem = nx.random_geometric_graph(points, radius, seed=seed), Problem("min")
    for node in graph:
        problem.add_variable(f"x{node}", 4)
    for a, b in graph.edges:
        problem.add_constraint([f"x{a}", f"x{b}"], np.eye(4))
    return problem


def robots(count: int, seed: int) -> Problem:
    """As many tasks as robots, and at most one robot for a task, written as pairs. 0 is idle."""
    rng, problem = np.random.default_rng(seed), Problem("max")
    names, clash = [f"r{n}" for n in range(count)], np.where(np.diag([0] + [1] * count), -np.inf, 0)
    for name in names:
        problem.add_variable(name, count + 1)
        problem.add_constraint([name], [0, *rng.integers(1, 100, count)])
    for pair in itertools.combinations(names, 2):
        problem.add_constraint(pair, clash)
    return problem


minimising = partial(generate, sense="min")
FAMILIES = {
    "grid": partial(minimising, "grid", 400),
    "scale-free": partial(minimising, "scale-free", 200, edges=3),
    "random": partial(minimising, "random", 120, density=0.1),
    "colouring": partial(minimising, "colouring", 120, density=0.05, weighted=True),
    "meetings": partial(minimising, "soft-meetings", 20),
    "channels": partial(generate, "channels", 200),
    "geometric": partial(geometric_colouring, 200),
}
RANDOM_TABLES = ("grid", "scale-free", "random")


def best_by(result: Result, seconds: float) -> float:
    """The least cost that the agents had held by then."""
    first, rows = result.trace[0], result.trace
    return min([first.objective, *(r.objective for r in rows if r.held_time <= seconds + 1e-9)])


def costs(
    family: str, seed: int, network: str, algo: str, params: dict, marks: Sequence[int]
) -> list[float]:
    """Of the best assignment held, by each of these numbers of hops."""
    options = {"max_sim_time": max(marks) * HOP, "unreliable": algo.startswith("a-")}
    problem = FAMILIES[family](seed=seed)
    result = solve(problem, algo, params=params, seed=seed, **options, **NETWORKS[network])
    return [best_by(result, mark * HOP) for mark in marks]


def least_known(family: str, seed: int, found: Sequence[float] = ()) -> float:
    """Of a long centralised solve, of the costs ``found`` now, and of those found before."""
    known, key = Store("least-costs"), f"{family} {seed}"
    least = min([known.get(key, lambda: long_solve(FAMILIES[family](seed=seed))), *found])
    known.put(key, least)
    return least
