"""GML. networkx's reader refuses the Topology Zoo's parallel edges, and reads ``1e-3`` as 1."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.model.limits import DEFAULT_LIMITS, check_limit
from dlns_async.networks.account import Account
from dlns_async.networks.graph import Attributes, StatedEdge, StatedGraph

_GAP = r"(?:\s++|#.*+)*+"
# A key with its value or with the start of its list, or the end of a list, or anything else.
_ENTRY = re.compile(
    rf'{_GAP}(?:(?P<key>[^\W\d][\w.-]*+){_GAP}(?:(?P<open>\[)|"(?P<text>[^"]*+)"'
    rf'|(?P<bare>[^\s\[\]"]++))|(?P<close>\])|(?P<other>\S+)|\Z)'
)


class _Entry(NamedTuple):
    line: int
    key: str
    value: str | list[_Entry]


def read_gml(text: str, account: Account) -> StatedGraph:
    graphs = [entries for _, key, entries in _parse(text) if key.lower() == "graph"]
    if not graphs or isinstance(graphs[0], str):
        raise InputError("it cannot be read as GML: it has no graph [ ... ]")
    if len(graphs) > 1:
        account.notes.append(f"it holds {len(graphs):,} graphs, and only the first is read")
    graph = StatedGraph("GML", {"": "s"})  # as `Routed` takes a delay, and Shadow a latency
    is_directed = any(key.lower() == "directed" and value == "1" for _, key, value in graphs[0])
    for line, key, value in graphs[0]:
        if isinstance(value, str) or key.lower() not in ("node", "edge"):
            graph.attributes += [] if key.lower() in ("directed", "multigraph") else [key]
            continue
        attributes = _attributes(value)
        if key.lower() == "node":
            graph.add_node(line, attributes.pop("id", ""), attributes)
        else:
            ends = attributes.pop("source", ""), attributes.pop("target", "")
            graph.add_edge(StatedEdge(line, *ends, is_directed, attributes))
    return graph


def _attributes(entries: list[_Entry]) -> Attributes:
    attributes: Attributes = {}
    for line, key, value in _flat(entries):
        key = key.lower() if key.lower() in ("id", "source", "target") else key
        if key == "pos":  # networkx writes a list by repeating its key
            key = next((axis for axis in "xyz" if axis not in attributes), key)
        if key in attributes and key.lower() in ("id", "source", "target", "delay", "latency"):
            raise InputError(f"line {line}: {key} is given twice")
        if value:
            attributes[key] = value if isinstance(value, str) else "[ ... ]"
    return attributes


def _flat(entries: list[_Entry]) -> Iterator[_Entry]:
    """Editors keep a node's position among its graphics."""
    for entry in entries:
        if entry.key.lower() == "graphics" and not isinstance(entry.value, str):
            yield from (inner for inner in entry.value if inner.key in ("x", "y"))
        else:
            yield entry


def _parse(text: str) -> list[_Entry]:
    open_lists: list[tuple[int, list[_Entry]]] = [(1, [])]
    line, counted_to = 1, 0
    with at(lambda: f"line {line}: it cannot be read as GML"):
        for found in _ENTRY.finditer(text):
            if not (kind := found.lastgroup):
                break
            start = found.start("key" if found["key"] else kind)
            line, counted_to = line + text.count("\n", counted_to, start), start
            if kind == "other" or (kind == "close" and len(open_lists) == 1):
                raise InputError(f"{quoted(found[kind])} is not a key with its value")
            if kind == "close":
                open_lists.pop()
            elif kind == "open":
                check_limit(DEFAULT_LIMITS, "nesting", len(open_lists), "levels of nesting")
                inner: list[_Entry] = []
                open_lists[-1][1].append(_Entry(line, found["key"], inner))
                open_lists.append((line, inner))
            else:
                value = html.unescape(found[kind]).strip()
                open_lists[-1][1].append(_Entry(line, found["key"], value))
        if len(open_lists) > 1:
            line = open_lists[-1][0]
            raise InputError("this [ is never closed")
    return open_lists[0][1]
