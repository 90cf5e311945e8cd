"""An agent's value in each iteration that may yet turn out to be the best."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

#: An iteration's measurements: since when its value was held, the NCCC count, and when it ended
HELD, NCCC, ENDED = range(3)
COLUMNS = 3


@dataclass(slots=True)
class History:
    """A budget of messages is cut afterwards. For that it ``keeps_all`` iterations."""

    start: int
    best: int  # the value in the best judged iteration
    keeps_all: bool = False
    best_iteration: int = -1
    first: int = 0  # the iteration with which the two arrays begin
    values: "array[int]" = field(default_factory=lambda: array("i"))
    measurements: "array[float]" = field(default_factory=lambda: array("d"))

    def packed(self) -> tuple[Any, ...]:
        """As plain data, for `unpacked` in another process."""
        numbers = self.start, self.best, self.keeps_all, self.best_iteration, self.first
        return *numbers, self.values.tolist(), self.measurements.tolist()

    @classmethod
    def unpacked(cls, packed: Sequence[Any]) -> "History":
        start, best, keeps_all, iteration, first, values, measured = packed
        return cls(
            start, best, keeps_all, iteration, first, array("i", values), array("d", measured)
        )

    def add(self, value: int, held: float, nccc: float, ended: float) -> None:
        self.values.append(value)
        self.measurements.extend((held, nccc, ended))

    def measured(self, first: int, count: int) -> "array[float]":
        start = COLUMNS * (first - self.first)
        return self.measurements[start : start + COLUMNS * count]

    def settle(self, judged: int, best_iteration: int) -> None:
        self.best, self.best_iteration = self.at(best_iteration), best_iteration
        if not self.keeps_all:
            count, self.first = judged + 1 - self.first, judged + 1
            del self.values[:count], self.measurements[: COLUMNS * count]

    def at(self, iteration: int) -> int:
        if iteration == self.best_iteration:
            return self.best
        return self.start if iteration < 0 else self.values[iteration - self.first]

    def latest(self) -> int:
        return self.values[-1] if self.values else self.best
