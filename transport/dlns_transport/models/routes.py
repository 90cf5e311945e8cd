"""Paths of least delay. Of two that are equal, the one with fewer hops is taken."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlns_transport.models.dense import DenseGraph

Ends = tuple[str, str]
Route = Sequence[str]
Down = frozenset[str | Ends]  # nodes, and edges in one direction

_TICKS = 10**12  # in a second. Whole numbers tie exactly, in whatever order they are added.
_MOST_PROBES = 24


class Routes:
    def __init__(self, nodes: Collection[str], delays: Mapping[Ends, float]) -> None:
        import networkx as nx

        self._graph: nx.DiGraph[str] = nx.DiGraph()
        self._graph.add_nodes_from(nodes)
        weights = {ends: round(delay * _TICKS) * len(nodes) + 1 for ends, delay in delays.items()}
        for ends, weight in weights.items():
            self._graph.add_edge(*ends, weight=weight)
        self._dense = DenseGraph(nodes, weights) if DenseGraph.suits(nodes, weights) else None
        self._parts: list[set[str]] = []
        self._found: dict[tuple[str, str, Down], Route | None] = {}
        self._trees: dict[tuple[str, bool, Down], Mapping[str, Sequence[str]]] = {}

    def between(self, start: str, end: str, hub: str, down: Down = frozenset()) -> Route | None:
        """None if there is no path. All routes to or from ``hub`` come from one search."""
        key = start, end, down
        if key not in self._found:
            route = self.between(start, end, hub) if down else None
            if not down or (route and _meets(route, down)):
                route = self._search(start, end, hub, down)
            self._found[key] = route
        return self._found[key]

    def parts(self) -> list[set[str]]:
        """The sets of nodes that reach each other, the largest first."""
        import networkx as nx

        if not self._parts:
            parts = nx.strongly_connected_components(self._graph)
            self._parts = sorted(parts, key=lambda part: (-len(part), min(part)))
        return self._parts

    def centre(self) -> str:
        """In the largest part, the node whose farthest node is nearest.

        The delay to any probe bounds that from below. The node with the least bound is tried, and
        its farthest node is the next probe. If probes run out, as on a ring, the best tried wins.
        """
        at_least = dict.fromkeys(sorted(self.parts()[0]), 0.0)
        tried: dict[str, float] = {}
        for _ in range(_MOST_PROBES):
            node = min(at_least, key=at_least.__getitem__)
            if tried and min(tried.values()) <= at_least[node]:
                break
            outward = self._lengths(node, inward=False)
            probe = max(at_least, key=outward.__getitem__)
            tried[node] = outward[probe]
            inward = self._lengths(probe, inward=True)
            at_least = {other: max(bound, inward[other]) for other, bound in at_least.items()}
        return min(tried, key=tried.__getitem__)

    def delays_from(self, start: str) -> dict[str, float]:
        """To each node that it reaches, the nearest first."""
        import networkx as nx

        weights = nx.single_source_dijkstra_path_length(self._graph, start)
        return {node: weight / len(self._graph) / _TICKS for node, weight in weights.items()}

    def delays_among(self, nodes: Sequence[str]) -> NDArray[np.float64]:
        """From each to each, by way of these nodes alone."""
        import networkx as nx

        weights = nx.floyd_warshall_numpy(self._graph.subgraph(nodes), nodes)
        return np.asarray(weights, dtype=np.float64) / len(self._graph) / _TICKS

    def _lengths(self, node: str, *, inward: bool) -> Mapping[str, float]:
        import networkx as nx

        if self._dense:
            return self._dense.lengths(node, inward=inward)
        graph = self._graph.reverse(copy=False) if inward else self._graph
        return nx.single_source_dijkstra_path_length(graph, node)

    def _search(self, start: str, end: str, hub: str, down: Down) -> Route | None:
        import networkx as nx

        if start not in self._graph or end not in self._graph:
            return None
        # A tie is left to networkx, so that a route does not depend on which search found it.
        if self._dense and not down and (only := self._dense.only_shortest_path(start, end)):
            return only
        if hub in (start, end):
            inward = hub != start
            route = _climb(self._tree(hub, inward, down), start if inward else end)
            return route if inward or route is None else route[::-1]

        def weight(first: str, second: str, edge: Mapping[str, Any]) -> Any:
            is_down = (first, second) in down or (second in down and second != end)
            return None if is_down else edge["weight"]

        try:
            return tuple(nx.bidirectional_dijkstra(self._graph, start, end, weight)[1])
        except nx.NetworkXNoPath:
            return None

    def _tree(self, hub: str, inward: bool, down: Down) -> Mapping[str, Sequence[str]]:
        """Each node's neighbours on its best ways to or from the hub."""
        import networkx as nx

        def weight(near: str, far: str, edge: Mapping[str, Any]) -> Any:
            ends = (far, near) if inward else (near, far)
            return None if ends in down or (near in down and near != hub) else edge["weight"]

        key = hub, inward, down
        if key not in self._trees:
            graph = self._graph.reverse(copy=False) if inward else self._graph
            self._trees[key] = nx.dijkstra_predecessor_and_distance(graph, hub, weight=weight)[0]
        return self._trees[key]


def _climb(tree: Mapping[str, Sequence[str]], node: str) -> Route | None:
    if node not in tree:
        return None
    route = [node]
    while above := tree[route[-1]]:
        route.append(above[0])
    return tuple(route)


def _meets(route: Route, down: Down) -> bool:
    passed: Iterable[str | Ends] = (*route[1:-1], *pairwise(route))
    return not down.isdisjoint(passed)
