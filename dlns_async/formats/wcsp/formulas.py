"""The costs of toulbar2's keyword functions, at all combinations of values at once.

Each formula takes one array per variable, and the arrays broadcast to the table's shape.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

Axes = Sequence[Any]


class Penalty(NamedTuple):
    """What a violation costs: ``cost`` times its size to the ``power``, which is 0, 1 or 2."""

    cost: float
    power: int = 1

    @property
    def forbids(self) -> bool:
        return self.cost == math.inf

    def of(self, violation: Any) -> Any:
        size = np.maximum(np.asarray(violation, float), 0)
        return np.where(size > 0, self.cost, 0.0) * size**self.power


class Quota(NamedTuple):
    """How often a value should be taken, and the penalties for too few and too many."""

    value: int
    least: int
    most: int
    shortage: Penalty
    excess: Penalty


class Automaton(NamedTuple):
    """States and transitions, each with its cost."""

    initial: tuple[tuple[int, float], ...]
    final: tuple[tuple[int, float], ...]
    transitions: tuple[tuple[int, int, int, float], ...]  # from, value, to, cost


def difference(axes: Axes, least: float, most: float, tolerance: int) -> Any:
    """How far x − y is outside its interval. Past the tolerance, the pair is forbidden."""
    x, y = axes
    outside = np.maximum(least - (x - y), (x - y) - most)
    return np.where(outside <= tolerance, np.maximum(outside, 0), math.inf)


def disjunction(axes: Axes, x_length: int, y_length: int, cost: float) -> Any:
    x, y = axes
    return np.where((x >= y + y_length) | (y >= x + x_length), 0.0, cost)


def optional_disjunction(
    axes: Axes, x_length: int, y_length: int, x_last: int, y_last: int, x_cost: float, y_cost: float
) -> Any:
    """A task at its last value is left undone, at a cost, and overlaps nothing."""
    x, y = axes
    undone = np.where(x == x_last, x_cost, 0.0) + np.where(y == y_last, y_cost, 0.0)
    both_done = disjunction(axes, x_length, y_length, math.inf)
    costs = np.where((x == x_last) | (y == y_last), undone, both_done)
    return np.where((x <= x_last) & (y <= y_last), costs, math.inf)


def equality(axes: Axes, cost: float, excepted: frozenset[int]) -> Any:
    x, y = axes
    return np.where((x == y) & ~np.isin(x, list(excepted)), cost, 0.0)


def repetitions(axes: Axes, penalty: Penalty) -> Any:
    return sum(penalty.of(_count(axes, value) - 1) for value in _values(axes))


def quotas_apart(axes: Axes, quotas: Sequence[Quota]) -> Any:
    """Each value's shortage and excess are paid for."""
    counts = ((quota, _count(axes, quota.value)) for quota in quotas)
    return sum(q.shortage.of(q.least - count) + q.excess.of(count - q.most) for q, count in counts)


def quotas_together(axes: Axes, quotas: Sequence[Quota], penalty: Penalty) -> Any:
    """By the variables that must change. One change can end both a shortage and an excess."""
    shortage = sum(np.maximum(q.least - _count(axes, q.value), 0) for q in quotas)
    excess = sum(np.maximum(_count(axes, q.value) - q.most, 0) for q in quotas)
    return penalty.of(np.maximum(shortage, excess))


def imbalance(axes: Axes, penalty: Penalty) -> Any:
    """For each value, by how much its counts differ between the two halves of the scope."""
    half = len(axes) // 2
    return sum(
        penalty.of(abs(_count(axes[:half], value) - _count(axes[half:], value)))
        for value in _values(axes)
    )


def overlap(axes: Axes, comparison: str, bound: int, penalty: Penalty) -> Any:
    """By the places at which the two halves of the scope have the same value, other than 0."""
    half = len(axes) // 2
    shared = sum((x == y) & (x != 0) for x, y in zip(axes[:half], axes[half:], strict=True))
    return penalty.of(violation(shared - bound, comparison))


def largest(axes: Axes, default: float, costs: Sequence[Sequence[tuple[int, float]]]) -> Any:
    """The largest of the variables' own costs."""
    own = (
        np.array([by_value.get(value, default) for value in range(axis.size)]).reshape(axis.shape)
        for axis, by_value in zip(axes, map(dict, costs), strict=True)
    )
    return reduce(np.maximum, own)


def cheapest_path(axes: Axes, automaton: Automaton, mismatch: float) -> Any:
    """Through an automaton that reads the values. Reading another value costs ``mismatch``."""
    reached: dict[int, Any] = dict(automaton.initial)
    for axis in axes:
        before, reached = reached, {}
        for start, value, end, cost in automaton.transitions:
            if start in before:
                total = before[start] + np.where(axis == value, cost, mismatch)
                reached[end] = np.minimum(reached.get(end, math.inf), total)
    ends = (reached[state] + cost for state, cost in automaton.final if state in reached)
    return reduce(np.minimum, ends, math.inf)


def violation(surplus: Any, comparison: str) -> Any:
    """How far a sum is from meeting its bound, which it exceeds by ``surplus``."""
    match comparison:
        case "eq":
            return abs(surplus)
        case "ne":
            return surplus == 0
        case "le" | "lt":
            return surplus + (comparison == "lt")
    return (comparison == "gt") - surplus


def _count(axes: Axes, value: int) -> Any:
    return sum(axis == value for axis in axes)


def _values(axes: Axes) -> range:
    return range(max(axis.size for axis in axes))
