"""Flow control: an agent with many neighbours may have an uplink that is slower than their steps.

Frames leave in order, so an acknowledged frame shows that all before it have left. An agent sends
nothing while too many are not known to have. In case they were lost, it probes now and then.
"""

from collections import deque
from typing import NamedTuple

from dlns_agents.lns.asynchronous.links import Link, Links

_SPARE_FRAMES = 8  # in flight, beyond one for each neighbour
_FIRST_PROBE, _LAST_PROBE = 4, 32  # steps
_REMEMBERED = 64  # steps


class _Sent(NamedTuple):
    step: int
    time: float
    frames: int  # before this step's


class Window:
    def __init__(self, links: Links) -> None:
        self._links = links
        self._recent: deque[_Sent] = deque(maxlen=_REMEMBERED)
        self._frames = self._left = 0
        self._skipped, self._probe = 0, _FIRST_PROBE
        #: Whether the last frames had to wait
        self.is_tight = self._has_waited = False

    def admit(self, time: float, forced: bool) -> bool:
        """Whether this step's frames may go. If so they are counted as sent."""
        count = len(self._links.remote)
        room = count + _SPARE_FRAMES
        if self._frames - self._left > room:
            self._take_acknowledgements()
        if count and self._frames - self._left > room and not forced:
            self._skipped += 1
            if self._skipped < self._probe:
                self._has_waited = True
                return False
            self._probe = min(2 * self._probe, _LAST_PROBE)
        self._skipped, self.is_tight, self._has_waited = 0, self._has_waited, False
        self._recent.append(_Sent(self._links.step, time, self._frames))
        self._frames += count
        return True

    def round_trip(self, link: Link) -> float | None:
        """From the frame that this neighbour last acknowledged, to its answer."""
        sent = self._find(link.acknowledged)
        return sent and link.heard_at - sent.time

    def _take_acknowledgements(self) -> None:
        acknowledged = [(link.acknowledged, n) for n, link in enumerate(self._links.remote, 1)]
        step, place = max(acknowledged, default=(-1, 0))
        if (sent := self._find(step)) and sent.frames + place > self._left:
            self._left = sent.frames + place
            self._skipped, self._probe = 0, _FIRST_PROBE

    def _find(self, step: int) -> _Sent | None:
        for sent in reversed(self._recent):
            if sent.step <= step:
                return sent
        return None
