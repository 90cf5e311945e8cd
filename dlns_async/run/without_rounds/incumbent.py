"""The best assignment that a component's agents have held at any one moment."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from dlns_agents.local.tables import Score
from dlns_async.run.components import Connected

TimedValue = tuple[float, int, int]  # time, address, value
_Logged = tuple[float, int, int, int, float]  # time, address, old value, violations, utility


class Incumbent:
    """It follows the agents' moves in order of time. Moves at one time are one step.

    Where an agent may crash it ``keeps_log``, to find the best that agrees with the dead.
    """

    def __init__(self, component: Connected, start: Mapping[int, int], keeps_log: bool) -> None:
        self.values = {address: start[address] for address in component.members}
        self.current = component.score(self.values)
        self.best_values = dict(self.values)
        self.best: Score | None = None
        self._component, self._keeps_log = component, keeps_log
        self._utilities = [0.0] * len(component.constraints)
        self._violations = [0] * len(component.constraints)
        self._readers: defaultdict[int, list[tuple[int, Any, Any, Any]]] = defaultdict(list)
        for row, constraint in enumerate(component.constraints):
            for address, cell_in, soft, hard in constraint.readers(self.values):
                self._readers[address].append((row, cell_in, soft, hard))
        for address in self.values:
            self._read(address)
        first = component.members[0]
        self._log: list[_Logged] = [(0.0, first, self.values[first], *self.current)]
        self._searched = 0

    def follow(self, moves: Iterable[TimedValue]) -> None:
        values, log = self.values, self._log
        violations, utility = self.current
        for time, address, value in moves:
            if (old := values[address]) != value:
                values[address] = value
                broken, gain = self._read(address)
                violations, utility = violations + broken, utility + gain
                log.append((time, address, old, violations, utility))
        if self._searched < len(log):
            self.current = Score(violations, math.fsum(self._utilities))

    def keep_current(self) -> Score:
        """When the problem changes, what the agents hold now is what counts."""
        if self._searched < len(self._log) or self.best is None:
            self.best, self.best_values = self.current, dict(self.values)
        return self._end_search()

    def keep_best(self, fixed: Collection[int]) -> Score:
        """The best so far in which the ``fixed`` agents have their present values."""
        values, log = self.values, self._log
        if any(self.best_values[address] != values[address] for address in fixed):
            self.best, self._searched = None, 0
        if self._searched < len(log):
            self._search(fixed)
        return self._end_search()

    def _end_search(self) -> Score:
        if not self._keeps_log:
            self._log.clear()
        self._searched = len(self._log)
        assert self.best
        return self.best

    def _read(self, address: int) -> tuple[int, float]:
        """Read the constraints of an agent again, and return by how much the totals change."""
        values, utilities, violations = self.values, self._utilities, self._violations
        broken, gain = 0, 0.0
        for row, cell_in, soft, hard in self._readers[address]:
            cell = cell_in(values)
            gain += (utility := soft(cell)) - utilities[row]
            utilities[row] = utility
            if hard:
                broken += (count := int(hard(cell))) - violations[row]
                violations[row] = count
        return broken, gain

    def _search(self, fixed: Collection[int]) -> None:
        log, values = self._log, self.values
        astray, later, best, end = set[int](), math.inf, (-math.inf, -math.inf), len(log)
        for position in reversed(range(self._searched, len(log))):
            time, address, old, violations, utility = log[position]
            if time != later and not astray and (-violations, utility) >= best:
                best, end = (-violations, utility), position + 1
            later = time
            if address in fixed:
                (astray.discard if old == values[address] else astray.add)(address)
        if end < len(log) and (self.best is None or best > (-self.best[0], self.best[1])):
            then = values | {address: old for _, address, old, *_ in reversed(log[end:])}
            self._offer(self._component.score(then), then)  # running sums are rounded
        self._offer(self.current, values)

    def _offer(self, score: Score, values: Mapping[int, int]) -> None:
        if self.best is None or score.beats(self.best):
            self.best, self.best_values = score, dict(values)
