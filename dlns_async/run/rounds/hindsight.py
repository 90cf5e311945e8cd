"""Judging, from outside and for free, the iterations that the cut left unreported."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dlns_agents.local.tables import Score
from dlns_agents.reporting.history import COLUMNS, ENDED, HELD, NCCC, History
from dlns_async.run.components import Connected
from dlns_async.run.monitor import Monitor


def best_held(
    monitor: Monitor, components: Sequence[Connected], histories: Mapping[int, History], own: bool
) -> dict[int, int]:
    """Complete the scoreboard up to the cut, and return the best assignment by address.

    If reports are the algorithm's ``own`` messages, the coordinator never learnt of these rows.
    """
    board = monitor.board
    roots = [next(filter(board.latest, c.members), c.members[0]) for c in components]
    first = len(board.history)
    running = {
        root: _Unreported(component, [histories[a] for a in component.members], first)
        for root, component in zip(roots, components, strict=True)
        if not ((last := board.latest(root)) and (last.optimal or last.finished))
    }
    if not monitor.status:
        _record(monitor, running, own)
    return {
        address: histories[address].at(board.best_iteration.get(root, -1))
        for root, component in zip(roots, components, strict=True)
        for address in component.members
    }


class _Unreported:
    """The iterations from ``first`` on that all agents of a component have ended."""

    def __init__(self, component: Connected, histories: Sequence[History], first: int) -> None:
        self.component = component
        count = max(0, min(h.first + len(h.values) for h in histories) - first)
        self.was_judged = any(history.first > first for history in histories)  # and found too late
        count = 0 if self.was_judged else count
        self.peaks = np.zeros((count, COLUMNS))
        for history in histories if count else ():
            measured = np.frombuffer(history.measured(first, count)).reshape(count, COLUMNS)
            np.maximum(self.peaks, measured, out=self.peaks)
        self.clock = max(
            (h.measurements[ENDED - COLUMNS] for h in histories if h.values), default=0
        )
        self._values = [h.values[first - h.first :][:count] for h in histories]

    def scores(self) -> Iterator[Score]:
        for values in zip(*self._values, strict=True):
            yield self.component.score(dict(zip(self.component.members, values, strict=True)))


def _record(monitor: Monitor, running: Mapping[int, _Unreported], own: bool) -> None:
    board, cut = monitor.board, monitor.network.cut
    last = board.history[-1] if board.history else None
    held, known = (last.held_time, last.simulated_time) if last else (0.0, 0.0)
    scores = {root: unreported.scores() for root, unreported in running.items()}
    end = cut.time if cut.time < math.inf else max((u.clock for u in running.values()), default=0)
    for row in range(max((len(u.peaks) for u in running.values()), default=0)):
        # A component that only waits for the coordinator holds up no other.
        ended = {root: u for root, u in running.items() if row < len(u.peaks)}
        behind = [u for root, u in running.items() if root not in ended]
        if any(u.was_judged or u.clock > cut.time or not board.history for u in behind):
            return
        peaks = np.max([unreported.peaks[row] for unreported in ended.values()], axis=0).tolist()
        held, known = max(held, peaks[HELD]), end if own else min(end, max(known, peaks[ENDED]))
        if not monitor.is_held_in_time(held, len(board.history)):
            return
        reports = {}
        for root, unreported in ended.items():
            best = score = next(scores[root])
            if before := board.latest(root):
                earlier = Score(before.violations, before.utility)
                best = score if score.beats(earlier) else earlier
            current = None if score.violations else score.utility
            rounding = unreported.component.survey.rounding(best.utility)
            reports[root] = board.unproved(root, best, current, rounding)
        monitor.record(reports, held, known, int(peaks[NCCC]))
