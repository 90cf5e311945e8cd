"""How an algorithm without rounds supplies a coordinator of its own."""

from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

from dlns_agents.agent import Algorithm
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict
from dlns_transport import Actor, Message, Pause

# It takes a component's root, a score, a bound, and the version of the problem that they are of.
Announce = Callable[[int, Score, Verdict, int], None]


class Coordinator:
    """All that `Coordinated.coordinate` knows and can do. It holds no table."""

    def __init__(
        self, actor: Actor, agents: Sequence[int], has_budget: bool, announce: Announce
    ) -> None:
        #: The addresses of the agents that there are at the start.
        self.agents = agents
        #: Whether the user set a limit. With none, a run ends once no message or timer is left.
        self.has_budget = has_budget
        #: Puts a root's figures in the run's result.
        self.announce = announce
        self._actor = actor

    @property
    def time(self) -> float:
        return self._actor.clock

    def broadcast(self, receivers: Sequence[int], kind: str, body: Any) -> None:
        """To agents that were there at the start, or that have written since."""
        self._actor.broadcast(receivers, kind, body)

    def set_timer(self, seconds: float, body: Any = None) -> None:
        """After this much simulated time, `inbox` gives a message of the kind TIMER."""
        self._actor.set_timer(seconds, body)

    async def inbox(self) -> AsyncIterator[Message]:
        """Each message as it arrives, until the run ends."""
        actor = self._actor
        while not isinstance(mail := await actor.listen(everything=True), Pause):
            for message in mail:
                if message.sender != actor.address and message.sender not in actor.peers:
                    actor.meet([message.sender])  # it came with a change of the problem
                yield message


class Coordinated(Algorithm):
    """Its coordinator's messages are its own. It repairs its losses, so it gets no reliable layer.

    The runtime looks for this class, and not for a method's name, which a user's class might have.
    """

    @abstractmethod
    async def coordinate(self, coordinator: Coordinator) -> None:
        """The coordinator's whole life."""
