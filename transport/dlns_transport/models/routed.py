"""A network of given shape, in which frames are relayed. `links/relays.py` moves them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Real
from random import Random
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from dlns_transport.errors import ModelError
from dlns_transport.models.edges import Buffer, Edge, Wires
from dlns_transport.models.geometry import Ruler, on_a_map, require_on_earth
from dlns_transport.models.interface import DelayModel, FlightTracker, Sum, Summand, parts_of
from dlns_transport.models.names import COORDINATOR_NAME, names_of
from dlns_transport.models.routes import Ends, Routes

if TYPE_CHECKING:
    import networkx as nx

REROUTE = 0.1
RADIO_DELAY = 1e-3

_RANGE_TOLERANCE = 1e-9  # nodes exactly one range apart must not part by rounding


class Routed(Summand):
    """Frames take the path of least delay through a networkx graph, stored and forwarded.

    A node is an agent, a site for placed agents or a bare relay, and may have a ``pos`` for
    drawing. An edge has a ``delay`` in seconds. It may have a ``jitter``, which is the delay's
    standard deviation, a ``rate`` in bytes a second and a ``loss``. Each direction has its own
    queue, in which ``buffer`` frames or ``buffer_bytes`` bytes may wait. Of parallel edges the
    quickest is used, and a loop joins the agents that are placed at its node. The coordinator sits
    at ``gateway``, by default a central node. Routes avoid a node or an edge once it has been down
    for ``reroute`` seconds.
    """

    in_order = True

    nodes: tuple[str, ...]
    edges: Mapping[Ends, Edge]
    positions: Mapping[str, tuple[float, ...]]
    gateway: str
    reroute: float
    loses: bool
    # An instance holds these only if they are not empty, so that stored results know it again.
    jitters: Mapping[Ends, float] = MappingProxyType({})
    buffers: Mapping[Ends, Buffer] = MappingProxyType({})
    loops: Mapping[Ends, Edge] = MappingProxyType({})
    sites: Mapping[str, str] = MappingProxyType({})  # by agent, once they are placed

    def __init__(self, graph: nx.Graph[Any], gateway: Any = None, reroute: float = REROUTE) -> None:
        import networkx as nx

        if not isinstance(graph, nx.Graph) or not graph:
            raise ModelError("a routed network takes a networkx graph with one node or more")
        if not (isinstance(reroute, Real) and float(reroute) >= 0):
            raise ModelError(f"the time to reroute must be zero or more, not {reroute!r}")
        names = names_of(graph)
        # Sorted, so that routes do not depend on the order in which the graph was built.
        self.nodes = tuple(sorted(names.values()))
        wires = Wires.of(graph, names)
        self.edges = wires.edges
        self.positions = dict(sorted(_positions(graph, names)))
        self.reroute = float(reroute)
        for name in ("jitters", "buffers", "loops"):
            if value := getattr(wires, name):
                setattr(self, name, value)
        self.loses = self._may_lose()
        self._set_gateway(gateway)

    def _may_lose(self) -> bool:
        return any(edge.loss or ends in self.buffers for ends, edge in self.edges.items())

    def _set_gateway(self, gateway: Any) -> None:
        if gateway is None:
            gateway = COORDINATOR_NAME if COORDINATOR_NAME in self.nodes else self.routes.centre()
        self.gateway = str(gateway)
        if self.gateway not in self.nodes:
            raise ModelError(f"the gateway {self.gateway} is no node of the network")
        if COORDINATOR_NAME in self.nodes and self.gateway != COORDINATOR_NAME:
            raise ModelError(f"the node {COORDINATOR_NAME} is the gateway: name no other")

    @classmethod
    def radio(
        cls,
        positions: Mapping[Any, Sequence[float]],
        reach: float,
        *,
        delay: float = RADIO_DELAY,
        rate: float | None = None,
        loss: float = 0.0,
        gateway: Any = None,
        reroute: float = REROUTE,
        jitter: float = 0.0,
        buffer: int | None = None,
        on_earth: bool = False,
    ) -> Routed:
        """With an edge between any two nodes that are at most ``reach`` apart.

        With ``on_earth``, a position is (latitude, longitude), and ``reach`` is in km.
        """
        import networkx as nx

        if not (isinstance(reach, Real) and float(reach) > 0):
            raise ModelError(f"the radio's range must be above zero, not {reach!r}")
        edge = Edge.checked(delay, rate, loss)._asdict() | {"jitter": jitter, "buffer": buffer}
        places = [_place(node, position) for node, position in positions.items()]
        if len(set(map(len, places))) > 1:
            raise ModelError("the positions differ in their number of coordinates")
        nodes, drawn = list(positions), places
        if on_earth:
            require_on_earth(named := dict(zip(nodes, places, strict=True)))
            drawn = list(on_a_map(named).values())
        ruler = Ruler(places, on_earth)
        graph: nx.Graph[Any] = nx.Graph()
        for number, node in enumerate(nodes):
            graph.add_node(node, pos=drawn[number])
            apart = ruler.distances_from(number)[:number]
            near = np.flatnonzero(apart <= reach * (1 + _RANGE_TOLERANCE))
            graph.add_edges_from(((node, nodes[other]) for other in near), **edge)
        return cls(graph, gateway, reroute)

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.nodes, {ends: edge.delay for ends, edge in self.edges.items()})

    def placed(self, sites: Mapping[str, str]) -> Routed:
        """The same network, with each agent at its site. The coordinator's becomes the gateway."""
        placed = copy.copy(self)
        vars(placed)["routes"] = self.routes
        placed.sites = dict(sites)
        placed.edges = {**self.edges, **self.loops}
        placed.loses = placed._may_lose()
        placed._set_gateway(placed.sites.pop(COORDINATOR_NAME, self.gateway))
        return placed

    def node_of(self, agent: str) -> str:
        return self.gateway if agent == COORDINATOR_NAME else self.sites.get(agent, agent)

    def is_edge(self, sender: str, receiver: str) -> bool:
        """Whether these agents are themselves the two ends of an edge."""
        ends = sender, receiver
        return ends in self.edges and all(self.node_of(agent) == agent for agent in ends)

    def name_in_faults(self, node: str) -> str:
        """A fault of an agent must not strike a site elsewhere that happens to have its name."""
        return node if self.node_of(node) == node else f"site {node}"

    def route(self, sender: str, receiver: str) -> Sequence[str]:
        """The nodes from one agent to another while nothing is down, both ends included."""
        route = self.routes.between(self.node_of(sender), self.node_of(receiver), self.gateway)
        if route is None:
            ends = (
                f"the gateway {self.gateway}" if agent == COORDINATOR_NAME else agent
                for agent in (sender, receiver)
            )
            raise ModelError(f"the routed network has no path from {' to '.join(ends)}")
        return [*route, *route] if (route[0], route[-1]) in self.edges and not route[1:] else route

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        """The delay on an empty network. A run adds jitter, and the waits in queues."""
        edges = (self.edges[ends] for ends in pairwise(self.route(sender, receiver)))
        return math.fsum(edge.delay + size / edge.rate for edge in edges)

    def __repr__(self) -> str:
        size = f"{len(self.nodes)} nodes, {len(set(map(frozenset, self.edges)))} edges"
        return f"Routed({size}, gateway={self.gateway!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Routed) and self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash((self.nodes, self.gateway))

    def __getstate__(self) -> dict[str, Any]:
        """Without the routes found so far: a results file knows the model by this state."""
        return {key: value for key, value in vars(self).items() if key != "routes"}


