"""When a link or an agent is out of action."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from dlns_transport.models.faults import Span, require_span


class Downtime:
    """The union of some spans. Each includes its start and not its end."""

    __slots__ = ("_edges", "final")

    def __init__(self, spans: Iterable[Span]) -> None:
        edges: list[float] = []  # down at even positions, up again at odd ones
        for start, end in sorted(spans):
            require_span(start, end)
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], end)
            else:
                edges += (start, end)
        self._edges = tuple(edges)
        #: From when on it is down for good.
        self.final = edges[-2] if edges and edges[-1] == math.inf else math.inf

    def __bool__(self) -> bool:
        return bool(self._edges)

    def next_up(self, time: float) -> float:
        """The first moment, from ``time`` on, at which it is in action."""
        if not self._edges:
            return time
        position = bisect_right(self._edges, time)
        return self._edges[position] if position % 2 else time

    def next_down(self, time: float) -> float:
        """The first moment, from ``time`` on, at which it is out of action."""
        position = bisect_right(self._edges, time)
        if position % 2:
            return time
        return self._edges[position] if position < len(self._edges) else math.inf

    def spans(self) -> list[Span]:
        return list(zip(self._edges[::2], self._edges[1::2], strict=True))

    def finish(self, time: float, work: float) -> float:
        """When some seconds of work, begun at ``time``, are done."""
        while (time := self.next_up(time)) < math.inf:
            position = bisect_right(self._edges, time)
            if position == len(self._edges) or time + work <= self._edges[position]:
                break
            work -= self._edges[position] - time
            time = self._edges[position]
        return time + work
