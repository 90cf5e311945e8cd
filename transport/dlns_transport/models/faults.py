"""Faults: what goes wrong on links and in agents. Times are in seconds.

A fault is a `Fault` with some hooks overridden. The built-in ones are no different. Each hook is
asked once per link or agent, and may be asked in any process, so the object holds settings only.
Hooks are given agents' names, which are text. The built-in faults take a graph's own ids too.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from numbers import Real
from random import Random
from typing import Any

from dlns_transport.errors import ModelError
from dlns_transport.seeds import chance

Span = tuple[float, float]  # from, until; an infinite end means for good
Channel = Callable[[int, float], int]  # a frame's size and time -> how many copies arrive
FrameRule = Callable[[str, str, int, float, Random], int]


class Fault:
    """The base class of your own: see docs/guides/faults.md."""

    def channel(self, sender: str, receiver: str, rng: Random) -> Channel | None:
        """What decides the fate of each frame on this link: 0 is lost, 1 whole, 2 duplicated."""
        return None

    def outages(self, sender: str, receiver: str) -> Iterable[Span]:
        """When this link loses every frame."""
        return ()

    def pauses(self, agent: str) -> Iterable[Span]:
        """When this agent neither computes, sends nor acknowledges."""
        return ()

    def slowdown(self, agent: str) -> float:
        """How many times longer this agent's constraint checks take."""
        return 1.0


@dataclass(frozen=True)
class PerFrame(Fault):
    """A function with a delay model's arguments, which gives the number of copies."""

    rule: FrameRule

    def channel(self, sender: str, receiver: str, rng: Random) -> Channel:
        return lambda size, time: self.rule(sender, receiver, size, time, rng)


@dataclass(frozen=True)
class Loss(Fault):
    """Each frame is lost independently."""

    probability: float

    def __post_init__(self) -> None:
        _require_loss(self.probability)

    def channel(self, sender: str, receiver: str, rng: Random) -> Channel:
        return lambda size, time: 0 if rng.random() < self.probability else 1


@dataclass(frozen=True)
class Bursts(Fault):
    """A link's time passes in slots of ``duration``. Each slot loses all its frames, or none."""

    probability: float
    duration: float

    def __post_init__(self) -> None:
        _require_loss(self.probability)
        _require("a burst's duration", self.duration, 1e-9, math.inf, "finite and above zero")

    def channel(self, sender: str, receiver: str, rng: Random) -> Channel:
        # A slot's fate is a function of its number, as frames are not simulated in order of time.
        key, phase = rng.getrandbits(64), rng.random()
        return lambda size, time: (
            0 if chance(key, int(time / self.duration + phase)) < self.probability else 1
        )


@dataclass(frozen=True)
class Duplication(Fault):
    """A frame arrives twice, each copy with a delay of its own."""

    probability: float

    def __post_init__(self) -> None:
        _require("a probability", self.probability, 0, math.nextafter(1, 2), "from 0 to 1")

    def channel(self, sender: str, receiver: str, rng: Random) -> Channel:
        return lambda size, time: 2 if rng.random() < self.probability else 1


@dataclass(frozen=True)
class LinkDown(Fault):
    """Both directions between two agents."""

    first: Any
    second: Any
    start: float
    end: float = math.inf

    def __post_init__(self) -> None:
        require_span(self.start, self.end)
        _name_agents(self, "first", "second")
        if self.first == self.second:
            raise ModelError("a link joins two different agents")

    def outages(self, sender: str, receiver: str) -> Iterable[Span]:
        return [(self.start, self.end)] if {sender, receiver} == {self.first, self.second} else ()


@dataclass(frozen=True)
class Partition(Fault):
    """These agents reach each other and nobody else."""

    agents: Collection[Any]
    start: float
    end: float = math.inf

    def __post_init__(self) -> None:
        require_span(self.start, self.end)
        is_list = isinstance(self.agents, Iterable) and not isinstance(self.agents, str)
        if not (agents := frozenset(map(str, self.agents if is_list else ()))):
            raise ModelError("a partition takes a list of one agent or more")
        object.__setattr__(self, "agents", agents)

    def outages(self, sender: str, receiver: str) -> Iterable[Span]:
        crosses = (sender in self.agents) != (receiver in self.agents)
        return [(self.start, self.end)] if crosses else ()


@dataclass(frozen=True)
class Slow(Fault):
    """The agent's constraint checks take ``factor`` times as long."""

    agent: Any
    factor: float

    def __post_init__(self) -> None:
        _name_agents(self, "agent")
        require_slowdown(self.factor)

    def slowdown(self, agent: str) -> float:
        return self.factor if agent == self.agent else 1.0


@dataclass(frozen=True)
class Paused(Fault):
    """The agent keeps its state, and finds its mail when it wakes."""

    agent: Any
    start: float
    end: float

    def __post_init__(self) -> None:
        require_span(self.start, self.end)
        _name_agents(self, "agent")
        _require("the end", self.end, 0, math.inf, "finite: a pause for good is a crash")

    def pauses(self, agent: str) -> Iterable[Span]:
        return [(self.start, self.end)] if agent == self.agent else ()


@dataclass(frozen=True)
class Crash(Fault):
    """The agent stops for good at this time."""

    agent: Any
    time: float

    def __post_init__(self) -> None:
        _name_agents(self, "agent")
        _require("the time", self.time, 0, math.inf, "finite and not negative")

    def pauses(self, agent: str) -> Iterable[Span]:
        return [(self.time, math.inf)] if agent == self.agent else ()


class FaultIndex:
    """Spares each agent and link the faults that name others, of which there may be thousands."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        #: Those that may strike anywhere. Only they decide the fate of single frames.
        self.general: list[Fault] = []
        self._by_agent = defaultdict[str, list[Fault]](list)
        for fault in faults:
            if type(fault) is LinkDown:
                self._by_agent[fault.first].append(fault)
                self._by_agent[fault.second].append(fault)
            elif type(fault) is Slow or type(fault) is Paused or type(fault) is Crash:
                self._by_agent[fault.agent].append(fault)
            else:
                self.general.append(fault)

    def about(self, agent: str) -> list[Fault]:
        """All that may strike this agent or its links."""
        return self.general + self._by_agent.get(agent, [])


def stateless(faults: Iterable[Fault]) -> list[Fault]:
    """Those that observation may pass through. A user's might remember that it did."""
    return [fault for fault in faults if type(fault) in (Loss, Bursts, Duplication)]


def require_span(start: float, end: float) -> None:
    _require("the start", start, 0, math.inf, "finite and not negative")
    if not (isinstance(end, Real) and end > start):
        raise ModelError("the end must come after the start")


def require_slowdown(factor: float) -> None:
    _require("a slowdown", factor, 1, math.inf, "a finite factor of 1 or more")


def _name_agents(fault: Fault, *fields: str) -> None:
    for field in fields:
        object.__setattr__(fault, field, str(getattr(fault, field)))


def _require_loss(probability: float) -> None:
    _require("a loss rate", probability, 0, 1, "at least 0 and below 1, such as 0.1")


def _require(what: str, amount: float, least: float, below: float, expected: str) -> None:
    if not (isinstance(amount, Real) and least <= amount < below):
        raise ModelError(f"{what} must be {expected}, not {amount!r}")
