"""The roots' latest reports, added up into the whole problem's figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from dlns_agents.local.tables import Score
from dlns_agents.messages import Report
from dlns_agents.protocols.ledger import PRECISION
from dlns_async.model.problem import Sense
from dlns_async.run.result import Progress, Status

_NO_REPORT = Report(0, 0.0, None, math.inf, None, 0.0, None, False, False, False, None)


class Scoreboard:
    """Reports are in utility, which agents maximise. All that leaves here is in ``sense``."""

    def __init__(
        self, sense: Sense, constants: Sequence[float], is_cut_off: Callable[[float], bool]
    ) -> None:
        self.history: list[Progress] = []
        self.nccc: list[int] = []  # by iteration
        self.best_iteration: dict[int, int] = {}  # by root
        self._epoch = 0
        self._sign = 1 if sense == "max" else -1
        self._constants = [self._sign * constant for constant in constants]
        self._is_cut_off = is_cut_off
        self._reports: dict[int, Report] = {}

    def record(
        self, reports: Mapping[int, Report], held: float, known: float, nccc: int, elapsed: float
    ) -> Progress:
        iteration = len(self.history)
        self.nccc.append(max([nccc, *self.nccc[-1:]]))
        self._reports.update(reports)
        self.best_iteration.update((root, iteration) for root, r in reports.items() if r.improved)
        latest = self._reports.values()
        violations = sum(r.violations for r in latest) + self._constants.count(-math.inf)
        objective, certain = (None, None) if violations else self._objective()
        lower, upper = self.bounds_around(certain)
        progress = Progress(
            iteration=iteration,
            lower_bound=lower,
            upper_bound=upper,
            objective=objective,
            violations=violations or int(objective is None),
            current=self._feasible([r.current for r in latest]),
            paper_estimate=self._total([r.estimate for r in latest]),
            simulated_time=known,
            held_time=held,
            wall_time=elapsed,
            epoch=self._epoch,
        )
        self.history.append(progress)
        return progress

    def begin(self, constants: Sequence[float], is_cut_off: Callable[[float], bool]) -> None:
        """The rows from here on are of another problem."""
        self._constants = [self._sign * constant for constant in constants]
        self._is_cut_off, self._reports = is_cut_off, {}
        self._epoch += 1

    def blank(self) -> "Scoreboard":
        """Another for the same problem."""
        constants = [self._sign * constant for constant in self._constants]
        return Scoreboard("max" if self._sign > 0 else "min", constants, self._is_cut_off)

    def latest(self, root: int) -> Report | None:
        return self._reports.get(root)

    def unproved(self, root: int, score: Score, current: float | None, rounding: float) -> Report:
        """A report of a best score that the coordinator never knew, with the bound that it did."""
        last = self._reports.get(root, _NO_REPORT)
        return last._replace(
            violations=score.violations,
            utility=score.utility,
            current=current,
            improved=last is _NO_REPORT or score != (last.violations, last.utility),
            rounding=rounding,
        )

    def bounds_around(self, objective: float | None) -> tuple[float | None, float | None]:
        bound = self._feasible(self._bounds()) if self._reports else None
        return (objective, bound) if self._sign > 0 else (bound, objective)

    def settle(self, status: Status, objective: float | None) -> Status:
        """The status that holds once the final assignment has been added up exactly."""
        lower, upper = self.bounds_around(objective)
        if objective is not None and self.history and self.history[-1].objective is None:
            self.history[-1] = replace(  # rounding had hidden that it is within the cutoff
                self.history[-1],
                objective=objective,
                violations=0,
                lower_bound=lower,
                upper_bound=upper,
            )
        if status != "optimal":
            return status
        level = lower is not None and upper is not None and _level(lower, upper)
        return status if level else "iterations"

    @property
    def converged(self) -> bool:
        """Whether every component ended by itself."""
        return bool(self._reports) and all(r.optimal or r.finished for r in self._reports.values())

    @property
    def proved(self) -> Status | None:
        """Why no iteration can help. "optimal" is subject to `settle`."""
        bounds = self._bounds()
        if -math.inf in (*bounds, *self._constants):
            return "infeasible"
        if (bound := self._total(bounds)) is not None and self._is_cut_off(bound):
            return "infeasible"
        if self._reports and all(report.optimal for report in self._reports.values()):
            return "optimal"
        return None

    @property
    def method(self) -> str | None:
        """How the bound was proved. Components may differ, and each must have one."""
        if math.inf in self._bounds() and -math.inf not in self._bounds():
            return None
        return "+".join(sorted({r.method for r in self._reports.values() if r.method})) or None

    @property
    def risk(self) -> float:
        return math.fsum(report.risk for report in self._reports.values())

    @property
    def rounding(self) -> float:
        return math.fsum(report.rounding for report in self._reports.values())

    def _bounds(self) -> list[float]:
        return [report.bound for report in self._reports.values()]

    def _objective(self) -> tuple[float | None, float | None]:
        """The best assignment's total as the agents added it up, and what it is surely worth."""
        utilities = [report.utility for report in self._reports.values()]
        total = self._total(utilities)
        worst = self._feasible([*utilities, *(-r.rounding for r in self._reports.values())])
        if total is None or worst is None:
            return None, None
        return total, total if math.isclose(total, worst, rel_tol=PRECISION) else worst

    def _total(self, utilities: Sequence[float | None]) -> float | None:
        terms = [*utilities, *self._constants]
        finite = [term for term in terms if term is not None and math.isfinite(term)]
        return self._sign * math.fsum(finite) + 0.0 if len(finite) == len(terms) else None

    def _feasible(self, utilities: Sequence[float | None]) -> float | None:
        total = self._total(utilities)
        return None if total is None or self._is_cut_off(total) else total


def _level(lower: float, upper: float) -> bool:
    """Components that are each solved may still cancel, and leave nothing but their rounding."""
    return math.isclose(lower, upper, rel_tol=PRECISION, abs_tol=PRECISION)
