"""Convergence: many runs' traces, averaged at common points of iterations, time or load.

A curve starts where every run has a score and ends with the last run, and each run keeps its final
score. So every point is a mean of the same runs: all that have a score anywhere.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_async.experiments.details import Detail, Point
from dlns_async.experiments.presenting.aggregates import Entry
from dlns_async.experiments.presenting.statistics import ANY, mean_and_margin
from dlns_async.experiments.records import Setup

Values = NDArray[np.float64]
Details = Mapping[Setup, Detail]
Score = Callable[[Setup, Point], float | None]

#: What an objective is plotted against, and the field of a `Point` that has it.
ANYTIME_AXES = {"time": "held_time", "messages": "messages", "nccc": "nccc"}
_STEPS = 160


class Band(NamedTuple):
    places: Values
    mean: Values
    low: Values
    high: Values
    runs: int

    def between(self, start: float, end: float) -> "Band":
        """A step that reaches across either end is cut there."""
        places = np.unique(self.places.clip(start, end))
        places = places[(self.places[0] <= places) & (places <= self.places[-1])]
        steps = np.searchsorted(self.places, places, side="right") - 1
        return Band(places, self.mean[steps], self.low[steps], self.high[steps], self.runs)


def change_times(entries: Iterable[Entry], details: Details) -> list[float]:
    setups = (record.setup for entry in entries for record in entry.results)
    return sorted({time for s in setups if s in details for time in details[s].changes})


def mean_curve(
    entry: Entry, details: Details, axis: str, score: Score
) -> tuple[Values, Values] | None:
    """For a logarithmic axis, which has no zero."""
    grid, runs = _sampled(entry, details, axis, score)
    if not runs:
        return None
    mean, _ = mean_and_margin(runs)
    if not grid[-1]:
        return np.array([1e-6 if axis.endswith("time") else 1.0]), mean
    return grid[grid > 0], mean[grid > 0]


def objective_band(entry: Entry, details: Details, axis: str) -> Band | None:
    """The mean objective and its confidence interval. Its end is the table's figure.

    Where the problem changes, runs can be laid side by side in time only. The mean is then NaN
    while any run holds no feasible assignment.
    """
    is_changing = bool(change_times([entry], details))
    if is_changing and axis != ANYTIME_AXES["time"]:
        return None
    grid, runs = _sampled(entry, details, axis, lambda _, point: point.objective)
    if not runs or entry.objective is None:
        return None
    mean, margin = mean_and_margin(runs)
    if entry.pairing:
        margin = entry.pairing.margin(runs)
    margin = 0 if margin is None else margin
    least, most = np.mean([entry.ranges[instance] for instance in dict(runs)], axis=0)
    least, most = ANY if is_changing else (least, most)  # the range is the last problem's
    low = np.minimum(mean, np.maximum(mean - margin, least))
    high = np.maximum(mean, np.minimum(mean + margin, most))
    return Band(grid, mean, low, high, len(runs))


def first_move(entry: Entry, details: Details, axis: str, band: Band) -> float:
    """Where the band first shows more than the runs' initial assignments, or else its end."""
    traces = (details[record.setup].points for record in entry.results if record.setup in details)
    moves = (
        getattr(point, axis)
        for points in traces
        for point in points
        if point.objective != points[0].objective
    )
    return float(max(band.places[0], min(filter(None, moves), default=band.places[-1])))


def _sampled(
    entry: Entry, details: Details, axis: str, score: Score
) -> tuple[Values, list[tuple[str, Values]]]:
    """The common points, and each run's instance and scores there."""
    runs, changes = [], change_times([entry], details)
    for setup in (record.setup for record in entry.results if record.setup in details):
        scored = [(getattr(point, axis), score(setup, point)) for point in details[setup].points]
        steps = [step for step in scored if None not in step]
        if steps and changes:  # a change can make it infeasible again
            steps = scored[scored.index(steps[0]) :]
        if steps:
            places, scores = np.array(steps, dtype=np.float64).T
            runs.append((setup.instance_hash, np.maximum.accumulate(places), scores))
    if not runs:
        return np.empty(0), []
    grid = np.unique(np.concatenate([places for _, places, _ in runs]))
    grid = grid[grid >= max(places[0] for _, places, _ in runs)]
    if changes and len(grid) > 4 * _STEPS:
        grid = np.union1d(np.linspace(grid[0], grid[-1], 4 * _STEPS), grid[np.isin(grid, changes)])
    elif not changes and len(grid) > _STEPS:
        grid = np.concatenate([grid[:1], np.geomspace(grid[1], grid[-1], _STEPS - 1)])
    return grid, [
        (instance, scores[np.searchsorted(places, grid, side="right") - 1])
        for instance, places, scores in runs
    ]
