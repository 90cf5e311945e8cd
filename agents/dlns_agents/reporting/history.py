"""An agent's value in each iteration that may yet turn out to be the best."""

import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dlns_transport import Cut

#: An iteration's measurements: since when its value was held, the NCCC count, and when it ended
HELD, NCCC, ENDED = range(3)
COLUMNS = 3


@dataclass(slots=True)
class History:
    """It ``keeps_all`` iterations where a cut may yet fall before those that were judged."""

    start: int
    best: int  # the value in the best judged iteration
    earlier: int  # the last value inside the cut, of those before ``first``
    keeps_all: bool = False
    best_iteration: int = -1
    first: int = 0  # the iteration with which the two arrays begin
    values: "array[int]" = field(default_factory=lambda: array("i"))
    measurements: "array[float]" = field(default_factory=lambda: array("d"))
    #: The time, iteration and value of each. A cut may fall between two of one iteration.
    choices: list[tuple[float, int, int]] = field(default_factory=list)

    @classmethod
    def starting_with(cls, value: int, keeps_all: bool = False) -> "History":
        return cls(value, value, value, keeps_all)

    def packed(self) -> tuple[Any, ...]:
        """As plain data, for `unpacked` in another process."""
        kept = self.start, self.best, self.earlier, self.keeps_all, self.best_iteration, self.first
        return kept, self.values.tolist(), self.measurements.tolist(), self.choices

    @classmethod
    def unpacked(cls, packed: Sequence[Any]) -> "History":
        kept, values, measured, choices = packed
        history = cls(*kept)
        history.values.extend(values)
        history.measurements.extend(measured)
        history.choices.extend(choices)
        return history

    def add(self, value: int, held: float, nccc: float, ended: float) -> None:
        self.values.append(value)
        self.measurements.extend((held, nccc, ended))

    def measured(self, first: int, count: int) -> "array[float]":
        start = COLUMNS * (first - self.first)
        return self.measurements[start : start + COLUMNS * count]

    def settle(self, judged: int, best_iteration: int, cut: Cut) -> None:
        self.best, self.best_iteration = self.at(best_iteration), best_iteration
        if not self.keeps_all:
            self.earlier = self.last_held(cut, judged)
            self._forget_choices(judged, cut)
            count, self.first = judged + 1 - self.first, judged + 1
            del self.values[:count], self.measurements[: COLUMNS * count]

    def at(self, iteration: int) -> int:
        if iteration == self.best_iteration:
            return self.best
        return self.start if iteration < 0 else self.values[iteration - self.first]

    def last_held(self, cut: Cut, by_iteration: int = sys.maxsize) -> int:
        """The last value that was taken inside the cut, and no later than in that iteration."""
        row = min(by_iteration - self.first, len(self.values) - 1)
        while row >= 0:
            held, iteration = self.measurements[COLUMNS * row + HELD], self.first + row
            if (held, iteration) < cut or held == iteration == 0:
                return self.values[row]
            row -= 1
        return self.earlier

    def final(self, cut: Cut) -> int:
        """The value that the agent held when the run ended."""
        for time, iteration, value in reversed(self.choices):
            if cut.includes(time, iteration):
                return value
        return self.last_held(cut)

    def latest(self) -> int:
        return self.values[-1] if self.values else self.best

    def _forget_choices(self, judged: int, cut: Cut) -> None:
        """Of those that are sure to be inside the cut, only the last can be the final one."""
        for place in reversed(range(len(self.choices))):
            time, iteration, _ = self.choices[place]
            if iteration <= judged and cut.includes(time, iteration):
                del self.choices[:place]
                return
