"""All that an agent knows when it starts.

Agents always maximise: the tables of a minimisation reach them negated. A value is a position in
the domain, and an agent is known by its address.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_agents.local.sums import HostedSum, Membership, Reader
from dlns_transport import derive_seed

Array = NDArray[np.float64]
Label = int | float | str | bool


class Factor(NamedTuple):
    """The sum of all constraints on one scope. Axes follow the scope, which is sorted.

    ``table`` has ``-inf`` at forbidden tuples. ``soft`` and ``hard`` split it into a finite
    utility and a count of violated constraints, so that infeasible assignments can be compared.
    """

    scope: tuple[int, ...]
    table: Array
    soft: Array
    hard: Array | None
    best: float  # the largest entry of table
    worst: float  # no entry of soft is lower
    spread: float  # the range of soft
    magnitude: float  # the size that rounding errors are relative to
    integral: bool
    step: float  # no two different entries are closer
    terms: int  # how many constraints it adds up
    ceiling: float  # the sum of their largest entries, where those are positive

    @classmethod
    def of(cls, scope: tuple[int, ...], tables: Sequence[Array]) -> Factor:
        softs = [_without_infinities(table) for table in tables]
        soft = sum(softs[1:], softs[0])
        table, hard = soft, None
        if any(part is not whole for part, whole in zip(softs, tables, strict=True)):
            table = sum(tables[1:], tables[0])
            hard = sum((np.isinf(part) for part in tables), np.zeros_like(soft))
            hard.flags.writeable = False
        table.flags.writeable = soft.flags.writeable = False
        integral = all((part == part.round()).all() for part in softs)
        worst = float(soft.min())
        return cls(
            scope,
            table,
            soft,
            hard,
            best=float(table.max()),
            worst=worst,
            spread=float(soft.max()) - worst,
            magnitude=float(sum(np.abs(part).max() for part in softs)) * len(softs),
            integral=integral,
            step=1.0 if integral else float(np.diff(np.unique(soft)).min(initial=math.inf)),
            terms=len(softs),
            ceiling=math.fsum(max(0.0, float(part.max())) for part in softs),
        )

    @property
    def is_hard(self) -> bool:
        return self.hard is not None

    @property
    def top(self) -> float:
        """The largest entry of soft."""
        return self.best if self.hard is None else float(self.soft.max())

    def score(self, values: Mapping[int, int]) -> tuple[int, float]:
        """Its violations and finite utility in an assignment."""
        cell = tuple(map(values.__getitem__, self.scope))
        return 0 if self.hard is None else int(self.hard.item(cell)), self.soft.item(cell)

    def readers(self, start: Mapping[int, int]) -> Iterator[Reader]:
        """`score`, for following an assignment one move at a time."""
        cell_in, hard = itemgetter(*self.scope), None if self.hard is None else self.hard.item
        return ((address, cell_in, self.soft.item, hard) for address in self.scope)

    def priced(self, penalty: float) -> Array:
        """With finite prices, the less bad of two forbidden choices can still be told."""
        return self.soft if self.hard is None else self.soft - penalty * self.hard


#: A table or a sum. Both have `score`, `readers`, and the figures that `Component` adds up.
Constraint = Factor | HostedSum


@dataclass(frozen=True, slots=True)
class LocalView:
    """Of a variable, or of the host of some sums."""

    address: int
    name: str
    domain: tuple[Label, ...]
    initial: int | None
    factors: tuple[Factor, ...]
    neighbours: tuple[int, ...]
    refining: bool = False  # the run starts from an earlier solution
    memory_share: float = 1.0  # its part of any limit on the whole run's memory
    enclosed: bool = False  # its whole connected component belongs to one owner
    epoch: int = 0  # the number of the problem with which this part last changed
    memberships: tuple[Membership, ...] = ()  # in order of their hosts
    sums: tuple[HostedSum, ...] = ()  # that it hosts

    @property
    def owned(self) -> list[Constraint]:
        """Those that it adds up: its sums, and the factors in which its address is the lowest."""
        return [*(f for f in self.factors if f.scope[0] == self.address), *self.sums]

    @property
    def fingerprint(self) -> int:
        """Those of a component's agents, joined by XOR, tell which version of it they have."""
        return derive_seed(0, "epoch", self.address, self.epoch) if self.epoch else 0

    def carried(self, label: Label) -> int:
        """The value with which an agent goes on when this becomes its part."""
        return self.domain.index(label) if label in self.domain else self.initial or 0


def _without_infinities(table: Array) -> Array:
    """A forbidden tuple gets the worst allowed utility, so that breaking a rule never pays."""
    forbidden = np.isinf(table)
    if not forbidden.any():
        return table
    return np.where(forbidden, 0.0 if forbidden.all() else table[~forbidden].min(), table)