def split_routed(model: DelayModel | None) -> tuple[Routed | None, DelayModel | None]:
    """The routed network in a model, and the rest of the sum."""
    parts = parts_of(model)
    routed = [part for part in parts if isinstance(part, Routed)]
    if not routed:
        return None, model
    rest = [part for part in parts if not isinstance(part, Routed)]
    if len(routed) > 1:
        raise ModelError("a run has one routed network, not a sum of several")
    if any(isinstance(part, FlightTracker) for part in rest):
        raise ModelError("load cannot be added to a routed network: give its edges a rate")
    return routed[0], Sum(rest) if rest else None


def _positions(
    graph: nx.Graph[Any], names: Mapping[Any, str]
) -> Iterator[tuple[str, tuple[float, ...]]]:
    for node, data in graph.nodes(data=True):
        position = data.get("pos", (data.get("x"), data.get("y")))
        try:
            yield names[node], _place(node, position)
        except ModelError:  # it is only for drawing, and other tools keep text under these names
            continue


def _place(node: object, position: Any) -> tuple[float, ...]:
    try:
        place = () if isinstance(position, str) else tuple(map(float, position))
    except (TypeError, ValueError):
        place = ()
    if not place or not all(map(math.isfinite, place)):
        raise ModelError(f"the position of {node} must be finite numbers, not {position!r}")
    return place
