"""The agents of one process, on that process's network."""

from collections.abc import Awaitable, Callable, Iterable, Mapping

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import UnsupportedError
from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR
from dlns_agents.traits import traits_of
from dlns_async.errors import InputError
from dlns_transport import ModelError, Network, TransportError


class LocalAgents:
    def __init__(self, network: Network, views: Iterable[LocalView], algorithm: Algorithm) -> None:
        self.behaviours: dict[int, Callable[[], Awaitable[None]]] = {}
        self._agents: list[Agent] = []
        traits = traits_of(algorithm)
        for view in views:
            actor = network.add(view.address, {*view.neighbours, COORDINATOR})
            agent = Agent(actor, view, network.seed, algorithm, traits)
            self._agents.append(agent)
            self.behaviours[view.address] = agent.live

    def values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        """What the agents kept of each root's best iteration, or else what they hold."""
        return {
            agent.address: agent.value_at(
                best_iteration[agent.tree.root] if best_iteration else None
            )
            for agent in self._agents
        }


def input_error(error: TransportError) -> InputError | None:
    """The error as bad input, if that is what ended the run."""
    if isinstance(error, ModelError):
        return InputError(str(error))
    if isinstance(error.__cause__, UnsupportedError | InputError):
        return InputError(str(error.__cause__))
    return None
