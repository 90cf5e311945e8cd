"""The CPU time of an own message without rounds, against that of the same algorithm in rounds.

Both run on one grid, over links of 10 ms, for the same simulated time. A run's whole CPU time,
set-up and observation included, is divided by its own messages. Exits 1 above the target.

Run: python benchmarks/without_rounds.py
"""

import sys
from functools import partial
from statistics import median

from dlns_async import Problem, generate, solve
from timing import cpu_timed, median_and_range

TARGET = 2.0
AGENTS, SIMULATED_SECONDS, REPEATS = 400, 2.0, 3
# Without rounds, then in rounds with the same parameters
PAIRS = [("a-dsa", "dsa", {"p": 0.7}), ("a-max-sum", "dms", {"damping": 0.9})]


def microseconds(problem: Problem, algo: str, params: dict[str, float]) -> float:
    options = {"params": params, "delay": "constant:10", "max_sim_time": SIMULATED_SECONDS}
    seconds, result = cpu_timed(partial(solve, problem, algo, **options))
    return 1e6 * seconds / result.messages.own.count


def main() -> int:
    problem, medians = generate("grid", AGENTS), []
    print(f"grid {AGENTS}, {SIMULATED_SECONDS:g} s simulated. CPU µs a message: median (range)")
    for free, in_rounds, params in PAIRS:
        # In turns, so that a busy moment slows both sides.
        costs = [microseconds(problem, algo, params) for algo in (free, in_rounds) * REPEATS]
        without, within = costs[::2], costs[1::2]
        ratios = [a / b for a, b in zip(without, within, strict=True)]
        medians.append(median(ratios))
        print(
            f"{free} {median_and_range(without, 1)}, {in_rounds} {median_and_range(within, 1)}, "
            f"ratio {median_and_range(ratios)} (at most {TARGET:g})",
            flush=True,
        )
    return max(medians) > TARGET


if __name__ == "__main__":
    sys.exit(main())
