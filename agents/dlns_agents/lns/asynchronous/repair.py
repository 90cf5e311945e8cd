"""The repair phase: the reinforced repair of `dlns`, on whatever each neighbour last said.

A neighbour outside the cycle, or taken for dead, counts as fixed at the value that it holds. The
last steps of a cycle are best responses to the neighbours' candidates.
"""

import math
from functools import lru_cache

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.cycles import Cycle
from dlns_agents.lns.asynchronous.incumbent import Incumbent
from dlns_agents.lns.asynchronous.links import CYCLE, PRICE, Links
from dlns_agents.lns.asynchronous.responses import best_values, respond, worth
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.lns.repairs.beliefs import Beliefs, deviation_of, feedbacks, noise_of
from dlns_agents.local.view import Array

_RESPONSES = 3  # at least, and the last so many make no move for nothing
_ANCHOR = 2.0  # over the cycle's length, the held value's bonus: a share of the factors' deviation
_CROWDED = 12  # neighbours
_LARGEST_STEP = 0.92  # larger than in rounds, since stale UTIL damps the beliefs too
_TIE_BREAK = 1e-3  # of the finest step
_PRICE = 2  # of a violation: times the most that any agent could gain by it
_UNARY = 8  # times that, for a unary constraint, whose price does not rise
_RISE, _MEMORY = 0.5, 0.98  # of that price, while a constraint stays violated


def _feedbacks(cycle: Cycle, neighbours: int) -> list[float]:
    """One for each step that passes UTIL."""
    rising = [*feedbacks(cycle.length - max(_RESPONSES, cycle.length // 6))]
    if not cycle.is_opening or neighbours < _CROWDED:
        return rising
    # On a slow uplink a crowded agent is heard late, so it makes up its mind in half the time.
    return [rising[min(2 * step + 1, len(rising) - 1)] for step in range(len(rising))]


class Repair:
    """For one cycle on one problem."""

    def __init__(self, agent: Agent, links: Links, cycle: Cycle, incumbent: Incumbent) -> None:
        self._agent, self._links, self._cycle = agent, links, cycle
        self._switching_cost = incumbent.switching_cost
        self._is_anchored = incumbent.is_favoured(cycle)
        self.candidate = agent.value
        self._is_active = cycle.destroys and bool(agent.neighbours)
        if not self._is_active:
            return
        tables = agent.tables
        self._factors = tables.derived(SharedFactors)
        self._feedbacks = _feedbacks(cycle, len(links.to))
        self._utils = {address: link.flat() for address, link in links.to.items()}
        self._candidates = {n: link.value for n, link in links.to.items()}
        self._is_hard = tables.hard_rows is not None
        self._gain = math.fsum(factor.spread for factor in tables.factors) + self._switching_cost
        self._shared = [side for side in tables.sides if side.others]
        self._worsts = np.array(
            [[-np.inf if f.hard is None else f.worst] for f in tables.factors if len(f.scope) > 1]
        )
        self._markups = np.ones_like(self._worsts)
        self._has_hard_unary = any(f.hard is not None for f in tables.factors if len(f.scope) == 1)
        self._bias, self._price = self._draw_bias(), self._current_price()
        self._beliefs = Beliefs(tables, self._bias, _UNARY * self._price, _LARGEST_STEP)
        self._pinned = lru_cache(2 * len(links.to))(self._factors.pinned)
        self._has_spoken = False

    def step(self) -> None:
        place = self._links.step - self._cycle.start
        if not self._is_active or place < 0:
            self.candidate = self._agent.value
            return
        self._listen()
        if place <= len(self._feedbacks) or not self._has_spoken:
            if self._has_spoken:
                feedback = self._feedbacks[min(place, len(self._feedbacks)) - 1]
                floors = self._floors()
                self._beliefs.update(self._utils, feedback, floors)
                self._agent.compute(self._factors.checks)
            self._has_spoken = True
            self.candidate = int(self._beliefs.belief.argmax())
        else:
            agent = self._agent
            broken, utilities = worth(agent, self._candidates)
            utilities[agent.value] += self._switching_cost
            best = best_values(broken, utilities)
            sideways = self._cycle.reach is None and self._links.step < self._cycle.end - _RESPONSES
            self.candidate = respond(agent, self.candidate, best, sideways)

    def utils(self) -> list[bytes] | None:
        place = self._links.step - self._cycle.start
        if not self._is_active or not 0 <= place < len(self._feedbacks):
            return None
        return self._factors.pack(self._beliefs.utils())

    def _listen(self) -> None:
        links, (start, end, _) = self._links, self._cycle
        for address, link in links.to.items():
            theirs = link.states.get(CYCLE)
            if link.is_suspected:
                if link.step < 0:
                    continue
            elif theirs and theirs[0] == start and theirs[1] == end and theirs[2] != -1:
                self._candidates[address] = link.candidate
                if link.util is not None:
                    self._utils[address] = link.util
                continue
            elif link.step < start or (theirs and theirs[0] >= end):
                continue  # it has yet to begin this cycle, or has finished it
            self._candidates[address] = link.value
            self._utils[address] = self._pinned(address, link.value)

    def _draw_bias(self) -> Array:
        agent, cycle = self._agent, self._cycle
        finest = min(min(factor.step for factor in agent.factors), self._gain or 1.0)
        noise = noise_of(agent.tables) or _TIE_BREAK * finest
        bias = agent.rng.gumbel(size=len(agent.domain)) * noise
        bias[agent.value] += self._switching_cost
        if self._is_anchored:
            bias[agent.value] += _ANCHOR / cycle.length * deviation_of(agent.tables)
        return bias

    def _current_price(self) -> float:
        gain = self._links.greatest(PRICE, self._gain) if self._is_hard else 0.0
        return _PRICE * (gain or 1.0)

    def _floors(self) -> Array | None:
        """What a forbidden tuple is worth. It falls while the candidates break the constraint."""
        if not self._is_hard:
            return None
        if (price := self._current_price()) > self._price and self._has_hard_unary:
            self._beliefs = Beliefs(self._agent.tables, self._bias, _UNARY * price, _LARGEST_STEP)
        self._price, candidates, markups = price, self._candidates, self._markups
        markups *= _MEMORY
        markups += 1 - _MEMORY
        for row, (others, _, _, hard) in enumerate(self._shared):
            if hard is not None and hard.item(*[candidates[n] for n in others], self.candidate):
                markups[row] += _RISE
        self._agent.compute(len(markups))
        floors: Array = self._worsts - price * markups
        return floors
