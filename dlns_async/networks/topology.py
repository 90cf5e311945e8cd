"""From a graph as its file states it to a routed network: names, positions and delays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from statistics import median
from typing import TYPE_CHECKING, Any

from dlns_async.errors import InputError
from dlns_async.files.humanize import counted, duration
from dlns_async.files.places import quoted
from dlns_async.networks import units
from dlns_async.networks.account import Account, some
from dlns_async.networks.edge_lists import WITH_HEADER
from dlns_async.networks.graph import StatedEdge, StatedGraph
from dlns_async.networks.units import Meaning, Times, by_field, meaning_of
from dlns_transport import ModelError
from dlns_transport.models.edges import Edge
from dlns_transport.models.geometry import great_circle, is_on_earth, on_a_map

if TYPE_CHECKING:
    import networkx as nx

SECONDS_PER_KM = 5e-6  # light in fibre
_OF_AN_EDGE = "an edge has delay, rate, loss, jitter, buffer"

Position = tuple[float, ...]


def network_of(
    graph: StatedGraph,
    account: Account,
    times: Times,
    defaults: Mapping[str, float],
    agents: Collection[str],
) -> nx.MultiGraph[str]:
    """For `Routed`. ``defaults`` serve the edges that state none.

    ``agents`` are those that go by the nodes' names, so there are none if they will be placed.
    """
    import networkx as nx

    _add_undeclared(graph, account)
    names, label = _names(graph, account, set(agents))
    on_earth, drawn, used = _positions(graph, account)
    reader = _EdgeReader(graph, times, on_earth)
    edges = [(edge, reader.read(edge)) for edge in graph.edges]
    reader.explain(account)
    _fill_in(edges, defaults, account, names, may_guess=not reader.states_delays)

    is_mixed = any(edge.is_directed for edge, _ in edges)
    network: nx.MultiGraph[str] = nx.MultiDiGraph() if is_mixed else nx.MultiGraph()
    for node, name in names.items():
        network.add_node(name, **({"pos": drawn[node]} if node in drawn else {}))
    for edge, data in edges:
        ends = names[edge.source], names[edge.target]
        network.add_edge(*ends, **data)
        if is_mixed and not edge.is_directed and ends[0] != ends[1]:
            network.add_edge(*ends[::-1], **data)
    _note_unused_edges(edges, account)
    of_nodes = (name for attributes in graph.nodes.values() for name in attributes)
    account.note_ignored("node attribute", (n for n in of_nodes if n not in {label, *used}))
    of_graph = sorted(graph.attributes, key=lambda n: not (meaning_of(n) or "unit" in n.lower()))
    account.note_ignored("graph attribute", of_graph, most=4)
    return network


def _add_undeclared(graph: StatedGraph, account: Account) -> None:
    ends = (end for edge in graph.edges for end in (edge.source, edge.target))
    if undeclared := [end for end in dict.fromkeys(ends) if end not in graph.nodes]:
        account.notes.append(f"edges name {some(undeclared)}, which no node has as its id: added")
        graph.nodes.update((name, {}) for name in undeclared)
    if not graph.nodes:
        raise InputError("it has no nodes")


def _names(graph: StatedGraph, account: Account, agents: set[str]) -> tuple[dict[str, str], str]:
    """Each node's name by its id, and the attribute that gave them."""
    ids = {node: node for node in graph.nodes}
    stated = {name for attributes in graph.nodes.values() for name in attributes}
    keys = sorted((name for name in stated if name.lower() in ("label", "name")), key=str.lower)
    namings = {key: _labels(graph, key) for key in keys}
    if not (fitting := [key for key in keys if agents <= {*namings[key].values()}] or keys):
        return ids, ""
    key = max(fitting, key=lambda key: sum(a != b for a, b in namings[key].items()))
    names = namings[key]
    if agents and agents <= ids.keys() and names != ids:
        if not agents <= {*names.values()} or all(names[agent] == agent for agent in agents):
            account.notes.append(f"nodes go by their ids, which name the agents, and not by {key}")
            return ids, key
        account.notes.append(f"nodes go by {key}, though their ids name the agents too")
    if by_id := [node for node, data in graph.nodes.items() if names[node] != data.get(key)]:
        account.notes.append(
            f"no {key} of their own, so they go by their ids: {counted(len(by_id), 'node')}, "
            f"such as {some(by_id[:3])}"
        )
    return names, key


