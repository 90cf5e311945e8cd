"""GraphML. networkx's reader loses inner graphs, some defaults, and edges that share an id."""

from collections.abc import Iterator

from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.formats.xcsp.document import Element, parse
from dlns_async.model.limits import DEFAULT_LIMITS
from dlns_async.networks.account import Account
from dlns_async.networks.graph import Attributes, StatedEdge, StatedGraph


def read_graphml(text: str, account: Account) -> StatedGraph:
    with at("it cannot be read as GraphML"):
        root = parse(text, DEFAULT_LIMITS)
        if root.tag != "graphml":
            raise InputError(f"it starts with <{root.tag}>")
        if not (graphs := list(root.find("graph"))):
            raise InputError("it has no <graph>")
    if len(graphs) > 1:
        account.notes.append(f"it holds {len(graphs):,} graphs, and only the first is read")
    # A delay is as `Routed` takes it, and a latency as Shadow wrote it.
    graph = StatedGraph("GraphML", {"delay": "s", "": "ms"})
    keys = _Keys(root)
    inner = [(graphs[0], False)]
    for element, was_directed in inner:
        is_directed = (element.get("edgedefault") or "directed" * was_directed) == "directed"
        graph.attributes += keys.attributes_of(element)
        for child in element.children:
            if child.tag == "node":
                graph.add_node(child.line, child.get("id") or "", keys.attributes_of(child))
            elif child.tag == "edge":
                ends = child.get("source") or "", child.get("target") or ""
                way = child.get("directed")
                is_one_way = is_directed if way is None else way in ("true", "1")
                graph.add_edge(StatedEdge(child.line, *ends, is_one_way, keys.attributes_of(child)))
            elif child.tag in ("hyperedge", "locator"):
                raise InputError(f"line {child.line}: a <{child.tag}> cannot be read: list edges")
            inner += ((nested, is_directed) for nested in child.find("graph"))
    if len(inner) > 1:
        account.notes.append("the nodes and edges of inner graphs are read as the outer graph's")
    return graph


class _Keys:
    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.find("key"):
            name = self._names[key.get("id") or ""] = key.get("attr.name") or key.get("id") or ""
            for default in key.find("default"):
                for kind, defaults in self._defaults.items():
                    if (key.get("for") or "all") in (kind, "all") and _text(default):
                        defaults[name] = _text(default)

    def attributes_of(self, element: Element) -> Attributes:
        attributes, drawn = dict(self._defaults[element.tag]), Attributes()
        for data in element.find("data"):
            if (key := data.get("key")) not in self._names:
                raise InputError(f"line {data.line}: no <key> has the id {quoted(key)}")
            if data.children:
                drawn.update(_drawn_by_yed(data))
            elif text := _text(data):
                attributes[self._names[key]] = text
        return drawn | attributes


def _drawn_by_yed(element: Element) -> Iterator[tuple[str, str]]:
    for child in element.children:
        if child.tag in ("nodelabel", "edgelabel") and _text(child):
            yield "label", _text(child)
        elif child.tag == "geometry":
            yield from ((axis, child.get(axis) or "") for axis in "xy")
        else:
            yield from _drawn_by_yed(child)


def _text(element: Element) -> str:
    return "".join(element.pieces).strip()
