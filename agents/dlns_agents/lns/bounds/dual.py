"""The `dual` bound: the agents improve their multipliers until that no longer pays.

The multipliers are piggybacked on the repair's messages, the terms add up on BOUNDS, and the root's
verdict to stop comes back with DESTROY. No step needs it or the tree, so nobody waits for them.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.multipliers import Multipliers, star
from dlns_agents.lns.marginals import SharedFactors, Totals
from dlns_agents.lns.parts import Bound, Repaired
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score
from dlns_agents.local.view import Array
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.traits import NO_BARRIER

_MOMENTUM = 0.7
_EAGER = 64  # iterations. Steps are half as frequent from here, and again at each doubling
_WINDOW = 10  # steps
_WORTHWHILE = 0.005  # of the gap


class DualBound(Bound):
    """A ``thrifty`` one sends each change of λ in a byte a value, and steps less often late on."""

    traits = NO_BARRIER

    def __init__(self, agent: Agent, *, thrifty: bool = False) -> None:
        super().__init__(agent)
        self._factors = agent.tables.derived(SharedFactors)
        count, size = self._factors.shape
        hard = agent.tables.hard_rows is not None  # only its own factors can cost it a value
        self._multipliers = Multipliers(unary_of(agent), star(size, count), _MOMENTUM, hard)
        self._is_thrifty = thrifty
        self._sent = np.zeros(count * size)  # λ as the neighbours have it
        self._totals: Totals | None = {} if thrifty else None
        self._rests = False  # in this iteration
        self._descent = Descent("dual", _WINDOW)

    def piggybacks(self) -> Sequence[Any] | None:
        if self._rests:
            return None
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
        multipliers = self._multipliers
        peaks, marginals = self._factors.marginals(
            multipliers.outgoing, piggybacks, self._sent, self._totals
        )
        self.agent.compute(self._factors.checks)
        leftovers, size = multipliers.measure(self._sent)
        multipliers.improve(marginals)
        return peaks + leftovers, size

    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        return self._descent.judge(sums, best, self.agent.component)

    def hear(self, note: Any) -> None:
        self._rests = bool(note)
        if note is None and self._is_thrifty:  # λ settles long before a deep tree can say so
            iteration = self.agent.iteration
            self._rests = bool(iteration % (1 << (iteration // _EAGER).bit_length()))


class Descent:
    """The root's view of the steps. They have stalled once a window of them gains too little."""

    def __init__(self, method: str, window: int) -> None:
        self._method = method
        self._least: deque[float] = deque(maxlen=window + 1)
        self._stalled = False

    def judge(self, sums: Sequence[float], best: Score, component: Component) -> Verdict:
        """``sums`` are the terms and the size of λ, if there was a step. The note means stop."""
        if not sums:
            return Verdict(note=self._stalled)
        terms, size = sums
        bound = terms + 2 * component.roundoff * size  # for λ: the ledger allows for the tables
        history = self._least
        history.append(min(bound, history[-1]) if history else bound)
        gap = history[-1] - (component.floor if best.violations else best.utility)
        if len(history) == history.maxlen and history[0] - history[-1] <= _WORTHWHILE * gap:
            self._stalled = True
        return Verdict(bound=bound, method=self._method, note=self._stalled)


def unary_of(agent: Agent) -> Array:
    tables = (factor.table for factor in agent.factors if len(factor.scope) == 1)
    return next(tables, np.zeros(len(agent.domain)))
