"""A constraint on a sum: each member's value adds a weight, and the total has limits or a cost.

Weights, limits and totals are whole numbers of one unit, of any size, so no test of a limit is
ever rounded. A sum with limits alone may have any number of totals. A cost is held as its value
at each total that can occur, since nothing else about a function could make a bound sound.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of int64, or of Python's own integers where those would overflow
Totals = NDArray[Any]


@dataclass(frozen=True, slots=True, eq=False)
class Sum:
    """A constraint on the total of its members' weights. All amounts are counted in ``unit``."""

    name: str  # unique among the sums, as `Result.violated` cites it
    scope: tuple[str, ...]  # the names of its members
    weights: tuple[tuple[int, ...], ...] = field(repr=False)  # by member, then by position
    unit: Fraction  # what a weight of 1 stands for
    at_least: int | None
    at_most: int | None
    host: str  # the agent that knows the limits and the costs
    forbidden: float  # as `Problem.forbidden`
    #: With a cost: all that occur within the limits, ascending
    totals: Totals | None = field(repr=False, default=None)
    costs: NDArray[np.float64] | None = field(repr=False, default=None)  # at each of those

    @property
    def lowest(self) -> int:
        """The least total, whatever the limits."""
        return sum(map(min, self.weights))

    @property
    def highest(self) -> int:
        """The greatest total, whatever the limits."""
        return sum(map(max, self.weights))

    @property
    def cells(self) -> int:
        """How large its table would be."""
        return math.prod(map(len, self.weights))

    @property
    def is_hard(self) -> bool:
        """Whether it forbids some assignment."""
        if self.costs is not None and np.isinf(self.costs).any():
            return True
        return not (self.allows(self.lowest) and self.allows(self.highest))

    def allows(self, total: int) -> bool:
        """Whether the total is within the limits."""
        is_enough = self.at_least is None or total >= self.at_least
        return is_enough and (self.at_most is None or total <= self.at_most)

    def total(self, positions: Mapping[str, int]) -> int:
        """``positions`` says where each member's value stands in its domain."""
        return sum(row[positions[name]] for name, row in zip(self.scope, self.weights, strict=True))

    def amount(self, total: int) -> int | float:
        """A total in the user's own terms."""
        scaled = total * self.unit.numerator
        return scaled if self.unit.denominator == 1 else scaled / self.unit.denominator

    def entry(self, total: int) -> float:
        """The cost or utility of a total that can occur, or ``forbidden``."""
        if not self.allows(total):
            return self.forbidden
        if self.totals is None or self.costs is None:
            return 0.0
        return float(self.costs[np.searchsorted(self.totals, total)])

    def rises(self) -> tuple[list[list[int]], int]:
        """Each weight less its member's least, and the largest step that measures them all."""
        rises = [[weight - least for weight in row] for row in self.weights for least in [min(row)]]
        return rises, math.gcd(*set[int]().union(*rises)) or 1

    def table(self) -> NDArray[np.float64]:
        """The same constraint, with an axis for each member. Look at ``cells`` first."""
        totals = self.as_totals([0])
        for row in self.weights:
            totals = np.add.outer(totals, self.as_totals(row)).ravel()
        allowed = np.ones(len(totals), bool)
        if self.at_least is not None:
            allowed &= totals >= self.at_least
        if self.at_most is not None:
            allowed &= totals <= self.at_most
        table = np.where(allowed, 0.0, self.forbidden)
        if self.totals is not None and self.costs is not None:
            table[allowed] = self.costs[np.searchsorted(self.totals, totals[allowed])]
        return table.reshape([len(row) for row in self.weights])

    def as_totals(self, numbers: Any) -> Totals:
        """An array in which no total of this sum overflows."""
        reach = sum(max(map(abs, row)) for row in self.weights)
        return np.array(numbers, np.int64 if reach < 2**60 else object)

    def digest(self) -> bytes:
        """Equal for equal sums, in any process."""
        limits = self.at_least, self.at_most, self.forbidden
        described = repr((self.name, self.scope, self.weights, self.unit, limits, self.host))
        costs = b"" if self.costs is None else self.costs.astype("<f8").tobytes()
        return hashlib.blake2b(described.encode() + costs, digest_size=20).digest()
