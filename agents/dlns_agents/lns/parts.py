"""What a repair and a bound must do. Each agent has its own of both."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.values import Values
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict


@dataclass(slots=True)
class Repaired:
    """What a repair leaves for the `relaxation` bound: its forest, or else the bound's share."""

    parent: int | None = None
    children: Sequence[int] = ()
    relaxation: float | None = None


#: One iteration's repair
Step = Callable[[Neighbourhood, Values], Awaitable[Repaired | None]]


class Bound(ABC):
    """With no barrier, only `judge` may read ``agent.component``, and notes come late."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    def piggybacks(self) -> Sequence[Any] | None:
        """One body per neighbour, to go with VALUE. A whole component has them, or none of it."""
        return None

    @abstractmethod
    async def share(
        self, piggybacks: Mapping[int, Any], repaired: Repaired | None
    ) -> Sequence[float]:
        """This agent's terms of the sums that BOUNDS carries."""

    @abstractmethod
    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        """At the root: the bound that the sums prove, and a note for `hear`."""

    def hear(self, note: Any) -> None:  # noqa: B027 (optional)
        """Take the root's latest note, at the start of each iteration."""


class Repair(ABC):
    """The base class of a repair, which gives the destroyed variables new values.

    Each agent has an object of its own, and is its ``agent``. With no barrier, a repair starts
    before there is a tree, and the root's verdicts come late.
    """

    lags: ClassVar[bool] = False  # the older spelling of ``traits = Traits(barrier=False)``
    #: Whether ``estimate`` is this agent's part of the paper's equation 3.
    estimates: ClassVar[bool] = False
    estimate: float = 0
    #: A repair with no estimate may vote instead. ``votes`` is the component's sum, once it is in.
    vote: float | None = None
    votes: float | None = None

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    @abstractmethod
    async def solve(self, neighbourhood: Neighbourhood, values: Values) -> Repaired | None:
        """Set ``agent.value`` if it is destroyed. D-LNS announces it, unless this already has."""
