"""The max-marginals of an agent's factors, given a vector λ from each neighbour for each.

The vectors are the multipliers of the `dual` bound, or the UTIL of the reinforced repair.
Every agent of a factor works out its own max-marginal, so a step takes one message per link.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlns_agents.lns import compact
from dlns_agents.lns.maxima import row_maxima
from dlns_agents.local.tables import Side, Tables
from dlns_agents.local.view import Array

STACKED_CELLS = 4096  # larger tables are read in place, since many agents may share one
_INDEXED_CELLS = 2048  # up to here, gathering by an index is quicker than broadcasting

_maximum = np.maximum.reduce

Piggybacks = Mapping[int, bytes]  # by neighbour: its λ for the factors shared with this agent
Totals = dict[object, Array]  # what the neighbours' changes of λ have added up to so far


class SharedFactors:
    """This agent's λ has a row for each. The first rows are of the factors that it owns."""

    def __init__(self, tables: Tables) -> None:
        size = tables.soft_rows.shape[1]
        self._sides = sides = [side for side in tables.sides if side.others]
        self._owned = sum([bool(side.others) for side in tables.sides[: tables.owned]])
        self.shape = len(sides), size
        self.checks = sum([side.table.size for side in sides])
        arities = [1 + len(side.others) for side in sides]
        self._shares = 0.5 if set(arities) <= {2} else 1 / np.repeat(arities, size)

        # Two agents list the factors that they share in the same order, so a body needs no names.
        self._rows_with: dict[int, list[int]] = {neighbour: [] for neighbour in tables.context}
        for row, side in enumerate(sides):
            for neighbour in side.others:
                self._rows_with[neighbour].append(row)
        shared = self._rows_with.values()
        self._one_each = all(len(rows) == 1 for rows in shared)
        self._is_compact = compact.suits(tables.factors)
        self._domain_size = tables.domain_size
        self._depths = compact.depths_of([f for f in tables.factors if len(f.scope) > 1], size)
        self._is_hard = tables.hard_rows is not None

        alike: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        self._unstacked: list[int] = []
        for row, (others, table, _, _) in enumerate(sides):
            alone = len(others) == len(self._rows_with[others[0]]) == 1
            small = alone and table.size <= STACKED_CELLS
            (alike[table.shape] if small else self._unstacked).append(row)
        self._stacks = [(rows, _Stack([sides[row] for row in rows])) for rows in alike.values()]
        self._one_stack = len(alike) == 1 and not self._unstacked

    def pack(self, own: Array, exact: bool = False) -> list[bytes]:
        """This agent's λ, as one piggyback per neighbour. Steep tables always make it exact."""
        if exact or not self._is_compact:
            return self._bodies(own)
        return self._bodies(compact.encode(own.ravel(), self.shape[1], self._depths, self._is_hard))

    def pack_rounded(self, own: Array, exact: bool = False) -> tuple[list[bytes], Array]:
        """`pack`, and λ as the neighbours will read it. A bound is sound only for that one."""
        return self._round(own, self._depths, exact)

    def pack_change(self, own: Array, sent: Array) -> tuple[list[bytes], Array]:
        """`pack_rounded`, for neighbours that have ``sent`` and add each change to their totals.

        Each change makes up for the rounding in the last, so a λ that settles arrives exactly.
        """
        change = own - (np.where(sent > -np.inf, sent, 0.0) if self._is_hard else sent)
        bodies, rounded = self._round(change, None, exact=False)
        return bodies, sent + rounded

    def pinned(self, neighbour: int, value: int) -> bytes:
        """The piggyback of a neighbour that will take no other value."""
        vector = compact.pinned(self._domain_size(neighbour), value)
        return vector * len(self._rows_with[neighbour])

    def excludes(self, neighbour: int, piggyback: bytes) -> bool:
        """Whether it rules out a value of that neighbour's."""
        vectors = [
            self._vector({neighbour: piggyback}, neighbour, r) for r in self._rows_with[neighbour]
        ]
        size = self._domain_size(neighbour)
        return bool(vectors and compact.read(vectors, size).min() == -np.inf)

    def marginals(
        self, own: Array, piggybacks: Piggybacks, sent: Array, totals: Totals | None = None
    ) -> tuple[float, Array]:
        """The owned factors' terms of the bound, and this agent's shares of the max-marginals.

        ``sent`` is ``own`` as the neighbours read it.
        """
        flat = self.max_marginals(piggybacks, totals).ravel()
        peaks = row_maxima((flat + sent).reshape(self.shape)).tolist() if self._owned else []
        flat += own
        flat *= self._shares
        return math.fsum(peaks[: self._owned]), flat

    def max_marginals(self, piggybacks: Piggybacks, totals: Totals | None = None) -> Array:
        """For each factor and own value, the most that f and the other agents' λ can give.

        With ``totals``, the piggybacks are from `pack_change`, and are added to those.
        """
        if self._one_stack:
            return self._stacks[0][1].max_marginals(piggybacks, totals)
        marginals = np.empty(self.shape)
        for rows, stack in self._stacks:
            marginals[rows] = stack.max_marginals(piggybacks, totals)
        for row in self._unstacked:
            table = self._sides[row].table
            for neighbour in self._sides[row].others:
                vector = compact.read([self._vector(piggybacks, neighbour, row)], len(table))
                table = _maximise_out(table, _accumulated(totals, (row, neighbour), vector))
            marginals[row] = table
        return marginals

    def _round(self, flat: Array, depths: Array | None, exact: bool) -> tuple[list[bytes], Array]:
        if exact or not self._is_compact:
            return self._bodies(flat), flat
        codes = compact.encode(flat, self.shape[1], depths, self._is_hard)
        return self._bodies(codes), compact.decode(codes)

    def _bodies(self, rows: NDArray[Any]) -> list[bytes]:
        content, width = rows.tobytes(), rows.nbytes // (self.shape[0] or 1)
        shared = self._rows_with.values()
        if self._one_each:
            return [content[row * width : (row + 1) * width] for (row,) in shared]
        vectors = [content[start : start + width] for start in range(0, len(content), width or 1)]
        return [b"".join([vectors[row] for row in common]) for common in shared]

    def _vector(self, piggybacks: Piggybacks, neighbour: int, row: int) -> bytes:
        content, shared = piggybacks[neighbour], self._rows_with[neighbour]
        if len(shared) == 1:
            return content
        width = len(content) // len(shared)
        start = width * shared.index(row)
        return content[start : start + width]


