"""Where a run's traffic went."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from dlns_async.model.problem import Problem
from dlns_async.run.result import Result

Place = tuple[float, float]


@dataclass(frozen=True)
class TrafficMap:
    """A graph of agents: that of the constraints, or a routed network. All figures are bytes."""

    sent: dict[str, int]
    links: list[tuple[int, int, int]]  # two positions in ``sent``, and the traffic both ways
    places: list[Place] | None = None  # where the user put each agent

    @classmethod
    def of(cls, problem: Problem, result: Result) -> TrafficMap:
        owners = {name: variable.owner for name, variable in problem.variables.items()}
        by_agent = result.messages.by_agent
        sent = {
            agent: by_agent[agent].bytes if agent in by_agent else 0 for agent in owners.values()
        }
        position = {agent: number for number, agent in enumerate(sent)}
        load: dict[tuple[int, int], int] = {}
        for constraint in problem.constraints:
            ends = sorted({position[owners[variable]] for variable in constraint.scope})
            load.update(dict.fromkeys(itertools.combinations(ends, 2), 0))
        for link, tally in result.messages.by_link.items():
            first, second = sorted(position.get(agent, -1) for agent in link)
            if (first, second) in load:
                load[first, second] += tally.bytes
        links = [(*ends, size) for ends, size in load.items()]
        return cls(sent, links, _places(sent, _positions(problem, result)))

    @classmethod
    def of_hops(cls, problem: Problem, result: Result) -> TrafficMap:
        """What a node sent includes what it relayed."""
        by_hop = result.messages.by_hop
        sent = dict.fromkeys(itertools.chain([str(result.gateway)], *by_hop), 0)
        position = {node: number for number, node in enumerate(sent)}
        load: dict[tuple[int, int], int] = {}
        for ends, tally in by_hop.items():
            sent[ends[0]] += tally.bytes
            first, second = sorted(map(position.__getitem__, ends))
            load[first, second] = load.get((first, second), 0) + tally.bytes
        links = [(*ends, size) for ends, size in load.items()]
        return cls(sent, links, _places(sent, _positions(problem, result), by_hop))


def _positions(problem: Problem, result: Result) -> dict[str, Place]:
    """The delay model's, or else the problem's: an owner then stands at its first variable."""
    if result.positions:
        return {node: _on_the_page(position) for node, position in result.positions.items()}
    try:
        placed = [v for name, v in problem.variables.items() if name in problem.positions]
        return {v.owner: _on_the_page(problem.positions[v.name]) for v in reversed(placed)}
    except (AttributeError, LookupError, TypeError, ValueError):
        return {}  # an older program's own attribute of that name, which means something else


def _places(
    nodes: Iterable[str], places: dict[str, Place], edges: Iterable[tuple[str, str]] = ()
) -> list[Place] | None:
    """A relay with no position stands among its neighbours. None if some node is still lost."""
    near: dict[str, list[Place]] = {}
    for node, other in edges:
        if node not in places and other in places:
            near.setdefault(node, []).append(places[other])
    for node, others in near.items():
        places[node] = fmean(x for x, _ in others), fmean(y for _, y in others)
    return [places[node] for node in nodes] if places.keys() >= set(nodes) else None


def _on_the_page(position: Sequence[float]) -> Place:
    x, y, *_ = *position, 0.0, 0.0
    return float(x), float(y)
