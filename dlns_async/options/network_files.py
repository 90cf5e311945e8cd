"""Delay models that are read from files: tables of links, positions, and routed networks.

A CSV file is in milliseconds and kB/s, as specs are. GraphML is a saved networkx graph, so it is in
seconds and bytes a second, as `Routed` takes them.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import at, quoted
from dlns_async.files.spreadsheets import header_of, read_rows
from dlns_async.files.text import Source, read_source
from dlns_async.formats.notes import REMARKS
from dlns_async.model.limits import DEFAULT_LIMITS
from dlns_async.options.agent_names import known_agent
from dlns_async.options.specs import KILO, MS, amount, as_bad_input, finite_number
from dlns_transport.models.delays import Distance, LinkTable
from dlns_transport.models.routed import RADIO_DELAY, REROUTE, Edge, Routed

if TYPE_CHECKING:
    import networkx as nx

_ENDS = (("sender", "receiver"), ("source", "target"))  # the second pair is networkx's
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")


def link_table(path: str, agents: Collection[str], default: float = 0) -> LinkTable:
    seconds: dict[tuple[str, str], float] = {}
    rows = read_rows(source := _read(path), _ENDS[0], ("delay",))
    for name in sorted({"rate", "loss"}.intersection(header_of(source))):
        _note(f"{path}: the column {quoted(name)} is ignored: only routed:FILE reads it")
    for place, (sender, receiver, delay) in rows:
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
    source = _read(path)
    is_xml = source.text.lstrip().startswith("<")
    graph = _graphml(path, source.text) if is_xml else _edge_list(path, source)
    with at(path), as_bad_input():
        model = Routed(graph, gateway, reroute * MS)
    if delays := [edge.delay for edge in model.edges.values() if edge.delay]:
        if is_xml and min(delays) >= 1:
            _note(f"{path}: delays in GraphML are seconds, so each hop takes 1 s or more")
        elif not is_xml and max(delays) < 0.1 * MS:
            _note(f"{path}: delays in CSV are milliseconds, so each hop takes less than 0.1 ms")
    return model


def _read(path: str) -> Source:
    return read_source(Path(path), None, DEFAULT_LIMITS, otherwise="")  # --encoding is for problems


def _positions(path: str, agents: Collection[str] | None) -> dict[str, list[float]]:
    positions: dict[str, list[float]] = {}
    for place, (agent, *coordinates) in read_rows(_read(path), ("agent",), ("x", "y"), ("z",)):
        with at(place):
            if (_node(agent) if agents is None else known_agent(agent, agents)) in positions:
                raise InputError(f"{agent} is listed twice")
            positions[agent] = [finite_number(coordinate) for coordinate in coordinates]
    if not positions:
        raise InputError(f"{path}: it has no rows")
    return positions


def _edge_list(path: str, source: Source) -> nx.DiGraph[str]:
    """A row serves both directions unless the reverse is listed."""
    import networkx as nx

    header = header_of(source)
    ends = next((pair for pair in _ENDS if pair[0] in header), _ENDS[0])
    optional = [name for name in ("rate", "loss") if name in header]
    rows = read_rows(source, ends, ("delay",), optional)
    if not rows:
        raise InputError(f"{path}: it has no rows")
    _note_ignored(path, "column", set(header) - {*ends, "version", ""})
    graph: nx.DiGraph[str] = nx.DiGraph()
    for place, (first, second, delay, *more) in rows:
        with at(place), as_bad_input():
            if graph.has_edge(_node(first), _node(second)):
                raise InputError(f"the edge from {first} to {second} is listed twice")
            given = {name: cell for name, cell in zip(optional, more, strict=True) if cell}
            is_unlimited = parse_number(given.get("rate", "inf")) == math.inf
            rate = None if is_unlimited else amount(given["rate"]) * KILO
            edge = Edge.checked(amount(delay) * MS, rate, amount(given.get("loss", "0")))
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
    stated = {key.lower() for *_, data in graph.edges(data=True) for key in data}
    _note_ignored(path, "attribute", stated - REMARKS)
    return graph


def _numbers(data: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Editors declare an attribute as text unless they are told otherwise. Case is folded."""
    for key, value in data.items():
        number = parse_number(value.strip()) if isinstance(value, str) else None
        yield key.lower(), value if number is None else number


def _node(name: str) -> str:
    if not name:
        raise InputError("a node has no name")
    return name


def _note_ignored(path: str, what: str, names: Iterable[str]) -> None:
    for name in sorted(set(names) - set(Edge._fields)):
        _note(f"{path}: the {what} {quoted(name)} is ignored: an edge has delay, rate, loss")


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=1)
