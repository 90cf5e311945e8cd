"""Figures for a paper: the objective in its own units, one column wide, readable in grey."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlns_async.experiments.presenting.aggregates import Section
from dlns_async.experiments.presenting.axes import AxisChoice, AxisChoices
from dlns_async.experiments.presenting.curves import (
    ANYTIME_AXES,
    Band,
    Details,
    change_times,
    first_move,
    objective_band,
)
from dlns_async.report import canvas

_AXIS_NAMES = {"time": "simulated time", "nccc": "NCCC", "loss": "loss rate"}
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
_MARKERS = "os^DvP<X>*h"
_MARKS = 4  # on a curve
_HEIGHT = 2.4


def draw_anytime(
    section: Section, details: Details, against: str, choices: AxisChoices | None = None
) -> Figure:
    figure = canvas.new_figure(_HEIGHT, canvas.COLUMN)
    axes = figure.subplots()
    across, up = ((choices or {}).get(name, AxisChoice()) for name in (against, "objective"))
    column, entries = ANYTIME_AXES[against], section.entries
    bands = {
        row: band
        for row, entry in enumerate(entries)
        if (band := objective_band(entry, details, column))
    }
    # Algorithms differ a hundredfold in how long they go on.
    changes = change_times(entries, details)
    suits_log = not changes and all(band.places[-1] > 0 for band in bands.values())
    axes.set_xscale(across.scale or ("log" if suits_log else "linear"))
    axes.set_yscale(up.scale or "linear")
    start, end = across.low or 0.0, math.inf if across.high is None else across.high
    if axes.get_xscale() == "log" and not start:
        # The initial assignment is held almost at once, which would take most of the width.
        moves = (first_move(entries[row], details, column, band) for row, band in bands.items())
        start = min((place for place in moves if 0 < place < end), default=min(1, end / 10))
    for time in changes:
        axes.axvline(time, color=canvas.INK, linewidth=0.7, linestyle=":")
    keys: list[tuple[str, Artist]] = []
    for row, band in bands.items():
        if len((shown := band.between(start, end)).places):
            label = entries[row].label + "*" * (band.runs < section.most_runs)
            keys.append((label, _draw_band(axes, shown, row)))
    axes.set_xlim(across.low, across.high)
    axes.set_ylim(up.low, up.high)
    axes.set_xlabel(_axis_name(section, against))
    canvas.number_ticks(axes.xaxis, seconds=against == "time", bins=4)
    if up.scale == "log":
        canvas.number_ticks(axes.yaxis)
    _finish(figure, section, keys)
    return figure


def _draw_band(axes: Axes, band: Band, row: int) -> Line2D:
    places, mean, low, high = band[:4]
    axes.fill_between(places, low, high, step="post", color=canvas.colour(row), alpha=0.16, lw=0)
    # Each algorithm's marks fall elsewhere, so that curves that coincide can be told apart.
    along = np.log(places) if axes.get_xscale() == "log" else places
    shares = (np.arange(_MARKS) + (0.3 + 0.38 * row) % 1) / _MARKS
    marks = np.searchsorted(along, along[0] + shares * np.ptp(along), side="right") - 1
    (line,) = axes.step(places, mean, where="post", markevery=[*marks, len(places) - 1])
    line.set(**_look(row))
    return line


def losses_vary(sections: Sequence[Section]) -> bool:
    return len({section.loss for section in sections}) > 1


def draw_final(sections: Sequence[Section]) -> Figure:
    """One group of instances under several networks: a panel of loss rates for each delay."""
    delays = [*dict.fromkeys(section.delay for section in sections)]
    by_loss = losses_vary(sections)
    panels = [[s for s in sections if s.delay == d] for d in delays] if by_loss else [[*sections]]
    figure = canvas.new_figure(_HEIGHT + 1.6 * (len(panels) - 1), canvas.COLUMN)
    grid = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False)[:, 0]
    first = sections[0]
    labels = {entry.algorithm: entry.label for section in sections for entry in section.entries}
    for axes, shown in zip(grid, panels, strict=True):
        placed = sorted((s.loss if by_loss else delays.index(s.delay), s) for s in shown)
        span = placed[-1][0] - placed[0][0]
        for row, algorithm in enumerate(labels):
            # Side by side, or one interval would hide another.
            shift = span * min(0.02, 0.12 / len(labels)) * (row - (len(labels) - 1) / 2)
            _draw_means(axes, [(place + shift, s) for place, s in placed], algorithm, row)
        if by_loss and delays != ["none"]:
            axes.set_title(canvas.label(f"delay {first.label(shown[0].delay)}"))
    if by_loss:
        rates = sorted({section.loss for section in sections})
        if min(np.diff(rates)) > np.ptp(rates) / 8:
            grid[-1].set_xticks(rates)
        grid[-1].xaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    else:
        names = [canvas.label(first.label(delay)) for delay in delays]
        is_crowded = len(names) * max(map(len, names)) > 36
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if is_crowded else {}
        grid[-1].set_xticks(range(len(names)), names, **slant)
        grid[-1].set_xlim(-0.4, len(names) - 0.6)
        figure.set_figheight(figure.get_figheight() + 0.4 * is_crowded)
    grid[-1].set_xlabel(_axis_name(first, "loss" if by_loss else "delay"))
    complete = set.intersection(*({entry.algorithm for entry in s.complete} for s in sections))
    keys = [
        (label + "*" * (algorithm not in complete), Line2D([], [], **_look(row)))
        for row, (algorithm, label) in enumerate(labels.items())
    ]
    _finish(figure, first, keys)
    return figure


def _draw_means(
    axes: Axes, placed: Sequence[tuple[float, Section]], algorithm: str, row: int
) -> None:
    points = [
        (place, found.mean, *found.errors)
        for place, section in placed
        for entry in section.entries
        if entry.algorithm == algorithm and (found := entry.objective)
    ]
    if points:
        places, means, *errors = zip(*points, strict=True)
        axes.errorbar(places, means, errors, capsize=2, elinewidth=0.7, **_look(row))


def _look(row: int) -> dict[str, Any]:
    return {
        "color": canvas.colour(row),
        "linestyle": _DASHES[row % len(_DASHES)],
        "linewidth": 1.2,
        "marker": _MARKERS[row % len(_MARKERS)],
        "markersize": 4,
        "markerfacecolor": "white" if row % 2 else canvas.colour(row),
    }


def _axis_name(section: Section, axis: str) -> str:
    return section.labels.get(axis, _AXIS_NAMES.get(axis, axis))


def _finish(figure: Figure, section: Section, keys: Sequence[tuple[str, Artist]]) -> None:
    name = section.labels.get("objective", "utility" if section.sense == "max" else "cost")
    for axes in figure.axes:
        axes.set_ylabel(name)
        canvas.objective_ticks(axes.yaxis)
    canvas.legend(figure, keys, key_length=2.8)
