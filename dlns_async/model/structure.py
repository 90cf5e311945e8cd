"""A problem's size and shape, as `dlns info` shows them."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dlns_async.model.problem import Problem, Sense
from dlns_async.model.topology import agents_of

if TYPE_CHECKING:
    import networkx as nx

# Set operations spent on the width before settling for a looser bound.
_WIDTH_EFFORT = 100_000_000


@dataclass(frozen=True, slots=True)
class Structure:
    name: str
    sense: Sense
    cutoff: float | None
    variables: int
    agents: int
    min_domain: int
    max_domain: int
    constraints: int
    hard_constraints: int
    by_arity: dict[int, int]
    max_arity: int
    table_cells: int
    edges: int
    density: float
    max_degree: int
    components: int
    induced_width: int
    sums: int
    hard_sums: int
    max_members: int


def structure_of(problem: Problem) -> Structure:
    import networkx as nx

    graph = problem.graph()
    sizes = [len(variable.domain) for variable in problem.variables.values()]
    tables = {id(constraint.table): constraint.table for constraint in problem.constraints}
    hard = {key for key, table in tables.items() if np.isinf(table).any()}
    by_arity = Counter(len(constraint.scope) for constraint in problem.constraints)
    return Structure(
        name=problem.name,
        sense=problem.sense,
        cutoff=problem.cutoff if math.isfinite(problem.cutoff or 0) else None,
        variables=len(sizes),
        agents=len(agents_of(problem)),
        min_domain=min(sizes, default=0),
        max_domain=max(sizes, default=0),
        constraints=len(problem.constraints),
        hard_constraints=sum(id(constraint.table) in hard for constraint in problem.constraints),
        by_arity=dict(sorted(by_arity.items())),
        max_arity=max(by_arity, default=0),
        table_cells=sum(constraint.table.size for constraint in problem.constraints),
        edges=graph.number_of_edges(),
        density=float(nx.density(graph)),
        max_degree=max((len(graph[node]) for node in graph), default=0),
        components=nx.number_connected_components(graph),
        induced_width=_induced_width(graph),
        sums=len(problem.sums),
        hard_sums=sum(constraint.is_hard for constraint in problem.sums),
        max_members=max((len(constraint.scope) for constraint in problem.sums), default=0),
    )


def _induced_width(graph: nx.Graph[str]) -> int:
    """An upper bound: the width when the variable with the fewest neighbours always goes next.

    networkx's version also builds the decomposition, which takes quadratic time.
    """
    number = {node: index for index, node in enumerate(graph)}
    remaining = {number[node]: {number[other] for other in graph[node]} for node in graph}
    queue = [(len(neighbours), node) for node, neighbours in remaining.items()]
    heapq.heapify(queue)
    width = effort = 0
    while len(remaining) > width + 1 and effort < _WIDTH_EFFORT:
        degree, node = heapq.heappop(queue)
        if node not in remaining or degree != len(remaining[node]):
            continue
        neighbours = remaining.pop(node)
        width, effort = max(width, degree), effort + degree**2
        for other in neighbours:
            remaining[other] |= neighbours
            remaining[other] -= {node, other}
            heapq.heappush(queue, (len(remaining[other]), other))
    return max(width, len(remaining) - 1)
