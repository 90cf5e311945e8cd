"""Accepting by region.

The agents whose candidate differs from their incumbent form connected regions. No constraint
touches two regions, so each adds up its own gain and decides alone. The outcome is at least as good
as either assignment, and needs no root of the component and no coordinator.

A member that falls silent or withdraws counts as fixed at the value that it holds, and the others
add up again.
"""

import math
from typing import NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.echo import Echo, rank_of
from dlns_agents.lns.asynchronous.links import GAIN, PROPOSAL, Link, Links

_ROUNDING = 1e-12  # of the terms: a gain no larger than this may be a tie


class Proposal(NamedTuple):
    end: int  # of its cycle
    incumbent: int
    candidate: int
    accepted: bool | None = None  # None until the region has decided


class Region:
    """One member's part in one decision."""

    def __init__(self, agent: Agent, links: Links, proposal: Proposal, cost: float) -> None:
        self._agent, self._links, self._cost = agent, links, cost
        self.proposal = proposal
        self._members = [*links.to.values()]  # or may turn out to be
        self._echo = Echo(links, GAIN, (proposal.end, 0, rank_of(agent.address)))
        links.post_to_all(PROPOSAL, proposal)

    def decide(self) -> bool | None:
        """Whether the candidates are accepted, once that is known."""
        end, members = self.proposal.end, []
        for link in self._links.to.values():
            theirs = link.states.get(PROPOSAL)
            if theirs and theirs[0] == end:
                if theirs[3] is not None:
                    return self._announce(theirs[3])
                if not link.is_suspected:
                    members.append(link)
            elif link.step < end and not link.is_suspected:
                members.append(link)

        echo, has_changed = self._echo, members != self._members
        if has_changed:
            self._members = members
            if echo.has_answered or echo.parent not in (None, *[m.address for m in members]):
                echo.lead((end, echo.leader[1] + 1, rank_of(self._agent.address)))
        echo.follow(members, within=(end,))
        echo.spread(members, again=has_changed)
        if (subtotals := echo.subtotals(members)) is None:
            return None
        if any(link.step < end for link in members):
            return None
        mended, gain = map(sum, zip(self._own_gain(members), *subtotals, strict=True))
        if not echo.answer((mended, gain)):
            return None
        return self._announce((mended, gain) > (0, 0))

    def _own_gain(self, members: list[Link]) -> tuple[int, float]:
        """In violations and in utility, over the factors of which it is the first member."""
        agent, links = self._agent, self._links.to
        before = {address: link.value for address, link in links.items()}
        after = dict(before)
        for link in members:
            _, before[link.address], after[link.address], _ = link.states[PROPOSAL]
        earlier = {link.address for link in members if link.address < agent.address}
        mended, terms = 0, [-self._cost]
        for others, _, soft, hard in agent.tables.sides:
            if earlier.isdisjoint(others):
                old = (*[before[n] for n in others], self.proposal.incumbent)
                new = (*[after[n] for n in others], self.proposal.candidate)
                terms += soft.item(new), -soft.item(old)
                mended += 0 if hard is None else int(hard.item(old) - hard.item(new))
        agent.compute(len(terms) - 1)
        gain = math.fsum(terms)
        return mended, gain - _ROUNDING * abs(gain)

    def _announce(self, accepted: bool) -> bool:
        self._links.post_to_all(PROPOSAL, self.proposal._replace(accepted=accepted))
        return accepted
