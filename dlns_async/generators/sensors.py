"""Sensors that share out moving targets. The model is our own.

Each sensor tracks one of the targets that it sees. One bearing detects a target, and two locate
it, the better the more nearly they cross at a right angle. With θ the angle between the bearings
of two sensors that track it, a target earns

    worth × (0.2 + 0.8 × the largest |sin θ|), rounded to a whole number,

and nothing if none tracks it. So a sensor gains most by joining another, and a third is wasted.
"""

from __future__ import annotations

import itertools
import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from dlns_async.errors import InputError
from dlns_async.generators.recipe import Recipe, positive, whole
from dlns_async.model.limits import check_limit
from dlns_async.model.problem import Problem, Table, share_equal_parts

Points = NDArray[np.float64]

IDLE = -1  # the only value of a sensor that sees no target
STEPS, PERIOD, MOVING, SPEED = 10, 0.5, 0.1, 0.5

_DETECTED = 0.2
_MOST_WATCHERS = 4  # a target's table has an axis for each
_JITTER = 0.25
_TURN = 0.5  # the deviation of a target's change of heading, in radians


class SensorProblem(Problem):
    """A problem whose variables are sensors, and whose values are the numbers of targets.

    ``positions`` has each sensor's ``(x, y)``, and ``targets`` each target's, by its number.
    """

    def __init__(self, field: _Field, targets: Points, step: int = 0) -> None:
        recipe = field.recipe
        super().__init__(recipe.sense, name=recipe.name + (f"-step{step}" if step else ""))
        self.positions = field.positions
        self.targets: list[tuple[float, float]] = [(x, y) for x, y in targets.tolist()]
        self._field, self._step = field, step

        watchers = [field.watchers(target) for target in self.targets]
        domains: list[list[int]] = [[] for _ in range(recipe.agents)]
        for target, sensors in enumerate(watchers):
            for sensor in sensors:
                domains[sensor].append(target)
        cells = [math.prod(len(domains[sensor]) for sensor in sensors) for sensors in watchers]
        check_limit(recipe.limits, "table_cells", max(cells), "cells in a table")
        check_limit(recipe.limits, "total_cells", sum(cells), "cells in all tables")

        for name, domain in zip(self.positions, domains, strict=True):
            self.add_variable(name, domain or [IDLE])
        for target, sensors in enumerate(watchers):
            if sensors:
                tracks = [np.equal(domains[sensor], target) for sensor in sensors]
                worth = field.worths[target]
                earned = np.rint(worth * _quality(targets[target] - field.sensors[sensors], tracks))
                table = earned if self.sense == "max" else worth - earned
                self.add_constraint([f"x{sensor}" for sensor in sensors], table, name=f"t{target}")

    def changes(
        self,
        steps: int = STEPS,
        *,
        period: float = PERIOD,
        moving: float = MOVING,
        speed: float = SPEED,
    ) -> list[tuple[float, SensorProblem]]:
        """The problems that follow this one, each with its time in seconds, for `solve`.

        Every ``period``, the share ``moving`` of the targets advances by ``speed``. Sensors stand
        about 1 apart. The seed fixes the moves, and more steps only add to the list.
        """
        steps = whole("steps", steps, least=0)
        period, speed = positive("period", period), positive("speed", speed)
        if not isinstance(moving, Real) or not 0 < moving <= 1:
            raise InputError(f"moving must be above 0 and at most 1, not {moving!r}")
        field, targets = self._field, np.array(self.targets)
        rng = np.random.default_rng([field.recipe.seed, 1 + self._step])
        headings = rng.uniform(0, math.tau, len(targets))
        problems = [self]
        for step in range(1, steps + 1):
            movers = rng.choice(len(targets), max(1, round(moving * len(targets))), replace=False)
            headings[movers] += rng.normal(0, _TURN, len(movers))
            for mover in movers:
                targets[mover], headings[mover] = field.move(targets[mover], headings[mover], speed)
            problems.append(SensorProblem(field, targets, self._step + step))
            share_equal_parts(problems[-2], problems[-1])
        return [(step * period, problems[step]) for step in range(1, steps + 1)]


def sensors(recipe: Recipe) -> SensorProblem:
    check_limit(recipe.limits, "constraints", recipe.targets, "targets")
    rng = np.random.default_rng(recipe.seed)
    field = _Field(recipe, rng)
    return SensorProblem(field, rng.uniform(0, field.size, (recipe.targets, 2)))


class _Field:
    """What stays while the targets move. Each sensor is near the middle of its own unit square."""

    def __init__(self, recipe: Recipe, rng: np.random.Generator) -> None:
        self.recipe = recipe
        self._columns = math.isqrt(recipe.agents - 1) + 1
        self._rows = math.ceil(recipe.agents / self._columns)
        self.size = np.array([self._columns, self._rows], float)
        rows, columns = np.divmod(np.arange(recipe.agents), self._columns)
        jitter = rng.uniform(-_JITTER, _JITTER, (recipe.agents, 2))
        self.sensors: Points = np.round(np.column_stack([columns, rows]) + 0.5 + jitter, 4)
        self.positions: dict[str, tuple[float, float]] = {
            f"x{sensor}": (x, y) for sensor, (x, y) in enumerate(self.sensors.tolist())
        }
        self.worths: list[int] = rng.integers(*recipe.range, recipe.targets, endpoint=True).tolist()

    def watchers(self, target: tuple[float, float]) -> list[int]:
        """The nearest of the sensors that have this target in range."""
        reach = self.recipe.sensing_range
        columns, rows = (
            np.arange(max(0, int(middle - reach)), min(count, int(middle + reach) + 1))
            for middle, count in zip(target, (self._columns, self._rows), strict=True)
        )
        near = np.add.outer(rows * self._columns, columns).ravel()
        near = near[near < self.recipe.agents]
        distances = np.hypot(*(self.sensors[near] - target).T)
        nearest = np.argsort(distances, kind="stable")[:_MOST_WATCHERS]
        return sorted(near[nearest[distances[nearest] <= reach]].tolist())

    def move(self, start: Points, heading: float, distance: float) -> tuple[Points, float]:
        """Where a target ends, and its heading there. It bounces off the edges of the field."""
        direction = np.array([math.cos(heading), math.sin(heading)])
        unfolded = (start + distance * direction) % (2 * self.size)
        bounced = unfolded > self.size
        x, y = np.where(bounced, -direction, direction)
        return np.where(bounced, 2 * self.size - unfolded, unfolded), math.atan2(y, x)


def _quality(offsets: Points, tracks: list[NDArray[np.bool_]]) -> Table:
    """The share of a target's worth that is earned. ``tracks`` marks it in each sensor's domain."""
    bearings = np.arctan2(offsets[:, 1], offsets[:, 0])
    axes = np.meshgrid(*tracks, indexing="ij", sparse=True)
    quality = np.zeros([len(values) for values in tracks])
    for one, other in itertools.combinations_with_replacement(range(len(tracks)), 2):
        share = _DETECTED + (1 - _DETECTED) * abs(math.sin(bearings[one] - bearings[other]))
        quality = np.maximum(quality, share * (axes[one] & axes[other]))
    return quality
