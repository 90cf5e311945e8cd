"""Ten thousand agents in one process against one thousand: memory, and cost per message.

Each measurement has a process of its own, so that its peak memory is its own.

Run: python benchmarks/scale.py

With `--agents 100000` it makes one run of that size instead, and lists its messages by type.
"""

import argparse
import json
import resource
import subprocess
import sys
from functools import partial
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from dlns_async import Problem, generate, solve
from timing import cpu_timed, median_and_range

SMALL, LARGE = 1_000, 10_000
ITERATIONS, ONE_RUN_ITERATIONS = 10, 30
MOST_MEGABYTES, MOST_COST_RATIO = 1000, 2.0
CASES: dict[str, dict[str, Any]] = {
    "dlns": {},
    "dlns, delays, loss": {"delay": "uniform:1,20", "loss": 0.1},
    "t-dbr, delays": {"algo": "t-dbr", "delay": "uniform:1,20"},
}


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def chain(agents: int) -> Problem:
    table = np.random.default_rng(0).integers(0, 100, (10, 10))
    return Problem.from_graph(nx.path_graph(agents), 10, table, sense="max")


def measure(shape: str, agents: int, options: dict[str, Any]) -> dict[str, float]:
    problem = chain(agents) if shape == "chain" else generate("grid", agents)
    seconds, result = cpu_timed(partial(solve, problem, **options))
    return {
        "seconds": seconds,
        "per message": seconds / result.messages.count,
        "iterations": result.iterations,
        "megabytes": peak_megabytes(),
    }


def apart(shape: str, agents: int, **options: Any) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", json.dumps([shape, agents, options])]
    figures: dict[str, float] = json.loads(subprocess.check_output(command))
    return figures


def main(repeats: int) -> int:
    met = True
    print(f"Grids of {SMALL:,} and {LARGE:,} agents, whole runs in CPU time: median (range)")
    for name, options in CASES.items():
        small, large = (
            [apart("grid", size, iterations=ITERATIONS, **options) for _ in range(repeats)]
            for size in (SMALL, LARGE)
        )
        ratios = [b["per message"] / a["per message"] for a, b in zip(small, large, strict=True)]
        seconds, megabytes = ([run[key] for run in large] for key in ("seconds", "megabytes"))
        print(
            f"{name:20}{median_and_range(seconds, 0)} s, {max(megabytes):.0f} MB, "
            f"a message costs {median_and_range(ratios)} times as much",
            flush=True,
        )
        met &= median(ratios) <= MOST_COST_RATIO and max(megabytes) <= MOST_MEGABYTES

    for algo in ("dlns", "t-dbr", "dpop"):
        figures = apart("chain", LARGE, algo=algo, iterations=3)
        print(f"a chain of {LARGE:,}, {algo}: ran, in {figures['megabytes']:.0f} MB")

    short, long = (apart("grid", 25, algo="t-dbr", iterations=n, loss=0.1) for n in (500, 5500))
    growth = (
        1e6 * (long["megabytes"] - short["megabytes"]) / (long["iterations"] - short["iterations"])
    )
    print(f"memory grows by {growth:.0f} bytes per iteration")
    return 0 if met else 1


def one_run(agents: int, iterations: int) -> None:
    seconds, problem = cpu_timed(partial(generate, "grid", agents))
    print(f"a grid of {agents:,} agents, made in {seconds:.0f} CPU s", flush=True)
    seconds, result = cpu_timed(partial(solve, problem, iterations=iterations))
    print(
        f"dlns, {result.iterations} iterations: {seconds:.0f} CPU s, {result.wall_time:.0f} s of "
        f"wall time, {peak_megabytes():,.0f} MB at the peak, proved ratio {result.ratio:.3f}"
    )
    print(f"{'type':10}{'messages':>14}{'MB':>10}")
    by_count = sorted(result.messages.by_type.items(), key=lambda item: -item[1].count)
    for kind, tally in [*by_count, ("all", result.messages)]:
        print(f"{kind:10}{tally.count:14,}{tally.bytes / 1e6:10.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--agents", type=int, help="make one run on a grid of this size")
    parser.add_argument("--iterations", type=int, default=ONE_RUN_ITERATIONS, help="of that run")
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(*arguments.measure)))
    elif arguments.agents:
        one_run(arguments.agents, arguments.iterations)
    else:
        sys.exit(main(arguments.repeats))
