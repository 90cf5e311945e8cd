"""The trees that the agents built, each drawn from its root down."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from dlns_async.report import canvas
from dlns_async.report.graphs import MOST_NAMED, MOST_VECTORS, name_node

Parents = Mapping[str, str | None]
Places = dict[str, tuple[float, int]]  # across, and the depth

MOST_BACK_EDGES = 300
_NAMES_ACROSS = 30
_BULGE = 0.25  # of a back edge, for each level that it spans


def tree_layout(parents: Parents) -> Places:
    """Leaves stand side by side, and a parent over the middle of its children."""
    children: defaultdict[str | None, list[str]] = defaultdict(list)
    for node, parent in parents.items():
        children[parent].append(node)
    depths: dict[str, int] = {}  # in depth-first order. A tree may be too deep for recursion.
    waiting = [(root, 0) for root in reversed(children[None])]
    while waiting:
        node, depth = waiting.pop()
        depths[node] = depth
        waiting += [(child, depth + 1) for child in reversed(children[node])]
    leaves = (node for node in depths if not children[node])
    across = {leaf: float(number) for number, leaf in enumerate(leaves)}
    for node in reversed(depths):
        if below := children[node]:
            across[node] = (across[below[0]] + across[below[-1]]) / 2
    return {node: (across[node], depth) for node, depth in depths.items()}


def draw_trees(
    trees: Mapping[str, Parents], constrained: Iterable[tuple[str, str]], *, narrow: bool = False
) -> Figure:
    """``constrained`` are the pairs of variables that share a constraint."""
    layouts = [tree_layout(parents) for parents in trees.values()]
    deepest = max((depth for places in layouts for _, depth in places.values()), default=0)
    figure, (row,) = canvas.panels(len(trees), [min(7, 1.4 + 0.42 * deepest)], narrow=narrow)
    for axes, (name, parents), places in zip(row, trees.items(), layouts, strict=True):
        room = _NAMES_ACROSS * (0.35 if narrow else 1 / len(trees))
        _draw(axes, parents, places, constrained, room)
        depth = max((depth for _, depth in places.values()), default=0)
        axes.set_title(f"{canvas.label(name)}, depth {depth:,}", loc="center")
    return figure


def _draw(
    axes: Axes,
    parents: Parents,
    places: Places,
    constrained: Iterable[tuple[str, str]],
    room: float,
) -> None:
    """``room`` is the number of leaves whose names fit side by side."""
    edges = [(node, up) for node in places if (up := parents[node]) is not None]
    is_large = len(places) > MOST_VECTORS
    lines = [[places[node], places[up]] for node, up in edges]
    width = 1.4 if len(places) <= MOST_NAMED else 0.6
    axes.add_collection(LineCollection(lines, color=canvas.BLUE, lw=width, rasterized=is_large))
    back_edges = [
        _arc(places[a], places[b])
        for a, b in constrained
        if a in places and b in places and parents[a] != b and parents[b] != a
    ]
    if len(back_edges) <= MOST_BACK_EDGES:
        arcs = PathCollection(back_edges, facecolor="none", edgecolor=canvas.GREY, zorder=0.9)
        arcs.set(linewidth=0.6, linestyle="--", transform=axes.transData)
        axes.add_collection(arcs)
    area = min(45, 3000 / max(1, len(places)))
    across, depths = ([place[axis] for place in places.values()] for axis in (0, 1))
    axes.scatter(across, depths, area, canvas.INK, linewidths=0, zorder=3, rasterized=is_large)
    is_named = len(places) <= MOST_NAMED and max(across, default=0) < room
    for node, place in places.items() if is_named else ():
        name_node(axes, node, place, area)
    axes.set_ylim(max(depths, default=0) + 0.4, -0.7)
    axes.set_axis_off()


def _arc(start: tuple[float, int], end: tuple[float, int]) -> Path:
    """Bent, or it would hide behind the branch that it spans."""
    (x, y), (other_x, other_y) = start, end
    middle = (x + other_x) / 2 + _BULGE * abs(y - other_y) ** 0.5, (y + other_y) / 2 + _BULGE
    return Path([start, middle, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
