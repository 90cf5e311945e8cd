"""What the timed benchmarks share."""

import gc
import statistics
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

Outcome = TypeVar("Outcome")


def timed(
    work: Callable[[], Outcome], clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Outcome]:
    """Its wall time in seconds, and what it returned."""
    started = clock()
    outcome = work()
    return clock() - started, outcome


def cpu_timed(work: Callable[[], Outcome]) -> tuple[float, Outcome]:
    gc.collect()  # or this work would pay for the garbage of the last
    return timed(work, time.process_time)


def median_and_range(figures: Sequence[float], digits: int = 2) -> str:
    low, middle, high = (f"{how(figures):.{digits}f}" for how in (min, statistics.median, max))
    return f"{middle} ({low} to {high})"
