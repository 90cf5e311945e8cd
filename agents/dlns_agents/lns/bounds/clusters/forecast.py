"""Whether the agents would find clusters, judged from a sample of them. It proves nothing."""

import heapq
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache

from dlns_agents.lns.bounds.clusters import cycles
from dlns_agents.local.view import LocalView

_SAMPLE = 50  # agents, or up to twice as many
_HUBS = 5


def coverage(views: Sequence[LocalView], max_cells: float = cycles.MAX_CELLS) -> float:
    """In how many clusters a pair of neighbours would lie, on average."""
    choose, pairs, ends = _chooser(views), 0, 0
    for view in _sample(views):
        pairs += sum(math.comb(len(scope), 2) for scope in choose(view, max_cells, math.inf))
        ends += len(view.neighbours)
    return 2 * pairs / max(ends, 1)


def binding_limit(views: Sequence[LocalView], max_cells: float, total_cells: float) -> str | None:
    """The name of a limit that leaves clusters out. The best linked agents meet one first."""
    choose = _chooser(views)
    hubs = heapq.nlargest(_HUBS, views, key=lambda view: len(view.neighbours))
    for view in (view for view in (*hubs, *_sample(views)) if view.neighbours):
        own = choose(view, max_cells, math.inf)
        if own != choose(view, max_cells, total_cells * view.memory_share):
            return "total_cells"
        if own != choose(view, math.inf, math.inf):
            return "max_cells"
    return None


def _sample(views: Sequence[LocalView]) -> Sequence[LocalView]:
    return views[:: max(len(views) // _SAMPLE, 1)]


def _chooser(views: Sequence[LocalView]) -> Callable[..., Collection[cycles.Scope]]:
    @cache
    def edges_of(address: int) -> cycles.Edges:
        return cycles.edges_of(address, views[address].factors)

    def choose(view: LocalView, *limits: float) -> Collection[cycles.Scope]:
        edges = {n: edges_of(n) for n in (view.address, *edges_of(view.address))}
        return cycles.choose(view.address, len(view.domain), view.factors, edges, *limits)

    return choose
