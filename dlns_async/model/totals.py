"""The totals that a sum can take, and its cost at each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dlns_async.errors import InputError
from dlns_async.model.sums import Sum, Totals

# So many calls of a cost take about a second.
MOST_TOTALS = 1_000_000
_MOST_ADDITIONS = 2_000_000  # in listing totals that lie far apart


def possible_totals(constraint: Sum) -> Totals:
    """Those within the limits that some assignment gives, ascending."""
    lowest, highest = constraint.lowest, constraint.highest
    if constraint.at_most is not None:
        highest = min(highest, constraint.at_most)
    if highest < lowest:
        return constraint.as_totals([])
    rises, step = constraint.rises()
    span = (highest - lowest) // step
    steps = [[rise // step for rise in set(row) if rise // step <= span] for row in rises]
    reached = _close_totals(steps, span) if span <= MOST_TOTALS else _scattered_totals(steps, span)
    if reached is None:
        raise InputError(_too_many_totals(constraint, highest - lowest))
    totals: Totals = constraint.as_totals(reached) * step + lowest
    return totals if constraint.at_least is None else totals[totals >= constraint.at_least]


def with_cost(constraint: Sum, cost: Callable[..., float]) -> Sum:
    """The function is called only at totals that can occur, so it need know no others."""
    if not callable(cost):
        raise InputError(f"its cost must be a function of the total, not {cost!r}")
    totals = possible_totals(constraint)
    costs = [_call(cost, constraint.amount(total)) for total in totals.tolist()]
    return with_costs_at(constraint, totals, costs)


def with_costs_at(constraint: Sum, totals: Totals, costs: ArrayLike) -> Sum:
    entries = np.array(costs, np.float64) + 0.0  # -0.0 and 0.0 must have one digest
    totals.flags.writeable = entries.flags.writeable = False
    return replace(constraint, totals=totals, costs=entries)


def _close_totals(rows: Sequence[Sequence[int]], span: int) -> ArrayLike:
    """Bit t of one long number says whether t is reached."""
    reached, within = 1, (2 << span) - 1
    for row in rows:
        before = reached
        for weight in row:
            reached |= before << weight
        reached &= within
    packed = np.frombuffer(reached.to_bytes(span // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


def _scattered_totals(rows: Sequence[Sequence[int]], span: int) -> list[int] | None:
    reached, additions = {0}, 0
    for row in rows:
        additions += len(reached) * len(row)
        if additions > _MOST_ADDITIONS:
            return None
        reached = {total + weight for total in reached for weight in row if total + weight <= span}
    return sorted(reached) if len(reached) <= MOST_TOTALS else None


def _too_many_totals(constraint: Sum, span: int) -> str:
    # Half the limit, since rounding may widen the range.
    digits = math.floor(-math.log10(constraint.amount(span) / (MOST_TOTALS / 2)))
    return (
        f"its weights give too many different totals to call the cost at each: the limit is "
        f"{MOST_TOTALS:,}. Round them to multiples of {10.0**-digits:g} or more, as with "
        f"round(weight, {digits}). A sum with limits and no cost takes any weights"
    )


def _call(cost: Callable[..., float], total: float) -> float:
    try:
        return float(cost(total))
    except Exception as error:
        raise InputError(f"its cost failed on the total {total}: {error!r}") from error
