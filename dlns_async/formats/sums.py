"""A file's constraint on a sum, as tables over its own variables, or whole where they do not fit.

One that only forbids can be several small tables, if together they forbid the same.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import LARGEST_ARITY, Table
from dlns_async.model.weights import Exact
from dlns_async.model.weights import Term as Weights

# More tables than this for one sum would load, but take minutes for each iteration.
_MOST_PARTS = 50_000
# A table this small costs less than a host and its messages.
_FEW_CELLS = 1_000


class Part(NamedTuple):
    """One of the tables that a global constraint becomes. Those with equal keys are equal."""

    scope: Sequence[str]
    costs: Callable[[], Table]  # infinity forbids
    key: Hashable
    steps_per_cell: int = 0


class WholeSum(NamedTuple):
    """What `Problem.add_sum` needs. ``costs`` is given all totals at once."""

    scope: Sequence[str]
    terms: Callable[[], Mapping[str, Weights]]
    at_least: Exact | float | None = None
    at_most: Exact | float | None = None
    costs: Callable[[Sequence[Exact]], Table] | None = None
    steps_per_total: int = 0


@dataclass(slots=True)
class WideSums:
    """A file is read as tables, which every algorithm takes. If that fails, and some constraint
    may be a wide sum, it is read again with those kept whole."""

    are_kept: bool = False
    are_met: bool = False

    def keeps(self, sizes: Sequence[int]) -> bool:
        """Whether a sum over domains of these sizes stays whole."""
        is_wide = len(sizes) > 2 and (len(sizes) > LARGEST_ARITY or math.prod(sizes) > _FEW_CELLS)
        self.are_met |= is_wide
        return is_wide and self.are_kept


def only_where(allowed: Any) -> Table:
    return np.where(allowed, 0.0, math.inf)


@dataclass(frozen=True, slots=True)
class Scaled:
    """A variable's value times a weight. ``extremes`` has the two least and two greatest values."""

    weight: int
    domain: Sequence[float]
    extremes: frozenset[float]

    def __len__(self) -> int:
        return len(self.domain)

    def __neg__(self) -> Scaled:
        return replace(self, weight=-self.weight)

    def amounts(self) -> list[int]:
        return [self.weight * int(value) for value in self.domain]

    def ends(self) -> list[int]:
        """Some distinct amounts in rising order, among them the two least and the greatest."""
        return sorted({self.weight * int(value) for value in self.extremes})


@dataclass(frozen=True, slots=True)
class Listed:
    """A weight for some of the values 0, 1, ... of a variable. The others count as 0."""

    size: int
    weights: tuple[tuple[int, int], ...]

    def __len__(self) -> int:
        return self.size

    def __neg__(self) -> Listed:
        return Listed(self.size, tuple((value, -weight) for value, weight in self.weights))

    def amounts(self) -> list[int]:
        weights = dict(self.weights)
        return [weights.get(value, 0) for value in range(self.size)]

    def ends(self) -> list[int]:
        unlisted = {0} if len(self.weights) < self.size else set()
        return sorted({weight for _, weight in self.weights} | unlisted)


Term = Scaled | Listed


