"""The load against simulated time: by type, and of the busiest agents and links."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dlns_async.report import canvas
from dlns_async.report.graphs import SHADES
from dlns_async.run.recording import LoadOverTime

_BUSIEST_SHOWN = 8

Rates = Mapping[tuple[str, ...], NDArray[np.float64]]


def draw_load(load: LoadOverTime, colours: Mapping[str, str], *, narrow: bool = False) -> Figure:
    types, agents, links = (
        {name: sizes / load.width for name, sizes in load.bytes_by(by).items()}
        for by in ("type", "agent", "link")
    )
    edges = load.width * np.arange(len(next(iter(types.values()))) + 1, dtype=np.float64)
    heights = [0.35 + 0.16 * min(len(rates), _BUSIEST_SHOWN) for rates in (agents, links)]
    figure, ((top,), (middle,), (bottom,)) = canvas.panels(1, [2.6, *heights], narrow=narrow)

    below = np.zeros(len(edges) - 1)
    drawn: list[tuple[str, Artist]] = []
    for kind, colour in colours.items():
        if (rates := types.get((kind,))) is not None:
            area = top.stairs(below + rates, edges, baseline=below, fill=True, color=colour, lw=0)
            drawn.append((kind, area))
            below = below + rates
    top.set(ylabel="bytes a second", ylim=(0, 1.05 * below.max()))
    canvas.number_ticks(top.yaxis)
    _draw_busiest(middle, "the busiest senders", agents, edges)
    _draw_busiest(bottom, "the busiest links", links, edges)
    bottom.set(xlabel="simulated time", xlim=(0, edges[-1]))
    canvas.number_ticks(bottom.xaxis, seconds=True, bins=2 if narrow else 8)
    canvas.legend(figure, drawn[: len(canvas.COLOURS)])
    return figure


def _draw_busiest(axes: Axes, title: str, rates: Rates, edges: NDArray[np.float64]) -> None:
    names = sorted(rates, key=lambda name: -rates[name].sum())[:_BUSIEST_SHOWN]
    table = np.where((table := np.array([rates[name] for name in names])) > 0, table, np.nan)
    extent = 0, edges[-1], len(names) - 0.5, -0.5
    image = axes.imshow(table, SHADES, vmin=0, extent=extent, aspect="auto", interpolation="none")
    axes.hlines(np.arange(len(names)) + 0.5, 0, edges[-1], color="white", linewidth=1.2)
    labels = [canvas.label(" → ".join(name)) for name in names]
    axes.set_yticks(range(len(names)), labels, color=canvas.INK)
    axes.set(title=title, ylim=extent[2:])
    axes.tick_params(axis="y", length=0, labelsize=8)
    axes.spines["left"].set_visible(False)
    axes.grid(visible=False)
    assert isinstance(axes.figure, Figure)
    bar = axes.figure.colorbar(image, ax=axes, aspect=14, pad=0.01)
    bar.ax.spines[:].set_visible(False)
    canvas.number_ticks(bar.ax.yaxis, bins=3)
