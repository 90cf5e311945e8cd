"""What an `Agent` needs of its reporter."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score
from dlns_agents.messages import Order
from dlns_agents.protocols.election import Election
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.protocols.trees import Tree
from dlns_agents.reporting.history import History

Judge = Callable[[Score, Sequence[float]], Verdict]

UNLIKE_SUMS = "another agent gave report() fewer sums, or has returned"


class Entry(NamedTuple):
    """One agent's account of an iteration."""

    value: int
    held: float  # since when it has had that value for this iteration
    shared: bool = False  # whether its context is up to date
    sums: Sequence[float] = ()
    judge: Judge | None = None
    busy: bool = True  # False once it has nothing more to do


@dataclass(eq=False)
class Knowledge:
    """What reporting has told an agent so far."""

    history: History
    tree: Tree
    component: Component = field(init=False)
    election: Election | None = None  # while the tree grows beside the search
    order: Order = field(default_factory=lambda: Order(-1, False, 0.0, None))
    judged: int = -1  # the last iteration that an order has answered
    stopped: bool = False
    parents: dict[str, int | None] = field(default_factory=dict)  # in the algorithm's own trees


class Reporter(ABC):
    known: Knowledge

    async def set_up(self) -> None:  # noqa: B027 (optional)
        """Before the algorithm starts."""

    @abstractmethod
    def report(self, entry: Entry) -> Awaitable[bool]:
        """End the iteration, and say whether another follows."""

    @abstractmethod
    async def finish(self, entry: Callable[[], Entry]) -> None:
        """The algorithm has returned. Its last value must count."""

    def hold(self, value: int, since: float) -> None:  # noqa: B027 (optional)
        """The agent is about to wait for mail, with this value."""
