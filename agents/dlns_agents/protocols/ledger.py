"""The root's book: its component's best assignment and least proved bound so far."""

import math
import sys
from typing import Any, NamedTuple

from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score
from dlns_agents.messages import Report

#: Bounds are level if they differ by no more than this share of the objective.
PRECISION = 1e-9


class Verdict(NamedTuple):
    """What an algorithm concludes at the root, from one iteration's sums.

    ``bound`` is an upper bound on the component's utility, or ``-inf`` if it is infeasible. The
    root adds an allowance for the rounding in sums of table entries.
    """

    bound: float = math.inf  # the least one is kept
    method: str | None = None  # the name under which the result cites the bound
    risk: float = 0.0  # the probability, at most, that the bound is wrong
    estimate: float | None = None  # a figure with no guarantee
    optimal: bool = False  # the algorithm is exact, and this iteration's assignment is its answer
    finished: bool = False  # further iterations would change nothing
    note: Any = None  # reaches every agent of the component with the next order
    horizon: int = 1  # how many more iterations are sure to come before the algorithm can finish
    max_plus: bool = False  # the bound came from table entries by sums and maxima alone


class Ledger:
    """Sums are rounded, so it widens every bound, and claims nothing that rounding could undo."""

    def __init__(self, component: Component) -> None:
        self._component = component
        self._allowance = component.roundoff * component.magnitude
        self._best: Score | None = None
        self._proof = Verdict()
        self._estimate: float | None = None

    def enter(self, score: Score, verdict: Verdict) -> Report:
        improved = self._best is None or score.beats(self._best)
        best = self._best = score if improved or self._best is None else self._best
        feasible, rounding = not best.violations, self._component.rounding(best.utility)
        exact = feasible and verdict.optimal
        bound = self._certain(verdict)
        if exact:  # the algorithm's sums for two assignments may each be off, and so may the score
            bound = min(bound, best.utility + 3 * rounding)
        if bound < self._proof.bound:
            self._proof = verdict._replace(bound=bound)
        if (estimate := verdict.estimate) is not None:
            self._estimate = estimate if self._estimate is None else min(estimate, self._estimate)
        bound = self._proof.bound
        if feasible and bound < best.utility - self._allowance:
            raise ValueError(f"the bound {bound} is wrong: an assignment is worth {best.utility}")
        gap = bound - best.utility + rounding
        return Report(
            *best,
            current=None if score.violations else score.utility,
            bound=bound,
            method=self._proof.method,
            risk=self._proof.risk,
            estimate=self._estimate,
            optimal=feasible and gap <= self._tolerance(best.utility, exact),
            finished=verdict.finished or exact,
            improved=improved,
            note=verdict.note,
            rounding=rounding,
        )

    def _certain(self, verdict: Verdict) -> float:
        bound, component, allowance = verdict.bound, self._component, self._allowance
        if math.isnan(bound):
            raise ValueError("the bound is NaN")
        if verdict.max_plus:
            # Rounding keeps order, so only the errors in the optimum's own entries matter. Its
            # negative ones are no larger than its positive ones and the total allow.
            terms = component.constraints + component.agents + component.arity + 8
            size = 2 * component.ceiling + abs(bound)
            allowance = min(allowance, sys.float_info.epsilon * terms * size)
        if abs(bound) <= allowance and not component.ceiling:
            return 0.0  # costs that are never negative add up to no less
        bound += allowance
        if bound < component.floor - 3 * self._allowance:  # the floor is a difference of two sums
            return -math.inf
        if self._component.whole_numbers and math.isfinite(bound):
            return float(math.floor(bound))
        return bound

    def _tolerance(self, utility: float, exact: bool) -> float:
        """A gap that is small beside both the objective and any difference within a table.

        An exact algorithm's gap is rounding alone, so tables with nearly equal entries do not
        tighten it.
        """
        step = self._component.step
        size = max(abs(utility), min(step, 1.0))
        return min(PRECISION * size, 1e-3 * (max(step, 1.0) if exact else step))
