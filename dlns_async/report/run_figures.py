"""The figures of one run."""

import itertools

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dlns_agents.messages import OBSERVE
from dlns_async.files.humanize import compact
from dlns_async.report import canvas
from dlns_async.report.traffic_map import TrafficMap
from dlns_async.run.result import Result
from dlns_transport import Traffic

MOST_TYPES = 60

_BUSIEST_SHOWN = 12
_MOST_STEPS = 1000
_SIZE_BINS = 48
_LOWEST_BAR = 0.1  # of a row, so that one message among a million shows

Values = NDArray[np.float64]
Columns = dict[str, Values]


def draw_bounds(result: Result, *, narrow: bool = False) -> Figure:
    if not result.trace:
        figure = canvas.new_figure(0.6, canvas.PHONE if narrow else canvas.WIDTH)
        figure.text(0.5, 0.5, "The run ended before its first iteration.", ha="center")
        return figure
    trace = _columns(result)
    has_bounds = np.isfinite([trace["lower_bound"], trace["upper_bound"]]).any()
    has_violations = trace["violations"].any()
    heights = [3.4] * bool(has_bounds or not has_violations) + [1.8] * bool(has_violations)
    changes = [epoch.start for epoch in result.epochs[1:]]
    shown = {"simulated_time": canvas.AXES["simulated_time"]} if changes else canvas.AXES
    figure, grid = canvas.panels(len(shown), heights, narrow=narrow, share_y=True)
    drawn: list[tuple[str, Artist]] = []
    for column, (axis, name) in zip(zip(*grid, strict=True), shown.items(), strict=True):
        known = trace["own_messages" if axis == "messages" else axis]
        held = trace["held_time"] if axis == "simulated_time" else known
        if has_bounds:
            drawn = _draw_bounds(column[0], held, known, trace, result.sense, bool(changes))
            column[0].set_ylabel("utility" if result.sense == "max" else "cost")
        if has_violations:
            _step(column[-1], held, trace["violations"], canvas.COLOURS[3])
            column[-1].set_ylabel("violations")
        if changes:
            marks = [_mark_changes(axes, changes) for axes in column]
            drawn.append(("the problem changes", marks[0]))
        column[-1].set_xlabel(name)
        column[-1].set_xlim(left=0)
        is_time = axis == "simulated_time"
        bins = 10 if changes and not narrow else 4
        canvas.number_ticks(column[-1].xaxis, seconds=is_time, whole=not is_time, bins=bins)
    if has_bounds:
        _scale_objective(grid[0][0], trace)
    if has_violations:
        grid[-1][0].set_ylim(0, None)
        canvas.number_ticks(grid[-1][0].yaxis, whole=True)
    canvas.legend(figure, drawn)
    return figure