def _labels(graph: StatedGraph, key: str) -> dict[str, str]:
    """A node with no label of its own keeps its id, unless that would make two names alike."""
    labels = {node: data.get(key, node) for node, data in graph.nodes.items()}
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else node for node, label in labels.items()}
    return names if len({*names.values()}) == len(names) else {node: node for node in names}


def _positions(
    graph: StatedGraph, account: Account
) -> tuple[dict[str, Position], dict[str, Position], set[str]]:
    """Latitudes and longitudes; positions for drawing; and the attributes that gave them."""
    used: set[str] = set()

    def stated(*axes: str) -> dict[str, Position]:
        found = {}
        for node, attributes in graph.nodes.items():
            fields = by_field(tuple(attributes))
            with suppress(KeyError, InputError):  # other tools keep text under these names
                keys = [fields[axis][0] for axis in axes]
                found[node] = tuple(units.degrees(attributes[key]) for key in keys)
                used.update(keys)
        return found

    if not (on_earth := stated("latitude", "longitude")):
        return {}, stated("x", "y"), used
    if odd := [node for node, position in on_earth.items() if not is_on_earth(position)]:
        text = f"the node {quoted(odd[0])} is at {on_earth[odd[0]]}, which is not on Earth"
        account.notes.append(f"{text}, so coordinates serve only for drawing")
        return {}, {node: position[::-1] for node, position in on_earth.items()}, used
    return on_earth, on_a_map(on_earth), used


class _EdgeReader:
    def __init__(self, graph: StatedGraph, times: Times, on_earth: Mapping[str, Position]) -> None:
        self._graph, self._times, self._on_earth = graph, times, on_earth
        self._fields = cache(by_field)
        self._ignored: dict[str, None] = {}
        self._unreadable: dict[str, str] = {}  # the first reason, by attribute
        self._derived: Counter[str] = Counter()
        self._guesses_unit = False
        self._bare_length = ""
        self._at_one_spot = 0
        self.states_delays = False

    def read(self, edge: StatedEdge) -> dict[str, Any]:
        """Its attributes as `Routed` takes them. The delay may be missing."""
        fields, data = self._fields(tuple(edge.attributes)), dict[str, Any]()
        unused = dict.fromkeys(edge.attributes)
        for field in ("delay", "length", "rate", "loss", "jitter", "buffer"):
            if field not in fields or (field == "length" and "delay" in data):
                continue
            name, meaning = fields[field]
            del unused[name]
            try:
                value = self._value(edge.attributes[name], meaning, fields.get("delay"))
                Edge.checked(0, value.get("rate"), value.get("loss"))
                data |= value
            except (InputError, ModelError) as error:
                cause = f"line {edge.line}: {error}"
                # Files that ran before these were read may keep something else under the name.
                if field not in ("delay", "length") and name.lower() not in ("rate", "loss"):
                    self._unreadable.setdefault(name, cause)
                else:
                    raise InputError(cause) from None
        self._ignored |= unused
        here, there = self._on_earth.get(edge.source), self._on_earth.get(edge.target)
        if "delay" not in data and here and there:
            data["delay"] = great_circle(here, there) * SECONDS_PER_KM
            self._derived["coordinates"] += 1
            self._at_one_spot += here == there and edge.source != edge.target
        return data

    def _value(
        self, text: str, meaning: Meaning, delay: tuple[str, Meaning] | None
    ) -> dict[str, float]:
        field, usual = meaning.field, self._graph.usual_units
        unit = usual.get(delay[1].word if delay else "delay", usual[""])
        if field == "delay":
            self.states_delays = True
            is_ours = meaning.word == "delay" and self._graph.format in (WITH_HEADER, "GraphML")
            self._guesses_unit |= not is_ours
            return {field: self._times.seconds(text, unit, meaning)}
        if field == "jitter":
            named = meaning.unit or (delay[1].unit if delay else "")
            return {field: self._times.seconds(text, unit, meaning._replace(unit=named))}
        if field == "length":
            self._derived["lengths"] += 1
            self._bare_length = self._bare_length or (
                "" if meaning.unit or units.quantity(text)[1] else meaning.word
            )
            return {"delay": units.kilometres(text, meaning.unit) * SECONDS_PER_KM}
        if field == "loss":
            return {field: units.share(text, meaning.unit)}
        amount, is_bytes = units.size(text, meaning.unit)
        if field == "rate":
            return {field: amount if is_bytes else amount * self._graph.bytes_per_unit}
        return {"buffer_bytes" if is_bytes else "buffer": amount}

    def explain(self, account: Account) -> None:
        self._times.explain(account, is_guess=self._guesses_unit)
        for origin, count in self._derived.items():
            account.units.append(f"{count:,} from {origin} at 5 µs a km")
        if self._at_one_spot:
            edges = counted(self._at_one_spot, "edge")
            account.notes.append(f"no time is taken by {edges} between the same coordinates")
        if word := self._bare_length:
            account.notes.append(f"{word} is read as km. If it is in metres, name it {word}_m")
        for name, cause in self._unreadable.items():
            account.notes.append(f"{cause}, so {quoted(name)} is ignored there")
        is_sheet = self._graph.format in (WITH_HEADER, "plain")
        ignored = (name for name in self._ignored if is_sheet or name != "key")
        account.note_ignored("column" if is_sheet else "edge attribute", ignored, _OF_AN_EDGE)


