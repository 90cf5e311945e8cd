"""The destroy phase: which variables the next repair may change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import ClassVar, NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.messages import FLAG
from dlns_agents.traits import NO_BARRIER, Traits

PRIORITY = "priority"  # the draw that orders agents; the lower number goes first


class Neighbourhood(NamedTuple):
    """The large neighbourhood as one agent sees it."""

    destroyed: bool  # whether this agent is
    neighbours: Sequence[int]  # those that are destroyed
    always: bool = False  # every agent is destroyed in every iteration


class Destroy:
    """The base class of a destroy strategy, which says which variables the next repair may change.

    Override `destroys` for a local decision, or `choose` for a protocol of your own.
    """

    lags: ClassVar[bool] = False  # the older spelling of ``traits = Traits(barrier=False)``

    def destroys(self, agent: Agent) -> bool:
        """Whether this agent's variable may change in this iteration."""
        raise NotImplementedError("a destroy strategy overrides destroys() or choose()")

    async def choose(self, agent: Agent) -> Neighbourhood:
        """By default it calls `destroys`, and exchanges the answers with the neighbours."""
        destroyed = self.destroys(agent)
        if destroyed not in (True, False):
            raise TypeError(f"the destroy strategy gave {destroyed!r}, not True or False")
        flags = await agent.exchange(FLAG, bool(destroyed))
        return Neighbourhood(bool(destroyed), tuple(compress(agent.neighbours, flags)))


@dataclass(frozen=True)
class ByRule(Destroy):
    rule: Callable[[Agent], bool]

    def destroys(self, agent: Agent) -> bool:
        return self.rule(agent)


class Everything(Destroy):
    traits = NO_BARRIER

    async def choose(self, agent: Agent) -> Neighbourhood:
        return Neighbourhood(True, agent.neighbours, True)


@dataclass(frozen=True)
class AtRandom(Destroy):
    p: float = 0.5

    traits = NO_BARRIER

    def __post_init__(self) -> None:
        if not 0 <= self.p <= 1:
            raise ValueError(f"p is a probability, from 0 to 1, not {self.p}")

    async def choose(self, agent: Agent) -> Neighbourhood:
        mine, *theirs = (
            draw < self.p for draw in agent.shared_seed("destroy").draw(agent.iteration)
        )
        return Neighbourhood(mine, tuple(compress(agent.neighbours, theirs)))


class Conflict(AtRandom):
    """The paper's domain-knowledge destroy, for any problem: agents in a violated hard constraint.

    Once a feasible assignment is known that would be nobody, so it goes on at random.
    """

    traits = Traits()

    def destroys(self, agent: Agent) -> bool:
        return agent.violations() > 0

    async def choose(self, agent: Agent) -> Neighbourhood:
        return await (AtRandom if agent.feasible else Destroy).choose(self, agent)


class CycleFree(Destroy):
    """In priority order, an agent joins if at most one neighbour has. That makes a forest."""

    traits = NO_BARRIER

    async def choose(self, agent: Agent) -> Neighbourhood:
        mine, *theirs = agent.shared_seed(PRIORITY).draw(agent.iteration)
        earlier: list[int] = []
        later: list[int] = []
        for neighbour, draw in zip(agent.neighbours, theirs, strict=True):
            (earlier if (draw, neighbour) < (mine, agent.address) else later).append(neighbour)
        joined = list(compress(earlier, await agent.gather(FLAG, earlier)))
        destroyed = len(joined) <= 1
        agent.broadcast(agent.neighbours, FLAG, destroyed)
        joined += compress(later, await agent.gather(FLAG, later))
        return Neighbourhood(destroyed, tuple(sorted(joined)))
