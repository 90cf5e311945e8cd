"""The user's choice of scale and range for the axes of the anytime figures."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.experiments.presenting.curves import ANYTIME_AXES
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import at

AxisSpecs = Mapping[str, str | Sequence[str | float | None]]
_NAMES = ("objective", *ANYTIME_AXES)


class AxisChoice(NamedTuple):
    """None leaves it to the figure."""

    scale: str | None = None
    low: float | None = None
    high: float | None = None


AxisChoices = Mapping[str, AxisChoice]


def parse_axes(specs: AxisSpecs | None) -> AxisChoices:
    """
    >>> parse_axes({"time": "log,0.01,", "objective": (0, 50)})["objective"]
    AxisChoice(scale='linear', low=0.0, high=50.0)
    """
    if not isinstance(specs, Mapping | None):
        raise InputError(f"axes must be a dict, not {specs!r}")
    choices = {}
    for name, spec in (specs or {}).items():
        if name not in _NAMES:
            raise InputError(f"there is no axis {name!r}: choose from {', '.join(_NAMES)}")
        parts = spec if isinstance(spec, tuple | list) else str(spec).split(",")
        with at(f"the axis {name}={spec}"):
            choices[name] = _choice(["" if part is None else str(part).strip() for part in parts])
    return choices


def _choice(words: list[str]) -> AxisChoice:
    scale = words.pop(0) if words and words[0] in ("linear", "log") else None
    if scale and not words:
        return AxisChoice(scale)
    if len(words) != 2:
        raise InputError("give linear or log, or LOW,HIGH, or both, as in log,0.01,1")
    low, high = map(_end, words)
    if low is not None and high is not None and low >= high:
        raise InputError("the low end must be below the high end")
    if any(end is not None and end <= 0 for end in (low, high)):
        if scale == "log":
            raise InputError("a logarithmic axis has only positive numbers")
        scale = "linear"
    return AxisChoice(scale, low, high)


def _end(word: str) -> float | None:
    if not word:
        return None
    if (number := parse_number(word)) is None or not math.isfinite(number):
        raise InputError(f"{word!r} is not a finite number")
    return float(number)
