"""Whether the agents would find clusters, judged from a sample of them. It proves nothing."""

import math
from collections.abc import Sequence
from functools import cache

from dlns_agents.lns.bounds.clusters import cycles
from dlns_agents.local.view import LocalView

_SAMPLE = 50  # agents, or up to twice as many


def coverage(views: Sequence[LocalView], max_cells: float = cycles.MAX_CELLS) -> float:
    """In how many clusters a pair of neighbours would lie, on average."""

    @cache
    def edges_of(address: int) -> cycles.Edges:
        return cycles.edges_of(address, views[address].factors)

    pairs = ends = 0
    for view in views[:: max(len(views) // _SAMPLE, 1)]:
        edges = {n: edges_of(n) for n in (view.address, *edges_of(view.address))}
        chosen = cycles.choose(view.address, len(view.domain), view.factors, edges, max_cells)
        pairs += sum(math.comb(len(scope), 2) for scope in chosen)
        ends += len(view.neighbours)
    return 2 * pairs / max(ends, 1)
