"""The constraint graph and the routed network, shaded by traffic."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from dlns_async.report import canvas
from dlns_async.report.layout import Points, layout
from dlns_async.report.traffic_map import Place, TrafficMap

MOST_LINKS = 20_000
MOST_NAMED = 40
_INK = 75  # points of line width, times the length of the lines in widths of the drawing
_PLOT = (560, 370)  # about the width and height of a single graph, in points
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8)])
MOST_VECTORS = 600  # more shapes than this are drawn as pixels, which keeps the file small
SHADES = LinearSegmentedColormap.from_list(
    "traffic", ["#c3d4e6", "#6ba3d6", canvas.BLUE, "#6b2f91", canvas.RED]
)


def caption(traffic: TrafficMap, area: str = "an agent's area is what it sent") -> str:
    text = f"A link's shade is the bytes sent over it, both ways; {area}."
    if any(not size for *_, size in traffic.links):
        text += " A dotted link carried nothing."
    if traffic.places:
        text += " Those that have a position stand at it."
    if len(traffic.links) > MOST_LINKS:
        text += f" Only the busiest {MOST_LINKS:,} of {len(traffic.links):,} links are drawn."
    return text


def draw_graphs(
    maps: Mapping[str, TrafficMap], *, narrow: bool = False, linear: bool = False
) -> Figure:
    """One problem under each of the named algorithms, on one scale."""
    first = next(iter(maps.values()))
    places = _places(first)
    loads = [size for traffic in maps.values() for *_, size in traffic.links if size] or [1]
    low, high = min(loads), max(loads)
    is_wide = high > 30 * low and not linear
    scale = LogNorm(low, high) if is_wide else Normalize(min(low, 0.8 * high), high)

    columns = 1 if narrow else min(len(maps), 4 if len(maps) in (4, 7, 8) or len(maps) > 9 else 3)
    rows = math.ceil(len(maps) / columns)
    if narrow:
        figure = canvas.new_figure(2.8 * rows + 0.6, canvas.PHONE)
    else:
        figure = canvas.new_figure(6 if columns == 1 else rows * min(3.6, 9 / columns))
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(maps))]
    for axes, (name, traffic) in zip(panels, maps.items(), strict=True):
        _draw(axes, traffic, places, scale, zoom=0.4 if narrow else 1 / columns)
        axes.set_title(canvas.label(name), loc="center")
    if any(size for traffic in maps.values() for *_, size in traffic.links):
        shades = ScalarMappable(scale, SHADES)
        side = "bottom" if narrow else "right"
        bar = figure.colorbar(shades, ax=panels, location=side, shrink=0.6, aspect=28, pad=0.03)
        bar.set_label("bytes on a link")
        bar.ax.spines[:].set_visible(False)
        canvas.number_ticks(bar.ax.xaxis if narrow else bar.ax.yaxis, bins=3 if narrow else 5)
    return figure


def draw_network(
    traffic: TrafficMap,
    residents: Mapping[str, int],
    gateway: str,
    crashed: Collection[str],
    *,
    narrow: bool = False,
) -> Figure:
    """With marks on the sites that are special. ``residents`` counts the agents at each."""
    points = _places(traffic).tolist()
    places = dict(zip(traffic.sent, points, strict=True))
    is_shared = max(residents.values(), default=0) > 1
    sent = {
        f"{site} ({residents.get(site, 0)})" if is_shared else site: size
        for site, size in traffic.sent.items()
    }
    labelled = TrafficMap(sent, traffic.links, points)
    figure = draw_graphs({"": labelled}, narrow=narrow, linear=True)  # so bottlenecks stand out
    size = np.clip(12_000 / len(places), 55, 130) * (0.5 if narrow else 1)
    marks: dict[str, tuple[Collection[str], dict[str, Any]]] = {
        "coordinator": (
            [gateway],
            {"s": 5 * size, "facecolor": "none", "edgecolor": canvas.ORANGE},
        ),
        "bare relay": (
            [node for node in places if node not in residents],
            {"s": size, "marker": "s", "facecolor": "white", "edgecolor": canvas.INK},
        ),
        "crashed": (
            [node for node in places if node in crashed],
            {"s": 1.6 * size, "marker": "X", "facecolor": canvas.RED, "edgecolor": "white"},
        ),
    }
    drawn: list[tuple[str, Artist]] = []
    for name, (nodes, style) in marks.items():
        if nodes:
            x, y = np.transpose([places[node] for node in nodes])
            width = 2 if name == "coordinator" else 0.8
            figure.axes[0].scatter(x, y, zorder=4, lw=width, **style)
            key: dict[str, Any] = {**style, "s": 70}
            drawn.append((name, figure.axes[0].scatter([], [], lw=width, **key)))
    canvas.legend(figure, drawn)
    return figure


def _places(traffic: TrafficMap) -> Points:
    if traffic.places:
        return np.array(traffic.places, dtype=np.float64)
    return layout(len(traffic.sent), [(a, b) for a, b, _ in traffic.links])


def _draw(axes: Axes, traffic: TrafficMap, places: Points, scale: Normalize, zoom: float) -> None:
    links = np.array(traffic.links, dtype=np.int64).reshape(-1, 3)
    links = links[np.argsort(links[:, 2], kind="stable")][-MOST_LINKS:]  # the busiest on top
    idle_links, links = links[links[:, 2] == 0], links[links[:, 2] > 0]
    shares = np.asarray(scale(np.maximum(links[:, 2], scale.vmin or 1)), dtype=np.float64)
    # The links share a fixed amount of ink. Once they are as thin as can be, the lighter ones fade.
    length = np.linalg.norm(places[links[:, 0]] - places[links[:, 1]], axis=1).sum()
    affordable = _INK * np.ptp(places, axis=0).max() / (length or 1)
    width = math.sqrt(zoom) * np.clip(affordable, 0.4, 2.2)
    faintest = min(1, affordable)
    lines = LineCollection(
        list(places[links[:, :2]]),
        colors=SHADES(shares, alpha=np.clip(faintest + shares**4, 0, 1)),
        linewidths=width * (0.5 + shares),
        rasterized=len(links) > MOST_VECTORS * zoom,
    )
    idle = LineCollection(
        list(places[idle_links[:, :2]]),
        color=canvas.GREY,
        linewidth=0.8,
        linestyle=":",
        rasterized=len(idle_links) > MOST_VECTORS * zoom,
    )
    axes.add_collection(idle)
    axes.add_collection(lines)

    sent = np.array(list(traffic.sent.values()), dtype=np.float64)
    usual = zoom * min(110, 7000 / len(sent))
    areas = usual * np.clip(sent / (sent.mean() or 1), 0.15, 12)
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=areas,
        color=canvas.INK,
        edgecolors="white",
        linewidths=min(1, usual / 30),
        zorder=3,
        rasterized=len(sent) > MOST_VECTORS * zoom,
    )
    if zoom == 1 and len(sent) <= MOST_NAMED:
        _name_nodes(axes, [*map(canvas.label, traffic.sent)], places, np.sqrt(areas) / 2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _name_nodes(axes: Axes, names: Sequence[str], places: Points, radii: Points) -> None:
    """Each name takes the side of its node on which it hides least. Sizes are in points."""
    on_page = places / ((np.ptp(places, axis=0) / _PLOT).max() or 1)
    centres, halves = list(on_page), [np.full(2, radius + 1) for radius in radii]
    for name, place, spot, radius in zip(names, places, on_page, radii, strict=True):
        half = np.array([canvas.text_width(name) / 2 + 1, 6])
        offsets = _SIDES * (half + radius + 4)
        apart = np.abs((spot + offsets)[:, None] - centres)
        overlaps = np.clip(half + halves - apart, 0, 2 * np.minimum(half, halves))
        offset = offsets[overlaps.prod(axis=2).sum(axis=1).argmin()]
        centres.append(spot + offset)
        halves.append(half)
        _write(axes, name, (*place,), (*offset,), va="center")


def name_node(axes: Axes, name: str, place: tuple[float, float], area: float) -> None:
    _write(axes, canvas.label(name), place, (0, math.sqrt(area) / 2 + 4))


def _write(axes: Axes, text: str, place: Place, offset: Place, va: str = "baseline") -> None:
    backing = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "linewidth": 0}
    axes.annotate(
        text, place, offset, textcoords="offset points", ha="center", va=va, bbox=backing, zorder=5
    )
