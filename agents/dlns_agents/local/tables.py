"""An agent's factors, read at its neighbours' current values. Plain arithmetic, no messages.

Each factor is kept as one row over the agent's own values. A row is read again only when a
neighbour in its scope changes, so scoring every value is one sum over a small matrix.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import fsum
from operator import add
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np

from dlns_agents.local.view import Array, Constraint, Factor, LocalView

Derived = TypeVar("Derived")

_SMALL = 2.0**32
_COPIED_CELLS = 256  # small tables are laid out for this agent; large ones stay shared


class Score(NamedTuple):
    """What a component's assignment is worth."""

    violations: int  # how many hard constraints it violates
    utility: float  # the total of the finite entries. Costs are negated

    def beats(self, other: "Score") -> bool:
        """Fewer violations come first, then more utility."""
        return (other.violations, self.utility) > (self.violations, other.utility)


class Side(NamedTuple):
    """A factor as one of its agents sees it: the other variables' axes first, its own last."""

    others: tuple[int, ...]
    table: Array
    soft: Array
    hard: Array | None


class Tables:
    """The first ``owned`` factors are those that this agent, their lowest address, adds up."""

    hosts: tuple[int, ...] = ()  # the neighbours whose sums it is a member of

    def __init__(self, view: LocalView) -> None:
        address = view.address
        self.factors = tuple(sorted(view.factors, key=lambda factor: factor.scope))[::-1]
        self.constraints: Sequence[Constraint] = self.factors
        #: That it takes to score every own value
        self.checks = len(self.factors) * len(view.domain)
        self.owned = sum(factor.scope[0] == address for factor in self.factors)
        self.sides = [_side(factor, address) for factor in self.factors]
        self.context = dict.fromkeys(view.neighbours, 0)
        self.shared_with: dict[int, list[int]] = {neighbour: [] for neighbour in view.neighbours}
        self.soft_rows = np.zeros((len(self.factors), len(view.domain)))
        self._owned_columns = self.soft_rows[: self.owned].T
        has_hard = any(factor.hard is not None for factor in self.factors)
        self.hard_rows = np.zeros_like(self.soft_rows) if has_hard else None
        self._utilities: Array | None = None
        self._derived: dict[object, object] = {}
        # A dot product is quicker, but its order of adding is BLAS's: safe for whole numbers only.
        exact = all(factor.integral and factor.magnitude < _SMALL for factor in self.factors)
        self._add_up = np.ones(len(self.factors)).dot if exact else np.add.reduce
        for row, side in enumerate(self.sides):
            for neighbour in side.others:
                self.shared_with[neighbour].append(row)
        #: The row and table of each neighbour that shares one soft binary factor and no other.
        self.plain_edges = {
            neighbour: (rows[0], self.sides[rows[0]].soft)
            for neighbour, rows in self.shared_with.items()
            if len(rows) == 1 == len(self.sides[rows[0]].others)
            and self.sides[rows[0]].hard is None
        }
        self._read(range(len(self.sides)))

    @property
    def is_hard(self) -> bool:
        """Whether neighbours that move at once could break a constraint. With a sum they can."""
        return self.hard_rows is not None or not all(self.shared_with.values())

    def derived(self, make: Callable[["Tables"], Derived]) -> Derived:
        """One copy for all of this agent's parts."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return cast(Derived, self._derived[make])

    def copy(self) -> Self:
        """The same factors, with a context of their own."""
        other = copy.copy(self)
        other.context, other.soft_rows = dict(self.context), self.soft_rows.copy()
        other.hard_rows = None if self.hard_rows is None else self.hard_rows.copy()
        other._owned_columns = other.soft_rows[: self.owned].T
        return other

    def hear(self, neighbours: Iterable[int], values: Iterable[int]) -> bool:
        """Return whether any of these values is new."""
        context, is_new = self.context, False
        for neighbour, value in zip(neighbours, values):  # noqa: B905 (strict is slow)
            if context[neighbour] != value:
                context[neighbour] = value
                self._utilities, is_new = None, True
                plain = self.plain_edges.get(neighbour)
                if plain:
                    self.soft_rows[plain[0]] = plain[1][value]
                else:
                    self._read(self.shared_with[neighbour])
        return is_new

    #: `hear`, where a host's body is its outlook
    hear_all = hear

    def utilities(self) -> Array:
        """The finite utility of each own value. The array is reused: do not change it."""
        if self._utilities is None:
            self._utilities = self._add_up(self.soft_rows)
        return self._utilities

    def violations(self) -> Array | None:
        """How badly each own value violates hard constraints. None, if it has none."""
        return None if self.hard_rows is None else self.hard_rows.sum(axis=0)

    def broken(self, value: int) -> int:
        """How many hard constraints an own value violates."""
        return 0 if self.hard_rows is None else int(self.hard_rows[:, value].sum())

    def share(self, value: int) -> tuple[int, float]:
        """This agent's part of the whole assignment's violations and utility."""
        utility = fsum(self._owned_columns[value].tolist())
        if self.hard_rows is None:
            return 0, utility
        return int(self.hard_rows[: self.owned, value].sum()), utility

    def shares(self, values: Mapping[int, Sequence[int]], count: int) -> list[tuple[int, float]]:
        """`share` for several assignments, from each agent's value in each."""
        violations, utilities = [0] * count, []
        for factor in self.factors[: self.owned]:
            cells = list(zip(*(values[address] for address in factor.scope), strict=True))
            utilities.append(map(factor.soft.item, cells))
            if factor.hard is not None:
                violations = [*map(add, violations, map(int, map(factor.hard.item, cells)))]
        totals = map(fsum, zip(*utilities, strict=True)) if utilities else [0.0] * count
        return list(zip(violations, totals, strict=True))

    def domain_size(self, neighbour: int) -> int:
        side = self.sides[self.shared_with[neighbour][0]]
        return int(side.table.shape[side.others.index(neighbour)])

    def options_with(self, neighbour: int) -> tuple[int, ...]:
        """`Membership.options`, if one of the two is the other's host."""
        return ()

    def index(self, row: int, free: Sequence[int]) -> tuple[int | slice, ...]:
        """The index into a side that fixes all the other variables except the free ones."""
        context = self.context
        return tuple(slice(None) if n in free else context[n] for n in self.sides[row].others)

    def _read(self, rows: Iterable[int]) -> None:
        context = self.context
        for row in rows:
            others, _, soft, hard = self.sides[row]
            at = context[others[0]] if len(others) == 1 else tuple(context[n] for n in others)
            self.soft_rows[row] = soft[at]
            if hard is not None and self.hard_rows is not None:
                self.hard_rows[row] = hard[at]


def _side(factor: Factor, address: int) -> Side:
    axes = sorted(range(len(factor.scope)), key=lambda axis: factor.scope[axis] == address)
    soft = factor.soft.transpose(axes)
    if soft.size <= _COPIED_CELLS:
        soft = np.ascontiguousarray(soft)
    others = tuple(factor.scope[axis] for axis in axes[:-1])
    if factor.hard is None:
        return Side(others, soft, soft, None)
    return Side(others, factor.table.transpose(axes), soft, factor.hard.transpose(axes))
