"""An agent's cooling schedule, read off its own tables so that nobody has to tune it.

It starts at the noise that the neighbours' values cause, falls geometrically to the finest
differences in any table, and ends at zero. Decades in which the tables hold no difference, as
between a penalty of a million and costs below ten, are skipped.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dlns_agents.local.view import Array

_HOT = 0.52  # of the standard deviation of the summed tables
_COLD = 0.7  # of the finest table's median step, times √tables
_LEAST_RANGE = 2.5
_QUENCH = 0.1  # the last part of the budget, in which the noise fades out
_FROZEN = 20.0  # a step this many times the temperature is never climbed


class Schedule:
    def __init__(self, tables: Sequence[Array]) -> None:
        """The tables' last axis is the agent's own variable."""
        deviations, medians, all_steps = [], [], []
        for table in tables:
            ordered = np.sort(table.reshape(-1, table.shape[-1]), axis=1)
            steps = ordered[:, 1:] - ordered[:, :-1]
            steps = np.sort(steps[steps > 1e-12 * np.abs(ordered[:, 1:])])  # not mere rounding
            if steps.size:
                deviations.append(deviation(ordered))
                medians.append(float(steps[steps.size // 2]))
                all_steps.append(steps)
        self._segments: list[tuple[float, float]] = []  # log temperature at the top, and length
        if any(deviations):
            spread = math.sqrt(len(deviations))
            hot = _HOT * math.hypot(*deviations)
            cold = min(hot / _LEAST_RANGE, _COLD * spread * min(medians))
            self._segments = _segments(hot, cold, np.unique(np.concatenate(all_steps)), spread)
        self._length = sum(length for _, length in self._segments)

    def __call__(self, progress: float) -> float:
        if not self._segments:
            return 0.0
        fade = 1.0 if progress <= 1 - _QUENCH else max(0.0, 1 - progress) / _QUENCH
        way = self._length * progress / (1 - _QUENCH)
        for top, length in self._segments:
            if way <= length:
                return fade * math.exp(top - way)
            way -= length
        return fade * math.exp(top - length)


def deviation(table: Array) -> float:
    """How much the table varies with its last variable."""
    centred = table - table.sum(axis=-1, keepdims=True) / table.shape[-1]
    return math.sqrt((centred * centred).sum() / table.size)


def _segments(hot: float, cold: float, steps: Array, spread: float) -> list[tuple[float, float]]:
    ends = [hot]
    for position in np.flatnonzero(steps[1:] > _FROZEN * 2 * spread * steps[:-1])[::-1]:
        leave = min(ends[-1], steps[position + 1] / _FROZEN)
        resume = max(cold, 2 * spread * steps[position])
        if resume < leave:
            ends += [leave, resume]
    logs = [math.log(end) for end in (*ends, cold)]
    return [(top, top - bottom) for top, bottom in list(pairwise(logs))[::2]]
