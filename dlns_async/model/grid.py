"""A sum as a dynamic program needs it: small whole weights, and an entry for each total.

Where the totals are too many, weights are rounded down to a coarser step, and one total of the
grid stands for a range of true totals. The best entry of that range keeps a bound sound, and the
worst one keeps a solution feasible.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dlns_async.model.sums import Sum, Totals

# Each member keeps about so many steps of resolution, however many members there are.
_STEPS_OF_A_MEMBER = 8


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """Entries are in the problem's own sense. A total past their end is forbidden."""

    weights: tuple[NDArray[np.int64], ...]  # as `Sum.weights`; each member's least is 0
    step: int  # in the sum's units: total t is about ``lowest + t * step``
    optimistic: NDArray[np.float64]  # no assignment with this total does better
    cautious: NDArray[np.float64]  # none does worse. The same array, if the grid is exact

    @property
    def is_exact(self) -> bool:
        return self.cautious is self.optimistic


def on_grid(constraint: Sum, most_totals: int) -> Grid:
    """The finest grid with at most so many totals, or 8 for each member if that is more."""
    rises, step = constraint.rises()
    span = constraint.highest - constraint.lowest
    if constraint.at_most is not None:
        span = max(0, min(span, constraint.at_most - constraint.lowest))
    most_totals = max(most_totals, _STEPS_OF_A_MEMBER * len(rises))
    step *= span // step // most_totals + 1
    size = span // step + 1
    weights = [[min(rise // step, size) for rise in row] for row in rises]
    least, most = _true_ranges(constraint, rises, weights, size)
    best, worst = _extreme_entries(constraint, least, most)
    arrays = tuple(np.array(row, np.int64) for row in weights)
    return Grid(arrays, step, best, best if np.array_equal(best, worst) else worst)


def _true_ranges(
    constraint: Sum, rises: list[list[int]], weights: list[list[int]], size: int
) -> tuple[Totals, Totals]:
    """The least and the greatest true total behind each total. Reversed, where there is none."""
    never = constraint.highest - constraint.lowest + 1
    least = constraint.as_totals([0] + [never] * (size - 1))
    most = constraint.as_totals([0] + [-never] * (size - 1))
    for true_row, row in zip(rises, weights, strict=True):
        least_before, most_before = least.copy(), most.copy()
        for rise, weight in set(zip(true_row, row, strict=True)):
            least[weight:] = np.minimum(least[weight:], least_before[: size - weight] + rise)
            most[weight:] = np.maximum(most[weight:], most_before[: size - weight] + rise)
    return least + constraint.lowest, most + constraint.lowest


def _extreme_entries(
    constraint: Sum, least: Totals, most: Totals
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    occurs, forbidden = least <= most, constraint.forbidden
    floor = constraint.lowest if constraint.at_least is None else constraint.at_least
    ceiling = constraint.highest if constraint.at_most is None else constraint.at_most
    best = np.where(occurs & (most >= floor) & (least <= ceiling), 0.0, forbidden)
    worst = np.where(occurs & (least >= floor) & (most <= ceiling), 0.0, forbidden)
    if constraint.totals is not None and constraint.costs is not None:
        starts = np.searchsorted(constraint.totals, least).tolist()
        ends = np.searchsorted(constraint.totals, most, side="right").tolist()
        better, worse = (np.min, np.max) if forbidden == math.inf else (np.max, np.min)
        for total in np.flatnonzero(best == 0).tolist():
            costs = constraint.costs[starts[total] : ends[total]]
            best[total] = better(costs, initial=forbidden)
            worst[total] += worse(costs) if len(costs) else forbidden
    return best, worst
