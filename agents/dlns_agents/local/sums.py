"""A constraint on a sum, as its host and its members know it.

The host is an agent with a single value, whose neighbours are the members. To a member, values that
add the same to every sum of one host are one *option*, and all that the two say to each other is a
number for each option.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Whole numbers: of int64, of Python's own where those would overflow, or floats in a search
Totals = NDArray[Any]
#: A variable of a constraint, what finds the constraint's cell in an assignment after that variable
#: has moved, and what gives the cell's finite utility and its violations.
Reader = tuple[int, Callable[[Any], Any], Callable[[Any], float], Callable[[Any], float] | None]


class Membership(NamedTuple):
    """All that a member knows of one host's sums."""

    host: int
    options: tuple[int, ...]  # for each of its values. They are numbered as they first occur


class HostedSum(NamedTuple):
    """It is scored like a `Factor`, and the fields from ``top`` on mean what they mean there."""

    identity: str  # the same in a later problem, if its name and its unit of weight are
    scope: tuple[int, ...]  # its members
    weights: tuple[tuple[int, ...], ...]  # by member and value. Each member's least is 0
    least: int  # of the totals that are allowed
    most: int
    totals: Totals | None  # with a cost: all that occur from least to most, ascending
    utilities: Array | None  # at each of those, or -inf
    is_hard: bool
    top: float = 0.0
    worst: float = 0.0
    magnitude: float = 0.0
    integral: bool = True
    step: float = 1.0

    @classmethod
    def of(
        cls,
        identity: str,
        scope: Sequence[int],
        weights: Sequence[Sequence[int]],
        limits: tuple[int | None, int | None],
        totals: Totals | None,
        utilities: Array | None,
    ) -> HostedSum:
        span, (least, most) = sum(map(max, weights)), limits
        least = 0 if least is None else min(max(least, 0), span + 1)
        most = span if most is None else max(min(most, span), -1)
        rows, is_hard = tuple(map(tuple, weights)), (least, most) != (0, span)
        limited = cls(identity, tuple(scope), rows, least, most, None, None, is_hard)
        if totals is None or utilities is None:
            return limited
        if not len(allowed := np.flatnonzero(utilities > -np.inf)):
            return limited._replace(least=max(least, most + 1), is_hard=True)
        kept, finite = slice(allowed[0], allowed[-1] + 1), utilities[allowed]
        integral = bool((finite == finite.round()).all())
        return limited._replace(
            least=int(totals[allowed[0]]),
            most=int(totals[allowed[-1]]),
            totals=totals[kept],
            utilities=utilities[kept],
            is_hard=is_hard or len(finite) < len(utilities),
            top=float(finite.max()),
            worst=float(finite.min()),
            magnitude=float(np.abs(finite).max()),
            integral=integral,
            step=1.0 if integral else float(np.diff(np.unique(finite)).min(initial=math.inf)),
        )

    @property
    def spread(self) -> float:
        return self.top - self.worst

    @property
    def ceiling(self) -> float:
        return max(0.0, self.top)

    @property
    def terms(self) -> int:
        return 1

    def total(self, values: Mapping[int, int]) -> int:
        return sum([row[values[m]] for m, row in zip(self.scope, self.weights, strict=True)])

    def entry(self, total: int) -> float:
        """The utility of a total that can occur, or -inf."""
        if not self.least <= total <= self.most:
            return -math.inf
        if self.totals is None or self.utilities is None:
            return 0.0
        return float(self.utilities[self.totals.searchsorted(total)])

    def entries(self, totals: Totals) -> Array:
        """`entry` for many. One that cannot occur counts as the next that can."""
        is_within = (totals >= self.least) & (totals <= self.most)
        if self.totals is None or self.utilities is None:
            return np.where(is_within, 0.0, -np.inf)
        # Floats would have numpy convert all the known totals.
        whole = totals.astype(np.int64) if self.totals.dtype == np.int64 else totals
        found = self.utilities.take(self.totals.searchsorted(whole), mode="clip")
        return np.where(is_within, found, -np.inf)

    def excess(self, totals: Totals) -> Array:
        """How far each is outside the limits."""
        beyond = np.maximum(self.least - totals, totals - self.most)
        return np.maximum(np.asarray(beyond, np.float64), 0.0)

    def soft(self, total: int) -> float:
        return max(self.entry(total), self.worst)

    def violations(self, total: int) -> int:
        return int(self.entry(total) == -math.inf)

    def score(self, values: Mapping[int, int]) -> tuple[int, float]:
        total = self.total(values)
        return self.violations(total), self.soft(total)

    def readers(self, start: Mapping[int, int]) -> Iterator[Reader]:
        """They keep a running total, so a move takes no longer with more members."""
        added = {m: row[start[m]] for m, row in zip(self.scope, self.weights, strict=True)}
        total = sum(added.values())

        def total_in(member: int, row: Sequence[int], values: Mapping[int, int]) -> int:
            nonlocal total
            total += row[values[member]] - added[member]
            added[member] = row[values[member]]
            return total

        for member, row in zip(self.scope, self.weights, strict=True):
            yield member, partial(total_in, member, row), self.soft, self.violations


def options_of(sums: Sequence[HostedSum]) -> dict[int, tuple[int, ...]]:
    """`Membership.options` for each member of one host's sums, in order of address."""
    rows: dict[int, list[Sequence[int]]] = {}
    for constraint in sums:
        for member, row in zip(constraint.scope, constraint.weights, strict=True):
            rows.setdefault(member, []).append(row)
    options = {}
    for member in sorted(rows):
        numbers: dict[tuple[int, ...], int] = {}
        added = zip(*rows[member], strict=True)
        options[member] = tuple(numbers.setdefault(weights, len(numbers)) for weights in added)
    return options
