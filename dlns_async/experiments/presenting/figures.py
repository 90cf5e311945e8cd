"""The figures of one table of a comparison. An algorithm's colour follows its row."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlns_async.experiments.details import Detail, Point
from dlns_async.experiments.presenting import table
from dlns_async.experiments.presenting.aggregates import Entry, Section
from dlns_async.experiments.presenting.curves import Details, Score, mean_curve
from dlns_async.experiments.presenting.statistics import quality, tightness
from dlns_async.experiments.records import Setup
from dlns_async.report import canvas
from dlns_async.report.run_figures import type_colours
from dlns_async.report.traffic_map import TrafficMap


def draw_summary(section: Section, *, narrow: bool = False) -> Figure:
    names = [canvas.label(entry.label) for entry in section.entries]
    figure, (grid,) = canvas.panels(4, [0.8 + 0.27 * len(names)], narrow=narrow, share_y=True)
    panels = {
        "quality (higher is better)": table.QUALITY,
        "ratio (lower is better)": table.RATIO,
        "simulated time": table.TIME,
        "own messages": table.MESSAGES,
    }
    for axes, (title, column) in zip(grid, panels.items(), strict=True):
        found = {row: mean for row, e in enumerate(section.entries) if (mean := column.measure(e))}
        for row, mean in found.items():
            errors = np.reshape(mean.errors, (2, 1))
            axes.errorbar(mean.mean, row, xerr=errors, fmt="o", ms=5, color=canvas.colour(row))
        means = [mean.mean for mean in found.values()]
        if means and column is not table.QUALITY and 0 < 10 * min(means) < max(means):
            axes.set(xscale="log", xlim=(min(means) / 2, max(means) * 2))
        canvas.number_ticks(axes.xaxis, seconds=column is table.TIME, bins=3)
        if not means:
            axes.set_xticks([])
        axes.set(title=title, ylim=(len(names) - 0.4, -0.6))
        axes.set_yticks(range(len(names)), names, color=canvas.INK)
        axes.tick_params(axis="y", length=0)
    return figure


def scores(section: Section) -> dict[str, Score]:
    """Each is 1 at the best solution that any run found."""
    best = section.entries[0].best

    def solution(setup: Setup, point: Point) -> float | None:
        known = best.get(setup.instance_hash)
        return None if known is None else quality(point.objective, known)

    def bound(setup: Setup, point: Point) -> float | None:
        known = best.get(setup.instance_hash)
        return None if known is None else tightness(point.bound, known)

    return {"quality of the solution": solution, "tightness of the bound": bound}


def draw_convergence(section: Section, details: Details, *, narrow: bool = False) -> Figure:
    (quality_name, solution), (bound_name, bound) = scores(section).items()
    rows = [(quality_name, solution, "held_time")]
    if any(mean_curve(entry, details, "iteration", bound) for entry in section.entries):
        rows.append((bound_name, bound, "simulated_time"))
    figure, grid = canvas.panels(3, [2.7] * len(rows), narrow=narrow, share_y=True)
    for row, (name, score, clock) in zip(grid, rows, strict=True):
        for axes, axis in zip(row, ("iteration", clock, "messages"), strict=True):
            plot_curves(axes, section, details, axis, score)
            axes.set_ylabel(name)
    for axes, name in zip(grid[-1], canvas.AXES.values(), strict=True):
        axes.set_xlabel(name)
    algorithm_legend(figure, section)
    return figure


def plot_curves(axes: Axes, section: Section, details: Details, axis: str, score: Score) -> None:
    for row, entry in enumerate(section.entries):
        if curve := mean_curve(entry, details, axis, score):
            (line,) = axes.step(*curve, where="post", marker="o", markersize=4, markevery=[-1])
            line.set(color=canvas.colour(row), linestyle=canvas.dashes(row), zorder=3 - row / 100)
            axes.set_xscale("log")
    canvas.number_ticks(axes.xaxis, seconds=axis.endswith("time"))


def algorithm_legend(figure: Figure, section: Section) -> None:
    keys = [
        (entry.label, Line2D([], [], color=canvas.colour(row), linestyle=canvas.dashes(row)))
        for row, entry in enumerate(section.entries)
        if entry.results
    ]
    canvas.legend(figure, keys)


def draw_types(section: Section, details: Details, *, narrow: bool = False) -> Figure:
    totals: dict[str, defaultdict[str, np.ndarray]] = {}  # messages and bytes, by type
    for entry in section.entries:
        for detail in _details_of(entry, details):
            by_type = totals.setdefault(entry.algorithm, defaultdict(lambda: np.zeros(2)))
            for kind, amounts in detail.by_type.items():
                by_type[kind] += amounts
    kinds = {kind for by_type in totals.values() for kind in by_type}
    shares = {
        kind: np.array([t[kind] / np.maximum(sum(t.values()), 1) for t in totals.values()])
        for kind in kinds
    }
    colours = type_colours({kind: share[:, 1].sum() for kind, share in shares.items()})

    figure, (grid,) = canvas.panels(2, [1.2 + 0.27 * len(totals)], narrow=narrow, share_y=True)
    names = [canvas.label(section.label(algorithm)) for algorithm in totals]
    drawn: dict[str, Artist] = {}
    for unit, axes in enumerate(grid):
        left = np.zeros(len(totals))
        for number, (kind, colour) in enumerate(colours.items()):
            widths = shares[kind][:, unit]
            bars = axes.barh(range(len(totals)), widths, 0.68, left, color=colour)
            for bar in bars if len(canvas.COLOURS) <= number and colour != canvas.GREY else ():
                bar.set_alpha(0.45)
            drawn[kind] = bars[0]
            left = left + widths
        axes.set(title=("messages", "bytes")[unit], xlim=(0, 1), ylim=(len(totals) - 0.4, -0.6))
        axes.set_yticks(range(len(totals)), names, color=canvas.INK)
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
        axes.tick_params(axis="y", length=0)
        axes.grid(visible=False)
    canvas.legend(figure, [*drawn.items()])
    return figure


def draw_loads(section: Section, details: Details, *, narrow: bool = False) -> Figure:
    figure, ((left, right),) = canvas.panels(2, [3.2], narrow=narrow)
    maps = traffic_maps(section, details)
    for row, entry in enumerate(section.entries):
        look = {"color": canvas.colour(row), "linestyle": canvas.dashes(row), "linewidth": 1.7}
        counts: Counter[int] = Counter()
        for detail in _details_of(entry, details):
            counts.update(dict(detail.sizes))
        if sizes := sorted(counts):
            reached = np.cumsum([0, *(counts[size] for size in sizes)]) / counts.total()
            left.step([sizes[0], *sizes], reached, where="post", **look)
            left.set_xscale("log")
        if entry.algorithm in maps and any((sent := maps[entry.algorithm].sent).values()):
            right.stairs(sorted(sent.values(), reverse=True), baseline=None, **look)
            right.set_yscale("log")
    left.set(title="messages of this size or less", xlabel="bytes in a message")
    right.set(title="bytes sent by each agent", xlabel="agents, busiest first")
    left.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    for axis in (left.xaxis, right.xaxis, right.yaxis):
        canvas.number_ticks(axis, whole=True)
    algorithm_legend(figure, section)
    return figure


def mapped_runs(section: Section, details: Details) -> Sequence[Setup]:
    """The runs whose links were kept, all on one instance and seed."""
    setups = [record.setup for entry in section.entries for record in entry.results]
    kept = [setup for setup in setups if setup in details and details[setup].traffic_map]
    return [s for s in kept if (s.instance_hash, s.seed) == (kept[0].instance_hash, kept[0].seed)]


def traffic_maps(section: Section, details: Details) -> dict[str, TrafficMap]:
    runs = mapped_runs(section, details)
    return {setup.algorithm: found for setup in runs if (found := details[setup].traffic_map)}


def _details_of(entry: Entry, details: Details) -> Iterator[Detail]:
    return (details[record.setup] for record in entry.results if record.setup in details)
