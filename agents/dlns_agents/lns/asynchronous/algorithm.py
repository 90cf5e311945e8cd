"""a-dlns: Algorithm 1 of the paper, for agents that wait for nobody in particular."""

import math
from dataclasses import dataclass

from dlns_agents.agent import Agent
from dlns_agents.coordination import Coordinated, Coordinator
from dlns_agents.lns.asynchronous.clock import Clock
from dlns_agents.lns.asynchronous.coordinator import coordinate
from dlns_agents.lns.asynchronous.cycles import Cycles
from dlns_agents.lns.asynchronous.incumbent import Incumbent
from dlns_agents.lns.asynchronous.links import Links
from dlns_agents.lns.asynchronous.repair import Repair
from dlns_agents.lns.asynchronous.reports import Reports
from dlns_agents.lns.asynchronous.window import Window
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncDLNS(Coordinated):
    """A value moves only where that gains more than ``switching_cost``."""

    traits = Traits(bound=True, rounds=False, survives_loss=True, coordinated=True)

    switching_cost: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.switching_cost < math.inf:
            raise ValueError(
                f"switching_cost must be a number, 0 or more, not {self.switching_cost!r}"
            )

    async def coordinate(self, coordinator: Coordinator) -> None:
        await coordinate(coordinator)

    async def run(self, agent: Agent) -> None:
        agent.read_by_quorum()
        links = Links(agent)
        cycles = Cycles(agent, links)
        window, reports = Window(links), Reports(agent, links, cycles.cycle.start)
        clock = Clock(agent, links, window)
        incumbent = Incumbent(agent, links, self.switching_cost)  # line 2
        repair = Repair(agent, links, cycles.cycle, incumbent)

        while await clock.tick(reports.is_busy):  # line 3
            if clock.changed:
                incumbent.adapt()
                reports.adapt()
                cycles.disturb()
            elif links.step >= cycles.cycle.end:
                incumbent.propose(cycles.cycle, repair.candidate)  # line 8
            if cycles.destroy(reports.opened()) or clock.changed:  # line 5
                repair = Repair(agent, links, cycles.cycle, incumbent)
            repair.step()  # lines 6, 7
            if incumbent.settle(cycles.cycle, repair.candidate) and not cycles.cycle.destroys:
                cycles.disturb()
            reports.step()
            if window.admit(agent.time, forced=clock.timeouts > 0):
                links.publish(
                    repair.candidate, repair.utils(), reports.multipliers(window.is_tight)
                )
