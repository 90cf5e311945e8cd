"""A network of given shape, in which frames are relayed. `links/relays.py` moves them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Real
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dlns_transport.errors import ModelError
from dlns_transport.models.interface import DelayModel, FlightTracker, Sum, Summand, parts_of
from dlns_transport.models.names import COORDINATOR_NAME, names_of
from dlns_transport.models.routes import Ends, Routes

if TYPE_CHECKING:
    import networkx as nx

REROUTE = 0.1
RADIO_DELAY = 1e-3

_RANGE_TOLERANCE = 1e-9  # nodes exactly one range apart must not part by rounding


class Edge(NamedTuple):
    """One direction, in seconds and bytes a second."""

    delay: float
    rate: float = math.inf
    loss: float = 0.0

    @classmethod
    def checked(cls, delay: Any, rate: Any = None, loss: Any = None) -> Edge:
        rate, loss = math.inf if rate is None else rate, 0.0 if loss is None else loss
        if delay is None:
            raise ModelError("it has no delay")
        if not (isinstance(delay, Real) and 0 <= float(delay) < 1e100):
            raise ModelError(f"the delay must be a finite number, zero or more, not {delay!r}")
        if not (isinstance(rate, Real) and float(rate) > 0):
            raise ModelError(f"the rate must be a number above zero, not {rate!r}")
        if not (isinstance(loss, Real) and 0 <= float(loss) < 1):
            raise ModelError(f"the loss must be at least 0 and below 1, such as 0.1, not {loss!r}")
        return cls(float(delay), float(rate), float(loss))


class Routed(Summand):
    """Frames take the path of least delay through a networkx graph, stored and forwarded.

    A node is an owner or a bare relay, and may have a ``pos`` for drawing. An edge has a ``delay``
    in seconds, and may have a ``rate`` in bytes a second and a ``loss``. Each direction has its own
    queue. The coordinator sits at ``gateway``, by default a central node. Routes avoid a node or an
    edge once it has been down for ``reroute`` seconds.
    """

    in_order = True

    nodes: tuple[str, ...]
    edges: Mapping[Ends, Edge]
    positions: Mapping[str, tuple[float, ...]]
    gateway: str
    reroute: float
    loses: bool

    def __init__(self, graph: nx.Graph[Any], gateway: Any = None, reroute: float = REROUTE) -> None:
        import networkx as nx

        if not isinstance(graph, nx.Graph) or not graph:
            raise ModelError("a routed network takes a networkx graph with one node or more")
        if not (isinstance(reroute, Real) and float(reroute) >= 0):
            raise ModelError(f"the time to reroute must be zero or more, not {reroute!r}")
        names = names_of(graph)
        # Sorted, so that routes do not depend on the order in which the graph was built.
        self.nodes = tuple(sorted(names.values()))
        self.edges = dict(sorted(_edges(graph, names).items()))
        self.positions = dict(sorted(_positions(graph, names)))
        self.reroute = float(reroute)
        self.loses = any(edge.loss for edge in self.edges.values())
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
    ) -> Routed:
        """With an edge between any two nodes that are at most ``reach`` apart."""
        import networkx as nx

        if not (isinstance(reach, Real) and float(reach) > 0):
            raise ModelError(f"the radio's range must be above zero, not {reach!r}")
        edge = Edge.checked(delay, rate, loss)._asdict()
        places = [_place(node, position) for node, position in positions.items()]
        if len(set(map(len, places))) > 1:
            raise ModelError("the positions differ in their number of coordinates")
        nodes, points = list(positions), np.array(places)
        graph: nx.Graph[Any] = nx.Graph()
        for number, node in enumerate(nodes):
            graph.add_node(node, pos=places[number])
            apart = np.linalg.norm(points[:number] - points[number], axis=1)
            near = np.flatnonzero(apart <= reach * (1 + _RANGE_TOLERANCE))
            graph.add_edges_from(((node, nodes[other]) for other in near), **edge)
        return cls(graph, gateway, reroute)

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.nodes, {ends: edge.delay for ends, edge in self.edges.items()})

    def node_of(self, agent: str) -> str:
        return self.gateway if agent == COORDINATOR_NAME else agent

    def route(self, sender: str, receiver: str) -> Sequence[str]:
        """The nodes from one agent to another while nothing is down, both ends included."""
        route = self.routes.between(self.node_of(sender), self.node_of(receiver), self.gateway)
        if route is None:
            ends = (
                f"the gateway {self.gateway}" if agent == COORDINATOR_NAME else agent
                for agent in (sender, receiver)
            )
            raise ModelError(f"the routed network has no path from {' to '.join(ends)}")
        return route

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        """The delay on an empty network. A run adds the waits in queues."""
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


def _edges(graph: nx.Graph[Any], names: Mapping[Any, str]) -> dict[Ends, Edge]:
    edges: dict[Ends, Edge] = {}
    for first, second, data in graph.edges(data=True):
        ends = names[first], names[second]
        if first == second:
            continue
        try:
            if ends in edges:
                raise ModelError("it is there twice")
            edges[ends] = Edge.checked(*(data.get(key) for key in Edge._fields))
        except ModelError as error:
            raise ModelError(f"the edge from {ends[0]} to {ends[1]}: {error}") from None
        if not graph.is_directed():
            edges[ends[::-1]] = edges[ends]
    return edges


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
