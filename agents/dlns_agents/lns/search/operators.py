"""The repair phase: two ways to find a candidate, each of one hop a step.

Both work on whatever each neighbour last said. A neighbour that repairs with this agent counts with
its candidate. Any other is fixed at the value that it holds.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.lns.search.beliefs import Beliefs, deviation_of, feedbacks, noise_of
from dlns_agents.lns.search.cycles import Cycle
from dlns_agents.lns.search.held import HeldValue
from dlns_agents.lns.search.neighbour import ADDRESS, CANDIDATE, VALUE, Neighbour
from dlns_agents.lns.search.prices import Prices
from dlns_agents.lns.search.responses import best_values, cooling, respond
from dlns_agents.local.view import Array
from dlns_agents.quorum.frames import Frames


class Stake(NamedTuple):
    """The most that an agent could gain by a violation. All use the greatest, so they agree."""

    gain: float


class Repairing(ABC):
    """One agent's part in one cycle."""

    def __init__(
        self, agent: Agent, frames: Frames[Neighbour], cycle: Cycle, held: HeldValue
    ) -> None:
        self.candidate = held.value
        #: The step at which the candidate is next to be proposed
        self.due = cycle.end
        self._agent, self._frames, self._cycle, self._held = agent, frames, cycle, held
        self._tables = held.tables.copy()  # in the context of the candidates
        self._is_hard = held.is_hard
        self._stake = Stake(
            math.fsum(c.spread for c in held.tables.constraints) + held.switching_cost
        )
        self._prices = Prices(agent, self._tables, self._price())
        self._partners: list[Neighbour] = []
        self._others: list[Neighbour] = []
        self.regroup()

    @abstractmethod
    def step(self) -> None: ...

    def utils(self) -> list[bytes] | None:
        """For each neighbour, if this step passes UTIL."""
        return None

    def utility(self, candidate: int) -> float:
        """Among the neighbours' candidates."""
        self._hear_candidates()
        self._agent.compute(len(self._tables.soft_rows))
        return float(self._tables.utilities()[candidate])

    def regroup(self) -> None:
        """After news of a neighbour's cycle, or of its death or return."""
        cycle, self._partners, self._others = self._cycle, [], []
        for peer in self._frames.peers.values():
            theirs = peer.state(Cycle)
            if theirs and theirs.is_one_with(cycle) and not peer.is_suspected:
                self._partners.append(peer)
            elif peer.is_suspected or not theirs or theirs.start < cycle.end:
                self._others.append(peer)  # else it has finished, and its last word stands

    def _hear_candidates(self) -> None:
        partners, others = self._partners, self._others
        self._tables.hear(map(ADDRESS, partners), map(CANDIDATE, partners))
        if others:
            self._tables.hear(map(ADDRESS, others), map(VALUE, others))

    def _price(self) -> float:
        gain = self._frames.greatest(self._stake).gain if self._is_hard else 0.0
        return tuning.PRICE * (gain or 1.0)

    def _respond(self) -> None:
        agent, held = self._agent, self._held
        self._hear_candidates()
        is_late = self._frames.step >= self.due - tuning.QUENCH
        if self._is_hard and is_late and not self._tables.broken(self.candidate):
            return  # two that moved at once could break a constraint, with no time to mend it
        best = best_values(agent, self._tables, held.value, held.switching_cost)
        self.candidate = respond(agent, self.candidate, best)


class Reinforced(Repairing):
    """Max-Sum with a growing feedback (see beliefs.py), and then best responses."""

    def __init__(
        self,
        agent: Agent,
        frames: Frames[Neighbour],
        cycle: Cycle,
        held: HeldValue,
        anchor: float,
        largest_step: float,
    ) -> None:
        super().__init__(agent, frames, cycle, held)
        tables = agent.tables
        self._factors = tables.derived(SharedFactors)
        self._feedbacks = [*feedbacks(cycle.length - tuning.QUENCH)]
        self._utils = {address: peer.flat() for address, peer in frames.peers.items()}
        self._pinned = lru_cache(2 * len(frames.peers))(self._factors.pinned)
        self._shared = [row for row, side in enumerate(tables.sides) if side.others]
        self._has_spoken = False
        price = tuning.UNARY_PRICE * self._price()
        self._beliefs = Beliefs(tables, self._bias(anchor), price, largest_step)

    def step(self) -> None:
        place = self._frames.step - self._cycle.start
        if place > len(self._feedbacks) and self._has_spoken:
            self._respond()
        elif place >= 0:
            if self._has_spoken:
                self._update(self._feedbacks[place - 1])
            self._has_spoken, self.candidate = True, int(self._beliefs.belief.argmax())

    def hurry(self) -> None:
        """Let the feedback rise in half the time."""
        rising = self._feedbacks
        self._feedbacks = [rising[min(2 * n + 1, len(rising) - 1)] for n in range(len(rising))]

    def utils(self) -> list[bytes] | None:
        if not 0 <= self._frames.step - self._cycle.start < len(self._feedbacks):
            return None
        return self._factors.pack(self._beliefs.utils())

    def _bias(self, anchor: float) -> Array:
        agent, tables, held = self._agent, self._agent.tables, self._held
        finest = min(min(factor.step for factor in agent.factors), self._stake.gain or 1.0)
        bias = agent.rng.gumbel(size=len(agent.domain)) * (
            noise_of(tables) or tuning.TIE_BREAK * finest
        )
        bonus = anchor / self._cycle.length * tables.derived(deviation_of)
        bias[held.value] += held.switching_cost + bonus
        return bias

    def _update(self, feedback: float) -> None:
        utils, floors = self._utils, None
        for peer in self._partners:
            if peer.util is not None:
                utils[peer.address] = peer.util
        for peer in self._others:
            if peer.step >= self._cycle.start or (peer.is_suspected and peer.step >= 0):
                utils[peer.address] = self._pinned(peer.address, peer.value)  # it will not join
        if self._is_hard:
            if (price := self._price()) > self._prices.base:
                self._beliefs.charge(tuning.UNARY_PRICE * price)
                self._prices.charge(price)
            floors = self._prices.floors()[self._shared, None]
        self._beliefs.update(utils, feedback, floors)
        self._agent.compute(self._factors.checks)


class Annealed(Repairing):
    """Short passes of responses, each of which cools from the held values and is proposed."""

    def __init__(
        self, agent: Agent, frames: Frames[Neighbour], cycle: Cycle, held: HeldValue
    ) -> None:
        super().__init__(agent, frames, cycle, held)
        self._passes = max(1, round(cycle.length / tuning.PASS))
        self._deviation = agent.tables.derived(deviation_of) or 1.0
        self._begin_pass()

    def step(self) -> None:
        step, held = self._frames.step, self._held
        if step >= self.due:
            self._begin_pass()
        left = self.due - step - tuning.QUENCH
        if left <= 0:
            self._respond()
            return
        if (noise := self._noises[-left]) is not None:
            self._hear_candidates()
            if self._is_hard:
                self._prices.charge(self._price())
            scores = self._prices.scores() + noise
            scores[held.value] += held.switching_cost + tuning.PASS_ANCHOR * self._deviation
            self.candidate = int(scores.argmax())

    def _begin_pass(self) -> None:
        step, start, length = self._frames.step, self._cycle.start, self._cycle.length
        ends = (start + length * (n + 1) // self._passes for n in range(self._passes))
        self.due = next(end for end in ends if end > step)
        steps = max(0, self.due - step - tuning.QUENCH)
        self._noises = cooling(self._agent, steps, self._deviation, tuning.HOT, tuning.DRAW)
