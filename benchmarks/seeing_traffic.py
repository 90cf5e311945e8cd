"""What routing and recording cost: CPU time for an own message, over that of a plain run."""

import time

from dlns_async import Timeline, delays, generate, solve
from timing import median_and_range

REPEATS = 5
PROBLEM = generate("sensors", 300, seed=1)
RADIO = delays.Routed.radio(PROBLEM.positions, 1.6, delay=0.002, rate=31_250)
CASES = {
    "record_traffic": lambda: {"delay": "constant:2", "record_traffic": True},
    "timeline": lambda: {"delay": "constant:2", "log": Timeline()},
    "routed": lambda: {"delay": RADIO},
}


def cost(options):
    started = time.process_time()
    result = solve(PROBLEM, "dsa", iterations=30, **options)
    return (time.process_time() - started) / result.messages.own.count


if __name__ == "__main__":
    for name, options in CASES.items():
        ratios = [cost(options()) / cost({"delay": "constant:2"}) for _ in range(REPEATS)]
        print(f"{name:<16}{median_and_range(ratios, 1)}")
