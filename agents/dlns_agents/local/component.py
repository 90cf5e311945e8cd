"""What the agents of a connected component learn about it at set-up, in one sum over its tree."""

import math
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dlns_agents.local.sums import HostedSum
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Constraint

_EXACT_INTEGERS = 2.0**52
_WIDEST_TABLE = 32


class Component(NamedTuple):
    agents: int
    factors: int
    arity: int  # the largest. A sum counts as wider than any table can be
    hard: bool  # whether any tuple is forbidden
    lowest: float  # the lowest finite entry of any factor
    top: float  # the sum of each factor's best entry
    spread: float  # no two assignments differ by more in finite utility
    reach: float  # the most finite utility that one agent can change
    magnitude: float
    whole_numbers: bool
    step: float  # the least difference between two entries of one factor
    constraints: int  # a factor adds up all those on its scope
    ceiling: float  # the positive terms of an assignment's utility add up to no more

    @classmethod
    def seen_by(cls, tables: Tables) -> "Component":
        return cls.part(tables.constraints, tables.constraints[: tables.owned])

    @classmethod
    def part(cls, factors: Sequence[Constraint], owned: Sequence[Constraint]) -> "Component":
        """One agent's: from its tables or sums, and those of them that it adds up."""
        return cls(
            agents=1,
            factors=len(owned),
            arity=max(map(_arity, owned), default=0),
            hard=any(factor.is_hard for factor in factors),
            lowest=min((factor.worst for factor in owned), default=math.inf),
            top=math.fsum(factor.top for factor in owned),
            spread=math.fsum(factor.spread for factor in owned),
            reach=math.fsum(factor.spread for factor in factors),
            magnitude=math.fsum(factor.magnitude for factor in owned),
            whole_numbers=all(factor.integral for factor in owned),
            step=min((factor.step for factor in owned), default=math.inf),
            constraints=sum(factor.terms for factor in owned),
            ceiling=math.fsum(factor.ceiling for factor in owned),
        )

    def merge(self, other: Sequence[Any]) -> "Component":
        return Component(*(how(a, b) for how, a, b in zip(_MERGES, self, other, strict=True)))

    @property
    def has_sums(self) -> bool:
        return self.arity > _WIDEST_TABLE

    @property
    def floor(self) -> float:
        """No feasible assignment is worth less."""
        return self.top - self.spread

    @property
    def integral(self) -> bool:
        """Whether every total is an integer that floats add exactly."""
        return self.whole_numbers and self.magnitude < _EXACT_INTEGERS

    @property
    def penalty(self) -> float:
        """A price per violation that outweighs any gain in utility, and is not lost in rounding."""
        return max(2 * self.spread, 1e-9 * self.magnitude) or 1.0

    @property
    def roundoff(self) -> float:
        """The relative error, at most, of a sum with a few terms per factor and agent."""
        return sys.float_info.epsilon * (self.factors + self.agents + self.arity + 8)

    def rounding(self, utility: float) -> float:
        """The error, at most, in adding up an assignment that is worth this much or more.

        Its negative terms are no larger than its positive ones and the total allow, so a huge
        penalty that it avoids casts no doubt.
        """
        size = 2 * self.ceiling + abs(utility)
        if self.whole_numbers and size < _EXACT_INTEGERS:
            return 0.0
        return sys.float_info.epsilon * (self.constraints + self.agents + 8) * size


def _arity(constraint: Constraint) -> int:
    return len(constraint.scope) + _WIDEST_TABLE * isinstance(constraint, HostedSum)


_add = operator.add
_MERGES: tuple[Callable[[Any, Any], Any], ...] = (
    _add,
    _add,
    max,
    operator.or_,
    min,
    _add,
    _add,
    max,
    _add,
    operator.and_,
    min,
    _add,
    _add,
)
