"""The default solver's quality and proved ratio by iterations, against its targets.

Run: python benchmarks/quality.py [CASE...] [--instances N] [--files FOLDER...]
Three of the files named below are in instances/. The others are toulbar2's, and a FOLDER holds some
of them. A file is solved with N seeds.
"""

import argparse
import math
import sys
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import rivals
from annealer import best_known
from dlns_async import generate, load, solve

LEAST_QUALITY = 0.996
LARGEST_RATIOS = {
    "random-10": 1.09,
    "random-20": 1.20,
    "random-50": 1.36,
    "random-100": 1.46,
    "random-200": 1.54,
    "scale-free-200": 1.08,
    "grid-400": 1.05,
}
MEETINGS = ("meetings-20", "meetings-50", "meetings-100")
COLOURING, COLOURING_HOPS = "colouring-120", 800
OUR_FILES = Path(__file__).parent / "instances"


class Target(NamedTuple):
    optimum: int  # or the best known
    iterations: int
    excess: float  # over the optimum, at most
    seeds: float  # the share of them that must be so close


FILES = {
    "tied_pairs.wcsp": Target(0, 1000, 0, 0.9),
    "steep_weights.yaml": Target(0, 2000, 0, 0.8),
    "satisfiable.wcsp": Target(0, 2000, 0, 0.8),
    "zebra.wcsp": Target(0, 1000, 0, 0.9),
    "pedigree1.wcsp": Target(76_911_689, 320, 0.05, 0.9),
    "404.wcsp.xz": Target(114, 1000, 0, 0.5),
    "CELAR6-SUB0.wcsp": Target(159, 2000, 0, 0.9),
    "cap131.wcsp": Target(7_934_385, 2000, 0, 0.9),
    "scen06.wcsp.xz": Target(3389, 2000, 0.02, 0.5),
    "scen07.wcsp.xz": Target(343_593, 200, 1, 0.8),
}


def instances(case: str, count: int):
    family, _, agents = case.rpartition("-")
    return (generate(family, int(agents), seed=seed) for seed in range(count))


def family(case: str, count: int) -> tuple[bool, str]:
    qualities, ratios = [], []
    for problem in instances(case, count):
        result = solve(problem, iterations=500)
        qualities.append(result.objective / best_known(problem))
        ratios.append(result.ratio)
    quality, ratio = mean(qualities), mean(ratios)
    met = quality >= LEAST_QUALITY and ratio <= LARGEST_RATIOS[case]
    return met, f"quality {quality:.4f}, ratio {ratio:.3f} (at most {LARGEST_RATIOS[case]})"


def meetings(case: str, count: int) -> tuple[bool, str]:
    results = [solve(problem, iterations=200) for problem in instances(case, count)]
    firsts = [result.first_feasible.iteration for result in results if result.feasible]
    text = f"{len(firsts)} of {count} scheduled, by iteration {max(firsts, default=None)}"
    ratios = [result.ratio for result in results if result.feasible]
    return len(firsts) == count, text + (f", ratio {mean(ratios):.3f}" if ratios else "")


def colouring(count: int) -> tuple[bool, str]:
    """Weighted, against the rival that was made for it."""
    ours, theirs = (
        [
            rivals.run(rivals.Case("colouring", 120, "steady", algo, COLOURING_HOPS, seed))
            for seed in range(count)
        ]
        for algo in ("dlns", "dgls")
    )
    wins = sum(a < b for a, b in zip(ours, theirs, strict=True))
    text = f"cost {mean(ours):.1f}, dgls {mean(theirs):.1f}; lower on {wins} of {count}"
    return mean(ours) < mean(theirs), text


def public_file(path: Path, count: int) -> tuple[bool, str]:
    target, problem = FILES[path.name], load(path)
    results = [solve(problem, iterations=target.iterations, seed=seed) for seed in range(count)]
    costs = sorted(round(r.objective) if r.feasible else math.inf for r in results)
    close = sum(cost <= target.optimum * (1 + target.excess) for cost in costs)
    bound = median(result.lower_bound for result in results)
    text = f"{close} within {target.excess:.0%} of {target.optimum}: costs {costs}, bound {bound}"
    return close >= target.seeds * count, text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--instances", type=int, default=10)
    parser.add_argument("--files", type=Path, nargs="+", default=(), metavar="FOLDER")
    options = parser.parse_args()
    if strays := [str(folder) for folder in options.files if not folder.is_dir()]:
        parser.error(f"not a folder: {', '.join(strays)}. Put the cases before --files")
    folders = OUR_FILES, *options.files
    paths = {name: f / name for name in FILES for f in folders if (f / name).exists()}
    known = [*LARGEST_RATIOS, *MEETINGS, COLOURING, *paths]
    if not set(options.cases) <= set(known):
        parser.error(f"the cases are {', '.join(known)}; toulbar2's files need --files")
    missed = 0
    for case in options.cases or known:
        if case in paths:
            met, text = public_file(paths[case], options.instances)
        elif case == COLOURING:
            met, text = colouring(options.instances)
        else:
            met, text = (meetings if case in MEETINGS else family)(case, options.instances)
        print(f"{case:<20}{'met' if met else 'MISSED':<8}{text}", flush=True)
        missed += not met
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
