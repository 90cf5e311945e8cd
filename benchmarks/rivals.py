"""`dlns` against its rivals at equal simulated time, on the families of the local search papers.

    python benchmarks/rivals.py --cache runs.jsonl [--margins] [options]

A hop is 10 ms, and computing is free. A run's cost is that of the best assignment which the agents
held within the budget of hops. The options choose what to run, which is long work without
any. The report covers every rival for which the cache has all the instances.
"""

import argparse
import itertools
import json
import math
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from dlns_async import Problem, generate, solve
from dlns_async.experiments.presenting.statistics import estimate

HOP = 0.01
CACHE_VERSION = 2
FAMILIES = ("sparse", "dense", "scale-free", "grid", "small-world", "colouring", "meetings")
NETWORKS = {
    "steady": {"delay": "constant:10"},
    "jitter": {"delay": "exponential:10"},
    "loss": {"delay": "constant:10", "loss": 0.1},
}
VARIANTS = {"dms-split": ("dms", {"split": True}), "dms-0.7": ("dms", {"damping": 0.7})}
# On a steady network these two take the very steps of dsa, with p = 0.7, and of dms.
SURVIVE_LOSS = ("a-dsa", "a-max-sum")
ALGORITHMS = ("dlns", "dsa", "mgm2", "gdba", "dgls", "dms", *VARIANTS, "lamdls", *SURVIVE_LOSS)

# By how many percent DGLS is below damped Max-Sum in its paper, over the dampings 0.7 and 0.9
PUBLISHED = {
    "sparse": (0, 0),
    "scale-free": (0, 0),
    "grid": (3.77, 6.03),
    "colouring": (61.24, 66.30),
    "meetings": (5.47, 9.45),
}
ROUNDS, IN_ITS_PAPER = 1000, ("dgls", "dms", "dms-0.7")


class Case(NamedTuple):
    family: str
    agents: int  # in place of the papers' 120
    network: str
    algo: str
    hops: int | None  # None for a budget of ROUNDS
    seed: int


class Difference(NamedTuple):
    """The mean of paired differences and half its 95% interval, in percent of the other's mean."""

    mean: float
    margin: float

    @classmethod
    def of(cls, ours: list[float], theirs: list[float]) -> "Difference":
        pairs = zip(ours, theirs, strict=True)
        paired = estimate((str(seed), a - b) for seed, (a, b) in enumerate(pairs))
        percent = 100 / (mean(theirs) or 1)
        return cls(paired.mean * percent, paired.margin * percent)

    def __str__(self) -> str:
        return f"{self.mean:+.1f}% ± {self.margin:.1f}"


def problem_of(case: Case) -> Problem:
    """With fewer agents the sparse graphs keep their mean degree, and the meetings stay 20."""
    agents, stretch = case.agents, 119 / (case.agents - 1)
    family, size, options = {
        "sparse": ("random", agents, {"density": min(1, 0.1 * stretch)}),
        "dense": ("random", agents, {"density": 0.6}),
        "scale-free": ("scale-free", agents, {"edges": 3}),
        "grid": ("grid", round(math.sqrt(agents / 1.2)) ** 2, {}),
        "small-world": ("small-world", agents, {}),
        "colouring": ("colouring", agents, {"density": min(1, 0.05 * stretch), "weighted": True}),
        "meetings": ("soft-meetings", 20, {}),
    }[case.family]
    return generate(family, size, seed=case.seed, sense="min", **options)


def run(case: Case) -> float:
    algo, params = VARIANTS.get(case.algo, (case.algo, {}))
    if algo == "dgls" and case.family in ("colouring", "meetings"):
        params = {"gamma": 0.9}
    # The allowance keeps rounding in the sum of the delays from cutting off the last hop.
    budget = {"max_sim_time": case.hops * HOP + 1e-9} if case.hops else {"iterations": ROUNDS}
    result = solve(
        problem_of(case),
        algo,
        params=params,
        seed=case.seed,
        check_cost=0,
        unreliable=algo in SURVIVE_LOSS,
        **budget,
        **NETWORKS[case.network],
    )
    return result.objective


