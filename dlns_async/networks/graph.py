"""A graph as its file states it, whatever the format. All values are still text."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import quoted

Attributes = dict[str, str]


class StatedEdge(NamedTuple):
    line: int
    source: str
    target: str
    is_directed: bool
    attributes: Attributes


@dataclass
class StatedGraph:
    format: str
    #: The unit of a delay that has none, by the attribute's name. "" stands for any other name.
    usual_units: dict[str, str]
    bytes_per_unit: float = 1.0  # of a rate that has none
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[StatedEdge] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)  # the graph's own

    def add_node(self, line: int, name: str, attributes: Attributes) -> None:
        if not name:
            raise InputError(f"line {line}: a node has no id")
        if name in self.nodes:
            raise InputError(f"line {line}: two nodes have the id {quoted(name)}")
        self.nodes[name] = attributes

    def add_edge(self, edge: StatedEdge) -> None:
        if not (edge.source and edge.target):
            raise InputError(f"line {edge.line}: a node has no name: an edge needs two ends")
        self.edges.append(edge)
