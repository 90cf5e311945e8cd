"""`dlns` and `a-dlns` on problems with sums: quality, bounds, growth and CPU time.

    python benchmarks/sums.py [--files FOLDER] [--seed N] [PART...]

The parts are files, generated, growth and cpu. FOLDER holds the generalized assignment files that
optima.py lists, and the parts files and cpu need it. A hop is 10 ms, and computing is free. Gaps
are in percent of the optimum. Where `milp` does not close its gap, its bound stands for the optimum
in the objective's gap, which can only overstate that. Exits 1 if a target is missed.
"""

import argparse
import math
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

from dlns_async import Problem, Result, generate, solve
from optima import PUBLISHED, assignment_files, optimum
from timing import cpu_timed, median_and_range

NETWORK = {"delay": "constant:10", "check_cost": 0}
RUNS = {"dlns": {"max_sim_time": 6}, "a-dlns": {"max_sim_time": 10, "loss": 0.1}}

# The largest gaps allowed, for dlns and for a-dlns
MEAN_GAP = {"dlns": 0.5, "a-dlns": math.inf}
FILE_GAP = {"dlns": 1.5, "a-dlns": 3}
GENERATED = {
    "charging": (("charging", 100, {}), {"dlns": 0.5, "a-dlns": 2}),
    "tasks": (("tasks", 200, {}), {"dlns": 0.5, "a-dlns": 2}),
    "teams": (("tasks", 200, {"teams": True}), {"dlns": 3, "a-dlns": 5}),
}
PROVED_CHARGING = 1  # by dlns, from its own objective
MOST_GROWTH = 15  # for ten times the members
MOST_CPU = 8  # times that of dsa


def run(problem: Problem, algo: str, seed: int) -> Result:
    return solve(problem, algo, seed=seed, **NETWORK, **RUNS[algo])


def gap(figure: float | None, best: float) -> float:
    return math.inf if figure is None else 100 * abs(figure - best) / abs(best)


def bound_of(result: Result) -> float | None:
    return result.lower_bound if result.sense == "min" else result.upper_bound


def show(name: str, algo: str, result: Result, objective_gap: float, bound_gap: float) -> None:
    print(
        f"{name:9}{algo:7} objective {result.objective or math.nan:10,.1f} {objective_gap:5.2f}%"
        f"  bound {bound_gap:5.2f}%  {result.messages.own.count:10,} messages",
        flush=True,
    )


def files(folder: Path, seed: int) -> bool:
    problems, is_met = assignment_files(folder), True
    for algo in RUNS:
        gaps = []
        for name, problem in problems.items():
            result, best = run(problem, algo, seed), PUBLISHED[name]
            gaps.append(gap(result.objective, best))
            show(name, algo, result, gaps[-1], bound_gap := gap(result.lower_bound, best))
            is_met &= max(gaps[-1], bound_gap) <= FILE_GAP[algo] and result.lower_bound <= best
        print(f"mean     {algo:7} {fmean(gaps):.2f}%")
        is_met &= fmean(gaps) <= MEAN_GAP[algo]
    return is_met


def generated(folder: Path, seed: int) -> bool:
    is_met = True
    for name, ((family, agents, options), most) in GENERATED.items():
        problem = generate(family, agents, seed=seed, **options)
        found, proved, _ = optimum(problem, seconds=120)
        print(f"{name:9}milp    objective {found:10,.1f}, bound {proved:,.1f}")
        for algo in RUNS:
            result = run(problem, algo, seed)
            show(name, algo, result, gap(result.objective, proved), gap(bound_of(result), found))
            is_met &= gap(result.objective, proved) <= most[algo]
            if (name, algo) == ("charging", "dlns"):
                is_met &= result.gap is not None and 100 * result.gap <= PROVED_CHARGING
    return is_met


def count(members: int, seed: int) -> Problem:
    """Each member has a worth of its own, and a tenth of them may be chosen."""
    problem = Problem("max")
    for number, worth in enumerate(np.random.default_rng(seed).uniform(1, 100, members)):
        problem.add_variable(f"x{number}", 2)
        problem.add_constraint([f"x{number}"], [0, worth])
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=members // 10, host="host")
    return problem


def growth(folder: Path, seed: int) -> bool:
    """Over the first 60 hops, since a run that proves its optimum ends early."""
    is_met = True
    for algo in RUNS:
        figures = []
        for members in (100, 1000):
            work = partial(solve, count(members, seed), algo, max_sim_time=0.6, **NETWORK)
            timings = [cpu_timed(work) for _ in range(3)]
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            figures.append((timings[0][1].messages.own.count, peak, [cpu for cpu, _ in timings]))
        (few, small, quick), (many, large, slow) = figures
        cpu = [seconds / median(quick) for seconds in slow]
        print(
            f"growth   {algo:7} messages {many / few:.1f}, memory {large / small:.1f}, "
            f"CPU time {median_and_range(cpu, 1)}",
            flush=True,
        )
        is_met &= max(many / few, large / small, median(cpu)) <= MOST_GROWTH
    return is_met


def cpu(folder: Path, seed: int) -> bool:
    """Over the first 200 hops, which include all the rounds of prices."""
    work = partial(solve, assignment_files(folder)["c10200"], seed=seed, max_sim_time=2, **NETWORK)
    ratios = [cpu_timed(work)[0] / cpu_timed(partial(work, "dsa"))[0] for _ in range(3)]
    print(f"c10200   CPU time of dlns over that of dsa: {median_and_range(ratios, 1)}")
    return median(ratios) <= MOST_CPU


def main() -> int:
    parts = {part.__name__: part for part in (files, generated, growth, cpu)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--files", type=Path, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chosen = arguments.parts or (parts if arguments.files else ["generated", "growth"])
    if unknown := [name for name in chosen if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}")
    if {"files", "cpu"} & {*chosen} and not (arguments.files and arguments.files.is_dir()):
        parser.error("the parts files and cpu need --files FOLDER")
    missed = [name for name in chosen if not parts[name](arguments.files, arguments.seed)]
    print(f"missed: {', '.join(missed)}" if missed else "all targets are met")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
