"""Where the agents run: by default, in this process beside the coordinator."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from functools import cached_property, partial

from dlns_agents import coordination
from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR, COORDINATOR_NAME
from dlns_async.model.problem import Problem
from dlns_async.run.changes import differences
from dlns_async.run.components import Connected, components_of
from dlns_async.run.coordinator import Coordinator
from dlns_async.run.epochs import Epochs
from dlns_async.run.local_agents import LocalAgents, Remains
from dlns_async.run.monitor import Monitor
from dlns_async.run.observer import Observer, Watched
from dlns_async.run.settings import Settings
from dlns_async.run.views import local_views
from dlns_transport import Network, WindDown


class Host:
    """A run in rounds has a ``coordinator``, and any other an ``observer``."""

    network: Network

    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        self.problem = problem
        self.settings = settings
        self.monitor = monitor
        self.coordinator: Coordinator | None = None
        self.observer: Observer | None = None
        self.epochs: Epochs | None = None
        #: Whether every agent has a value, so that there is a result.
        self.started = False
        #: What a reader of the result must be told.
        self.caveat: str | None = None
        variables = list(enumerate(problem.variables.values()))
        self.names = {address: variable.name for address, variable in variables}
        self.owners = {address: variable.owner for address, variable in variables}
        self.changes = (
            differences(self.views, settings.changes, self.owners) if settings.changes else []
        )
        self.names |= {view.address: view.name for change in self.changes for view in change.views}
        self.names[COORDINATOR] = self.owners[COORDINATOR] = COORDINATOR_NAME

    @cached_property
    def views(self) -> list[LocalView]:
        return local_views(self.problem, self.settings.initial)

    @cached_property
    def components(self) -> list[Connected]:
        return list(components_of(self.views))

    @asynccontextmanager
    async def set_up(self) -> AsyncIterator[None]:
        """Once it is left, `network` has every count."""
        settings = self.settings
        network = Network(self.names, self.owners, settings.conditions, settings.seed, settings.log)
        network.add(COORDINATOR, range(len(self.views)))
        self._agents = LocalAgents(network, self.views, settings.algorithm, bool(self.changes))
        self._follow(network, self._agents)
        if self.observer:
            network.scheduler.observer = self.observer.on_pause
            network.scheduler.end_batch()
            self._agents.survey(self.components)
            if self.changes:
                self.epochs = Epochs(
                    self.problem,
                    self.views,
                    self.changes,
                    self.monitor,
                    self.observer,
                    self._agents,
                )
        self.started = True
        yield

    async def run(self) -> None:
        await self.network.run({**self._coordination(), **self._agents.behaviours})

    def improved(self, iteration: int, best_iteration: Mapping[int, int]) -> None:
        """There is a new best assignment, and no agent has heard of it yet."""

    def values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        """The best assignment by address, even if the run broke off."""
        return self._agents.values(best_iteration)

    def remains(self) -> Mapping[int, Remains]:
        """By address. With workers, those of the ones that were lost are missing."""
        return self._agents.remains()

    @property
    def unsaved_iteration(self) -> int | None:
        """The first iteration whose better assignment was lost with a worker."""
        return None

    def _follow(self, network: Network, agents: Watched) -> None:
        self.network = self.monitor.network = network
        traits, budget = self.settings.traits, self.settings.budget
        if not traits.rounds:
            self.observer = Observer(
                self.monitor, agents, self.components, traits.coordinated, bool(self.changes)
            )
            return
        actor = network.actors[COORDINATOR]
        self.coordinator = Coordinator(actor, len(self.views), traits, self.monitor, self.improved)
        if not traits.coordinated and (budget.max_sim_time or budget.max_messages):
            groups = {a: n for n, part in enumerate(self.components) for a in part.members}
            network.wind_down = WindDown(groups)

    def _coordination(self) -> dict[int, Callable[[], Awaitable[None]]]:
        algorithm = self.settings.algorithm
        if self.observer and isinstance(algorithm, coordination.Coordinated):
            actor, agents = self.network.actors[COORDINATOR], range(len(self.views))
            has_budget = self.settings.budget.is_given
            coordinator = coordination.Coordinator(actor, agents, has_budget, self.observer.hear)
            return {COORDINATOR: partial(algorithm.coordinate, coordinator)}
        return {COORDINATOR: self.coordinator.run} if self.coordinator else {}
