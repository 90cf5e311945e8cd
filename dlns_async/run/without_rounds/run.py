"""A run without rounds, from its observer's start to its findings."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from dlns_agents.coordination import Coordinated, Coordinator
from dlns_agents.messages import COORDINATOR
from dlns_async.run.agents import Behaviours
from dlns_async.run.launch import Findings, Run
from dlns_async.run.result import Progress
from dlns_async.run.without_rounds.agents import AgentsWithoutRounds, LocalAgentsWithoutRounds
from dlns_async.run.without_rounds.epochs import Epochs
from dlns_async.run.without_rounds.observer import Observer
from dlns_transport import Traffic


class RunWithoutRounds(Run):
    """It has a coordinator only if the algorithm supplies one."""

    _agents: AgentsWithoutRounds

    @asynccontextmanager
    async def _host(self) -> AsyncIterator[AgentsWithoutRounds]:
        network, roster = self._new_network(), self._roster
        algorithm, expects_changes = self._settings.algorithm, bool(roster.changes)
        agents = LocalAgentsWithoutRounds(network, roster.views, algorithm, expects_changes)
        agents.survey(roster.components)
        network.scheduler.observer = lambda pause: self._observer.on_pause(pause)
        network.scheduler.end_batch()  # the initial assignment is an iteration of its own
        yield agents

    async def _set_up(self, stack: AsyncExitStack) -> Behaviours:
        agents = self._agents = await stack.enter_async_context(self._host())
        settings, roster, monitor = self._settings, self._roster, self._monitor
        network = monitor.network = agents.network
        observer = self._observer = Observer(monitor, agents, roster, settings)
        self._epochs = Epochs(self._problem, roster, monitor, observer, agents)
        monitor.read_assignment = lambda _: self._epochs.named(observer.held_values())
        if not isinstance(settings.algorithm, Coordinated):
            return {}
        actor, addresses = network.actors[COORDINATOR], range(len(roster.views))
        coordinator = Coordinator(actor, addresses, settings.budget.is_given, observer.hear)
        return {COORDINATOR: partial(settings.algorithm.coordinate, coordinator)}

    def _findings(self, traffic: Traffic) -> Findings:
        epochs, observer = self._epochs, self._observer
        return Findings(
            epochs.problem,
            epochs.named(observer.best_values()),
            epochs.named(observer.held_values()),
            self._agents.parents(),
            len(self._monitor.board.history),
            observer.is_silent,
            observer.horizon,
            epochs.results(traffic, self._settings.initial) if self._roster.changes else (),
        )

    def _remark(self, last: Progress | None, objective: float | None) -> str | None:
        if not (missed := self._epochs.missed()):
            return None
        return (
            f"the run ended before the change at {missed[0].time:g} s, so its figures are those of "
            "the problem before that"
        )
