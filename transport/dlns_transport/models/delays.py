"""Delay models with no memory: how many seconds a frame spends on a link."""

import hashlib
import math
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from numbers import Real
from random import Random
from typing import Any

from dlns_transport.errors import ModelError
from dlns_transport.models.geometry import great_circle, require_on_earth
from dlns_transport.models.interface import Summand, is_amount, require_non_negative
from dlns_transport.models.names import names_of

_MOST_STEPS = 10**9


@dataclass(frozen=True)
class Constant(Summand):
    """The same delay for every frame."""

    seconds: float

    def __post_init__(self) -> None:
        require_non_negative(delay=self.seconds)

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self.seconds


@dataclass(frozen=True)
class Uniform(Summand):
    """Each frame's delay is drawn evenly from ``low`` to ``high``."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require_non_negative(low=self.low, high=self.high)
        if self.low > self.high:
            raise ModelError("the low end is above the high end")

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self.low + (self.high - self.low) * rng.random()


@dataclass(frozen=True)
class Normal(Summand):
    """A draw below zero counts as zero."""

    mean: float
    deviation: float

    def __post_init__(self) -> None:
        require_non_negative(mean=self.mean, deviation=self.deviation)

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return max(0.0, rng.gauss(self.mean, self.deviation))


@dataclass(frozen=True)
class Exponential(Summand):
    """Each frame's delay is drawn from an exponential distribution."""

    mean: float

    def __post_init__(self) -> None:
        require_non_negative(mean=self.mean)

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self.mean * rng.expovariate(1.0)


@dataclass(frozen=True)
class LogNormal(Summand):
    """``sigma`` is the standard deviation of the delay's logarithm, and has no unit."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        require_non_negative(median=self.median, sigma=self.sigma)

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self.median * rng.lognormvariate(0.0, self.sigma)


@dataclass(frozen=True)
class Poisson(Summand):
    """A whole number of steps, by default of milliseconds."""

    mean: float
    step: float = 1e-3

    def __post_init__(self) -> None:
        require_non_negative(mean=self.mean, step=self.step)
        if not self.step or self.mean > _MOST_STEPS * self.step:
            raise ModelError(f"a step must be above zero, and the mean {_MOST_STEPS:,} at most")

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        least, cumulative = self._distribution
        return self.step * (least + bisect(cumulative, rng.random() * cumulative[-1]))

    @cached_property
    def _distribution(self) -> tuple[int, list[float]]:
        """The least count that has a chance, and the running sum of the chances from there on."""
        if not (mean := self.mean / self.step):
            return 0, [1.0]
        reach = 10 * math.sqrt(mean) + 10  # less than 1e-20 lies beyond
        counts = range(max(0, int(mean - reach)), int(mean + reach))
        chances = (math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in counts)
        return counts.start, list(accumulate(chances))


@dataclass(frozen=True, init=False)
class Measured(Summand):
    """Each frame's delay is one of the samples, which are seconds one way, drawn at random."""

    samples: tuple[float, ...]

    def __init__(self, samples: Iterable[float]) -> None:
        given = list(samples) if isinstance(samples, Iterable) else []
        if not given:
            raise ModelError("measured delays are a list of one number or more")
        for sample in given:
            if not (isinstance(sample, Real) and is_amount(sample)):
                raise ModelError(f"a sample must be a finite number, zero or more, not {sample!r}")
        object.__setattr__(self, "samples", tuple(map(float, given)))

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return rng.choice(self.samples)

    def __repr__(self) -> str:
        digest = hashlib.blake2b(repr(self.samples).encode(), digest_size=4).hexdigest()
        return f"Measured({len(self.samples)} samples, {digest})"


@dataclass(frozen=True)
class Bandwidth(Summand):
    """A fixed latency plus the time to put the frame on the wire."""

    bytes_per_second: float
    latency: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative(bandwidth=self.bytes_per_second, latency=self.latency)
        if not self.bytes_per_second:
            raise ModelError("the bandwidth must be above zero")

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        return self.latency + size / self.bytes_per_second


@dataclass(frozen=True)
class LinkTable(Summand):
    """A delay per pair of agents. An entry serves both directions unless the reverse is listed."""

    seconds: Mapping[tuple[Any, Any], float]
    default: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative(default=self.default)
        for link in self.seconds:
            if len(link if isinstance(link, tuple) else ()) != 2:
                raise ModelError(f"a link is a pair of agents, not {link!r}")
        names = names_of(agent for link in self.seconds for agent in link)
        if any(agent != name for agent, name in names.items()):
            named = {(names[a], names[b]): delay for (a, b), delay in self.seconds.items()}
            object.__setattr__(self, "seconds", named)
        for (sender, receiver), delay in self.seconds.items():
            if not 0 <= delay < math.inf:
                require_non_negative(**{f"delay from {sender} to {receiver}": delay})

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        delay = self.seconds.get((sender, receiver))
        return self.seconds.get((receiver, sender), self.default) if delay is None else delay


@dataclass(frozen=True)
class Distance(Summand):
    """A latency plus a delay per unit of Euclidean distance.

    Every agent needs a position. If the coordinator has none, its links take the latency alone.
    """

    positions: Mapping[Any, Sequence[float]]
    seconds_per_unit: float
    latency: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative(rate=self.seconds_per_unit, latency=self.latency)
        if len({len(position) for position in self.positions.values()}) > 1:
            raise ModelError("the positions differ in their number of coordinates")
        names = names_of(self.positions)
        if any(agent != name for agent, name in names.items()):
            named = {names[agent]: position for agent, position in self.positions.items()}
            object.__setattr__(self, "positions", named)

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        here, there = self.positions.get(sender), self.positions.get(receiver)
        if here is None or there is None:
            return self.latency
        return self.latency + self.seconds_per_unit * self._distance(here, there)

    _distance = staticmethod(math.dist)


@dataclass(frozen=True)
class GreatCircle(Distance):
    """A `Distance` over the Earth. A position is (latitude, longitude), and the unit is a km."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_on_earth(self.positions)

    _distance = staticmethod(great_circle)  # type: ignore[assignment]


@dataclass(frozen=True)
class Placed(Summand):
    """A model whose names are those of sites, and the site of each agent."""

    model: LinkTable | Distance
    sites: Mapping[str, str]

    def __call__(self, sender: str, receiver: str, size: int, time: float, rng: Random) -> float:
        here, there = self.sites[sender], self.sites[receiver]
        if here != there:
            return self.model(here, there, size, time, rng)
        return self.model.seconds.get((here, here), 0) if isinstance(self.model, LinkTable) else 0
