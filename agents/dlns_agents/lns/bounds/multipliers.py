"""The arithmetic of dual decomposition, which the `dual` and `clusters` bounds share.

Tables overlap in separators: variables, and for `clusters` pairs of variables too. Each link
between a table f and one of its separators has a multiplier λ over their common cells. For any λ,

    optimum ≤ Σ_separators max(unary − Σ λ) + Σ_tables max(f + Σ λ),

since the λ cancel in every assignment. So soundness never rests on how λ was found. Each step
averages the tables' max-marginals, with momentum, which lowers the sum. The sum itself takes
additions only, so nothing in it can underflow.

A cell that some table cannot support is in no feasible assignment: it leaves the maxima, and its λ
is sent as -inf. That is arc consistency, and an emptied separator proves infeasibility.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_agents.local.view import Array

Index = NDArray[np.intp]

_maxima_from = np.maximum.reduceat


class Links(NamedTuple):
    """An agent's separators lie end to end in one flat array, and their multipliers in another."""

    number: int
    starts: Index  # of each separator
    cells: Index  # the separator's cell that each entry of λ is for
    degrees: Array  # for each cell, its separator's number of links, and at least 1

    @classmethod
    def of(cls, sizes: Sequence[int], separators: Sequence[int]) -> "Links":
        """From the size of each separator, and the separator of each link."""
        starts = np.cumsum([0, *sizes])
        spans = [*map(np.arange, starts, starts[1:])]
        cells = np.concatenate([starts[:0], *[spans[separator] for separator in separators]])
        degrees = np.maximum(np.bincount(cells, minlength=starts[-1]), 1.0)
        return cls(len(separators), starts[:-1], cells, degrees)


@lru_cache(256)
def star(size: int, count: int) -> Links:
    """The links of one variable alone."""
    return Links.of([size], [0] * count)


class Multipliers:
    """The λ of one agent's separators. ``hard`` says whether a cell may lose its support."""

    def __init__(self, unary: Array, links: Links, momentum: float, hard: bool) -> None:
        self.links = links
        self._momentum = momentum
        self._hard = hard
        # None while no cell is ruled out, which spares most steps the masks
        self._alive = np.isfinite(unary) if hard and unary.min() == -np.inf else None
        self._unary = unary if self._alive is None else np.where(self._alive, unary, 0.0)
        self._pooled = self._unary
        self._values = self._settled = (self._unary / links.degrees).take(links.cells)
        #: λ as the tables must read it. Each link has a finite entry, even once it is infeasible.
        self.outgoing = self._values
        self._infeasible = False
        if self._alive is not None:
            self._mark_the_dead(self._alive)

    @property
    def has_ruled_out(self) -> bool:
        """Whether a cell has left the maxima."""
        return self._alive is not None

    @property
    def worths(self) -> Array:
        """Of each cell: its unary entry, and what the tables last offered it."""
        return self._pooled if self._alive is None else np.where(self._alive, self._pooled, -np.inf)

    def measure(
        self, sent: Array | None = None, charges: Array | None = None
    ) -> tuple[float, float]:
        """The separators' terms of the bound, and the size that λ's rounding is relative to.

        ``sent`` is the λ that the tables read, if that is a rounded or an earlier `outgoing`.
        ``charges`` are added to the unary tables, for the prices of sums.
        """
        if self._infeasible:
            return -math.inf, 0.0
        count, starts, cells, _ = self.links
        values = self._values if sent is None else sent
        if self._alive is not None:
            values = np.where(self._alive.take(cells), values, 0.0)
        leftovers = self._unary - np.bincount(cells, values, len(self._unary))
        if charges is not None:
            leftovers += charges
        if self._alive is not None:
            leftovers[~self._alive] = -np.inf
        term = math.fsum(_maxima_from(leftovers, starts).tolist())
        sizes = np.abs(values)
        return term, count * sizes.item(sizes.argmax()) if count else 0.0

    def improve(self, marginals: Array, charges: Array | None = None) -> None:
        """Take each link's share of its table's max-marginal, laid out like λ."""
        _, _, cells, degrees = self.links
        offers, alive = marginals - self._values, self._alive
        if alive is None and self._hard and offers.min(initial=0.0) == -np.inf:
            alive = self._alive = np.ones(len(degrees), bool)
        if alive is not None:
            alive[cells[offers == -np.inf]] = False
            offers = np.where(alive.take(cells), offers, 0.0)
        pooled = self._pooled = self._unary + np.bincount(cells, offers, len(degrees))
        if charges is not None:
            pooled = pooled + charges
        settled = (pooled / degrees)[cells]
        settled -= offers
        self.outgoing = self._values = settled + self._momentum * (settled - self._settled)
        self._settled = settled
        if alive is not None:
            self._mark_the_dead(alive)

    def _mark_the_dead(self, alive: NDArray[np.bool_]) -> None:
        self._infeasible = not np.logical_or.reduceat(alive, self.links.starts).all()
        if not self._infeasible:
            self.outgoing = np.where(alive.take(self.links.cells), self._values, -np.inf)
