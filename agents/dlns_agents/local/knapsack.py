"""The max-marginals of one sum, by dynamic programming over its totals. No messages here.

Each member has a utility for each of its weights. With F_i[t] the most that the members before i
can get with the total t, and B_i[t] the most that those from i on and the sum itself can add to
that, the weight w of member i is worth the maximum over t of F_i[t] + B_(i+1)[t + w].

That is exact, and quadratic in the members. A large sum is first solved greedily. Only its *core*,
the members that lose least by another weight, are then left free (Balas and Zemel, 1980), and
totals are counted from the greedy one, on a grid that is coarse if need be. No score or bound rests
on these figures.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_agents.local.sums import Array, HostedSum

Index = NDArray[np.intp]

_WHOLE = 8  # times `Effort.steps`: the most totals of a sum that is solved whole
_MOST_STEPS = 1024
_RADIUS = (
    3  # of the largest change in one weight, by which a partial total may stray from the greedy one
)

_maximum = np.maximum.reduce


class Effort(NamedTuple):
    """How closely a large sum is solved."""

    core: int  # members
    steps: int  # of the grid, in the largest change of one member's weight


class _Grid(NamedTuple):
    core: Index
    shifts: Index  # by member and weight: the steps by which that moves the total
    origin: float  # the total if none does
    step: float
    below: int  # how many steps from the origin are kept
    above: int
    remainders: Array | float = 0.0  # what the sum's cost makes of the weight that was rounded off


def max_marginals(
    constraint: HostedSum, weights: Array, utils: Array, effort: Effort
) -> tuple[Array, int]:
    """What the sum and the other members can get, by member and weight, and the checks it took.

    Rows of ``weights`` ascend, and short ones repeat their last with a utility of -inf. Each row
    of the answer is right up to a constant.
    """
    count, span = len(weights), weights[:, -1].sum()
    if count <= effort.core and span <= _WHOLE * effort.steps:
        grid = _Grid(np.arange(count), weights.astype(np.intp), 0, 1, 0, int(span))
    else:
        grid = _round_the_greedy(constraint, weights, utils, effort)
    free, shifts, origin, step, below, above, remainders = grid
    utils = utils + remainders
    size, margin, stages = below + above + 1, int(np.abs(shifts).max()), len(free)

    # Stage i holds F_i, and B for the last i members. A shift is a window on the flat array.
    tables = np.full((stages + 1, 2, size + 2 * margin), -np.inf)
    inner, windows = tables[:, :, margin : margin + size], _windows(tables, size)
    tables[0, 0, margin + below] = 0.0
    totals = origin + step * np.arange(-below - margin, above + margin + 1)
    tables[0, 1] = constraint.entries(totals)
    starts = np.arange(margin, tables.size, tables.shape[2]).reshape(-1, 2, 1)[:-1]
    orders = np.array([free, free[::-1]]).T
    sources: Any = starts + shifts[orders] * np.array([[-1], [1]])
    for source, gains, target in zip(sources, utils[orders][..., None], inner[1:], strict=True):
        joined = windows[source]
        joined += gains
        _maximum(joined, 1, out=target)

    marginals, checks = np.empty_like(utils), 3 * stages * weights.shape[1] * size
    if stages < count:  # one outside the core shifts the total that the core arrives at
        distinct, places = np.unique(shifts, return_inverse=True)
        marginals[:] = _maximum(windows[starts[0, 1] + distinct] + inner[-1, 0], 1)[places]
        checks += len(distinct) * size + weights.size
    marginals[free] = _maximum(windows[sources[::-1, 1]] + inner[:-1, :1], 2)
    return marginals + remainders, checks


def _round_the_greedy(constraint: HostedSum, weights: Array, utils: Array, effort: Effort) -> _Grid:
    members = np.arange(len(weights))
    chosen, price = _greedy(constraint, weights, utils)
    changes = weights - weights[members, chosen, None]
    gains = utils - utils[members, chosen, None] - price * changes
    # Those that would add weight take turns with those that would shed it.
    ways = [np.where(is_way, gains, -np.inf).max(1) for is_way in (changes > 0, changes < 0)]
    ranks = [np.where(way > -np.inf, (-way).argsort().argsort(), len(way)) for way in ways]
    free = np.minimum(*ranks).argsort(kind="stable")[: effort.core]

    step = _step(constraint, float(np.abs(changes).max()), effort)
    # Rounding errs away from a limit, so what fits on the grid fits in truth.
    has_floor, has_ceiling = constraint.least > 0, constraint.most < weights[:, -1].sum()
    rounded: Any = np.rint if has_floor == has_ceiling else np.floor if has_floor else np.ceil
    shifts = rounded(changes / step).astype(np.intp)
    radius = max(_RADIUS * int(np.abs(shifts).max()), effort.steps)
    below, above = min(radius, -shifts[free, 0].sum()), min(radius, shifts[free, -1].sum())
    origin = weights[members, chosen].sum()
    slope = (
        _slope(constraint, origin, step * radius / _RADIUS)
        if step > 1 and constraint.spread
        else 0.0
    )
    remainders = slope * (changes - step * shifts)
    return _Grid(free, shifts, origin, step, int(below), int(above), remainders)


def _step(constraint: HostedSum, largest: float, effort: Effort) -> float:
    """Between limits that lie close together, the grid is finer, or it would miss them."""
    fitting = max((constraint.most - constraint.least) / _RADIUS, largest / _MOST_STEPS)
    return float(max(1, math.ceil(min(largest / effort.steps, fitting))))


def _slope(constraint: HostedSum, total: float, reach: float) -> float:
    """Of the sum's utility, round this total."""
    ends = np.array(
        [max(total - reach, constraint.least), min(total + reach, constraint.most)], float
    )
    low, high = constraint.entries(ends).tolist()
    slope = (high - low) / float(ends[1] - ends[0]) if ends[1] > ends[0] else 0.0
    return slope if math.isfinite(slope) else 0.0


def _greedy(constraint: HostedSum, weights: Array, utils: Array) -> tuple[Index, float]:
    """Raise weights in order of utility per unit, and stop at the best total on the way.

    It returns each member's weight, by position, and the utility of a unit where it stopped.
    """
    members, held = np.arange(len(weights)), np.zeros(len(weights), np.intp)
    moves = []
    while (rises := weights - weights[members, held, None]).max() > 0:
        slopes = np.full_like(utils, -np.inf)
        np.divide(utils - utils[members, held, None], rises, out=slopes, where=rises > 0)
        movers = np.flatnonzero(rises[:, -1] > 0)
        held[movers] = targets = slopes[movers].argmax(1)
        moves.append((movers, targets, rises[movers, targets], slopes[movers, targets]))
    chosen = np.zeros_like(held)
    if not moves:
        return chosen, 0.0
    movers, targets, rises, slopes = map(np.concatenate, zip(*moves, strict=True))
    order = (-slopes).argsort(kind="stable")
    totals, gains = (np.append(0.0, steps[order].cumsum()) for steps in (rises, rises * slopes))
    worths = gains + constraint.entries(totals)
    taken = (worths if worths.max() > -np.inf else -constraint.excess(totals)).argmax()
    np.maximum.at(chosen, movers[order[:taken]], targets[order[:taken]])
    return chosen, float(slopes[order[max(0, taken - 1) : taken + 1]].mean())


def _windows(tables: Array, size: int) -> Array:
    """Row i is the ``size`` cells from the flat position i on."""
    shape = tables.size - size + 1, size
    return np.ndarray(shape, np.float64, tables.data, 0, (tables.itemsize,) * 2)
