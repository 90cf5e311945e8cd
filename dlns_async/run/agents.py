"""The agents as a run meets them, wherever they are, and what those of one process share."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Protocol

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import UnsupportedError
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR
from dlns_agents.reporting.history import History
from dlns_agents.reporting.reporter import Knowledge, Reporter
from dlns_agents.traits import traits_of
from dlns_async.errors import InputError
from dlns_transport import Actor, ModelError, Network, TransportError

Behaviours = Mapping[int, Callable[[], Awaitable[None]]]  # a coroutine for each address
Parents = Mapping[str, int | None]  # an agent's parent in each tree, by the tree's name


class Agents(Protocol):
    """All agents of a run: those of this process, or those on workers."""

    @property
    def network(self) -> Network: ...

    @property
    def caveat(self) -> str | None:
        """What a reader of the result must be told about its counts."""

    async def run(self, coordinator: Behaviours) -> None:
        """Run them to the end, beside the coordinator if there is one."""

    def parents(self) -> Mapping[int, Parents]:
        """By address, as read from agents that no STOP has reached."""


class LocalAgents(ABC):
    """The agents of one process, on that process's network."""

    caveat = None

    def __init__(self, network: Network, views: Iterable[LocalView], algorithm: Algorithm) -> None:
        self.network = network
        self._algorithm, self._traits = algorithm, traits_of(algorithm)
        self._agents: dict[int, Agent] = {}
        self._known: dict[int, Knowledge] = {}
        for view in views:
            self._add(view)

    async def run(self, coordinator: Behaviours) -> None:
        lives = {address: agent.live for address, agent in self._agents.items()}
        await self.network.run({**coordinator, **lives})

    def parents(self) -> Mapping[int, Parents]:
        return {address: known.parents for address, known in self._known.items()}

    def histories(self) -> Mapping[int, History]:
        return {address: known.history for address, known in self._known.items()}

    def starting_values(self) -> dict[int, int]:
        return {address: known.history.start for address, known in self._known.items()}

    def _add(self, view: LocalView) -> Agent:
        def new_reporter(actor: Actor, tables: Tables, start: int) -> Reporter:
            reporter = self._new_reporter(actor, tables, start)
            self._known[view.address] = reporter.known
            return reporter

        actor = self.network.add(view.address, {*view.neighbours, COORDINATOR})
        agent = Agent(actor, view, self.network.seed, self._algorithm, self._traits, new_reporter)
        self._agents[view.address] = agent
        return agent

    @abstractmethod
    def _new_reporter(self, actor: Actor, tables: Tables, start: int) -> Reporter: ...


def input_error(error: TransportError) -> InputError | None:
    """The error as bad input, if that is what ended the run."""
    if isinstance(error, ModelError):
        return InputError(str(error))
    if isinstance(error.__cause__, UnsupportedError | InputError):
        return InputError(str(error.__cause__))
    return None