class ComparedSum:
    """A hard constraint. ``comparison`` is eq, ne, ge, gt, le or lt."""

    def __init__(self, terms: Mapping[str, Term], comparison: str, bound: int) -> None:
        self._ends = {name: term.ends() for name, term in terms.items()}
        constants = {name: sum(ends) for name, ends in self._ends.items() if len(ends) < 2}
        self._terms = {name: term for name, term in terms.items() if name not in constants}
        self._comparison = comparison
        self._bound = bound - sum(constants.values())

    def parts(self, limits: Limits, wide_sums: WideSums) -> Sequence[Part | WholeSum]:
        if not wide_sums.keeps([*map(len, self._terms.values())]):
            return self._tables(limits)
        comparison, bound = self._comparison, self._bound
        if comparison == "ne":
            return [whole(self._terms, bound, lambda surplus: only_where(surplus != 0))]
        least = None if comparison in ("le", "lt") else bound + (comparison == "gt")
        most = None if comparison in ("ge", "gt") else bound - (comparison == "lt")
        return [WholeSum(list(self._terms), partial(_weights, self._terms), least, most)]

    def _tables(self, limits: Limits) -> list[Part]:
        """Pairs where they are smaller than one table. Wider parts only where it does not fit."""
        cells = math.prod(map(len, self._terms.values()))
        fits = len(self._terms) <= LARGEST_ARITY and cells <= limits.table_cells
        if self._comparison != "ne":
            widths = [(side, side._width()) for side in self._upper_bounds()]
            count = sum(math.comb(len(self._terms), width) for _, width in widths if width)
            widest = max(width for _, width in widths)
            largest = max(map(len, self._terms.values()), default=1)
            is_smaller = count * largest**widest < cells
            if self._terms and is_smaller and (widest <= 2 or (not fits and count <= _MOST_PARTS)):
                check_limit(limits, "constraints", count, "parts of a sum")
                return [part for side, width in widths if width for part in side._split(width)]
        return [_part(self._terms, self._comparison, self._bound)]

    def _upper_bounds(self) -> Iterator[ComparedSum]:
        """The same constraint as one or two sums with `le`."""
        if self._comparison in ("le", "lt", "eq"):
            yield ComparedSum(self._terms, "le", self._bound - (self._comparison == "lt"))
        if self._comparison in ("ge", "gt", "eq"):
            negated = {name: -term for name, term in self._terms.items()}
            yield ComparedSum(negated, "le", -self._bound - (self._comparison == "gt"))

    def _width(self) -> int:
        """Of a sum with an upper bound: if it is broken, some this many variables break it alone.

        They do so with all others at their least. It is 0 if nothing can break the bound.
        """
        ends = [self._ends[name] for name in self._terms]
        if sum(amounts[-1] for amounts in ends) <= self._bound:
            return 0
        slack = self._bound - sum(amounts[0] for amounts in ends)
        rises = itertools.accumulate(sorted(amounts[1] - amounts[0] for amounts in ends))
        return min(len(ends), 1 + sum(rise <= slack for rise in rises))

    def _split(self, width: int) -> Iterator[Part]:
        least = {name: self._ends[name][0] for name in self._terms}
        slack = self._bound - sum(least.values())
        for names in itertools.combinations(self._terms, width):
            terms = {name: self._terms[name] for name in names}
            yield _part(terms, "le", slack + sum(least[name] for name in names))


def totals(terms: Sequence[Term], start: int) -> Any:
    """The exact sum at every combination of the variables' values."""
    reach = abs(start) + sum(max(map(abs, term.ends())) for term in terms)
    exact: Any = np.int64 if reach < 2**63 else object
    axes = (np.array(term.amounts(), exact) for term in terms)
    return reduce(np.add.outer, axes, np.array(start, exact))


def whole(terms: Mapping[str, Term], bound: int, cost: Callable[[Any], Table]) -> WholeSum:
    """``cost`` takes an array of the amounts by which totals exceed the bound."""

    def costs(amounts: Sequence[Exact]) -> Table:
        return cost(np.array(amounts, object) - bound)

    return WholeSum(list(terms), partial(_weights, terms), costs=costs, steps_per_total=1)


def _weights(terms: Mapping[str, Term]) -> dict[str, list[int]]:
    return {name: term.amounts() for name, term in terms.items()}


def _part(terms: Mapping[str, Term], comparison: str, bound: int) -> Part:
    key = (tuple(terms.values()), comparison, bound)
    return Part(list(terms), partial(_costs, *key), key)


def _costs(terms: Sequence[Term], comparison: str, bound: int) -> Table:
    return only_where(getattr(operator, comparison)(totals(terms, -bound), 0))
