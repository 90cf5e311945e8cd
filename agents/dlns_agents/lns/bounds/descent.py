"""How the root steers the multipliers of the `dual` and `clusters` bounds.

Its note is True once the steps have stalled, False while they pay, or a cutoff. A penalty such as
1e20 makes λ so large that the ordinary entries are lost in rounding. But an entry so low that the
incumbent beats every assignment with it is in no optimum. So the agents forbid all entries below
the cutoff, which keeps the optimum as it is, and start again.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.stall import Stall
from dlns_agents.lns.sums.market import PRICING_STEPS
from dlns_agents.local.tables import Score, Tables
from dlns_agents.local.view import Factor, LocalView
from dlns_agents.protocols.ledger import Verdict

_HUGE = 1000  # times the cutoff: an entry that is worth starting again for


class Descent:
    def __init__(self, agent: Agent, method: str, window: int) -> None:
        self._agent = agent
        self._method = method
        self._cutoff = -math.inf  # the one that this agent's tables have
        # The rest is the root's.
        self._window, self._stall, self._steps = window, Stall(window), 0
        self._note: bool | float = False
        self._judged = -1
        self._start: float = 0  # the first iteration with the latest cutoff

    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        """For each iteration in turn. ``sums`` are the terms and the size of λ, or none."""
        component, bound = self._agent.component, math.inf
        self._judged += 1
        if sums:
            terms, size = sums
            bound = terms + 2 * component.roundoff * size  # for λ: the ledger allows for the tables
        if self._judged >= self._start:
            self._steer(bound, best)
        bound = min(bound, component.top)  # which λ = 0 proves
        return Verdict(bound=bound, method=self._method, note=self._note, max_plus=True)

    def pruned_tables(self, note: Any) -> Tables | None:
        """The tables to start again from, if the note is a new cutoff."""
        if not isinstance(note, float) or note == self._cutoff:
            return None
        agent = self._agent
        self._cutoff, self._start = note, agent.iteration
        factors = tuple(_pruned(factor, note) for factor in agent.factors)
        agent.compute(sum(factor.table.size for factor in agent.factors if factor.worst < note))
        return Tables(
            LocalView(agent.address, agent.name, agent.domain, None, factors, agent.neighbours)
        )

    def _steer(self, bound: float, best: Score) -> None:
        component, stall = self._agent.component, self._stall
        # An assignment is worth no more than one of its entries plus the ceiling.
        cutoff = 2 * (best.utility - component.ceiling - 2 * component.rounding(best.utility))
        if not best.violations and max(component.lowest, self._cutoff) < _HUGE * cutoff < 0:
            self._note, self._start = float(cutoff), math.inf
            self._stall = Stall(self._window)
        elif self._note is not True and bound < math.inf:
            self._steps += 1
            stall.add(self._steps, bound)
            lower = component.floor if best.violations else best.utility
            is_pricing = component.has_sums and self._judged < PRICING_STEPS
            self._note = stall.has_stalled(stall.least - lower) and not is_pricing


def _pruned(factor: Factor, cutoff: float) -> Factor:
    if factor.worst >= cutoff:
        return factor
    return Factor.of(factor.scope, [np.where(factor.table < cutoff, -np.inf, factor.table)])