class _Stack:
    """Small binary tables of one shape, which take one vectorised step together."""

    __slots__ = ("_index", "_neighbours", "_tables")

    def __init__(self, sides: list[Side]) -> None:
        self._neighbours = [side.others[0] for side in sides]
        # The neighbour's value comes first: maxima along the first axis are the quickest.
        self._tables = np.array([side.table for side in sides]).transpose(1, 0, 2).copy()
        self._index = _index(*self._tables.shape) if self._tables.size <= _INDEXED_CELLS else None

    def max_marginals(self, piggybacks: Piggybacks, totals: Totals | None) -> Array:
        theirs = compact.read([piggybacks[n] for n in self._neighbours], len(self._tables))
        theirs = _accumulated(totals, self, theirs)
        if self._index is None:
            joined = self._tables + theirs.reshape(len(self._neighbours), -1).T[:, :, None]
        else:
            joined = theirs[self._index]
            joined += self._tables
        best: Array = _maximum(joined)
        return best


@lru_cache(256)
def _index(theirs: int, count: int, own: int) -> NDArray[np.intp]:
    return np.arange(count * theirs).reshape(count, theirs).T[:, :, None].repeat(own, 2)


def _accumulated(totals: Totals | None, key: object, vectors: Array) -> Array:
    if totals is not None:
        vectors = totals[key] = totals[key] + vectors if key in totals else vectors
    return vectors


def _maximise_out(table: Array, vector: Array) -> Array:
    """Add a neighbour's λ along the first axis, and take the maximum over it."""
    best: Array = _maximum(table + vector.reshape(-1, *[1] * (table.ndim - 1)))
    return best
