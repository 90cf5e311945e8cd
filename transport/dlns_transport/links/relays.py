"""A routed network at work: frames go hop by hop, and wait their turn at each edge with a rate.

A frame's fate is known only once it has left its last queue, so it is told to a callback. A node
that is down relays nothing, and loses what waits in its queues.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from random import Random

from dlns_transport.kernel.medium import Medium
from dlns_transport.kernel.scheduler import Stage
from dlns_transport.kernel.stalls import Outage
from dlns_transport.kernel.traffic import Drop, Hop
from dlns_transport.links.lossy import OnArrivals, Path
from dlns_transport.models.downtime import Downtime
from dlns_transport.models.edges import Buffer
from dlns_transport.models.routed import Routed
from dlns_transport.models.routes import Down, Ends, Route

_NEVER = Downtime(())


@dataclass(slots=True)
class _Backlog:
    """The frames that wait in a queue with a limit."""

    buffer: Buffer
    waiting: deque[tuple[float, int]] = field(default_factory=deque)  # when each leaves, its size
    bytes: int = 0

    def has_room(self, size: int, time: float) -> bool:
        while self.waiting and self.waiting[0][0] <= time:
            self.bytes -= self.waiting.popleft()[1]
        return (
            len(self.waiting) + 1 <= self.buffer.frames and self.bytes + size <= self.buffer.bytes
        )

    def add(self, size: int, until: float) -> None:
        self.waiting.append((until, size))
        self.bytes += size


@dataclass(slots=True)
class _Queue:
    """One direction of an edge. With no rate, nothing ever waits in it."""

    delay: float
    rate: float
    loss: float
    jitter: float
    backlog: _Backlog | None
    outages: Downtime
    sender_pauses: Downtime
    free_at: float = 0.0

    def transmit(self, size: int, time: float) -> tuple[float, float] | None:
        """When sending begins and ends, for a frame that joins the queue then. None if dropped."""
        start = self.free_at if self.free_at > time else time
        end = start + size / self.rate
        if self.backlog and start > time:
            self.backlog.add(size, min(start, self.sender_pauses.next_down(time)))
        if self.sender_pauses and (down := self.sender_pauses.next_down(time)) <= end:
            if down > start:
                self.free_at = down
            return None
        if self.outages and self.outages.next_up(start) > start:
            return None
        if end > start:
            self.free_at = end
        return start, end


@dataclass(slots=True)
class _Transit:
    """One frame on its way."""

    size: int
    goal: str
    rng: Random
    schedule: Callable[[float, Callable[[], None]], None]
    done: Callable[[float, list[Hop]], None]  # when it arrives, infinity if never; and its hops
    route: Route
    hops: list[Hop] = field(default_factory=list)
    position: int = 0
    epoch: int = 0  # of the routes that it follows


class Relays:
    def __init__(self, network: Medium, model: Routed) -> None:
        self.model = model
        faults = network.conditions.faults
        named = model.name_in_faults
        self.pauses = {node: network.pauses_of(named(node)) for node in model.nodes}

        def queue(ends: Ends) -> _Queue:
            backlog = _Backlog(model.buffers[ends]) if ends in model.buffers else None
            outages = pauses = _NEVER  # agents at one site reach each other, whatever befalls it
            if faults and ends[0] != ends[1]:
                outages = Downtime(span for f in faults for span in f.outages(*map(named, ends)))
                pauses = self.pauses[ends[0]]
            return _Queue(*model.edges[ends], model.jitters.get(ends, 0), backlog, outages, pauses)

        self._queues = {ends: queue(ends) for ends in model.edges}
        downtimes: dict[str | Ends, Downtime] = dict([*self.pauses.items()])
        downtimes.update((ends, queue.outages) for ends, queue in self._queues.items())
        downtimes = {part: downtime for part, downtime in downtimes.items() if downtime}
        avoided = [
            (part, start + model.reroute, end)
            for part, downtime in downtimes.items()
            for start, end in downtime.spans()
            if start + model.reroute < end
        ]
        # An epoch is a span of time in which the routes stay the same.
        self._changes = sorted({time for _, *span in avoided for time in span} - {math.inf})
        self._avoided: list[Down] = [
            frozenset(part for part, start, end in avoided if start <= time < end)
            for time in (-math.inf, *self._changes)
        ]
        finals = self._finals = {part: downtime.final for part, downtime in downtimes.items()}
        self._gone: list[tuple[float, Down]] = [
            (time, frozenset(part for part, final in finals.items() if final <= time))
            for time in sorted(set(finals.values()) - {math.inf})
        ]

    def severed_at(self, sender: str, receiver: str) -> float:
        """From when on no route will ever join these two agents again."""
        start, goal = map(self.model.node_of, (sender, receiver))
        # The coordinator and placed agents need their sites as relays, to reach any other site.
        sites = {start, goal} if start != goal else set()
        sites -= {agent for agent in (sender, receiver) if self.model.node_of(agent) == agent}
        since = math.inf
        for time, gone in reversed(self._gone):
            if gone.isdisjoint(sites) and self._route(start, goal, gone):
                break
            since = time
        return since

    def what_failed(self, time: float) -> str:
        """What went down for good at just that time."""
        parts = [part for part, final in self._finals.items() if final == time]
        if isinstance(part := parts[0], str):
            return f"{part} crashed"
        return f"the edge from {part[0]} to {part[1]} went down"

    def forward(self, frame: _Transit, time: float) -> None:
        """Take the frame from where it is to the next queue that it must wait for, or to its end.

        Nothing before ``time`` can still happen, so it may join the first queue at once.
        """
        size, is_due = frame.size, True
        while frame.position + 1 < len(frame.route):
            node = frame.route[frame.position]
            epoch = bisect_right(self._changes, time) if self._changes else 0
            if epoch != frame.epoch and node != frame.goal:  # a loop has no detour
                if (route := self._route(node, frame.goal, self._avoided[epoch])) is None:
                    break
                frame.route, frame.position, frame.epoch = route, 0, epoch
            following = frame.route[frame.position + 1]
            queue = self._queues[node, following]
            if queue.rate < math.inf and not is_due:
                return frame.schedule(time, partial(self.forward, frame, time))
            # A frame that need not wait needs no room.
            if queue.backlog and queue.free_at > time and not queue.backlog.has_room(size, time):
                frame.hops.append(Drop(node, following, time))
                break
            if (sending := queue.transmit(size, time)) is None:
                break
            frame.hops.append(Hop(node, following, sending[0]))
            if queue.loss and frame.rng.random() < queue.loss:
                break
            frame.position += 1
            delay = queue.delay
            if queue.jitter:
                delay = max(0.0, frame.rng.gauss(delay, queue.jitter))
            time, is_due = sending[1] + delay, False
        else:
            return frame.done(time, frame.hops)
        return frame.done(math.inf, frame.hops)

    def _route(self, start: str, goal: str, down: Down) -> Route | None:
        return self.model.routes.between(start, goal, self.model.gateway, down)


class RoutedPath(Path):
    """From one agent to another. Faults of frames and other delays apply once, end to end."""

    def __init__(
        self, network: Medium, ends: Ends, rng: Random, relays: Relays, address: int
    ) -> None:
        super().__init__(network, ends, network.delay, network.conditions.faults, rng)
        model = relays.model
        self._relays, self._scheduler, self._address = relays, network.scheduler, address
        self._route = model.route(*ends)
        # A frame for the coordinator or a placed agent is relayed once more, by its site.
        is_relayed = (last := self._route[-1]) not in (ends[1], self._route[0])
        self._last_relay = relays.pauses[last] if is_relayed else _NEVER
        self._severed = relays.severed_at(*ends)
        if self._severed < self.outages.final:
            self.outages = Downtime([*self.outages.spans(), (self._severed, math.inf)])
        else:
            self._severed = math.inf
        self._door = _NEVER  # the wait for a paused receiver comes after the route

    def failure(self) -> Outage:
        if self._severed == math.inf:
            return super().failure()
        return Outage.no_route(*self._ends, self._severed, self._relays.what_failed(self._severed))

    def send(self, size: int, time: float, awaited: bool, report: OnArrivals) -> None:
        extra_delays = [arrival - time for arrival in self.arrivals(size, time)]

        def schedule(due: float, event: Callable[[], None]) -> None:
            self._scheduler.at(due, Stage.FRAME, self._address, awaited, event)

        def done(end: float, hops: list[Hop]) -> None:
            if end == math.inf or self._last_relay.next_up(end) > end:
                return report([], hops)
            arrivals = [self.far_end.next_up(end + extra) for extra in extra_delays]
            return report([arrival for arrival in arrivals if arrival < math.inf], hops)

        frame = _Transit(size, self._route[-1], self._rng, schedule, done, self._route)
        self._relays.forward(frame, time)
