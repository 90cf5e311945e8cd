"""Follows a run's iterations: puts them on the scoreboard, and says when a limit is met."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from dlns_agents.messages import Report
from dlns_async.model.problem import Value
from dlns_async.run.budget import Budget, Usage
from dlns_async.run.result import Progress, Status, showing_held
from dlns_async.run.scoreboard import Scoreboard
from dlns_transport import Network

Watch = Callable[[Progress], object]

_IDLE_ITERATIONS = 1000


class Monitor:
    """Both ways of running give it the roots' reports, one iteration at a time."""

    network: Network

    def __init__(self, budget: Budget, board: Scoreboard, watch: Watch | None) -> None:
        self.budget, self.board = budget, board
        self.status: Status | None = None
        self.expects_change = False
        #: The limit on iterations, if the user gave none.
        self.default_iterations = budget.last_iteration
        self._epoch_start = 0
        #: For the watch: what the agents hold in an iteration, if that can be read.
        self.read_assignment: Callable[[int], Mapping[str, Value] | None] = lambda _: None
        self._watch = watch
        self._started = time.perf_counter()
        self._last_use: tuple[int, tuple[float, ...]] = 0, ()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def is_steered(self) -> bool:
        """Whether a function of the user's may end the run after any iteration."""
        return self._watch is not None and not getattr(self._watch, "only_displays", False)

    @property
    def last_iteration(self) -> float:
        """A number that the user did not give counts from the last change."""
        if self.budget.iterations is not None:
            return self.budget.iterations
        return math.inf if self.expects_change else self._epoch_start + self.default_iterations

    @property
    def cut_status(self) -> Status:
        return "max_messages" if self.network.cut.iteration < math.inf else "max_sim_time"

    def discount(self, seconds: float) -> None:
        """Take a wait that was no part of the run off its wall time."""
        self._started += seconds

    def is_held_in_time(self, held: float, iteration: int) -> bool:
        return self.network.cut.includes(held, iteration) or held == iteration == 0

    def record(self, reports: Mapping[int, Report], held: float, known: float, nccc: int) -> bool:
        """Show the next iteration. Return whether the user's watch asks for the end."""
        progress = self.board.record(reports, held, known, nccc, self.elapsed)
        if self._watch is None:
            return False
        with showing_held(progress, partial(self.read_assignment, progress.iteration)):
            try:
                answer = self._watch(progress)
            except StopIteration:
                return True
        return answer is True or answer is np.True_

    def judge(self, is_stopped: bool) -> Status | None:
        """Why the run ends with the latest iteration, if it does."""
        progress, budget = self.board.history[-1], self.budget
        if not self.expects_change:
            if proved := self.board.proved:
                return proved
            if budget.gap is not None and progress.gap is not None and progress.gap <= budget.gap:
                return "gap"
        return self.limit_met(is_stopped)

    def limit_met(self, is_stopped: bool) -> Status | None:
        """Simulated time and messages are not among these: the simulator cuts the run."""
        progress = self.board.history[-1]
        if progress.iteration >= self.last_iteration:
            return "iterations"
        if progress.wall_time >= self.budget.allowance.wall_time:
            return "timeout"
        return "stopped" if is_stopped else "iterations" if self._is_idle() else None

    def expect_change(self, expects: bool) -> None:
        self.expects_change, self._epoch_start = expects, len(self.board.history)

    def fraction(self, iteration: int) -> float:
        """The share of the budget that is spent as this iteration begins."""
        return self.budget.fraction(
            iteration - (0 if self.budget.iterations else self._epoch_start), self._usage()
        )

    def _usage(self) -> Usage:
        messages, history = self.network.budget, self.board.history
        clock, wall = (history[-1].simulated_time, history[-1].wall_time) if history else (0.0, 0.0)
        return Usage(clock, messages.sent if messages else 0, wall)

    def _is_idle(self) -> bool:
        """Whether the run would never end, as when its time is limited and nothing takes any."""
        budget, iteration = self.budget, len(self.board.history) - 1
        if self.last_iteration < math.inf or budget.timeout is not None:
            return False
        usage = zip(self._usage()[:2], budget.allowance, strict=False)
        used = tuple(amount for amount, allowed in usage if allowed < math.inf)
        if self.expects_change:
            used += (self._usage().simulated_time,)
        if used != self._last_use[1]:
            self._last_use = iteration, used
        return iteration - self._last_use[0] >= _IDLE_ITERATIONS
