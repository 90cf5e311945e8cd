"""A host's arithmetic on all its sums together. No messages here.

Its arrays have a row for each member, in order of address, and a column for each option. Short rows
are padded.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from dlns_agents.local.knapsack import Effort, max_marginals
from dlns_agents.local.sums import Array, HostedSum, Totals, options_of

#: Exact for 256 members and 1,024 totals
THOROUGH = Effort(core=256, steps=128)
_FINEST = 2.0**20  # degrees of violation, in the largest weight

_maximum = np.maximum.reduce


class Terms:
    """One sum, laid out by its own members and their options."""

    def __init__(
        self,
        constraint: HostedSum,
        options: Mapping[int, Sequence[int]],
        rows: Mapping[int, int],
        width: int,
    ) -> None:
        self.sum, self.span = constraint, sum(map(max, constraint.weights))
        self.rows = np.array([rows[member] for member in constraint.scope])
        added = []
        for member, weights in zip(constraint.scope, constraint.weights, strict=True):
            by_option = [*dict(zip(options[member], weights, strict=True)).values()]
            added.append(by_option + by_option[:1] * (width - len(by_option)))
        self.exact = np.array(added, np.int64 if self.span < 2**60 else object)
        self.weights = self.exact.astype(np.float64)
        self._heaviest = float(self.weights.max()) or 1.0
        # The dynamic program takes each member's distinct weights.
        distinct = [sorted(set(row)) for row in self.weights.tolist()]
        most = max(map(len, distinct))
        self._levels = np.array([row + row[-1:] * (most - len(row)) for row in distinct])
        places = [*map(np.searchsorted, self._levels, self.weights)]
        self._places = np.array(places) + most * np.arange(len(places))[:, None]

    def outlooks(self, totals: Totals) -> tuple[Array, Array]:
        """For each total, its utility less the best, and its degree of violation.

        A violation counts 1 and its excess, so that a member can tell which way relief lies.
        Degrees are rounded, so that they add up exactly in any order.
        """
        constraint = self.sum
        entries, excess = constraint.entries(totals), constraint.excess(totals) / self._heaviest
        degrees = np.where(entries > -np.inf, 0.0, 1 + np.ceil(excess * _FINEST) / _FINEST)
        return np.maximum(entries, constraint.worst) - constraint.top, degrees

    def gain(self, before: int, after: int) -> tuple[float, float]:
        """By how much the degree falls and the utility rises, from one total to another."""
        utilities, degrees = self.outlooks(np.array([before, after], self.exact.dtype))
        return degrees.item(0) - degrees.item(1), utilities.item(1) - utilities.item(0)

    def max_marginals(self, utils: Array, floor: float, effort: Effort) -> tuple[Array, int]:
        """By option. Each member's best is 0, and none is below the floor."""
        best = np.full(self._levels.shape, -np.inf)
        np.maximum.at(best.ravel(), self._places.ravel(), utils.ravel())
        marginals, checks = max_marginals(self.sum, self._levels, best, effort)
        tops = _maximum(marginals, 1, keepdims=True)
        if tops.min() == -np.inf:  # nothing fits, so each member is sent towards the limit
            is_over = self.sum.least <= 0
            marginals = self._levels * (floor if is_over else -floor) / self._heaviest
            tops = _maximum(marginals, 1, keepdims=True)
        return np.maximum(marginals - tops, floor).take(self._places), checks


class Hosting:
    def __init__(self, sums: Sequence[HostedSum]) -> None:
        #: By member, the option of each of its values
        self.options = options = options_of(sums)
        counts = [max(row) + 1 for row in options.values()]
        self.is_option = np.arange(max(counts)) < np.array(counts)[:, None]
        self.shape = self.is_option.shape
        rows = {member: row for row, member in enumerate(options)}
        self.terms = [Terms(constraint, options, rows, self.shape[1]) for constraint in sums]
        #: By member, its weights in each sum that it is in, with that sum's position
        self.weights_of: dict[int, list[tuple[int, Sequence[int]]]] = {m: [] for m in options}
        for position, constraint in enumerate(sums):
            for member, weights in zip(constraint.scope, constraint.weights, strict=True):
                self.weights_of[member].append((position, weights))
        self._ends = [*pairwise(accumulate(counts, initial=0))]

    def pack(self, numbers: Array) -> list[bytes]:
        """A body for each member, with a number for each of its options, or several."""
        packed = numbers[self.is_option]
        content, size = packed.tobytes(), packed.nbytes // len(packed)
        return [content[size * start : size * end] for start, end in self._ends]

    def unpack(self, bodies: Sequence[bytes], padding: float) -> Array:
        numbers = np.full(self.shape, padding)
        numbers[self.is_option] = np.frombuffer(b"".join(bodies))
        return numbers

    def only(self, member: int, value: int, there: float, elsewhere: float) -> bytes:
        """A member's body that singles out the option of this value."""
        options = self.options[member]
        numbers = np.full(max(options) + 1, elsewhere)
        numbers[options[value]] = there
        return numbers.tobytes()

    def outlooks(self, values: Mapping[int, int]) -> tuple[list[bytes], int]:
        """For each member, what each option would bring if the others kept these values.

        That is the two figures of `Terms.outlooks`, added up over the sums.
        """
        held = np.array([options[values[member]] for member, options in self.options.items()])
        outlooks, checks = np.zeros((*self.shape, 2)), 0
        for terms in self.terms:
            added = terms.exact[np.arange(len(terms.rows)), held[terms.rows], None]
            outlooks[terms.rows] += np.dstack(terms.outlooks(terms.exact + (added.sum() - added)))
            checks += terms.exact.size
        return self.pack(outlooks), checks


class Offers:
    """A host's side of Max-Sum. Its sums take their turns, each after the last one's offers."""

    def __init__(self, hosting: Hosting, prices: Sequence[float] | None = None) -> None:
        self._terms = hosting.terms
        prices = prices or [0.0] * len(self._terms)
        self._offers = [-p * terms.weights for p, terms in zip(prices, self._terms, strict=True)]
        #: Of all the sums together
        self.total = np.zeros(hosting.shape)
        for terms, offers in zip(self._terms, self._offers, strict=True):
            self.total[terms.rows] += offers

    def update(
        self, utils: Array, floor: float, step: float = 1.0, effort: Effort = THOROUGH
    ) -> int:
        """Move each offer by this share of the way, and return the checks that it took."""
        checks = 0
        for terms, offers in zip(self._terms, self._offers, strict=True):
            others = self.total[terms.rows] - offers
            fresh, spent = terms.max_marginals(utils[terms.rows] + others, floor, effort)
            offers += step * (fresh - offers)
            self.total[terms.rows] = others + offers
            checks += spent
        return checks
