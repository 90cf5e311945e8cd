"""What a-dlns saves by resting, and what that costs it.

Run: python benchmarks/resting.py [PART...] [--instances N] [--families F...]

The links are uniform:2,18 and lose 10%. The parts are minute and sensors. Exits 1 if a target is
missed.
"""

import sys
from argparse import Namespace
from functools import partial
from statistics import mean

from changes import with_new_tables
from curves import FAMILIES, HOP, best_by
from dlns_async import Result, generate, solve
from parts import parser_for, run_parts
from references import excess
from timing import cpu_timed, median_and_range

NETWORK = {"delay": "uniform:2,18", "loss": 0.1}
RESTLESS = {"params": {"rest": False}}
TARGETS = {
    "messages of an agent in a second, from 30 to 60 s": 10,
    "percent above rest=false at 3 s": 0,
    "percent above, at 60 s against 10 s": 0.5,
    "percent above, 100 hops after a change at 60 s against 5 s": 0.5,
    "CPU time for 60 s, over that for 5 s": 3,
}


def _messages_by(result: Result, seconds: float) -> int:
    return max(row.own_messages for row in result.trace if row.simulated_time <= seconds)


def _figures(family: str, seed: int) -> list[float]:
    problem = FAMILIES[family](seed=seed)
    run = partial(solve, problem, "a-dlns", seed=seed, **NETWORK)
    short, _ = cpu_timed(partial(run, max_sim_time=5))
    long, resting = cpu_timed(partial(run, max_sim_time=60))
    restless, later = run(max_sim_time=10, **RESTLESS), with_new_tables(problem, seed)
    woken = run(changes=[(60, later)], max_sim_time=60 + 100 * HOP)
    awake = run(changes=[(5, later)], max_sim_time=5 + 100 * HOP, **RESTLESS)
    return [
        (resting.messages.own.count - _messages_by(resting, 30)) / 30 / len(problem.variables),
        excess(best_by(resting, 3), best_by(restless, 3)),
        excess(resting.objective, restless.objective),
        excess(woken.objective, awake.objective),
        long / short,
    ]


def minute(options: Namespace) -> bool:
    met = True
    for family in options.families:
        rows = [_figures(family, seed) for seed in range(options.instances)]
        for (label, most), figures in zip(TARGETS.items(), zip(*rows, strict=True), strict=True):
            is_met = mean(figures) <= most
            text = f"mean {mean(figures):.2f}, median {median_and_range(figures)}"
            print(f"{family}: {label}: {text}" + " MISSED" * (not is_met), flush=True)
            met &= is_met
    return met


def sensors(options: Namespace) -> bool:
    """Three changes, 10 s apart."""
    shares, utilities = [], []
    for seed in range(options.instances):
        problem = generate("sensors", 100, seed=seed)
        changes = [(10 * n, later) for n, (_, later) in enumerate(problem.changes()[:3], 1)]
        run = partial(solve, problem, "a-dlns", changes=changes, max_sim_time=40, seed=seed)
        results = run(**NETWORK), run(**NETWORK, **RESTLESS)
        shares.append(results[0].messages.own.count / results[1].messages.own.count)
        utilities.append(excess(*(sum(e.objective for e in r.epochs) for r in results)))
    print(f"sensors: messages over those of rest=false: {median_and_range(shares)}")
    print(f"sensors: utility, percent above that of rest=false: {median_and_range(utilities)}")
    return mean(shares) <= 0.25


if __name__ == "__main__":
    parser = parser_for(__doc__, instances=3)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=["grid", "channels"])
    sys.exit(run_parts(parser, (minute, sensors)))
