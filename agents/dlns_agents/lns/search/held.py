"""The value that an agent holds: what a deployed system would act on, while a repair tries others.

It changes when a region accepts its candidates, or when the agent alone can do better. Only in the
opening, when the values still mean nothing, does it take chances. An agent with a hard constraint
takes none even then. It mends a violation at once, and makes any other move as a proposal, since
a neighbour that moved at the same time could break the constraint.
"""

from dlns_agents.agent import Agent
from dlns_agents.lns.search.neighbour import ADDRESS, VALUE, Neighbour
from dlns_agents.lns.search.regions import TOGETHER, WITHDRAWN, Proposal, Region
from dlns_agents.lns.search.responses import best_values, respond
from dlns_agents.quorum.frames import Frames


class HeldValue:
    def __init__(self, agent: Agent, frames: Frames[Neighbour], switching_cost: float) -> None:
        self._agent, self._frames, self._cost = agent, frames, switching_cost
        self.value, self._label = agent.value, agent.domain[agent.value]
        #: Whether its value is anything to lose
        self.is_kept = agent.refining and not agent.epoch
        #: In the context of the neighbours' held values
        self.tables = agent.tables.copy()
        self.is_hard = self.tables.is_hard
        self._region: Region | None = None
        self._accepted: tuple[int, int] | None = None  # the turn of its last move by region
        self._best: list[int] | None = None  # responses to the context
        self._since = 0  # the first step on this problem

    @property
    def switching_cost(self) -> float:
        return self._cost if self.is_kept else 0.0

    @property
    def is_busy(self) -> bool:
        """Whether a proposal is open, or the agent alone could do better."""
        return self._region is not None or self.value not in self.best_values()

    @property
    def violations(self) -> int:
        return self.tables.broken(self.value)

    def adapt(self) -> None:
        """The problem has changed, and the agent has carried its value over."""
        agent = self._agent
        self.is_kept &= agent.domain[agent.value] == self._label
        self.value, self._label = agent.value, agent.domain[agent.value]
        self.tables, self._since, self._best = agent.tables.copy(), self._frames.step, None
        self.is_hard = self.tables.is_hard
        self.hear([*self._frames.peers.values()])
        self.withdraw()

    def hear(self, peers: list[Neighbour]) -> None:
        if self.tables.hear(map(ADDRESS, peers), map(VALUE, peers)):
            self._best = None

    def propose(self, due: int, candidate: int) -> bool:
        """Put a repair's candidate to its region, and say if that was done."""
        region = self._region
        if candidate == self.value or (region and region.proposal.mover == TOGETHER):
            return False
        self._open(Proposal(due, TOGETHER, candidate))
        return True

    def settle(self) -> int:
        """Take this step's decision, if there is one. Return the credits that a region earned."""
        agent, region = self._agent, self._region
        if region and (merit := region.verdict()) is not None:
            self._region = None
            if merit:
                self._accepted = region.proposal.turn
                self.hold(region.proposal.candidate)
            return merit if region.proposal.mover == TOGETHER else 0
        if (region and not self.is_hard) or self.value in (best := self.best_values()):
            return 0
        if not self._frames.peers:
            self.hold(best[0])
        elif self._could_mend(best[0]):
            if self._is_context_known(mends=True):
                self.hold(respond(agent, self.value, best))
        elif not region and self._is_context_known(mends=False):
            if self.is_hard:
                self._open(Proposal(self._frames.step, agent.address, best[0]))
            else:
                self.hold(respond(agent, self.value, best))
        return 0

    def hold(self, value: int) -> None:
        if value != self.value:
            self.value, self._label = value, self._agent.domain[value]
            self._best = None if self.switching_cost else self._best
            self.withdraw()

    def _open(self, proposal: Proposal) -> None:
        self._region = Region(self._agent, self._frames, proposal, self.value, self.switching_cost)

    def withdraw(self) -> None:
        if self._region:
            self._region.close(WITHDRAWN)
            self._region = None

    def best_values(self) -> list[int]:
        if self._best is None:
            self._best = best_values(self._agent, self.tables, self.value, self.switching_cost)
        return self._best

    def _could_mend(self, value: int) -> bool:
        rows = self.tables.hard_rows
        return rows is not None and rows[:, value].sum() < self.violations

    def _is_context_known(self, mends: bool) -> bool:
        """Whether the neighbours' values are of this problem, and none awaits its region.

        A violation waits only for the members of this agent's own region that have yet to move.
        """
        for peer in self._frames.peers.values():
            theirs = peer.state(Proposal)
            is_open = (
                theirs
                and theirs.is_pending(peer.step)
                and (not mends or theirs.turn == self._accepted)
            )
            if not peer.is_suspected and (is_open or peer.acknowledged < self._since):
                return False
        return True
