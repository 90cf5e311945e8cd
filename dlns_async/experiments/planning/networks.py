"""The networks of a comparison: each delay model with each loss rate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from dlns_async.delays import has_sites
from dlns_async.errors import InputError
from dlns_async.experiments.plugins.names import name_of
from dlns_async.files.humanize import numbered, one_line
from dlns_transport import DelayModel

DelayChoice = str | DelayModel | None


@dataclass(frozen=True)
class Network:
    delay: str | DelayModel = "none"
    loss: float = 0.0
    name: str = ""  # of the delay, if its rows do not go by its spec

    @property
    def spec(self) -> str:
        if not isinstance(self.delay, str):
            return name_of(self.delay)
        return one_line(",".join(word.strip() for word in self.delay.split(",")))

    @property
    def label(self) -> str:
        return self.name or self.spec

    @property
    def has_sites(self) -> bool:
        return has_sites(self.delay)

    @property
    def options(self) -> dict[str, Any]:
        return {"delay": self.delay} | ({"loss": self.loss} if self.loss else {})


def combine_networks(
    delays: Iterable[DelayChoice] | Mapping[str, DelayChoice], losses: Iterable[float]
) -> list[Network]:
    models = [
        "none" if delay is None else delay
        for delay in (delays.values() if isinstance(delays, Mapping) else delays)
    ]
    if isinstance(delays, Mapping):
        names = [one_line(str(name)) for name in delays]
    else:
        names = numbered([(Network(model).spec, model) for model in models])
    rates = [_rate(loss) for loss in losses]
    return [
        Network(model, rate, "" if name == Network(model).spec else name)
        for model, name in zip(models, names, strict=True)
        for rate in rates
    ]


def _rate(loss: object) -> float:
    if not isinstance(loss, Real):
        raise InputError(f"a loss is a share of the frames, such as 0.1, not {loss!r}")
    return float(loss)
