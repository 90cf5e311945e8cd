"""a-dlns: Algorithm 1 of the paper, for agents that wait for nobody in particular."""

import math
from dataclasses import dataclass, replace

from dlns_agents.agent import Agent
from dlns_agents.coordination import Coordinated, Coordinator
from dlns_agents.lns import tuning
from dlns_agents.lns.asynchronous.coordinator import Orders, Wave, coordinate
from dlns_agents.lns.asynchronous.reports import Copy, Reports, ReportVote
from dlns_agents.lns.search.cycles import RESTING, Cycle, Kind
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.search.search import Search
from dlns_agents.lns.sums.search import STATES, search_for
from dlns_agents.messages import UTIL, VALUE
from dlns_agents.quorum.frames import Frames
from dlns_agents.quorum.stream import Stream
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncDLNS(Coordinated):
    """A value moves only where that gains more than ``switching_cost``.

    With ``rest`` the agents fall silent when their cycles no longer gain.
    """

    traits = Traits(
        bound=True, rounds=False, survives_loss=True, coordinated=True, rests=True, sums=True
    )

    switching_cost: float = 0.0
    rest: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.switching_cost < math.inf:
            raise ValueError(
                f"switching_cost must be a number, 0 or more, not {self.switching_cost!r}"
            )
        if not self.rest:
            object.__setattr__(self, "traits", replace(self.traits, rests=False))

    async def coordinate(self, coordinator: Coordinator) -> None:
        await coordinate(coordinator)

    async def run(self, agent: Agent) -> None:
        frames = Frames(agent, Neighbour, (*STATES, Wave, ReportVote, Copy))
        stream, orders, first = Stream(agent, frames), Orders(frames), _first_cycle(agent)
        search = self._search(agent, frames, first)  # line 2
        reports = Reports(agent, frames, stream, first.start)

        while await stream.tick(reports.alarm):  # line 3
            if stream.has_changed:
                search = self._fitting(search, agent, frames)
                search.adapt()
                reports.adapt()
            elif reports.has_lost_multipliers or (stream.has_reunited and not search.is_awake):
                search.disturb()  # a late message is no reason to break off a cycle
            # Inside one owner steps take no time, so a search there would never end.
            search.rests = self.rest or agent.is_enclosed()
            search.hear(stream.has_regrouped)
            if orders.open_a_wave():
                search.renew(tuning.IN_A_WAVE)

            search.destroy(orders.longest)  # line 5
            search.repair()  # lines 6, 7
            search.accept()  # line 8
            agent.value = search.held.value

            reports.step(is_awake := search.is_awake)
            if stream.admits(is_awake):
                multipliers = reports.multipliers(stream.flow.is_tight) if is_awake else None
                parts = search.parts(multipliers)
                stream.publish(UTIL if search.passes_utils else VALUE, parts)

    def _search(self, agent: Agent, frames: Frames[Neighbour], first: Cycle) -> Search:
        return search_for(agent)(agent, frames, tuning.WITHOUT_ROUNDS, first, self.switching_cost)

    def _fitting(self, search: Search, agent: Agent, frames: Frames[Neighbour]) -> Search:
        """A new one, if the agent has joined its first sum or left its last."""
        if type(search) is search_for(agent):
            return search
        search.held.withdraw()
        return self._search(agent, frames, RESTING)


def _first_cycle(agent: Agent) -> Cycle:
    if agent.refining or agent.epoch:
        return Cycle(Kind.MENDING, 0, tuning.MENDING[0])
    # On large tables, many best responses cost less than one step of the repair, so they go first.
    checks, (least, ratio) = sum(factor.table.size for factor in agent.factors), tuning.DEAR
    start = tuning.PRELUDE if checks >= max(least, ratio * agent.tables.soft_rows.size) else 0
    return Cycle(Kind.OPENING, start, start + tuning.WITHOUT_ROUNDS.opening)
