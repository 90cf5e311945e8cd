"""The protocol. Everything is piggybacked, one hop per iteration, so nobody waits for it.

iteration 0    each agent tells its neighbours its edges, and chooses the clusters it will host
iteration 1    it asks each home for a link to the separators of those clusters
2, 4, 6, …     the homes send λ, and the terms of both sides add up to a bound
3, 5, 7, …     the hosts send back max-marginals, and the homes improve λ
"""

import math
import sys
from collections.abc import Generator, Iterable, Mapping, Sequence
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.clusters import cycles
from dlns_agents.lns.bounds.clusters.hosted import Cluster, HostedClusters
from dlns_agents.lns.bounds.descent import Descent
from dlns_agents.lns.bounds.dual import unary_of
from dlns_agents.lns.bounds.multipliers import Links, Multipliers
from dlns_agents.lns.bounds.tightening import Tightening
from dlns_agents.local.tables import Score, Tables
from dlns_agents.local.view import Array
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.traits import NO_BARRIER

_MOMENTUM = 0.9
_WINDOW = 20  # steps: with this much momentum, the bound falls in waves
_MAX_LINKS = math.comb(cycles.MAX_MEMBERS + 1, 2)  # of a cluster with pairs

Bodies = Mapping[int, Any]  # by neighbour
Request = tuple[int, int]  # a separator's highest address, and its number of cells


class ClusterBound(Tightening):
    traits = NO_BARRIER
    _outgoing: Bodies | None
    width = 3  # the number of clusters, their terms and the size of λ

    def __init__(
        self,
        agent: Agent,
        max_cells: float = cycles.MAX_CELLS,
        total_cells: float = cycles.TOTAL_CELLS,
        *,
        thrifty: bool = False,
    ) -> None:
        super().__init__(agent, thrifty=thrifty)
        self._descent = Descent(agent, "clusters", _WINDOW)
        self._in_vain = False  # at the root: whether no agent has a cluster
        self._sums: Sequence[float] = ()
        self._limits = max_cells, total_cells * agent.memory_share if agent.memory_share else 0.0
        self._start(agent.tables)

    def bodies(self) -> Sequence[Any] | None:
        return None if self._outgoing is None else [*map(self._outgoing.get, self.agent.neighbours)]

    def step(self, bodies: Bodies) -> Sequence[float]:
        self._sums = ()
        self._outgoing = self._hops.send(bodies)
        return self._sums

    def conclude(self, sums: Sequence[float], best: Score) -> Verdict:
        self._in_vain |= bool(sums) and not sums[0]
        if self._in_vain:
            return Verdict(note=True)
        return self._descent.judge(sums[1:], best)

    def obey(self, note: Any) -> None:
        if note is True:
            self._outgoing = None
            self._hops.close()
        elif pruned := self._descent.pruned_tables(note):
            self._start(pruned)

    def _start(self, tables: Tables) -> None:
        self._hops = self._protocol(tables)
        self._outgoing = next(self._hops)

    def _protocol(self, tables: Tables) -> Generator[Bodies, Bodies, None]:
        """Each yield is one hop: it gives the bodies to send, and gets those that came."""
        agent, me = self.agent, self.agent.address
        own_edges = cycles.edges_of(me, tables.factors)
        agent.compute(sum(factor.soft.size for factor in tables.factors if len(factor.scope) > 1))
        heard = yield dict.fromkeys(agent.neighbours, cycles.pack(own_edges))

        edges = {n: cycles.unpack(told) for n, told in heard.items()}
        edges[me] = own_edges
        chosen = cycles.choose(me, len(agent.domain), tables.factors, edges, *self._limits)
        del edges
        clusters = _clusters(tables, chosen)
        requests = _requests(clusters)
        heard = yield requests

        asked = {**heard, me: requests.get(me)}
        paired = {other for wanted in asked.values() for other, _ in wanted or ()}
        clusters = [_joined_to_its_pair(cluster, paired) for cluster in clusters]
        asked[me] = _requests(clusters).get(me)
        asked = {host: asked[host] for host in sorted(asked) if asked[host]}
        hosted, multipliers = (
            HostedClusters(clusters),
            _multipliers(me, unary_of(agent, tables), asked.values()),
        )
        cells_of = {host: sum(cells for _, cells in wanted) for host, wanted in asked.items()}
        # A λ is in two sums, which may be longer than the root's allowance for rounding assumes.
        roundoff = sys.float_info.epsilon * (float(multipliers.links.degrees.max()) + _MAX_LINKS)

        while True:
            sent = yield from _swap(me, multipliers.outgoing, cells_of, hosted.cells_at)
            peaks, shares = hosted.marginals(sent)
            del sent  # a paused generator would keep it, and these arrays are most of the memory
            agent.compute(hosted.checks)
            leftovers, size = multipliers.measure()
            self._sums = len(chosen), peaks + leftovers + roundoff * size, size
            multipliers.improve((yield from _swap(me, shares, hosted.cells_at, cells_of)))
            del shares


def _clusters(tables: Tables, chosen: Mapping[cycles.Scope, tuple[int, ...]]) -> list[Cluster]:
    """An owned factor is linked to its variables, and a chosen cluster to its pairs."""
    owned = {f.scope: f.table for f in tables.factors[: tables.owned] if len(f.scope) > 1}
    clusters = []
    for scope, shape in ({s: table.shape for s, table in owned.items()} | dict(chosen)).items():
        axes = range(len(scope))
        singles = combinations(axes, 1) if scope in owned else ()
        pairs = combinations(axes, 2) if scope in chosen else ()
        clusters.append(Cluster(scope, shape, owned.get(scope), (*singles, *pairs)))
    return clusters


def _joined_to_its_pair(cluster: Cluster, paired: set[int]) -> Cluster:
    """An edge's owner is its pair's home, and so knows whether any cluster holds that pair."""
    if len(cluster.scope) == 2 and cluster.scope[1] in paired:
        return cluster._replace(links=(*cluster.links, (0, 1)))
    return cluster


def _requests(clusters: Iterable[Cluster]) -> dict[int, list[Request]]:
    requests: dict[int, list[Request]] = {}
    for cluster in clusters:
        for scope, cells in cluster.separators():
            requests.setdefault(scope[0], []).append((scope[-1], cells))
    return requests


def _multipliers(me: int, own: Array, asked: Iterable[Sequence[Request]]) -> Multipliers:
    """For the separators at this home: its variable first, then the pairs that were asked for."""
    links = [request for wanted in asked for request in wanted]
    sizes = {me: len(own)} | dict(links)
    places = {other: place for place, other in enumerate(sizes)}
    unary = np.zeros(sum(sizes.values()))
    unary[: len(own)] = own
    layout = Links.of([*sizes.values()], [places[other] for other, _ in links])
    return Multipliers(unary, layout, _MOMENTUM, hard=True)


def _swap(
    me: int, flat: Array, cells_for: Mapping[int, int], senders: Iterable[int]
) -> Generator[Bodies, Bodies, Array]:
    """One hop: give each receiver its stretch of an array, and join what the senders gave."""
    ends = [*accumulate(cells_for.values())]
    parts = {n: flat[a:b].tobytes() for n, a, b in zip(cells_for, [0, *ends], ends, strict=False)}
    heard = yield parts
    return np.frombuffer(b"".join([parts[n] if n == me else heard[n] for n in senders]))
