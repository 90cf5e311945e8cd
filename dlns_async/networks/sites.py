"""The sites of a network as placing sees them, whichever model joins them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dlns_transport import COORDINATOR_NAME
from dlns_transport.models.delays import Distance, GreatCircle, LinkTable
from dlns_transport.models.geometry import Ruler
from dlns_transport.models.routed import Routed

Sited = Routed | LinkTable | Distance
Delays = NDArray[np.float64]


class Sites(ABC):
    names: list[str]

    def usable(self) -> list[str]:
        """Those of the largest connected part, in order of name."""
        return sorted(set(self._largest_part()) - {COORDINATOR_NAME})

    def _largest_part(self) -> Sequence[str]:
        return self.names

    def centre(self, among: Sequence[str]) -> str:
        """The one whose farthest other is nearest."""
        numbers = self._numbers(among)
        return among[int(np.argmin([self._delays_from(n)[numbers].max() for n in numbers]))]

    def nearest_first(self) -> list[str]:
        """The usable sites, from a central one outwards."""
        usable = self.usable()
        delays = self._delays_from(self.names.index(self.centre(usable)))[self._numbers(usable)]
        return [usable[n] for n in np.argsort(delays, kind="stable")]

    def delays_among(self, sites: Sequence[str]) -> Delays:
        numbers = self._numbers(sites)
        return np.array([self._delays_from(number)[numbers] for number in numbers])

    def _numbers(self, sites: Sequence[str]) -> NDArray[np.intp]:
        numbers = {name: number for number, name in enumerate(self.names)}
        return np.array([numbers[site] for site in sites])

    @abstractmethod
    def _delays_from(self, number: int) -> Delays:
        """To every site, in any unit."""


def sites_of(model: Sited) -> Sites:
    if isinstance(model, Routed):
        return _Nodes(model)
    return _Table(model) if isinstance(model, LinkTable) else _Points(model)


class _Nodes(Sites):
    def __init__(self, model: Routed) -> None:
        self.names, self._model = list(model.nodes), model

    def _largest_part(self) -> Sequence[str]:
        return list(self._model.routes.parts()[0])

    def centre(self, among: Sequence[str]) -> str:
        return self._model.gateway

    def delays_among(self, sites: Sequence[str]) -> Delays:
        return self._model.routes.delays_among(sites)

    def _delays_from(self, number: int) -> Delays:
        delays = self._model.routes.delays_from(self.names[number])
        return np.array([delays.get(name, np.inf) for name in self.names])


class _Table(Sites):
    def __init__(self, model: LinkTable) -> None:
        self.names = sorted({name for pair in model.seconds for name in pair})
        self._model = model

    def _largest_part(self) -> Sequence[str]:
        import networkx as nx

        parts = nx.connected_components(nx.Graph(list(self._model.seconds)))
        return list(min(parts, key=lambda part: (-len(part), min(part)), default=()))

    def _delays_from(self, number: int) -> Delays:
        here, seconds, default = self.names[number], self._model.seconds, self._model.default
        delays = [seconds.get((here, n), seconds.get((n, here), default)) for n in self.names]
        delays[number] = 0
        return np.array(delays, dtype=np.float64)


class _Points(Sites):
    def __init__(self, model: Distance) -> None:
        self.names = sorted(model.positions)
        points = [model.positions[name] for name in self.names]
        self._ruler = Ruler(points, isinstance(model, GreatCircle))

    def _delays_from(self, number: int) -> Delays:
        return self._ruler.distances_from(number)
