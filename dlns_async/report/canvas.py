"""The look of every figure, and saving one. No pyplot, so the user's own figures are untouched."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rcParams, style, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dlns_async.files.humanize import compact, duration, in_full, one_line
from dlns_async.files.output import atomic_write

INK, SOFT, LINE, GREY = "#1d2733", "#5b6878", "#e2e7ee", "#aab4c0"
BLUE, ORANGE, RED = "#1f63b8", "#e2711d", "#d1284f"
COLOURS = (
    *(BLUE, ORANGE, "#1a9e77", "#c9366b", "#7a56c2", "#3bb3d6"),
    *("#c7a008", "#8a5a3c", "#e58bc4", "#7fae2b", "#39434f"),
)
WIDTH = 10.0  # inches
COLUMN = 3.3  # of a paper set in two
PHONE = 3.8
AXES = {
    "iteration": "iterations",
    "simulated_time": "simulated time",
    "messages": "own messages",
}

_LONGEST_LABEL = 32
_LEGEND_ROW = 0.2  # inches
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name with dollar signs is no formula
    "svg.fonttype": "none",
    "svg.hashsalt": "dlns",
    "pdf.fonttype": 42,  # publishers refuse type 3
    "savefig.dpi": 180,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "axes.labelcolor": SOFT,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": LINE,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.7,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.4,
    "figure.constrained_layout.wspace": 0.05,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": SOFT for axis in "xy"},
    **{f"{axis}tick.labelsize": 8.5 for axis in "xy"},
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are both built and saved inside this."""
    with style.context(["default", _STYLE]):
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    columns: int, heights: Sequence[float], *, narrow: bool, share_y: bool = False
) -> tuple[Figure, list[list[Axes]]]:
    """Rows of these heights. On a narrow figure, the columns go one under the other."""
    rows = len(heights)
    if narrow:
        stacked = [min(height, 0.7 * height + 0.4) for height in heights] * columns
        figure = new_figure(sum(stacked) + 0.3 * len(stacked), PHONE)
        grid = figure.subplots(len(stacked), height_ratios=stacked, squeeze=False)
        grid = grid.reshape(columns, rows).T
    else:
        figure = new_figure(sum(heights))
        grid = figure.subplots(rows, columns, height_ratios=heights, squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        if share_y and column:
            axes.sharey(grid[row, 0])
            axes.tick_params(labelleft=narrow)
            axes.yaxis.label.set_visible(narrow)
        if row < rows - 1:
            axes.sharex(grid[-1, column])
            axes.tick_params(labelbottom=False)
    return figure, [list(row) for row in grid]


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def dashes(number: int) -> Any:
    """What tells lines apart once the colours have run out."""
    return ("-", "--", ":", "-.")[number // len(COLOURS) % 4]


def label(text: str) -> str:
    """A user's name for something, cut in the middle if it would crowd out the plot."""
    text, half = one_line(text), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def legend(figure: Figure, entries: Sequence[tuple[str, Artist]], key_length: float = 1.4) -> None:
    """Above the plots. The figure grows if it takes more than one row."""
    if not entries:
        return
    names = [label(name) for name, _ in entries]
    around = key_length + rcParams["legend.handletextpad"] + rcParams["legend.columnspacing"]
    widths = [text_width(name) + around * rcParams["font.size"] for name in names]
    for rows in range(1, len(names) + 1):
        columns = np.array_split(widths, math.ceil(len(names) / rows))
        if sum(map(max, columns)) <= 72 * figure.get_figwidth():
            break
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * (rows - 1))
    box = figure.legend(
        [handle for _, handle in entries],
        ["-"] * len(names),
        loc="outside upper left",
        ncols=len(columns),
        handlelength=key_length,
    )
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)  # given directly, a name that starts with _ may be dropped


def text_width(text: str) -> float:
    """In points."""
    with warnings.catch_warnings(action="ignore"):  # drawing it will tell of a missing glyph
        width, _, _ = text_to_path.get_text_width_height_descent(text, FontProperties(), False)
    return width


def number_ticks(axis: Axis, *, seconds: bool = False, whole: bool = False, bins: int = 5) -> None:
    """Call it once the data is in: how a logarithmic axis is marked depends on its range."""
    show = duration if seconds else compact
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: show(value)))
    axis.set_minor_formatter(ticker.NullFormatter())
    if axis.get_scale() == "linear":
        steps = [1, 2, 5, 10]
        axis.set_major_locator(
            ticker.MaxNLocator(bins, integer=whole, steps=steps, min_n_ticks=2 - whole)
        )
    elif axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high < 5 * low:
            axis.set_major_locator(ticker.MaxNLocator(3, integer=whole))
        else:
            within = (1, 3) if high < 100 * low else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=within, numticks=bins + 1))
        axis.set_minor_locator(ticker.NullLocator())


def objective_ticks(axis: Axis) -> None:
    """With every digit, since objectives may differ only in their last."""
    if 1e-3 < max(map(abs, axis.get_view_interval())) < 1e12:
        axis.set_major_formatter(lambda value, _: in_full(round(value, 12) + 0))


def save(figure: Figure, path: Path) -> Path:
    """Returns the name that it got: another, if the file was locked."""
    data = _rendered(figure, path.suffix.lower().removeprefix("."))
    names: list[Path] = []
    with atomic_write(path, saved=names.append) as file:
        file.write(data)
    return names[0]


def inline_svg(figure: Figure, prefix: str) -> str:
    """The figure as an element of a page, whose identifiers all start with the prefix."""
    text = _rendered(figure, "svg").decode()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], flags=re.DOTALL)
    # Within tags only: a label may hold the same words.
    return re.sub(
        r"<[^>]*>", lambda t: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", t[0]), text
    )


def _rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        if kind == "svg":  # its text is drawn by the viewer, who has more fonts
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()
