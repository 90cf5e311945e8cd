"""Dijkstra's search on a matrix, which is far quicker where most nodes are joined to each other."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

_FAR = 2**61  # no edge. Two of them add up without overflow.
_LEAST_DEGREE, _LEAST_DENSITY = 30, 0.1

Lengths = NDArray[np.int64]


class DenseGraph:
    def __init__(self, nodes: Collection[str], weights: Mapping[tuple[str, str], int]) -> None:
        self._nodes = list(nodes)
        self._numbers = numbers = {node: number for number, node in enumerate(nodes)}
        self._weights = np.full((len(nodes), len(nodes)), _FAR, np.int64)
        cells = [numbers[first] * len(nodes) + numbers[second] for first, second in weights]
        self._weights.put(cells, list(weights.values()))
        self._found: dict[tuple[str, bool], Lengths] = {}

    @staticmethod
    def suits(nodes: Collection[str], weights: Mapping[tuple[str, str], int]) -> bool:
        is_dense = len(weights) > len(nodes) * max(_LEAST_DEGREE, _LEAST_DENSITY * len(nodes))
        return is_dense and max(weights.values()) * len(nodes) < _FAR

    def lengths(self, node: str, *, inward: bool) -> dict[str, int]:
        """Of the shortest paths from the node, or to it, where there is one."""
        found = zip(self._nodes, self._search(node, inward).tolist(), strict=True)
        return {other: length for other, length in found if length < _FAR}

    def only_shortest_path(self, start: str, end: str) -> tuple[str, ...] | None:
        """None if there is no path, or if several tie."""
        lengths, path = self._search(start, inward=False), [self._numbers[end]]
        while length := lengths[path[-1]]:
            before = np.flatnonzero(lengths + self._weights[:, path[-1]] == length)
            if length == _FAR or len(before) > 1:
                return None
            path.append(int(before[0]))
        return tuple(self._nodes[number] for number in reversed(path))

    def _search(self, node: str, inward: bool) -> Lengths:
        if (node, inward) not in self._found:
            weights = self._weights.T if inward else self._weights
            lengths, settled = np.full(len(weights), _FAR), np.zeros(len(weights), np.int64)
            lengths[self._numbers[node]] = 0
            for _ in weights:
                nearest = (lengths + settled).argmin()
                settled[nearest] = _FAR + 1
                np.minimum(lengths, lengths[nearest] + weights[nearest], out=lengths)
            self._found[node, inward] = lengths
        return self._found[node, inward]
