"""The price of one sum, and its term of the bound. No messages here.

Members pay the price p for each unit of weight, and the sum earns it. That cancels in every
assignment, so for any p the sum adds no more than max over t of (f(t) + p t) to the bound. The
price is best where the members' expected total meets the total t that attains this maximum.

The members' chances tell how fast their total falls as p rises. The host solves for the price at
which the two would meet, and goes on with momentum, since the prices of sums that compete for the
same members must move far, together. It shortens its steps while they turn back.
"""

import math

import numpy as np

from dlns_agents.lns.sums import tuning
from dlns_agents.local.hosting import Terms
from dlns_agents.local.sums import Array

_DEAREST = 1e120  # the prices of an infeasible problem rise without end


class Price:
    def __init__(self, terms: Terms, start: float = 0.0) -> None:
        constraint, self._weights, self._span = terms.sum, terms.weights, float(terms.span)
        if constraint.totals is not None and constraint.utilities is not None:
            is_allowed = constraint.utilities > -np.inf
            totals, utilities = constraint.totals[is_allowed], constraint.utilities[is_allowed]
        else:
            ends = [constraint.least, constraint.most] * (constraint.least <= constraint.most)
            totals, utilities = np.array(ends, np.float64), np.zeros(len(ends))
        self._totals, self._utilities = totals.astype(np.float64), utilities
        # The sum wants each corner of its concave hull until the price makes the next as good.
        self._corners, heights = _concave_hull(self._totals, utilities)
        self._ceilings = np.append(-np.diff(heights) / np.diff(self._corners), np.inf)
        if len(self._corners) > 1:  # no members can go below the least total, or above the greatest
            start = start if constraint.least else max(start, self._ceilings[0])
            start = start if constraint.most < terms.span else min(start, self._ceilings[-2])
        self._solved, self._pull, self._share = float(start), 0.0, tuning.FIRST_STEP
        self._set(float(start))

    @property
    def checks(self) -> int:
        return len(self._totals) + self._weights.size

    @property
    def size(self) -> float:
        """What the rounding in its term, and in the members' charges, is relative to."""
        return abs(self.value) * self._span

    def adjust(self, chances: Array, heats: Array) -> None:
        """From each member's chance of each option, and the temperature that it used."""
        weights = self._weights
        if not (len(self._corners) and self._span):
            return
        means = (chances * weights).sum(axis=1)
        variances = (chances * (weights - means[:, None]) ** 2).sum(axis=1)
        # Members that are sure now may not be after a step.
        stiffness = (variances / heats).sum()
        stiffness += tuning.DOUBT * (weights.max(axis=1) ** 2).mean() / np.median(heats)
        meetings = self.value + (means.sum() - self._corners) * (self._share / stiffness)
        solved = float(np.minimum(meetings, self._ceilings).max())
        pull, stride = solved - self.value, solved - self._solved
        self._share = min(
            1.0, self._share * (tuning.SHRINK if pull * self._pull < 0 else tuning.GROW)
        )
        self._solved, self._pull = solved, pull
        self._set(solved + (tuning.MOMENTUM * stride if pull * stride >= 0 else 0.0))

    def _set(self, price: float) -> None:
        self.value = min(max(price, -_DEAREST), _DEAREST)
        #: -inf if no total is allowed
        self.term = float((self._utilities + self.value * self._totals).max(initial=-math.inf))


def _concave_hull(totals: Array, utilities: Array) -> tuple[Array, Array]:
    hull: list[tuple[float, float]] = []
    for total, utility in zip(totals.tolist(), utilities.tolist(), strict=True):
        if hull and hull[-1][0] == total:  # too close for floats to tell apart
            utility = max(utility, hull.pop()[1])
        while len(hull) > 1:
            (before, was), (last, height) = hull[-2:]
            if (height - was) * (total - last) > (utility - height) * (last - before):
                break
            hull.pop()
        hull.append((total, utility))
    corners, heights = np.array(hull).reshape(-1, 2).T
    return corners, heights
