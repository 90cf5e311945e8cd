"""Flow control: an agent with many neighbours may have an uplink that is slower than their steps.

Frames leave in order, so an acknowledged frame shows that all before it have left. An agent sends
nothing while too many are not known to have. In case they were lost, it probes now and then.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from dlns_agents.quorum.frames import Peer

_SPARE_FRAMES = 8  # in flight, beyond one for each neighbour
_FIRST_PROBE, _LAST_PROBE = 4, 32  # steps
_REMEMBERED = 64  # steps


class _Sent(NamedTuple):
    step: int
    frames: int  # before this step's


class FlowControl:
    def __init__(self) -> None:
        self._recent: deque[_Sent] = deque(maxlen=_REMEMBERED)
        self._frames = self._left = 0
        self._skipped, self._probe = 0, _FIRST_PROBE
        #: Whether the last frames had to wait
        self.is_tight = self._has_waited = False

    def admit(self, step: int, receivers: Sequence[Peer], forced: bool) -> bool:
        """Whether this step's frames may go. If so they are counted as sent."""
        room = len(receivers) + _SPARE_FRAMES
        if self._frames - self._left > room:
            self._take_acknowledgements(receivers)
        if receivers and self._frames - self._left > room and not forced:
            self._skipped += 1
            if self._skipped < self._probe:
                self._has_waited = True
                return False
            self._probe = min(2 * self._probe, _LAST_PROBE)
        self._skipped, self.is_tight, self._has_waited = 0, self._has_waited, False
        self._recent.append(_Sent(step, self._frames))
        self._frames += len(receivers)
        return True

    def _take_acknowledgements(self, receivers: Sequence[Peer]) -> None:
        acknowledged = [(peer.acknowledged, place) for place, peer in enumerate(receivers, 1)]
        step, place = max(acknowledged, default=(-1, 0))
        for sent in reversed(self._recent):
            if sent.step <= step:
                if sent.frames + place > self._left:
                    self._left = sent.frames + place
                    self._skipped, self._probe = 0, _FIRST_PROBE
                return
