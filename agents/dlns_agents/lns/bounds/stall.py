"""When the steps that improve a bound no longer pay."""

import math
from collections import deque

_WORTHWHILE = 0.005  # of the gap, in a window of steps


class Stall:
    def __init__(self, window: int) -> None:
        self._window = window
        self._history = deque[tuple[int, float]]()  # steps, and the least bound by each
        self.first = self.least = math.inf

    def add(self, step: int, bound: float) -> None:
        history, self.least = self._history, min(self.least, bound)
        self.first = self.first if history else bound
        history.append((step, self.least))
        while len(history) > 1 and history[1][0] <= step - self._window:
            history.popleft()

    def has_stalled(self, gap: float) -> bool:
        (then, earlier), (now, least) = self._history[0], self._history[-1]
        return then <= now - self._window and bool(earlier - least <= _WORTHWHILE * gap)
