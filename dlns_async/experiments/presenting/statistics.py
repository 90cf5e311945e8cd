"""Quality, and means with their confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dlns_async.experiments.records import Range

CONFIDENCE = 0.95
ANY: Range = (-math.inf, math.inf)


def quality(objective: float | None, best: float) -> float:
    """1 - |objective - best| / max(|objective|, |best|), and 0 at the least or when infeasible.

    That is objective / best for positive utilities, as in the paper, and best / objective for
    positive costs. It never rises as the objective gets worse, whatever the signs.

    >>> quality(80, 100), quality(125, 100), quality(-125, -100), quality(0, 0), quality(-1, 5)
    (0.8, 0.8, 0.8, 1.0, 0.0)
    """
    if objective is None:
        return 0.0
    if objective == best:
        return 1.0
    smaller, larger = sorted((objective, best), key=abs)
    return max(0.0, smaller / larger)


def tightness(bound: float | None, best: float) -> float | None:
    """A bound's `quality`. Nothing is a share of 0, so where that is the best there is none."""
    return None if bound is None or best == 0 else quality(bound, best)


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float | None  # half the confidence interval; one sample gives none
    runs: int
    possible: Range = ANY

    @property
    def errors(self) -> tuple[float, float]:
        """How far the interval reaches below and above the mean, within the possible range."""
        margin, (low, high) = self.margin or 0.0, self.possible
        return min(margin, max(0.0, self.mean - low)), min(margin, max(0.0, high - self.mean))


def estimate(values: Iterable[tuple[str, float | None]], possible: Range = ANY) -> Estimate | None:
    """The mean of (instance, value) pairs, leaving out each None."""
    values = list(values)
    if not (runs := sum(value is not None for _, value in values)):
        return None
    mean, margin = mean_and_margin(values)
    return Estimate(float(mean), None if margin is None else float(margin), runs, possible)


def mean_and_margin(values: Iterable[tuple[str, Any]]) -> tuple[Any, Any]:
    """Of (instance, value) pairs, whose values are numbers, or arrays with one for each point.

    Runs on one instance are not independent, so each instance is one sample: the mean of its runs.
    Only where there is a single instance are its runs the samples.
    """
    by_instance: defaultdict[str, list[Any]] = defaultdict(list)
    for instance, value in values:
        by_instance[instance] += [] if value is None else [value]
    groups = [np.array(runs, np.float64) for runs in by_instance.values() if runs]
    samples = groups[0] if len(by_instance) == 1 else np.array([*map(_mean, groups)])
    if (count := len(samples)) == 1:
        return samples[0], None
    deviation = (samples - samples[0]).std(axis=0, ddof=1)
    return _mean(samples), student_factor(count - 1) * deviation / math.sqrt(count)


def _mean(samples: Any) -> Any:
    """Taken from the first, so that the mean of equal numbers is exactly that number."""
    return samples[0] + (samples - samples[0]).mean(axis=0)


@cache
def student_factor(freedom: int) -> float:
    """The t for which Student's distribution has `CONFIDENCE` of its mass between -t and t."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _mass_within(angle, freedom) < CONFIDENCE else (low, angle)
    return math.sqrt(freedom) * math.tan(angle)


def _mass_within(angle: float, freedom: int) -> float:
    """With t = √freedom · tan(angle) the density is a power of the cosine, integrated by parts."""
    sine, cosine = math.sin(angle), math.cos(angle)
    odd = freedom % 2
    series, term = 0.0, cosine if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        series += term
        term *= cosine**2 * (power + 1) / (power + 2)
    return (angle + sine * series) * 2 / math.pi if odd else sine * series