class Cache:
    """One line of JSON per run. A later line replaces an earlier one."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._costs = {}
        for line in path.read_text().splitlines() if path and path.exists() else ():
            entry = json.loads(line)
            if entry["version"] == CACHE_VERSION:
                self._costs[Case(*entry["case"])] = entry["cost"]

    def has(self, case: Case) -> bool:
        return case in self._costs

    def add(self, case: Case) -> None:
        cost = self._costs[case] = run(case)
        if self._path:
            with self._path.open("a") as file:
                print(json.dumps({"version": CACHE_VERSION, "case": case, "cost": cost}), file=file)

    def costs(self, cases: list[Case]) -> list[float] | None:
        return [self._costs[case] for case in cases] if all(map(self.has, cases)) else None


def instances(options: argparse.Namespace, family: str, network: str, algo: str) -> list[Case]:
    seeds = range(options.instances)
    return [Case(family, options.agents, network, algo, options.hops, seed) for seed in seeds]


def report_standing(cache: Cache, options: argparse.Namespace) -> None:
    """`dlns` is behind if any rival is below it beyond doubt, and first if it is so below all."""
    for network, family in itertools.product(options.network, options.family):
        found = {a: cache.costs(instances(options, family, network, a)) for a in ALGORITHMS}
        ours = found.pop("dlns")
        rivals = dict(sorted(((a, c) for a, c in found.items() if c), key=lambda r: mean(r[1])))
        if not (ours and rivals):
            continue
        differences = [Difference.of(ours, theirs) for theirs in rivals.values()]
        standing = "first" if all(d.mean + d.margin < 0 for d in differences) else "level"
        standing = "behind" if any(d.mean - d.margin > 0 for d in differences) else standing
        others = ", ".join(f"{algo} {mean(costs):.0f}" for algo, costs in rivals.items())
        print(
            f"{network:8}{family:12}{standing:7}{differences[0]!s:>16}  "
            f"dlns {mean(ours):.0f}, {others}"
        )


def report_margins(cache: Cache, options: argparse.Namespace) -> None:
    """A margin reproduces if its interval meets the published range."""
    for family in options.family:
        found = {a: cache.costs(instances(options, family, "steady", a)) for a in IN_ITS_PAPER}
        dgls, (least, most) = found.pop("dgls"), PUBLISHED[family]
        for algo, theirs in found.items():
            if dgls and theirs:
                gap = Difference.of(dgls, theirs)
                meets = -most - gap.margin <= gap.mean <= -least + gap.margin
                published = f"-{least}% to -{most}%" if most else "level"
                print(
                    f"{family:12}dgls {mean(dgls):6.0f}  {algo:8}{mean(theirs):6.0f}{gap!s:>16}  "
                    f"{'reproduces' if meets else 'does not reproduce'} the paper's {published}"
                )


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for flag, known in (("--family", FAMILIES), ("--network", NETWORKS), ("--algo", ALGORITHMS)):
        parser.add_argument(flag, nargs="*", choices=known, default=known)
    parser.add_argument("--hops", type=int, default=100, help="the budget of simulated time")
    parser.add_argument("--agents", type=int, default=120)
    parser.add_argument("--instances", type=int, default=10)
    parser.add_argument("--cache", type=Path, metavar="FILE")
    parser.add_argument("--again", action="store_true", help="repeat the runs that are cached")
    parser.add_argument("--margins", action="store_true", help="DGLS against dms, as in its paper")
    options = parser.parse_args()
    if options.instances < 2 or options.agents < 10 or options.hops < 1:
        parser.error("it takes at least 2 instances, 10 agents and 1 hop")
    if options.margins:
        options.network, options.hops = ["steady"], None
        options.family = [family for family in options.family if family in PUBLISHED]
        options.algo = [algo for algo in options.algo if algo in IN_ITS_PAPER]
    return options


def main() -> None:
    options = parse_options()
    cache = Cache(options.cache)
    for seed, family, network, algo in itertools.product(
        range(options.instances), options.family, options.network, options.algo
    ):
        case = Case(family, options.agents, network, algo, options.hops, seed)
        is_repetition = network == "steady" and algo in SURVIVE_LOSS
        if not is_repetition and (options.again or not cache.has(case)):
            cache.add(case)
    (report_margins if options.margins else report_standing)(cache, options)


if __name__ == "__main__":
    main()
