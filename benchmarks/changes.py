"""How well a-dlns follows a problem that changes.

Run: python benchmarks/changes.py [PART...] [--instances N]

A hop is 10 ms. The parts are redrawn and sensors. Exits 1 if a target is missed.
"""

import sys
from argparse import Namespace
from itertools import pairwise
from statistics import mean

import numpy as np

from curves import HOP
from dlns_async import Problem, Result, generate, solve
from parts import parser_for, run_parts
from references import Store, excess, long_solve

CHANGE = 300  # hops
HOPS_AFTER = {0.0: 30, 0.1: 50}  # by loss
MOST_EXCESS, MOST_MOVED = 2, 6  # percent
RIVALS = {
    "a-dsa": ("a-dsa", {}),
    "a-dsa, variant C": ("a-dsa", {"variant": "C"}),
    "a-max-sum": ("a-max-sum", {}),
    "a-max-sum, damping 0.5": ("a-max-sum", {"damping": 0.5}),
}


def with_new_tables(problem: Problem, seed: int) -> Problem:
    """All tables of 1% of the agents are drawn anew, from the entries of their arity."""
    rng, names, later = np.random.default_rng(seed), list(problem.variables), Problem(problem.sense)
    chosen = set(rng.choice(names, len(names) // 100, replace=False))
    entries = {
        arity: np.concatenate(
            [c.table.ravel() for c in problem.constraints if len(c.scope) == arity]
        )
        for arity in {len(constraint.scope) for constraint in problem.constraints}
    }
    for name, variable in problem.variables.items():
        later.add_variable(name, variable.domain)
    for constraint in problem.constraints:
        is_new, table = not chosen.isdisjoint(constraint.scope), constraint.table
        later.add_constraint(
            constraint.scope, rng.choice(entries[table.ndim], table.shape) if is_new else table
        )
    return later


def redrawn(options: Namespace) -> bool:
    known, met = Store("least-costs"), True
    for loss, hops in HOPS_AFTER.items():
        above, moved = [], []
        for seed in range(options.instances):
            problem = generate("grid", 400, seed=seed, sense="min")
            later = with_new_tables(problem, seed)
            least = known.get(f"redrawn grid {seed}", lambda: long_solve(later))  # noqa: B023
            network = {"delay": "constant:10", "loss": loss, "max_sim_time": (CHANGE + hops) * HOP}
            result = solve(problem, "a-dlns", changes=[(CHANGE * HOP, later)], seed=seed, **network)
            above.append(excess(result.epochs[1].objective, least))
            moved.append(100 * result.epochs[1].moved / len(later.variables))
        print(f"Loss {loss:.0%}, {hops} hops after the change")
        for label, figures in (("above a long solve", above), ("of the values moved", moved)):
            each = ", ".join(f"{figure:.1f}" for figure in figures)
            print(f"    {mean(figures):.1f}% {label} ({each})", flush=True)
        met &= mean(above) <= MOST_EXCESS and mean(moved) <= MOST_MOVED
    return met


def mean_over_time(result: Result) -> float:
    """Of the utility that the agents hold."""
    rows = result.trace
    return (
        sum(a.current * (b.held_time - a.held_time) for a, b in pairwise(rows)) / rows[-1].held_time
    )


def sensors(options: Namespace) -> bool:
    met = True
    for loss in HOPS_AFTER:
        utilities = {}
        for label, (algo, params) in {"a-dlns": ("a-dlns", {}), **RIVALS}.items():
            results = []
            for seed in range(options.instances):
                problem = generate("sensors", 200, seed=seed)
                changes = problem.changes()
                end = changes[-1][0] + changes[0][0]
                network = {"delay": "constant:10", "loss": loss, "unreliable": True, "seed": seed}
                results.append(
                    solve(
                        problem, algo, params=params, changes=changes, max_sim_time=end, **network
                    )
                )
            utilities[label] = mean(map(mean_over_time, results))
            moved = mean(epoch.moved for result in results for epoch in result.epochs[1:])
            figures = f"{utilities[label]:.0f} over time, {moved:.0f} values moved per change"
            print(f"Sensors, loss {loss:.0%}, {label:23}{figures}", flush=True)
        met &= max(utilities, key=utilities.get) == "a-dlns"
    return met


if __name__ == "__main__":
    sys.exit(run_parts(parser_for(__doc__, instances=5), (redrawn, sensors)))
