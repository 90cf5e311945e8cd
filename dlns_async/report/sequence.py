"""A sequence diagram of the first messages among a few agents."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.files.humanize import duration
from dlns_async.report import canvas
from dlns_transport import MessageRecord

MOST_ROWS = 30

_ROW = 0.24  # inches
_LONGEST_NAME = 13  # on a phone


def rows_of(messages: Sequence[MessageRecord]) -> list[list[MessageRecord]]:
    """What one agent sent to several at once shares a row."""
    broadcasts = groupby(messages, lambda m: (m.sent, m.sender, m.type, m.iteration))
    rows: list[list[MessageRecord]] = []
    for _, broadcast in broadcasts:
        rows.append([])
        for message in broadcast:
            if any(message.receiver == other.receiver for other in rows[-1]):
                rows.append([])
            rows[-1].append(message)
    return rows[:MOST_ROWS]


def draw_sequence(
    messages: Sequence[MessageRecord], colours: Mapping[str, str], *, narrow: bool = False
) -> Figure:
    rows = rows_of(messages)
    named = dict.fromkeys(name for row in rows for m in row for name in (m.sender, m.receiver))
    agents = sorted(named, key=lambda name: name != COORDINATOR_NAME)
    figure = canvas.new_figure(0.5 + _ROW * len(rows), canvas.PHONE if narrow else canvas.WIDTH)
    axes = figure.add_subplot()
    axes.vlines(range(len(agents)), -1, len(rows), color=canvas.GREY, linewidth=0.8)
    for number, row in enumerate(rows):
        _draw_row(axes, number, row, agents, colours.get(row[0].type, canvas.SOFT))
        if not narrow:
            place, text = axes.get_yaxis_transform(), _details(row)
            axes.text(1, number, text, transform=place, va="center", color=canvas.SOFT, size=8)
    labels = [canvas.label(agent) for agent in agents]
    is_crowded = max(map(len, labels)) > (_LONGEST_NAME if not narrow else 6)
    axes.set_xticks(range(len(agents)), labels, color=canvas.INK)
    if is_crowded:
        axes.set_xticklabels(labels, rotation=25, ha="left", rotation_mode="anchor")
    axes.set_yticks(range(len(rows)), [duration(row[0].sent) for row in rows], size=8)
    axes.set(xlim=(-0.2, len(agents) - 0.8), ylim=(len(rows) - 0.5, -1), ylabel="sent at")
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    return figure


def _draw_row(
    axes: Axes, number: int, row: Sequence[MessageRecord], agents: Sequence[str], colour: str
) -> None:
    start = agents.index(row[0].sender)
    ends = [agents.index(message.receiver) for message in row]
    for message, end in zip(row, ends, strict=True):
        tip = end - math.copysign(0.04, end - start)
        head = "x" if message.arrives == math.inf else ">" if end > start else "<"
        axes.plot([start, tip], [number] * 2, color=colour, linewidth=1.1)
        axes.plot(tip, number, head, color=canvas.RED if head == "x" else colour, markersize=5)
    axes.plot(start, number, "o", color=colour, markersize=4)
    is_rightward = max(ends) > start
    axes.annotate(
        canvas.label(row[0].type),
        (start, number),
        (5 if is_rightward else -5, 2.5),
        textcoords="offset points",
        ha="left" if is_rightward else "right",
        color=colour,
        size=7.5,
    )


def _details(row: Sequence[MessageRecord]) -> str:
    arrivals = sorted(message.arrives for message in row if message.arrives < math.inf)
    fate = f"there by {duration(arrivals[-1])}" if arrivals else "lost"
    return f"iteration {row[0].iteration:,}, {max(message.bytes for message in row):,} B, {fate}"
