"""The price of one sum, and its term of the bound. No messages here.

Members pay the price p for each unit of weight, and the sum earns it. That cancels in every
assignment, so for any p the sum adds no more than max over t of (f(t) + p t) to the bound. The
price is best where the members' expected total meets the total that attains this maximum. It moves
by the sign of the difference alone, as in Rprop (Riedmiller and Braun, 1993), so it needs no scale.
"""

import math

import numpy as np

from dlns_agents.local.hosting import Terms
from dlns_agents.local.sums import Array

_GROW, _SHRINK = 1.2, 0.5


class Price:
    def __init__(self, terms: Terms, start: float = 0.0) -> None:
        constraint, self._span = terms.sum, float(terms.span)
        if constraint.totals is not None and constraint.utilities is not None:
            is_allowed = constraint.utilities > -np.inf
            totals, utilities = constraint.totals[is_allowed], constraint.utilities[is_allowed]
        else:
            ends = [constraint.least, constraint.most] * (constraint.least <= constraint.most)
            totals, utilities = np.unique(np.array(ends, np.float64)), np.zeros(len(set(ends)))
        self._totals, self._utilities = totals.astype(np.float64), utilities
        # Past these, the sum wants a total than which the members cannot go further.
        self._least, self._most = -math.inf, math.inf
        if len(totals) and not constraint.least:
            self._least = float(self._slopes_from(0).min(initial=math.inf))
        if len(totals) and constraint.most == terms.span:
            self._most = float(self._slopes_from(-1).max(initial=-math.inf))
        if not -math.inf < self._most or not self._least < math.inf:  # it allows a single total
            self._least, self._most = -math.inf, math.inf
        self.step, self._sign = 0.0, 0.0
        self._weight = float(terms.weights.max(axis=1).mean()) or 1.0
        self._slope = constraint.spread / (self._span or 1.0)
        self._set(start)

    @property
    def checks(self) -> int:
        return len(self._totals)

    @property
    def size(self) -> float:
        """What the rounding in its term, and in the members' charges, is relative to."""
        return abs(self.value) * self._span

    def begin(self, share: float, scale: float) -> None:
        """Take steps of this share of what a unit may be worth, to members of this scale."""
        self.step, self._sign = share * (scale / self._weight + self._slope), 0.0

    def adjust(self, expected: float) -> None:
        sign = math.copysign(1.0, expected - self._wanted) if expected != self._wanted else 0.0
        if sign * self._sign < 0:
            self.step, self._sign = self.step * _SHRINK, 0.0
        elif not sign or self.value == (self._most if sign > 0 else self._least):
            return
        else:
            self.step, self._sign = self.step * (_GROW if self._sign else 1.0), sign
        self._set(self.value + sign * self.step)

    def _set(self, price: float) -> None:
        self.value = min(max(price, self._least), self._most)
        worths = self._utilities + self.value * self._totals
        #: -inf if no total is allowed
        self.term = float(worths.max(initial=-math.inf))
        if len(worths):
            # At either end of its range two totals tie, and the inner one says where to go.
            best = worths.argmax()
            if len(worths) > 1 and self.value == self._least:
                best = 1 + worths[1:].argmax()
            elif len(worths) > 1 and self.value == self._most:
                best = worths[:-1].argmax()
        self._wanted = float(self._totals[best]) if len(worths) else 0.0

    def _slopes_from(self, end: int) -> Array:
        """The prices at which each other total is worth as much as that end."""
        others = slice(1, None) if end == 0 else slice(-1)
        totals, utilities = self._totals, self._utilities
        slopes: Array = (utilities[end] - utilities[others]) / (totals[others] - totals[end])
        return slopes
