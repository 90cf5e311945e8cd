"""Accepting by region.

The agents whose candidate differs from the value that they hold form connected regions. No
constraint touches two regions, so each adds up its own gain and decides alone. The outcome is at
least as good as either assignment, and needs no root of the component and no coordinator. The
members move together, at the step by which the decision will have reached the furthest.

Proposals that touch are decided one after the other, in the order of their turns. A member that
falls silent or withdraws counts as fixed at the value that it holds, and the others add up again.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns.search.beliefs import deviation_of
from dlns_agents.lns.search.credits import in_units
from dlns_agents.lns.search.echo import Echo, Vote, rank_of
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.quorum.frames import Frames

_ROUNDING = 1e-12  # of the gain: one no larger than this may be a tie
TOGETHER, WITHDRAWN = -1, -1


class Proposal(NamedTuple):
    step: int  # at which it was due
    mover: int  # the address of an agent that would move alone, or `TOGETHER`
    candidate: int
    #: None until the region has decided. Then its gain in credits, 0 if rejected, or `WITHDRAWN`
    merit: int | None = None
    commit: int = 0  # the step at which the members move

    @property
    def turn(self) -> tuple[int, int]:
        return self.step, self.mover

    def is_pending(self, step: int) -> bool:
        """Whether the value in its agent's frame of that step may be about to change."""
        return self.merit is None or step < self.commit


class Gain(NamedTuple):
    mended: float  # violations
    utility: float
    deviation: float
    height: int = 0  # of the subtree

    def plus(self, child: "Gain") -> "Gain":
        *sums, _ = (a + b for a, b in zip(self, child, strict=True))
        return Gain._make((*sums, max(self.height, child.height + 1)))


class GainVote(Vote):
    """Its subtotal is a `Gain`."""


class Region:
    """One member's part in one decision."""

    def __init__(
        self, agent: Agent, frames: Frames[Neighbour], proposal: Proposal, held: int, cost: float
    ) -> None:
        self.proposal = proposal
        self._agent, self._frames, self._held, self._cost = agent, frames, held, cost
        self._members = [*frames.peers.values()]  # or may turn out to be
        self._echo = Echo(frames, GainVote, (proposal.step, 0, rank_of(agent.address)))
        frames.post_to_all(proposal)

    def verdict(self) -> int | None:
        """The merit, once it is known and it is time to act on it."""
        if self.proposal.merit is None:
            self._decide()
        return None if self.proposal.is_pending(self._frames.step) else self.proposal.merit

    def _decide(self) -> None:
        (step, mover), members, is_due = self.proposal.turn, [], True
        for peer in self._neighbours():
            theirs = peer.state(Proposal)
            is_mate = theirs is not None and theirs.turn == (step, mover)
            if theirs and is_mate and theirs.merit not in (None, WITHDRAWN):
                self.close(theirs.merit, theirs.commit)
                return
            if peer.is_suspected:
                continue
            is_open = theirs is not None and theirs.is_pending(peer.step)
            if (is_mate and is_open) or peer.step < step:
                members.append(peer)
            if peer.step < step or (theirs and is_open and theirs.turn < (step, mover)):
                is_due = False

        echo, has_changed = self._echo, members != self._members
        if has_changed:
            self._members = members
            if echo.has_answered or (echo.parent and echo.parent not in members):
                echo.lead((step, echo.leader[1] + 1, rank_of(self._agent.address)))
        if mover == TOGETHER:
            echo.follow(members, within=(step,))
            echo.spread(members, again=has_changed)
        if is_due and (subtotals := echo.subtotals(members)) is not None:
            gain = reduce(Gain.plus, map(Gain._make, subtotals), self._own_gain(members))
            if echo.answer(gain):
                merit = _merit_of(gain)
                self.close(merit, self._frames.step + gain.height if merit else 0)

    def close(self, merit: int | None, commit: int = 0) -> None:
        self.proposal = self.proposal._replace(merit=merit, commit=commit)
        self._frames.post_to_all(self.proposal)

    def _neighbours(self) -> Iterable[Neighbour]:
        """Those whose moves could touch this one."""
        return self._frames.peers.values()

    def _own_gain(self, members: list[Neighbour]) -> Gain:
        """Over the factors of which it is the first member."""
        agent = self._agent
        before = {address: peer.value for address, peer in self._frames.peers.items()}
        after = before | {peer.address: peer.states[Proposal].candidate for peer in members}
        earlier = {peer.address for peer in members if peer.address < agent.address}
        mended, terms = 0, [-self._cost]
        for others, _, soft, hard in agent.tables.sides:
            if earlier.isdisjoint(others):
                old = (*[before[n] for n in others], self._held)
                new = (*[after[n] for n in others], self.proposal.candidate)
                terms += soft.item(new), -soft.item(old)
                mended += 0 if hard is None else int(hard.item(old) - hard.item(new))
        agent.compute(len(terms) - 1)
        gain = math.fsum(terms)
        return Gain(mended, gain - _ROUNDING * abs(gain), agent.tables.derived(deviation_of))


def _merit_of(gain: Gain) -> int:
    """Fewer violations come first, then more utility, and a tie is rejected."""
    if (gain.mended, gain.utility) <= (0, 0):
        return 0
    is_great = gain.mended or gain.utility >= gain.deviation
    return math.ceil(in_units(1.0 if is_great else gain.utility / gain.deviation)) or 1
