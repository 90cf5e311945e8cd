"""a-dlns on good and bad networks: its quality beside the rivals, and what it does under faults.

Run: python benchmarks/bad_networks.py [PART...] [--instances N] [--families F...] [--networks N...]

A hop is 10 ms. The parts are quality, ratio, crash, meetings and cpu. The least costs known and the
rivals' costs are kept in build/: delete them after changing a rival. Exits 1 if a target is missed.
"""

import argparse
import sys
from functools import partial
from statistics import mean, median

import numpy as np

from curves import FAMILIES, HOP, NETWORKS, RANDOM_TABLES, STEADY, costs, least_known
from dlns_async import Problem, Result, generate, solve
from dlns_async.faults import Crash
from parts import parser_for, run_parts
from references import Store, excess, long_solve
from timing import cpu_timed, median_and_range

QUALITY = (*RANDOM_TABLES, "colouring", "meetings")
RIVALS = {
    "dsa": ("dsa", {"p": 0.8}),
    "dms": ("dms", {"damping": 0.7}),
    "dgls": ("dgls", {"gamma": 0.9}),
    "a-dsa": ("a-dsa", {}),
    "a-max-sum": ("a-max-sum", {"damping": 0.7}),
    "lamdls": ("lamdls", {}),
    "dsa-0.6": ("dsa", {}),
    "dms-0.9": ("dms", {}),
    "dms-split": ("dms", {"split": True}),
    "dgls-0.5": ("dgls", {}),
    "a-dsa-0.4": ("a-dsa", {"p": 0.4}),
    "a-max-sum-0.9": ("a-max-sum", {}),
}
MARKS = (50, 100, 300)
MOST_EXCESS = {100: 4, 300: 2.5}
LEVEL = 1  # percent of the least cost known


def quality(options: argparse.Namespace) -> bool:
    store, met = Store("rivals"), True

    def marks(hops: int) -> list[int]:
        return [mark for mark in MARKS if mark <= hops]

    def rival_costs(rival: str, family: str, network: str, seed: int) -> list[float]:
        case, hops = (family, seed, network, *RIVALS[rival]), options.rival_hops
        return store.get(f"{case} {hops}", lambda: costs(*case, marks(hops)))

    print(f"Percent above the least cost known, at {MARKS} hops")
    ours = {}
    for family in options.families:
        seeds = range(options.instances * (options.small if family == "meetings" else 1))
        runs = {
            (network, "a-dlns"): [
                costs(family, s, network, "a-dlns", {}, marks(options.hops)) for s in seeds
            ]
            for network in options.networks
        }
        for network in options.networks:
            for rival in options.rivals:
                runs[network, rival] = [rival_costs(rival, family, network, s) for s in seeds]
        least = [least_known(family, s, [rows[s][-1] for rows in runs.values()]) for s in seeds]
        above = {key: excess(np.mean(rows, 0), mean(least)) for key, rows in runs.items()}
        for network in options.networks:
            own = ours[family, network] = above[network, "a-dlns"]
            line = f"{family:11}{network:12}" + " / ".join(f"{x:5.1f}" for x in own)
            theirs = zip(*(above[network, rival] for rival in options.rivals), strict=True)
            for figure, column in zip(own, theirs, strict=False):
                best, rival = min(zip(column, options.rivals, strict=True))
                line += f"  {rival} {best:.1f}" + " MISSED" * bool(figure > best + LEVEL)
                met &= figure <= best + LEVEL
            print(line, flush=True)
    for network in options.networks:
        if rows := [ours[f, network] for f in options.families if f in RANDOM_TABLES]:
            means = dict(zip(MARKS, np.mean(rows, 0), strict=False))
            is_met = all(means.get(mark, 0) <= most for mark, most in MOST_EXCESS.items())
            figures = " / ".join(f"{x:5.1f}" for x in means.values())
            print(f"{'mean':11}{network:12}{figures}" + " MISSED" * (not is_met))
            met &= is_met
    return met


def ratio(options: argparse.Namespace) -> bool:
    ratios = [
        _run(generate("grid", 400, seed=seed), 500, seed, loss=0.3).ratio
        for seed in range(options.instances)
    ]
    print("Proved ratio on the maximising grid, 30% loss, 500 hops:", *(f"{r:.3f}" for r in ratios))
    return mean(ratios) <= 1.05


def crash(options: argparse.Namespace) -> bool:
    met = True
    for family in (family for family in options.families if family in RANDOM_TABLES):
        above = []
        for seed in range(options.instances):
            problem = FAMILIES[family](seed=seed)
            names = list(problem.variables)
            dead = np.random.default_rng(seed).choice(names, len(names) // 20, replace=False)
            result = _run(problem, 300, seed, faults=[Crash(str(name), 20 * HOP) for name in dead])
            fixed = {name: result.assignment[name] for name in dead}
            above.append(excess(result.trace[-1].current, long_solve(problem, fixed)))
        print(
            f"{family}: 5% crash at 20 hops. Percent above a long solve at 300: {mean(above):.1f}"
        )
        met &= mean(above) <= 3
    return met


def meetings(options: argparse.Namespace) -> bool:
    results = [
        _run(generate("meetings", 50, seed=seed), 1000, seed, loss=0.3)
        for seed in range(options.instances)
    ]
    hops = [
        next((round(r.held_time / HOP) for r in x.trace if not r.violations), None) for x in results
    ]
    print("50 meetings, 30% loss. Hops until all are scheduled:", *hops)
    return all(result.feasible for result in results)


def cpu(options: argparse.Namespace) -> bool:
    met = True
    for family in (family for family in options.families if family in RANDOM_TABLES):
        run = partial(solve, FAMILIES[family](seed=0), max_sim_time=200 * HOP, **STEADY)
        turns = [[cpu_timed(partial(run, a))[0] for a in ("a-dlns", "dlns")] for _ in range(3)]
        ratios = [without / in_rounds for without, in_rounds in turns]
        print(f"{family}: 200 hops take {median_and_range(ratios)} times the CPU time of dlns")
        met &= median(ratios) <= 1.5
    return met


def _run(problem: Problem, hops: int, seed: int, **network: object) -> Result:
    return solve(problem, "a-dlns", max_sim_time=hops * HOP, seed=seed, **STEADY, **network)


if __name__ == "__main__":
    parser = parser_for(__doc__, instances=5)
    parser.add_argument("--small", type=int, default=4, help="times as many of the 20 meetings")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=QUALITY)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--hops", type=int, choices=MARKS, default=300)
    parser.add_argument("--rival-hops", type=int, choices=MARKS, default=300)
    sys.exit(run_parts(parser, (quality, ratio, crash, meetings, cpu)))
