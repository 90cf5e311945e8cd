"""What one worker is told of the problem: its own agents' views, and who their neighbours are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlns_agents.local.sums import HostedSum, Membership
from dlns_agents.local.view import Array, Factor, LocalView
from dlns_agents.messages import COORDINATOR
from dlns_async.cluster.wire import HUB


class Job(NamedTuple):
    """Equal tables travel once: a factor holds their positions in ``tables``."""

    agents: Sequence[tuple[Any, ...]]
    factors: Sequence[tuple[Any, ...]]
    tables: Sequence[Array]
    names: Mapping[int, str]
    owners: Mapping[int, str]
    homes: Mapping[int, int]  # the nodes of those that run elsewhere

    @classmethod
    def of(
        cls,
        views: Sequence[LocalView],
        names: Mapping[int, str],
        owners: Mapping[int, str],
        homes: Mapping[int, int],
    ) -> "Job":
        factors, tables = _Pool(), _Pool()
        agents = [
            (
                v.address,
                v.domain,
                v.initial,
                [*map(factors.position, v.factors)],
                v.memberships,
                [*map(_plain_sum, v.sums)],
                v.neighbours,
                v.refining,
                v.memory_share,
                v.enclosed,
            )
            for v in views
        ]
        flat = [
            tuple([tables.position(x)] if isinstance(x, np.ndarray) else x for x in factor[1:])
            for factor in factors.items
        ]
        own = {view.address for view in views}
        away = {n: homes[n] for v in views for n in v.neighbours if n not in own}
        away[COORDINATOR] = HUB
        return cls(
            agents,
            [(factor.scope, fields) for factor, fields in zip(factors.items, flat, strict=True)],
            tables.items,
            {address: names[address] for address in (*own, *away)},
            {address: owners[address] for address in (*own, *away)},
            away,
        )

    def views(self) -> list[LocalView]:
        factors = [
            Factor._make([scope, *(self.tables[x[0]] if type(x) is tuple else x for x in fields)])
            for scope, fields in self.factors
        ]
        views = [
            LocalView(
                address, self.names[address], domain, initial, tuple(factors[i] for i in own), *rest
            )
            for address, domain, initial, own, _, _, *rest in self.agents
        ]
        return [
            replace(
                view, memberships=tuple(map(Membership._make, joined)), sums=tuple(map(_sum, sums))
            )
            for view, (_, _, _, _, joined, sums, *_) in zip(views, self.agents, strict=True)
        ]


def _plain_sum(constraint: HostedSum) -> tuple[Any, ...]:
    """Totals that no array of the wire can hold go as a list."""
    totals: Any = constraint.totals
    is_long = totals is not None and totals.dtype == object
    return constraint._replace(totals=totals.tolist() if is_long else totals)


def _sum(fields: Sequence[Any]) -> HostedSum:
    constraint = HostedSum._make(fields)
    totals: Any = constraint.totals
    return constraint._replace(totals=np.array(totals, object) if type(totals) is tuple else totals)


class _Pool:
    def __init__(self) -> None:
        self.items: list[Any] = []
        self._positions: dict[int, int] = {}

    def position(self, item: Any) -> int:
        position = self._positions.setdefault(id(item), len(self.items))
        if position == len(self.items):
            self.items.append(item)
        return position
