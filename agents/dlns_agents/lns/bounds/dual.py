"""The `dual` bound: the agents improve their multipliers until that no longer pays.

The multipliers are piggybacked on the repair's messages, the terms add up on BOUNDS, and the root's
verdict to stop comes back with DESTROY. No step needs it or the tree, so nobody waits for them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.descent import Descent
from dlns_agents.lns.bounds.multipliers import Multipliers, star
from dlns_agents.lns.marginals import SharedFactors, Totals
from dlns_agents.lns.parts import Bound, Repaired
from dlns_agents.lns.sums.market import market_of
from dlns_agents.local.tables import Score, Tables
from dlns_agents.local.view import Array
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.traits import Traits

_MOMENTUM = 0.7
_EAGER = 64  # iterations. Steps are half as frequent from here, and again at each doubling
_HUGE = 1000
_WINDOW = 10  # steps


class DualBound(Bound):
    """A ``thrifty`` one sends each change of λ in a byte a value, and steps less often late on."""

    traits = Traits(barrier=False, sums=True)
    _sent: Array  # λ as the neighbours have it

    def __init__(self, agent: Agent, *, thrifty: bool = False) -> None:
        super().__init__(agent)
        self._is_thrifty = thrifty
        self._rests = False  # in this iteration
        self._descent = Descent(agent, "dual", _WINDOW)
        self._market = agent.tables.derived(market_of)
        self._start(agent.tables)

    def piggybacks(self) -> Sequence[Any] | None:
        if self._rests:
            return None
        if not self._factors.shape[0]:
            return [b""] * len(self.agent.neighbours)
        own = self._multipliers.outgoing
        if self._is_thrifty:
            bodies, self._sent = self._factors.pack_change(own, self._sent)
        else:
            bodies, self._sent = self._factors.pack(own, exact=True), own
        return bodies

    async def share(
        self, piggybacks: Mapping[int, Any], repaired: Repaired | None
    ) -> Sequence[float]:
        if self._rests:
            return ()
        multipliers, market = self._multipliers, self._market
        peaks, (leftovers, size) = 0.0, multipliers.measure(self._sent, market.charges)
        if self._factors.shape[0]:
            peaks, marginals = self._factors.marginals(
                multipliers.outgoing, piggybacks, self._sent, self._totals
            )
            self.agent.compute(self._factors.checks)
            multipliers.improve(marginals, market.charges)
            if market.is_open:
                market.worths = multipliers.worths
        return peaks + leftovers + market.term, size + market.size

    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        return self._descent.judge(sums, best)

    def hear(self, note: Any) -> None:
        if pruned := self._descent.pruned_tables(note):
            self._start(pruned)
        self._rests = note is True
        if note is None and self._is_thrifty:  # λ settles long before a deep tree can say so
            iteration = self.agent.iteration
            self._rests = bool(iteration % (1 << (iteration // _EAGER).bit_length()))

    def _start(self, tables: Tables) -> None:
        self._factors = tables.derived(SharedFactors)
        count, size = self._factors.shape
        hard = tables.hard_rows is not None  # only its own factors can cost it a value
        unary = unary_of(self.agent, tables)
        self._multipliers = Multipliers(unary, star(size, count), _MOMENTUM, hard)
        self._sent = np.zeros(count * size)
        self._totals: Totals | None = {} if self._is_thrifty else None


def unary_of(agent: Agent, tables: Tables | None = None) -> Array:
    """Its unary table. A penalty far past all that the other tables could make up for is cut short.

    Raising an entry keeps any bound sound, and this one keeps λ small enough to be precise.
    """
    factors = (tables or agent.tables).factors
    unary = next((factor for factor in factors if len(factor.scope) == 1), None)
    if unary is None:
        return np.zeros(len(agent.domain))
    shared = [factor for factor in factors if factor is not unary]
    depth = 2 * sum(factor.spread if factor.hard is None else math.inf for factor in shared)
    if agent.hosts() or not 0 < _HUGE * depth < unary.spread:
        return unary.table
    raised: Array = np.maximum(unary.table, unary.best - depth)
    return np.where(unary.table > -np.inf, raised, -np.inf)
