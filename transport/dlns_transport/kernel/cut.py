"""A budget is the simulator's cut: what happens after it is in no count and no log.

Actors that listen run in order of time, and the scheduler stops them at the cut. Those that wait
for named senders do not, so one that passes the cut may go on to the end of its iteration. That
tells whether the others had ended it in time.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Cut(NamedTuple):
    """Of what happens at that very time, only the iterations before ``iteration`` are inside."""

    time: float = math.inf
    iteration: float = math.inf

    def includes(self, time: float, iteration: float) -> bool:
        return (time, iteration) < self


class Standstill(NamedTuple):
    """One process's observed actors, when all rest and some are past the cut."""

    parked: Sequence[int]  # past the cut
    held: Mapping[int, float]  # the clocks of those before it that wait for an observer
    furthest: int  # iteration


class WindDown:
    """An observer's wait is free, so those whom it holds before the cut must get to go on.

    ``groups`` gives each actor's connected component.
    """

    def __init__(self, groups: Mapping[int, int]) -> None:
        self._groups = groups
        self._held: dict[int, float] = {}

    def final_iteration(self, parts: Sequence[Standstill]) -> int | None:
        """With which all are to end; None if the parked must first serve the observer again."""
        groups, before = self._groups, self._held
        waited_for = {groups[address] for part in parts for address in part.parked}
        self._held = {
            a: t for part in parts for a, t in part.held.items() if groups.get(a) in waited_for
        }
        if self._held and self._held != before:
            return None
        return max(part.furthest for part in parts)
