"""What a report draws of a run beyond its row: a thinned trace, and where the traffic went."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from dlns_agents.messages import OBSERVE
from dlns_async.model.problem import Problem
from dlns_async.report.traffic_map import TrafficMap
from dlns_async.run.result import Result, TraceRow

DETAILS_VERSION = 2
_POINTS_KEPT = 120
_POINTS_KEPT_OF_AN_EPOCH = 30


class Point(NamedTuple):
    iteration: int
    simulated_time: float
    messages: int | None  # the algorithm's own
    objective: float | None
    bound: float | None  # the proved one: upper when maximising, lower when minimising
    held_time: float
    nccc: int | None


@dataclass(frozen=True)
class Detail:
    points: list[Point]
    by_type: dict[str, tuple[int, int]]  # messages and bytes
    sizes: list[tuple[int, int]]  # a size in bytes, and how many messages had it
    traffic_map: TrafficMap | None
    changes: Sequence[float] = ()  # when the problem changed

    @classmethod
    def of(cls, problem: Problem, result: Result, *, mapped: bool) -> Detail:
        traffic = result.messages
        by_epoch = groupby(result.trace, lambda row: row.epoch)
        epochs = [[_point(row, result.sense) for row in rows] for _, rows in by_epoch]
        kept = max(_POINTS_KEPT // max(1, len(epochs)), _POINTS_KEPT_OF_AN_EPOCH)
        return cls(
            [point for points in epochs for point in _thinned(points, kept)],
            {kind: (tally.count, tally.bytes) for kind, tally in traffic.by_type.items()},
            sorted(sum(traffic.sizes.values(), Counter[int]()).items()),
            TrafficMap.of(problem, result) if mapped else None,
            [epoch.start for epoch in result.epochs[1:]],
        )

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Detail:
        mapped = data["traffic_map"]
        points = data["points"]
        if data["version"] == 1:
            # It counted observation in, and knew only when the coordinator heard of a solution.
            observed = OBSERVE in data["by_type"]
            points = [
                (iteration, time, None if observed else messages, objective, bound, time, None)
                for iteration, time, messages, objective, bound in points
            ]
        elif data["version"] != DETAILS_VERSION:
            raise ValueError("a later release wrote it")
        points = [Point(*point) for point in points]
        links = mapped and TrafficMap(**mapped)
        return cls(points, data["by_type"], data["sizes"], links, data.get("changes", ()))


def _point(row: TraceRow, sense: str) -> Point:
    bound = row.upper_bound if sense == "max" else row.lower_bound
    return Point(
        row.iteration,
        row.simulated_time,
        row.own_messages,
        row.objective,
        bound,
        row.held_time,
        row.nccc,
    )


def _thinned(points: Sequence[Point], most: int) -> list[Point]:
    """Each change, and the end. Of too many changes, a step left out shows late, never early."""
    changes = [
        point
        for before, point in zip([None, *points], points, strict=False)
        if before is None
        or point is points[-1]
        or (point.objective, point.bound) != (before.objective, before.bound)
    ]
    if len(changes) <= most:
        return changes
    kept = np.unique(np.geomspace(1, len(changes), most).round().astype(int)) - 1
    return [changes[number] for number in kept]
