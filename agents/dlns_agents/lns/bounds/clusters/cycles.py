"""Which clusters an agent hosts, from its own edges and its neighbours'. No table is allocated.

A cluster is its host and some of the host's neighbours: a constraint of arity 3 or more, a clique,
or half of a 4-cycle, cut along a chord. Any choice of clusters would be sound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dlns_agents.local.view import Factor

MAX_CELLS = 1_000_000  # of one agent's clusters, by default
TOTAL_CELLS = 40_000_000  # of all agents' clusters, by default: about a gigabyte
_LEAST_CELLS = 200  # as which a cluster counts there, since even a small one takes that memory
MAX_MEMBERS = 10  # of a cluster, whose pairs grow with the square of this
_MAX_EDGES = 128  # that an agent tells of, so that a hub's messages stay short
_CLIQUE_CELLS = 256  # a clique grows past a triangle only while it is this small
_ENOUGH_TRIANGLES = 3  # per edge. With as many, 4-cycles add work and no strength.

Scope = tuple[int, ...]


class Edge(NamedTuple):
    size: int  # of the neighbour's domain
    strength: float


Edges = Mapping[int, Edge]  # by neighbour


_PACKED_EDGE = np.dtype([("address", "<u4"), ("size", "<u4"), ("strength", "<f8")])


def pack(edges: Edges) -> bytes:
    """As tuples, the lists that a dense graph has in flight at once would take gigabytes."""
    return np.array([(n, *edge) for n, edge in edges.items()], _PACKED_EDGE).tobytes()


def unpack(content: bytes) -> Edges:
    rows = np.frombuffer(content, _PACKED_EDGE).tolist()
    return {address: Edge(size, strength) for address, size, strength in rows}


def edges_of(address: int, factors: Sequence[Factor]) -> dict[int, Edge]:
    """The strongest ones. A variable with one value is in no cycle worth tightening."""
    edges: dict[int, Edge] = {}
    for factor in factors:
        sizes = dict(zip(factor.scope, factor.soft.shape, strict=True))
        if sizes.pop(address) > 1 and sizes and (strength := _strength(factor)):
            for other, size in sizes.items():
                if size > 1:
                    edges[other] = Edge(size, strength + edges.get(other, Edge(0, 0.0)).strength)
    return dict(sorted(edges.items(), key=lambda item: (-item[1].strength, item[0]))[:_MAX_EDGES])


def choose(
    host: int,
    size: int,
    factors: Sequence[Factor],
    edges: Mapping[int, Edges],
    max_cells: float,
    share: float = math.inf,
) -> dict[Scope, tuple[int, ...]]:
    """The shapes of the clusters that promise most per cell, as many as fit.

    They must fit in ``max_cells``, and in the host's ``share`` of the cells of the whole run.
    ``edges`` has the host's own and each neighbour's. A cycle promises the strength of its weakest
    edge, since giving that one up leaves a path, on which the dual bound is exact.
    """
    around = _Surroundings(host, size, edges)
    wide = [factor for factor in factors if 2 < len(factor.scope) <= MAX_MEMBERS]
    cliques = dict(around.cliques(min(_CLIQUE_CELLS, max_cells, share)))
    covers = [{*scope} for scope in (*cliques, *(factor.scope for factor in wide))]
    promises = {
        scope: promise
        for scope, promise in (*cliques.items(), *around.triangles(), *around.half_squares())
        if not any(cover > {*scope} for cover in covers)
    }
    shapes = {scope: around.shape(scope) for scope in promises}
    for factor in wide:
        promises.pop(factor.scope, None)
        if factor.scope[0] == host:
            promises[factor.scope], shapes[factor.scope] = _strength(factor), factor.soft.shape

    def merit(scope: Scope) -> tuple[float, int]:
        cells = math.prod(shapes[scope])
        return promises[scope] / cells, -cells

    chosen = {}
    for scope in sorted(promises, key=merit, reverse=True):
        cells = math.prod(shapes[scope])
        if cells <= max_cells and (counted := max(cells, _LEAST_CELLS)) <= share:
            chosen[scope] = shapes[scope]
            max_cells, share = max_cells - cells, share - counted
    return chosen


class _Surroundings:
    """The graph within two hops of the host. Each search yields scopes with their promises."""

    def __init__(self, host: int, size: int, edges: Mapping[int, Edges]) -> None:
        self._host, self._edges, self._own = host, edges, edges[host]
        self._sizes = {host: size} | {n: edge.size for n, edge in self._own.items()}
        #: The strengths of the edges among the host and its neighbours
        self._near: dict[int, dict[int, float]] = {n: {} for n in self._sizes}
        for one in self._sizes:
            for other in edges[one].keys() & self._sizes.keys():
                self._near[one][other] = self._near[other][one] = edges[one][other].strength

    def shape(self, scope: Scope) -> tuple[int, ...]:
        return tuple([self._sizes[n] for n in scope])

    def triangles(self) -> Iterator[tuple[Scope, float]]:
        """The members that know a triangle agree on its host, so as to spread the work."""
        for a, b in combinations(self._own, 2):
            if b in self._near[a]:
                scope = tuple(sorted((self._host, a, b)))
                able = [m for m in scope if all(n == m or n in self._edges[m] for n in scope)]
                if able[sum(scope) % len(able)] == self._host:
                    yield scope, self._weakest(scope)

    def cliques(self, max_cells: float) -> Iterator[tuple[Scope, float]]:
        """Cliques of four or more, grown greedily until they cover the host's edges."""
        near, sizes, uncovered = self._near, self._sizes, set(self._own)
        while uncovered:
            members, cells, joinable = [self._host], sizes[self._host], set(self._own)
            while joinable := {n for n in joinable if cells * sizes[n] <= max_cells}:
                _, _, best = max(
                    (n in uncovered, len(near[n].keys() & joinable) / sizes[n], n) for n in joinable
                )
                members.append(best)
                cells *= sizes[best]
                joinable &= near[best].keys()
            if uncovered.isdisjoint(members):
                return
            uncovered.difference_update(members)
            if len(members) > 3:
                scope = tuple(sorted(members))
                yield scope, math.comb(len(scope), 3) * self._weakest(scope)

    def half_squares(self) -> Iterator[tuple[Scope, float]]:
        """The chord avoids a 4-cycle's highest address. The opposite agent hosts the other half."""
        host, own, edges = self._host, self._own, self._edges
        if sum(len(self._near[n]) - 1 for n in own) >= _ENOUGH_TRIANGLES * len(own):
            return
        for a, b in combinations(sorted(own), 2):
            if b in self._near[a]:
                continue
            far_halves = [
                min(edges[a][opposite].strength, edges[b][opposite].strength)
                for opposite in edges[a].keys() & edges[b].keys()
                if opposite not in self._near and max(host, opposite) > b
            ]
            if far_halves:
                weakest = min(own[a].strength, own[b].strength, max(far_halves))
                yield tuple(sorted((host, a, b))), weakest / 2

    def _weakest(self, scope: Scope) -> float:
        return min(self._near[a][b] for a, b in combinations(scope, 2))


def _strength(factor: Factor) -> float:
    """The range of what is left of a table once each variable's own effect is taken out."""
    if factor.hard is not None:
        return math.inf
    table, axes = factor.soft, set(range(factor.soft.ndim))
    for axis in axes:
        table = table - table.mean(tuple(axes - {axis}), keepdims=True)
    return float(np.ptp(table))