def _columns(result: Result) -> Columns:
    """A missing figure is NaN. Of a long trace, the start is kept whole and the rest is sampled."""
    rows = result.trace
    if len(rows) > _MOST_STEPS:
        rest = np.linspace(_MOST_STEPS // 5, len(rows) - 1, _MOST_STEPS).round().astype(int)
        # Both rows at a change stay, or one problem's bound would be drawn over the next.
        firsts = np.flatnonzero(np.diff([row.epoch for row in rows])) + 1
        kept = {*range(_MOST_STEPS // 5), *rest, *firsts, *(firsts - 1)}
        rows = [rows[number] for number in sorted(kept)]
    axes = ("iteration", "simulated_time", "held_time", "own_messages")
    names = (*axes, "lower_bound", "upper_bound", "paper_estimate", "current", "violations")
    return {name: np.array([getattr(row, name) for row in rows], np.float64) for name in names}


def _draw_bounds(
    axes: Axes, held: Values, known: Values, trace: Columns, sense: str, has_changes: bool
) -> list[tuple[str, Artist]]:
    """A solution counts from when the agents held it, and a bound from when it was known."""
    found, proved = ("lower", "upper") if sense == "max" else ("upper", "lower")
    solution = "the solution held" if has_changes else "best solution"
    lines = {
        f"{solution} ({found} bound)": (held, f"{found}_bound", canvas.BLUE, "-"),
        f"proved {proved} bound": (known, f"{proved}_bound", canvas.ORANGE, "-"),
        "equation 3 (no guarantee)": (known, "paper_estimate", canvas.SOFT, ":"),
    }
    drawn = [
        (name, _step(axes, places, trace[column], colour, dashes))
        for name, (places, column, colour, dashes) in lines.items()
        if np.isfinite(trace[column]).any()
    ]
    if not np.array_equal(trace["current"], trace[f"{found}_bound"], equal_nan=True):
        (line,) = axes.step(
            held, trace["current"], where="post", color=canvas.GREY, lw=0.7, zorder=1.5
        )
        drawn.append(("each iteration's solution", line))
    lower, upper = trace["lower_bound"], trace["upper_bound"]
    axes.fill_between(known, lower, upper, step="post", color=canvas.BLUE, alpha=0.07, linewidth=0)
    return drawn


def _mark_changes(axes: Axes, times: list[float]) -> Artist:
    across = axes.get_xaxis_transform()
    return axes.vlines(times, 0, 1, canvas.SOFT, "--", linewidth=0.8, transform=across, zorder=1)


def _step(axes: Axes, x: Values, y: Values, colour: str, dashes: str = "-") -> Artist:
    # The dot shows a line that has only its last point, as an exact algorithm's does.
    (line,) = axes.step(x, y, where="post", marker="o", markersize=4, markevery=[-1])
    line.set(color=colour, linestyle=dashes, clip_on=False, in_layout=False)
    return line


def _scale_objective(axes: Axes, trace: Columns) -> None:
    values = np.concatenate([trace["lower_bound"], trace["upper_bound"]])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    last = np.abs(np.nan_to_num([trace["lower_bound"][-1], trace["upper_bound"][-1]])).max()
    if last and sizes.max() > 50 * last:  # a bad start would flatten all that follows it
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(last)))
        axes.autoscale(axis="y")
    canvas.objective_ticks(axes.yaxis)


def type_colours(bytes_by_type: dict[str, float]) -> dict[str, str]:
    """The heaviest type first, and watching last."""
    own = sorted(bytes_by_type.keys() - {OBSERVE}, key=lambda kind: (-bytes_by_type[kind], kind))
    colours = {kind: canvas.colour(number) for number, kind in enumerate(own)}
    return colours | ({OBSERVE: canvas.GREY} if OBSERVE in bytes_by_type else {})


def colours_of(traffic: Traffic) -> dict[str, str]:
    return type_colours({kind: tally.bytes for kind, tally in traffic.by_type.items()})


def draw_types(traffic: Traffic, *, narrow: bool = False) -> Figure:
    colours = colours_of(traffic)
    height = 0.6 + 0.25 * min(len(colours), MOST_TYPES)
    figure, (row,) = canvas.panels(2, [height], narrow=narrow, share_y=True)
    for axes, unit in zip(row, ("count", "bytes"), strict=True):
        amounts = {kind: getattr(traffic.by_type[kind], unit) for kind in colours}
        _ranking(axes, amounts, [*colours.values()], "messages" if unit == "count" else "bytes")
    return figure


def draw_sizes(traffic: Traffic, *, narrow: bool = False) -> Figure:
    """A histogram for each type, on a row and a scale of its own, so that a rare one shows too."""
    colours = dict(itertools.islice(colours_of(traffic).items(), MOST_TYPES))
    figure, ((axes,),) = canvas.panels(1, [0.6 + 0.36 * len(colours)], narrow=False)
    figure.set_figwidth(canvas.PHONE if narrow else canvas.WIDTH)
    sizes = [size for counts in traffic.sizes.values() for size in counts] or [1]
    edges = np.unique(np.geomspace(min(sizes), max(sizes) + 1, _SIZE_BINS).round()) - 0.5
    for row, (kind, colour) in enumerate(colours.items()):
        counts = traffic.sizes[kind]
        heights, _ = np.histogram([*counts], edges, weights=[*counts.values()])
        used = heights > 0
        heights = np.maximum(0.8 * heights[used] / heights.max(), _LOWEST_BAR)
        shape = edges[:-1][used], heights, np.diff(edges)[used], -row - 0.4
        axes.bar(*shape, align="edge", color=colour, edgecolor="white", linewidth=0.4)
        axes.axhline(-row - 0.4, color=canvas.LINE, linewidth=0.6, zorder=0.5)
        least, most = f"{min(counts):,}", f"{max(counts):,}"
        extent = least if least == most else f"{least} to {most}"
        place = axes.get_yaxis_transform()
        axes.text(1.01, -row, extent, transform=place, va="center", color=canvas.SOFT, size=8.5)
    axes.set(xscale="log", xlabel="bytes in a message", ylim=(0.5 - max(len(colours), 1), 0.5))
    axes.set_yticks(-np.arange(len(colours)), [*map(canvas.label, colours)], color=canvas.INK)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="y", visible=False)
    canvas.number_ticks(axes.xaxis, whole=True)
    return figure


def draw_agents(mapped: TrafficMap, *, narrow: bool = False) -> Figure:
    busiest = dict(sorted(mapped.sent.items(), key=lambda item: -item[1])[:_BUSIEST_SHOWN])
    figure, ((left, right),) = canvas.panels(2, [3.1], narrow=narrow)
    _ranking(left, busiest, [canvas.BLUE], "bytes sent by the busiest")
    ordered = sorted(mapped.sent.values(), reverse=True)
    right.stairs(ordered, fill=True, color=canvas.BLUE, alpha=0.8, linewidth=0)
    right.set(title="bytes sent by each agent", xlabel="agents, busiest first")
    right.set_xlim(0, len(ordered))
    canvas.number_ticks(right.xaxis, whole=True)
    canvas.number_ticks(right.yaxis, whole=True)
    return figure


def _ranking(axes: Axes, amounts: dict[str, int], colours: list[str], title: str) -> None:
    bars = axes.barh(range(len(amounts)), [*amounts.values()], 0.68, color=colours)
    axes.bar_label(bars, [*map(compact, amounts.values())], padding=4, color=canvas.SOFT, size=8.5)
    axes.set_yticks(range(len(amounts)), [*map(canvas.label, amounts)], color=canvas.INK)
    axes.set(title=title, xticks=[], ylim=(max(len(amounts), 1) - 0.4, -0.6))
    axes.margins(x=0.2)
    axes.tick_params(length=0)
    axes.spines["bottom"].set_visible(False)
    axes.grid(visible=False)
