"""When a run stops, and how far along it tells the agents that it is."""

import math
import operator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

from dlns_async.errors import InputError

DEFAULT_ITERATIONS = 200
GAP_ITERATIONS = 5000  # a gap may be out of reach, so on its own it gets this many
RESTING_ITERATIONS = 5000  # for an algorithm that should come to rest long before
_FIRST_CYCLE = 50


class Usage(NamedTuple):
    simulated_time: float
    messages: float  # the algorithm's own
    wall_time: float


@dataclass(frozen=True)
class Budget:
    """The user's limits. None stands for one that was not given."""

    iterations: int | None = None
    timeout: float | None = None
    gap: float | None = None
    max_sim_time: float | None = None
    max_messages: int | None = None

    def __post_init__(self) -> None:
        iterations, timeout, gap = self.iterations, self.timeout, self.gap
        if iterations is not None and not (isinstance(iterations, Integral) and iterations >= 0):
            raise InputError(f"iterations must be a whole number, 0 or more, not {iterations!r}")
        if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout < math.inf):
            raise InputError(f"the timeout must be a number of seconds above 0, not {timeout!r}")
        if gap is not None and not (isinstance(gap, Real) and 0 <= gap < math.inf):
            raise InputError(f"the gap must be a fraction, 0 or more, such as 0.05, not {gap!r}")
        seconds, count = self.max_sim_time, self.max_messages
        if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
            raise InputError(f"max_sim_time must be a number of seconds above 0, not {seconds!r}")
        if count is not None and not (isinstance(count, Real) and count >= 1 and count % 1 == 0):
            raise InputError(f"max_messages must be a whole number above 0, not {count!r}")

    @property
    def allowance(self) -> Usage:
        limits = self.max_sim_time, self.max_messages, self.timeout
        return Usage(*(math.inf if limit is None else limit for limit in limits))

    @property
    def is_given(self) -> bool:
        return self != Budget()

    @property
    def is_metered(self) -> bool:
        return min(self.allowance) < math.inf

    @property
    def last_iteration(self) -> float:
        if self.iterations is not None:
            return self.iterations
        if self.is_metered:
            return math.inf
        return DEFAULT_ITERATIONS if self.gap is None else GAP_ITERATIONS

    @property
    def deadline(self) -> float | None:
        """When to stop waiting for the iteration that was under way at the timeout."""
        return None if self.timeout is None else 1.05 * self.timeout + 0.5

    def fraction(self, iteration: int, usage: Usage) -> float:
        """From 0 to 1: what an annealer needs to know to be cold when the run ends."""
        *simulated, time_spent = map(operator.truediv, usage, self.allowance)
        if self.gap is not None:
            counted = self._fraction_of_cycle(iteration)
        elif self.last_iteration < math.inf:
            counted = iteration / self.last_iteration
        else:
            return min(1.0, max(time_spent, *simulated))
        # The clock has no say in the first half of the timeout, so a generous one changes nothing.
        return min(1.0, max(counted, 2 * time_spent - 1))

    def _fraction_of_cycle(self, iteration: int) -> float:
        """Nobody knows how long a gap takes, so cool again and again, each time twice as slowly."""
        start, length = 0, _FIRST_CYCLE
        while start + 3 * length <= self.last_iteration:
            if iteration <= start + length:
                return (iteration - start) / length
            start, length = start + length, 2 * length
        return (iteration - start) / (self.last_iteration - start)
