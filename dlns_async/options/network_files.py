"""Delay models that are read from files: tables of links, positions, and routed networks.

A CSV file is in milliseconds and kB/s, as specs are. GraphML is a saved networkx graph, so it is in
seconds and bytes a second, as `Routed` takes them.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import at, quoted
from dlns_async.files.spreadsheets import parse_rows, read_rows
from dlns_async.files.text import read_source
from dlns_async.model.limits import DEFAULT_LIMITS
from dlns_async.options.agent_names import known_agent
from dlns_async.options.specs import KILO, MS, amount, finite_number
from dlns_transport import ModelError
from dlns_transport.models.delays import Distance, LinkTable
from dlns_transport.models.routed import RADIO_DELAY, REROUTE, Edge, Routed

if TYPE_CHECKING:
    import networkx as nx

_ENDS = (("sender", "receiver"), ("source", "target"))  # the second pair is networkx's
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")


def link_table(path: str, agents: Collection[str], default: float = 0) -> LinkTable:
    seconds: dict[tuple[str, str], float] = {}
    for place, (sender, receiver, delay) in read_rows(path, ("sender", "receiver"), ("delay",)):
        with at(place):
            link = known_agent(sender, agents), known_agent(receiver, agents)
            if link in seconds:
                raise InputError(f"the link from {sender} to {receiver} is listed twice")
            seconds[link] = amount(delay) * MS
    return LinkTable(seconds, default * MS)


def distance(
    path: str, agents: Collection[str], ms_per_unit: float, latency: float = 0
) -> Distance:
    return Distance(_positions(path, agents), ms_per_unit * MS, latency * MS)


def radio(
    path: str,
    agents: Collection[str],
    reach: float,
    delay: float = RADIO_DELAY / MS,
    rate: float | None = None,
    loss: float = 0,
    gateway: str | None = None,
    reroute: float = REROUTE / MS,
) -> Routed:
    """A row that names no agent is a bare relay."""
    return Routed.radio(
        _positions(path, None),
        reach,
        delay=delay * MS,
        rate=None if rate is None else rate * KILO,
        loss=loss,
        gateway=gateway,
        reroute=reroute * MS,
    )


def routed(
    path: str, agents: Collection[str], gateway: str | None = None, reroute: float = REROUTE / MS
) -> Routed:
    text = read_source(Path(path), None, DEFAULT_LIMITS).text
    is_xml = text.lstrip().startswith("<")
    graph = _graphml(path, text) if is_xml else _edge_list(path, text)
    with at(path):
        try:
            model = Routed(graph, gateway, reroute * MS)
        except ModelError as error:
            raise InputError(str(error)) from error
    if delays := [edge.delay for edge in model.edges.values() if edge.delay]:
        if is_xml and min(delays) >= 1:
            _note(f"{path}: delays in GraphML are seconds, so each hop takes 1 s or more")
        elif not is_xml and max(delays) < 0.1 * MS:
            _note(f"{path}: delays in CSV are milliseconds, so each hop takes less than 0.1 ms")
    return model


def _positions(path: str, agents: Collection[str] | None) -> dict[str, list[float]]:
    positions: dict[str, list[float]] = {}
    for place, (agent, *coordinates) in read_rows(path, ("agent",), ("x", "y"), optional=("z",)):
        with at(place):
            if (_node(agent) if agents is None else known_agent(agent, agents)) in positions:
                raise InputError(f"{agent} is listed twice")
            positions[agent] = [finite_number(coordinate) for coordinate in coordinates]
    if not positions:
        raise InputError(f"{path}: it has no rows")
    return positions


def _edge_list(path: str, text: str) -> nx.DiGraph[str]:
    """A row serves both directions unless the reverse is listed."""
    import networkx as nx

    with at(path):
        header = [name.strip().lower() for name in next(parse_rows(text, strict=True), (0, []))[1]]
    ends = next((pair for pair in _ENDS if pair[0] in header), _ENDS[0])
    optional = [name for name in ("rate", "loss") if name in header]
    rows = read_rows(path, ends, ("delay",), optional)
    if not rows:
        raise InputError(f"{path}: it has no rows")
    if ignored := set(header) - {*ends, *Edge._fields, "version", ""}:
        _note(
            f"{path}: the column {quoted(min(ignored))} is ignored: an edge has delay, rate, loss"
        )
    graph: nx.DiGraph[str] = nx.DiGraph()
    for place, (first, second, delay, *more) in rows:
        with at(place):
            if graph.has_edge(_node(first), _node(second)):
                raise InputError(f"the edge from {first} to {second} is listed twice")
            given = {name: cell for name, cell in zip(optional, more, strict=True) if cell}
            rate = None if given.get("rate", "inf") == "inf" else amount(given["rate"]) * KILO
            try:
                edge = Edge.checked(amount(delay) * MS, rate, amount(given.get("loss", "0")))
            except ModelError as error:
                raise InputError(str(error)) from error
            graph.add_edge(first, second, **edge._asdict())
    for first, second, data in list(graph.edges(data=True)):
        if not graph.has_edge(second, first):
            graph.add_edge(second, first, **data)
    return graph


def _graphml(path: str, text: str) -> nx.Graph[Any]:
    import networkx as nx
    from defusedxml import DefusedXmlException, ElementTree

    text = _DECLARATION.sub("", text)  # it is decoded already
    try:
        ElementTree.fromstring(text)  # networkx's own parser would expand entities
        graph: nx.Graph[Any] = nx.parse_graphml(text)
    except DefusedXmlException as error:
        raise InputError(f"{path}: it declares entities, which GraphML does not need") from error
    except (SyntaxError, nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError) as e:
        raise InputError(f"{path}: it cannot be read as GraphML: {e}") from e
    for *_, data in graph.edges(data=True):
        data.update(_numbers(graph.graph.get("edge_default", {}) | data))
    return graph


def _numbers(data: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Editors declare an attribute as text unless they are told otherwise."""
    for key, value in data.items():
        number = parse_number(value.strip()) if isinstance(value, str) else None
        yield key, value if number is None else number


def _node(name: str) -> str:
    if not name:
        raise InputError("a node has no name")
    return name


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=1)
