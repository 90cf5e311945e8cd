"""Our solvers on problems with the structure of applications, where Max-Sum alone does badly.

Run: python benchmarks/structured.py [PART...] [--instances N] [--hops N]

A hop is 10 ms. The parts are channels, geometric, scale and feasible. Exits 1 if a target is
missed.
"""

import sys
from argparse import Namespace
from statistics import mean, stdev

import numpy as np

from curves import FAMILIES, HOP, STEADY, best_by, costs, least_known, robots
from dlns_async import solve
from parts import parser_for, run_parts
from references import excess

MARKS = (20, 30, 50, 70, 100, 200, 300, 500, 1000)
OURS = (("dlns", "steady"), ("a-dlns", "steady"), ("a-dlns", "loss-10"))
RIVALS = {"dsa": {}, "mgm": {}, "dgls": {"gamma": 0.9}, "dms": {"damping": 0.7}}
MOST_EXCESS = {100: 25, 300: 15}  # on channels
LEVEL = 1  # percent of the least cost known
SETTLING, LEAST_FEASIBLE = 30, 0.95


def _race(family: str, options: Namespace, most: dict[int, float]) -> bool:
    marks, seeds = [m for m in MARKS if m <= options.hops], range(options.instances)
    runs = {
        (algo, network): [
            costs(family, s, network, algo, RIVALS.get(algo, {}), marks) for s in seeds
        ]
        for algo, network in (*OURS, *((rival, "steady") for rival in RIVALS))
    }
    least = mean(least_known(family, s, [rows[s][-1] for rows in runs.values()]) for s in seeds)
    above = {run: excess(np.mean(rows, 0), least) for run, rows in runs.items()}
    print(f"{family}: percent above {least:.0f}, the least cost known, by hops")
    print(" " * 16, *(f"{mark:6}" for mark in marks))
    rivals, met = np.min([above[rival, "steady"] for rival in RIVALS], 0), True
    for (algo, network), figures in above.items():
        is_missed = (algo, network) in OURS and any(
            mark >= 100 and figure > min(most.get(mark, np.inf), best + LEVEL)
            for mark, figure, best in zip(marks, figures, rivals, strict=True)
        )
        print(f"{algo:8}{network:8}", *(f"{x:6.1f}" for x in figures), "MISSED" * is_missed)
        met &= not is_missed
    return met


def channels(options: Namespace) -> bool:
    return _race("channels", options, MOST_EXCESS)


def geometric(options: Namespace) -> bool:
    return _race("geometric", options, {})


def scale(options: Namespace) -> bool:
    """Computing is scaled too, or the faster network would not be the same network."""
    problem, least, means, spreads = FAMILIES["grid"](seed=0), least_known("grid", 0), [], []
    for factor in (0.01, 1, 100):
        network = {"delay": f"uniform:{2 * factor},{18 * factor}", "loss": 0.15}
        budget = {"max_sim_time": 100 * HOP * factor, "check_cost": 1e-6 * factor}
        results = [
            solve(problem, "a-dlns", seed=seed, **network, **budget)
            for seed in range(options.instances)
        ]
        above = [excess(best_by(result, np.inf), least) for result in results]
        print(f"Delays times {factor}: percent above at 100 hops:", *(f"{x:.1f}" for x in above))
        means.append(mean(above))
        spreads.append(stdev(above) if len(above) > 1 else np.inf)
    return max(means) - min(means) <= 2 * max(spreads)


def feasible(options: Namespace) -> bool:
    """A new problem each second."""
    met = True
    for count, loss in ((10, 0.0), (10, 0.1), (30, 0.0), (30, 0.1)):
        shares = []
        for seed in range(options.instances):
            first, *later = (robots(count, 4 * seed + epoch) for epoch in range(4))
            changes = {"changes": list(enumerate(later, 1)), "max_sim_time": 4}
            trace = solve(first, "a-dlns", seed=seed, loss=loss, **changes, **STEADY).trace
            times = [t for t in np.arange(0, 4, HOP / 2) if t % 1 >= SETTLING * HOP]
            rows = np.searchsorted([row.held_time for row in trace], times, "right") - 1
            shares.append(mean(trace[row].current is not None for row in rows))
        figures = f"{mean(shares):.1%} of the time, and {min(shares):.1%} at least"
        print(f"{count} robots, loss {loss:.0%}: feasible {figures}", flush=True)
        met &= mean(shares) >= LEAST_FEASIBLE
    return met


if __name__ == "__main__":
    parser = parser_for(__doc__, instances=3)
    parser.add_argument("--hops", type=int, choices=MARKS, default=300)
    sys.exit(run_parts(parser, (channels, geometric, scale, feasible)))
