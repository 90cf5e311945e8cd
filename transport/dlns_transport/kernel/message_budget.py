"""A budget of messages: where it cuts a run, and which frames count.

A step takes time, so frames are not sent in order of time even where steps begin in it. Each frame
is therefore held back from the counts and the log until it is sure to be inside. The cut is known
from the moment when one frame too many is sent, and only an earlier frame can still move it.
"""

import itertools
import math
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterable

from dlns_transport.kernel.cut import Cut
from dlns_transport.kernel.traffic import Log, MessageRecord, Meter, Tally

_MOST_HELD = 1 << 19  # frames. No run strays half as far from the order of time

# The arguments of `hold`, with a serial number. They sort alike whichever process sent first.
_Frame = tuple[float, int, str, str, int, str, int, Tally, Meter | None]


class MessageBudget:
    """The first ``limit`` frames for the ``own`` meter count, and all others sent before the next.

    ``narrow`` is told of the cut whenever it moves.
    """

    def __init__(
        self, limit: int, own: Meter, log: Log | None, narrow: Callable[[Cut], None]
    ) -> None:
        self.sent = 0  # own messages, inside the cut or not
        self._limit, self._own_meter, self._log, self._narrow = limit, own, log, narrow
        self._own: list[_Frame] = []  # sorted, once the limit is passed
        self._others: list[_Frame] = []
        self._excluded: list[_Frame] = []
        self._first_excluded: _Frame | None = None
        self._cut = Cut()
        self._lines: list[MessageRecord] = []
        self._numbers = itertools.count()
        self._settled = 0.0

    def hold(
        self,
        time: float,
        iteration: int,
        sender: str,
        receiver: str,
        kind: str,
        size: int,
        link: Tally,
        meter: Meter | None,
    ) -> None:
        """A frame is being sent. One between an owner's own actors has no meter."""
        frame = time, iteration, sender, receiver, next(self._numbers), kind, size, link, meter
        if meter is not self._own_meter:
            self._others.append(frame)
            held = len(self._others)
        elif self.sent < self._limit:
            self._own.append(frame)
            self.sent, held = self.sent + 1, len(self._own)
        else:
            return self._displace_latest(frame)
        if held >= _MOST_HELD and not self._first_excluded:
            times = sorted(time for time, *_ in self._own + self._others)
            self._count_before(math.nextafter(times[len(times) // 2], math.inf))
        return None

    def write(self, line: MessageRecord) -> None:
        """A frame's line for the log. It comes once its fate is known, which may be much later."""
        self._lines.append(line)

    def settle(self, time: float) -> None:
        """The run has been shown up to this time, so the cut will not come before it."""
        if time > self._settled and not self._first_excluded:
            self._settled = time
            self._count_before(time)

    def close(self, keeps_last_events: bool = False) -> None:
        """Count and log all that is inside."""
        inside, self._own, others, self._others = self._own, [], self._others, []
        for frame in others:
            is_inside = self._first_excluded is None or frame < self._first_excluded
            (inside if is_inside else self._excluded).append(frame)
        _count(inside)
        cut = Cut(self._cut.time) if keeps_last_events else self._cut
        lines = [x for x in self._lines if not x.is_event or cut.includes(x.sent, x.iteration)]
        self._lines = []
        if self._log:
            for line in _without(lines, self._excluded):
                self._log(line)

    def _displace_latest(self, frame: _Frame) -> None:
        self.sent += 1
        if self._first_excluded is None:
            self._own.sort()
        if self._first_excluded is None or frame < self._first_excluded:
            insort(self._own, frame)
            frame = self._first_excluded = self._own.pop()
            time, iteration, *_ = frame
            self._cut = Cut(max(time, self._settled), iteration)
            self._narrow(self._cut)
        self._excluded.append(frame)

    def _count_before(self, time: float) -> None:
        for frames in (self._own, self._others):
            _count([frame for frame in frames if frame[0] < time])
            frames[:] = [frame for frame in frames if frame[0] >= time]
        if self._log:
            lines, self._lines = self._lines, [line for line in self._lines if line.sent >= time]
            for line in lines:
                if line.sent < time:
                    self._log(line)


def _count(frames: Iterable[_Frame]) -> None:
    for _, iteration, _, _, _, kind, size, link, meter in frames:
        link.add(size)
        if meter:
            meter.count(iteration, kind, size, 1)


def _without(lines: list[MessageRecord], frames: Iterable[_Frame]) -> list[MessageRecord]:
    """The lines of all other frames. Of several that look alike, the first ones stay."""
    unwanted = Counter(
        (time, iteration, sender, receiver, kind, size)
        for time, iteration, sender, receiver, _, kind, size, _, _ in frames
    )
    kept = []
    for line in reversed(lines):
        key = line.sent, line.iteration, line.sender, line.receiver, line.type, line.bytes
        if unwanted[key]:
            unwanted[key] -= 1
        else:
            kept.append(line)
    return kept[::-1]
