"""A run in rounds, from its coordinator's start to its findings."""

import math
import warnings
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager

from dlns_agents.messages import COORDINATOR
from dlns_async.files.humanize import in_full
from dlns_async.model.problem import Value
from dlns_async.run.agents import Behaviours
from dlns_async.run.launch import Findings, Run
from dlns_async.run.result import Progress
from dlns_async.run.roster import assignment_of
from dlns_async.run.rounds.agents import AgentsInRounds, LocalAgentsInRounds
from dlns_async.run.rounds.coordinator import CoordinatorInRounds
from dlns_async.run.rounds.hindsight import best_held
from dlns_transport import Cut, Traffic, WindDown


class RunInRounds(Run):
    """Reports are the algorithm's own messages if it is ``coordinated``, and else observation."""

    _agents: AgentsInRounds
    _found_in_hindsight: dict[int, int] | None = None

    @asynccontextmanager
    async def _host(self) -> AsyncIterator[AgentsInRounds]:
        settings = self._settings
        # Agents that an observer has held go on from their own clocks, which may be far behind.
        may_overrun = bool(settings.budget.max_messages) and not settings.traits.coordinated
        views = self._roster.views
        yield LocalAgentsInRounds(self._new_network(), views, settings.algorithm, may_overrun)

    async def _set_up(self, stack: AsyncExitStack) -> Behaviours:
        agents = self._agents = await stack.enter_async_context(self._host())
        traits, budget, monitor = self._settings.traits, self._settings.budget, self._monitor
        network = monitor.network = agents.network
        monitor.read_assignment = self._assignment_in
        if not traits.coordinated and (budget.max_sim_time or budget.max_messages):
            components = enumerate(self._roster.components)
            network.wind_down = WindDown({a: n for n, part in components for a in part.members})
        self._coordinator = CoordinatorInRounds(
            network.actors[COORDINATOR],
            len(self._roster.views),
            traits,
            monitor,
            agents.improved,
            agents.may_overrun,
        )
        return {COORDINATOR: self._coordinator.run}

    def _finish(self, is_late: bool) -> None:
        histories, roster = self._agents.histories(), self._roster
        if (is_late or self._agents.network.is_cut()) and len(histories) == len(roster.views):
            self._coordinator.keep_rows_inside_cut()
            own = self._settings.traits.coordinated
            self._found_in_hindsight = best_held(self._monitor, roster.components, histories, own)

    def _findings(self, traffic: Traffic) -> Findings:
        agents, coordinator, board = self._agents, self._coordinator, self._monitor.board
        if best := self._found_in_hindsight:
            parents, rows = agents.parents(), len(board.history)
        else:
            best = agents.best_values(board.best_iteration) | coordinator.values
            parents, unsaved = coordinator.parents, agents.unsaved_iteration
            rows = len(board.history[:unsaved])
        return Findings(
            self._problem,
            assignment_of(self._problem, self._roster.views, best),
            self._assignment_in(None),
            parents,
            rows,
            is_silent=board.converged and agents.network.scheduler.is_silent,
        )

    def _remark(self, last: Progress | None, objective: float | None) -> str | None:
        """The agents add up what they believe, and the result's own figure is exact."""
        board = self._monitor.board
        if last is None or last is not board.history[-1] or self._settings.traits.coordinated:
            return None
        if (claimed := last.objective) == objective:
            return None
        if claimed is not None and objective is not None:
            slack = 2 * board.rounding + 1e-9 * abs(objective)
            if math.isclose(claimed, objective, abs_tol=slack):
                return None
        worths = [
            "infeasible" if x is None else f"worth {in_full(x)}" for x in (objective, claimed)
        ]
        text = (
            "the best assignment is {}, but its agents reported it as {}, so the trace is wrong: "
            "report(values_shared=True) was called while a neighbour's value was out of date. "
            "Share values before each report, or leave values_shared out"
        ).format(*worths)
        warnings.warn(text, stacklevel=1)
        return text

    def _assignment_in(self, iteration: int | None) -> Mapping[str, Value] | None:
        """What the agents held in that iteration, or at the end, if all can be read."""
        histories, views = self._agents.histories(), self._roster.views
        if len(histories) < len(views):
            return None
        if iteration is None:
            network = self._agents.network
            crashes = {owner: Cut(time, 0) for owner, time in network.crashes().items()}
            ends = {a: min(network.cut, crashes.get(network.owners[a], Cut())) for a in histories}
            values = {a: h.final(ends[a]) for a, h in histories.items()}
        else:
            values = {a: h.last_held(Cut(), iteration) for a, h in histories.items()}
        return assignment_of(self._problem, views, values)
