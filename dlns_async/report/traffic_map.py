"""Where a run's traffic went."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from dlns_async.model.problem import Problem, with_sums_as_tables
from dlns_async.model.topology import agents_of, link_uses
from dlns_async.run.result import Result
from dlns_transport import COORDINATOR_NAME

Place = tuple[float, float]
Ends = tuple[str, str]

_BESIDE = 0.05  # of the map's width, for a node that would hide another
_GOLDEN_ANGLE = 2.4


@dataclass(frozen=True)
class TrafficMap:
    """The agents and their links, or the sites of a network. All figures are bytes."""

    sent: dict[str, int]
    links: list[tuple[int, int, int]]  # two positions in ``sent``, and the traffic both ways
    places: list[Place] | None = None  # where the user put each agent

    @classmethod
    def of(cls, problem: Problem, result: Result) -> TrafficMap:
        problem = as_solved(problem, result)
        by_agent, by_link = result.messages.by_agent, result.messages.by_link
        sent = {a: by_agent[a].bytes if a in by_agent else 0 for a in agents_of(problem)}
        loads = {
            link: sum(by_link[way].bytes for way in (link, link[::-1]) if way in by_link)
            for link in link_uses(problem)
        }
        places = _of_problem(problem) if result.placement else _positions(problem, result)
        ways = (way for link in loads for way in (link, link[::-1]))
        return cls(sent, _links(sent, loads.items()), _places(sent, places, ways))

    @classmethod
    def of_hops(cls, problem: Problem, result: Result) -> TrafficMap:
        """The network's sites. What one sent includes what it relayed."""
        homes = {**result.placement, COORDINATOR_NAME: str(result.gateway)}
        loads = [(ends, tally.bytes) for ends, tally in result.messages.by_hop.items()]
        if not loads and result.placement:  # any two sites have a wire of their own
            by_link = result.messages.by_link.items()
            loads = [((homes[a], homes[b]), tally.bytes) for (a, b), tally in by_link]
        edges = [ends for ends, _ in loads]
        sent = dict.fromkeys(itertools.chain([str(result.gateway)], *edges, homes.values()), 0)
        for (sender, _), size in loads:
            sent[sender] += size
        return cls(sent, _links(sent, loads), _places(sent, _positions(problem, result), edges))


def as_solved(problem: Problem, result: Result) -> Problem:
    """Where sums became tables, they had no hosts, and their members talked to each other."""
    return with_sums_as_tables(problem) if result.sums_as_tables else problem


def _links(nodes: Iterable[str], loads: Iterable[tuple[Ends, int]]) -> list[tuple[int, int, int]]:
    numbers = {node: number for number, node in enumerate(nodes)}
    both_ways: dict[tuple[int, int], int] = {}
    for ends, size in loads:
        first, second = sorted(numbers[end] for end in ends)
        if first != second:
            both_ways[first, second] = both_ways.get((first, second), 0) + size
    return [(*ends, size) for ends, size in both_ways.items()]


def _positions(problem: Problem, result: Result) -> dict[str, Place]:
    """The delay model's, or else the problem's, which are not those of sites."""
    if result.positions or result.placement:
        return {node: _on_the_page(position) for node, position in result.positions.items()}
    return _of_problem(problem)


def _of_problem(problem: Problem) -> dict[str, Place]:
    """An owner stands at its first variable."""
    try:
        placed = [v for name, v in problem.variables.items() if name in problem.positions]
        return {v.owner: _on_the_page(problem.positions[v.name]) for v in reversed(placed)}
    except (AttributeError, LookupError, TypeError, ValueError):
        return {}  # an older program's own attribute of that name, which means something else


def _places(
    nodes: Collection[str], places: dict[str, Place], edges: Iterable[Ends] = ()
) -> list[Place] | None:
    """A node with no position stands among its neighbours. None if some node is still lost."""
    if not places:
        return None
    edges = [ends for ends in edges if ends[0] not in places]
    step = _BESIDE * max(max(axis) - min(axis) for axis in zip(*places.values(), strict=True))
    while True:
        near: dict[str, set[Place]] = {}
        for node, other in edges:
            if node not in places and other in places:
                near.setdefault(node, set()).add(places[other])
        if not near:
            return [places[node] for node in nodes] if places.keys() >= set(nodes) else None
        for node, others in near.items():
            spot = fmean(x for x, _ in others), fmean(y for _, y in others)
            if spot in places.values():
                turn = _GOLDEN_ANGLE * len(places)
                spot = spot[0] + step * math.cos(turn), spot[1] + step * math.sin(turn)
            places[node] = spot


def _on_the_page(position: Sequence[float]) -> Place:
    x, y, *_ = *position, 0.0, 0.0
    return float(x), float(y)