def _fill_in(
    edges: list[tuple[StatedEdge, dict[str, Any]]],
    defaults: Mapping[str, float],
    account: Account,
    names: Mapping[str, str],
    may_guess: bool,
) -> None:
    """Among delays that all come from geography, a missing one is taken to be the usual one."""
    edges[:] = [(e, data) for e, data in edges if e.source != e.target or "delay" in data]
    known = [data["delay"] for _, data in edges if "delay" in data]
    lacking = [edge for edge, data in edges if "delay" not in data]
    delay = defaults.get("delay")
    if lacking:
        ends = " to ".join(names[end] for end in lacking[0][1:3])
        which = f"no delay, length or coordinates for {len(lacking):,} of {len(edges):,} edges, "
        which += f"such as {ends} on line {lacking[0].line}"
        if delay is not None:
            account.units.append(f"{len(lacking):,} from delay=")
        elif any(known) and may_guess:
            delay = median(filter(None, known))  # sites in one city may share its coordinates
            account.units.append(f"{len(lacking):,} filled in")
            text = f"They take the others' median, {duration(delay)}, unless you add delay=MS"
            account.notes.append(f"{which}. {text}")
        else:
            account.lack = f"{which}. Give them one, as in routed:{account.path},delay=5"
    elif delay is not None:
        account.notes.append("delay= changes nothing: every edge has a delay already")
    for _, data in edges:
        data.update({**defaults, "delay": delay or 0.0} | data)
    account.delays = known if account.lack else [data["delay"] for _, data in edges]


def _note_unused_edges(
    edges: Iterable[tuple[StatedEdge, dict[str, Any]]], account: Account
) -> None:
    ways: set[tuple[str, str]] = set()
    parallel, unlimited = [], 0
    for edge, data in edges:
        own = {edge[1:3]} if edge.is_directed else {edge[1:3], edge[2:0:-1]}
        parallel += [edge.line] if own & ways else []
        ways |= own
        has_buffer = min(data.get("buffer", math.inf), data.get("buffer_bytes", math.inf))
        unlimited += has_buffer < math.inf and data.get("rate", math.inf) == math.inf
    if parallel:
        account.notes.append(
            f"{counted(len(parallel), 'parallel edge')}, first on line {parallel[0]}: frames take "
            "the quickest edge between two sites"
        )
    if unlimited:
        text = f"{counted(unlimited, 'edge')} with a buffer and no rate"
        account.notes.append(f"{text}: nothing ever waits there, so nothing is dropped")
