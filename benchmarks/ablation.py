"""What each rule of the shared search is worth, on a problem of the kind that it is there for.

Run: python benchmarks/ablation.py [RULE...] [--instances N]

A rule is switched off through its constants in lns/tuning.py. Each line has the mean figure with
the rule and without it, and the standard error of their difference. Lower is better in all. A hop
is 10 ms, and the solver is a-dlns unless stated.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, stdev
from typing import NamedTuple
from unittest import mock

import numpy as np

from changes import with_new_tables
from curves import HOP, NETWORKS, STEADY, geometric_colouring, minimising
from dlns_agents.lns import tuning
from dlns_async import Problem, generate, load, solve
from parts import parser_for

PROBLEMS = {
    "channels 50": partial(generate, "channels", 50),
    "channels 100": partial(generate, "channels", 100),
    "grid 64": partial(minimising, "grid", 64),
    "random 12": partial(minimising, "random", 12, density=0.9),
    "geometric 80": partial(geometric_colouring, 80),
    "colouring 60": partial(minimising, "colouring", 60, density=0.12, weighted=True),
}


def cost(problem: str, hops: int) -> tuple[str, Callable[[int], float]]:
    def measure(seed: int) -> float:
        options = {"max_sim_time": hops * HOP, "params": {"rest": False}, "seed": seed}
        return solve(PROBLEMS[problem](seed=seed), "a-dlns", **options, **STEADY).objective

    return f"cost of {problem} at {hops} hops", measure


def moved(seed: int) -> float:
    problem = minimising("grid", 100, seed=seed)
    changes = {"changes": [(1.2, with_new_tables(problem, seed))], "max_sim_time": 1.8}
    return solve(problem, "a-dlns", seed=seed, **changes, **STEADY).epochs[1].moved


def hops_to_feasible(seed: int) -> float:
    result = solve(
        generate("meetings", 20, seed=seed), "a-dlns", max_sim_time=3, seed=seed, **STEADY
    )
    return next((row.held_time for row in result.trace if not row.violations), 3) / HOP


def left_by_dlns(seed: int) -> float:
    problem = load(Path(__file__).parent / "instances" / "satisfiable.wcsp")
    return solve(problem, iterations=1000, seed=seed).violations


def violations(seed: int) -> float:
    soft, problem = minimising("colouring", 100, density=0.05, seed=seed), Problem("min")
    for name in soft.variables:
        problem.add_variable(name, 3)
    for constraint in soft.constraints:
        problem.add_constraint(constraint.scope, np.where(np.eye(3), np.inf, 0))
    return solve(problem, "a-dlns", max_sim_time=25 * HOP, seed=seed, **STEADY).violations


def on_a_radio(seed: int) -> float:
    problem = minimising("scale-free", 100, edges=3, seed=seed)
    return solve(problem, "a-dlns", max_sim_time=0.6, seed=seed, **NETWORKS["radio"]).objective


class Rule(NamedTuple):
    off: dict[str, object]
    label: str
    measure: Callable[[int], float]


NEVER = 1e6  # deviations
NO_HEAT = {"FIRST_HEAT": 1 / NEVER, "LATER_HEAT": 1 / NEVER}
UNHURRIED = {"WITHOUT_ROUNDS": tuning.WITHOUT_ROUNDS._replace(crowded=math.inf)}
NO_TURNS = {"LOSER": 0.0, "FLOOR": 0.0}
RULES = {
    "annealed-repair": Rule({"MARGIN": -NEVER, **NO_TURNS}, *cost("geometric 80", 150)),
    "reinforced-repair": Rule({"MARGIN": NEVER, **NO_TURNS}, *cost("grid 64", 150)),
    "turns-for-the-other": Rule(NO_TURNS, *cost("channels 50", 900)),
    "heat-in-the-opening": Rule(NO_HEAT, *cost("channels 100", 50)),
    "anchor-of-a-pass": Rule({"PASS_ANCHOR": 0.0}, *cost("geometric 80", 150)),
    "head-start": Rule({"HEAD_START": 0.0}, *cost("grid 64", 40)),
    "hurry-if-crowded": Rule(UNHURRIED, "cost of scale-free 100 at 60 hops, radio", on_a_radio),
    "damping-swings": Rule({"SHRINK": 1.0}, *cost("colouring 60", 60)),
    "sideways-moves": Rule(
        {"MOVE_SIDEWAYS": 0.0}, "violations of a hard colouring at 25 hops", violations
    ),
    "growing-cycles": Rule({"GROWTH": 1.0}, *cost("colouring 60", 300)),
    "short-cycles-if-small": Rule({"STEPS_PER_AGENT": 1000}, *cost("random 12", 300)),
    "prelude": Rule({"PRELUDE": 0}, "hops until 20 meetings are scheduled", hops_to_feasible),
    "anchor-round-a-change": Rule({"ANCHOR": 0.0}, "values moved by a change, grid 100", moved),
    "rising-prices": Rule({"RISE": 0.0}, "dlns: violations of satisfiable.wcsp", left_by_dlns),
}


def main() -> int:
    parser = parser_for(__doc__, instances=10)
    options = parser.parse_args()
    if not set(options.parts) <= set(RULES) or options.instances < 2:
        parser.error(f"it takes 2 instances or more, and the rules {', '.join(RULES)}")
    seeds, baselines = range(options.instances), {}
    for name in options.parts or RULES:
        off, label, measure = RULES[name]
        on = baselines[label] = baselines.get(label) or [*map(measure, seeds)]
        with mock.patch.multiple(tuning, **off):
            without = [*map(measure, seeds)]
        error = stdev(b - a for a, b in zip(on, without, strict=True)) / math.sqrt(len(on))
        print(f"{name:23}{mean(on):8.1f}{mean(without):8.1f} ±{error:5.1f}  {label}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
