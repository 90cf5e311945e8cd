"""The value that an agent holds. It is the best known, while the repair tries others.

It changes when a region accepts its candidates, or when the agent alone can do better, as after a
crash or a change of the problem. Only the first two cycles from a random start are not made to
wait: their candidates are held at once, and given back if they are rejected.
"""

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.acceptance import Proposal, Region
from dlns_agents.lns.asynchronous.cycles import Cycle
from dlns_agents.lns.asynchronous.links import PROPOSAL, Links
from dlns_agents.lns.asynchronous.responses import best_values, respond

_FORMING = 22  # the first steps, in which best responses do better than the beliefs


class Incumbent:
    def __init__(self, agent: Agent, links: Links, switching_cost: float) -> None:
        self._agent, self._links = agent, links
        self._cost = switching_cost
        #: Whether its value is anything to lose
        self.is_kept = agent.refining and not agent.epoch
        self._is_early = not agent.refining and not agent.epoch
        self._label = agent.domain[agent.value]
        self._region: Region | None = None
        self._best: list[int] | None = None  # responses to the context
        self._since = 0  # the first step on this problem
        self._last_length = 0  # of a cycle

    @property
    def switching_cost(self) -> float:
        return self._cost if self.is_kept else 0.0

    def is_favoured(self, cycle: Cycle) -> bool:
        """Whether the repair leans to it. Cycles that have stopped growing must try afresh."""
        return self.is_kept and (cycle.reach is not None or cycle.length != self._last_length)

    def adapt(self) -> None:
        """The problem has changed, so an open proposal is withdrawn."""
        agent = self._agent
        self.is_kept &= agent.domain[agent.value] == self._label
        self._label, self._since = agent.domain[agent.value], self._links.step
        self._region = self._best = None
        self._is_early = False
        self._links.post_to_all(PROPOSAL, None)

    def propose(self, cycle: Cycle, candidate: int) -> None:
        agent, cost = self._agent, self.switching_cost
        at_once = self._is_early and cycle.reach is None
        self.is_kept |= cycle.destroys
        self._best, self._last_length = None, cycle.length
        self._is_early &= cycle.is_opening and not self._cost
        if cycle.is_opening:
            self._hold(candidate)
        elif candidate != agent.value and cycle.destroys:
            proposal = Proposal(cycle.end, agent.value, candidate)
            self._region = Region(agent, self._links, proposal, cost)
            if at_once:
                self._hold(candidate)
        elif self._region:
            self._region = None
            self._links.post_to_all(PROPOSAL, None)

    def settle(self, cycle: Cycle, candidate: int) -> bool:
        """Take this step's decision, if there is one. Return whether it could do better alone."""
        agent, links = self._agent, self._links
        if self._region:
            if (accepted := self._region.decide()) is not None:
                proposal, self._region = self._region.proposal, None
                self._hold(proposal.candidate if accepted else proposal.incumbent)
            return False
        if cycle.is_opening and links.step >= cycle.start + _FORMING and links.to:
            self._hold(candidate)
            return False
        if agent.tables.hear(links.to, [link.value for link in links.to.values()]):
            self._best = None
        if self._best is None:
            self._best = self._best_responses()
        sideways = self._is_early and bool(links.to)
        if agent.value in self._best and not (sideways and len(self._best) > 1):
            return False
        if not (cycle.is_opening and links.step) and not self._is_context_settled():
            return False
        can_improve = agent.value not in self._best
        value = respond(agent, agent.value, self._best, sideways) if links.to else self._best[0]
        self._hold(value)
        return can_improve

    def _best_responses(self) -> list[int]:
        agent, tables = self._agent, self._agent.tables
        utilities = tables.utilities()
        if self.switching_cost:
            utilities = utilities.copy()
            utilities[agent.value] += self.switching_cost
        agent.compute(tables.soft_rows.size)
        broken = None if tables.hard_rows is None else tables.hard_rows.sum(axis=0)
        return best_values(broken, utilities)

    def _is_context_settled(self) -> bool:
        """Whether the neighbours' values are of this problem, and none awaits its region."""
        for link in self._links.to.values():
            proposal = link.states.get(PROPOSAL)
            is_open = proposal and proposal[3] is None
            if not link.is_suspected and (is_open or link.acknowledged < self._since):
                return False
        return True

    def _hold(self, value: int) -> None:
        if value != self._agent.value:
            self._agent.value, self._label, self._best = value, self._agent.domain[value], None
