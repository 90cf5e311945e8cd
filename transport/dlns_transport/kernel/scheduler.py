"""Who runs next, when the event loop alone cannot tell.

An actor that waits for named senders needs no global order: its clock becomes the latest arrival
among them, whenever the loop happens to run it. Three things do need one: mail that is read in
order of arrival, a processor that several actors share, and a network model that remembers. These
are served only once all actors wait, earliest first, because only then can nothing earlier still
happen. At equal times the oldest message goes first, so nobody starves.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from math import inf
from typing import NamedTuple, Protocol


class Pause(NamedTuple):
    """Handed to all listeners at once, after a batch of deliveries or when none is left."""

    idle: bool
    time: float = 0.0  # they have waited at least until then


class Stage(IntEnum):
    """The order of events that fall on the same time. Listeners are served after all of them."""

    OUTSIDE = -1  # what the simulator does, such as changing the problem
    FRAME = 0
    TURN = 1
    LINE = 2


@dataclass(slots=True)
class Processor:
    """What the actors of one owner share, with its one count of non-concurrent checks."""

    free_at: float = 0.0
    nccc: int = 0
    #: Listeners that have mail and wait for it, as a heap with the oldest message first.
    line: list[tuple[int, int, "Listener"]] = field(default_factory=list)
    is_line_due: bool = False

    def hold(self, until: float, nccc: int) -> None:
        self.free_at, self.nccc = until, nccc


class Listener(Protocol):
    """A mailbox whose actor waits for whichever message arrives first."""

    processor: Processor | None

    def wake(self, pause: Pause | None = None) -> None: ...


class Scheduler:
    """It counts the actors that are running. When none is, it starts what is due next.

    That is an event of its agenda, or the listener with the earliest offer of mail, or a pause
    between two batches of deliveries. If there is none of these, it calls ``on_stall``.
    """

    def __init__(
        self,
        on_stall: Callable[[], None],
        on_error: Callable[[BaseException], None],
        time_limit: float = inf,
    ) -> None:
        self.running = 0
        self.deliveries_per_pause = 0
        self.deliveries = 0  # since the last pause
        self.batch_deadline = inf  # a batch of deliveries that has begun ends then at the latest
        self.is_silent = False  # at the last pause, listeners were left and no mail
        self.is_halted = False  # no listener is served any more
        self.is_cut = False  # because the next one's mail is due after the time limit
        self._has_parked = False  # some actors wait for a standstill, and need no idle agenda
        #: If set, it is called at each pause, and the listeners sleep on.
        self.observer: Callable[[Pause], None] | None = None
        self._time_limit = time_limit
        self._on_stall, self._on_error = on_stall, on_error
        self.now = 0.0
        self._tickets = itertools.count()
        self._listeners: dict[Listener, int] = {}
        self._offers: list[tuple[float, int, int, Listener]] = []
        self._agenda: list[tuple[float, Stage, int, int, bool, Callable[[], None]]] = []
        self._awaited_events = 0

    def rest(self) -> None:
        """One actor has stopped running: it waits, or has returned."""
        self.running -= 1
        if not self.running:
            self._advance()

    def listen(self, listener: Listener) -> None:
        self._listeners[listener] = next(self._tickets)

    @property
    def has_listeners(self) -> bool:
        return bool(self._listeners)

    def is_listening(self, listener: Listener) -> bool:
        return listener in self._listeners

    def dismiss(self, listener: Listener) -> None:
        """Wake a listener with a pause of its own."""
        if self._listeners.pop(listener, None) is not None:
            listener.wake(Pause(True))

    def halt(self) -> None:
        self.is_halted, self.observer = True, None
        self._pause(Pause(True))

    def limit_to(self, time: float) -> None:
        self._time_limit = time

    def expect_standstill(self, expected: bool) -> None:
        self._has_parked = expected

    def take_deliveries(self) -> int:
        deliveries, self.deliveries = self.deliveries, 0
        return deliveries

    def end_batch(self) -> None:
        self.deliveries = self.deliveries_per_pause

    def offer(self, listener: Listener, time: float, order: int) -> None:
        """The listener could read at ``time`` a message of this place in the order of posting."""
        heapq.heappush(self._offers, (time, order, self._listeners[listener], listener))

    def at(
        self, time: float, stage: Stage, address: int, awaited: bool, event: Callable[[], None]
    ) -> None:
        """Call ``event`` when nothing earlier can happen any more.

        It is ``awaited`` if an actor may need it to get as far as listening. Pauses wait for those.
        """
        self._awaited_events += awaited
        heapq.heappush(self._agenda, (time, stage, address, next(self._tickets), awaited, event))

    def _advance(self) -> None:
        agenda, listeners = self._agenda, self._listeners
        while not self.running:
            offer = self._earliest_offer() if self._offers and not self.is_halted else inf
            is_idle = offer == inf and not agenda
            is_batch_over = self.deliveries >= self.deliveries_per_pause
            is_due = is_idle or (is_batch_over and not self._awaited_events)
            if is_due and (listeners or self.observer):
                self.is_silent = is_idle and bool(listeners)
                self._pause(Pause(is_idle))
            elif offer > self.batch_deadline and self._is_batch_overdue():
                self._pause(Pause(False, self.batch_deadline))
            elif is_idle or (self._has_parked and offer == inf and not self._awaited_events):
                return self._on_stall()
            elif agenda and (agenda[0][0] <= offer or agenda[0][0] <= self.now):
                time, _, _, _, awaited, event = heapq.heappop(agenda)
                self._awaited_events -= awaited
                if time > self.now:
                    self.now = time
                try:
                    event()
                except (Exception, SystemExit) as error:  # not of the actor that happened to rest
                    return self._on_error(error)
            elif offer > self._time_limit and not self._awaited_events:
                self.is_halted = self.is_cut = True
                self._pause(Pause(False, self._time_limit))
            else:
                self._serve()
        return None

    def _is_batch_overdue(self) -> bool:
        if not (self.deliveries and self.observer) or self._awaited_events:
            return False
        return not self._agenda or self._agenda[0][0] > self.batch_deadline

    def _pause(self, pause: Pause) -> None:
        self.deliveries = 0
        if self.observer:
            self.observer(pause)
        else:
            for listener in self._listeners:
                listener.wake(pause)
            self._listeners.clear()

    def _serve(self) -> None:
        time, _, _, listener = heapq.heappop(self._offers)
        if time > self.now:
            self.now = time
        del self._listeners[listener]
        listener.wake()
        if listener.processor and listener.processor.line:
            self._attend_to_line(listener.processor)

    def _earliest_offer(self) -> float:
        """An offer to a listener whose processor is busy goes into that processor's line."""
        offers = self._offers
        while offers:
            time, order, ticket, listener = offers[0]
            if self._listeners.get(listener) == ticket:  # else it has been served since
                processor = listener.processor
                if processor is None or processor.free_at <= time:
                    return time
                heapq.heappush(processor.line, (order, ticket, listener))
                self._attend_to_line(processor)
            heapq.heappop(offers)
        return inf

    def _attend_to_line(self, processor: Processor) -> None:
        if not processor.is_line_due:
            processor.is_line_due = True
            time = max(processor.free_at, self.now)
            self.at(time, Stage.LINE, 0, False, partial(self._call_next, processor))

    def _call_next(self, processor: Processor) -> None:
        processor.is_line_due = False
        line = processor.line
        while line and self._listeners.get(line[0][2]) != line[0][1]:
            heapq.heappop(line)
        if line and processor.free_at > self.now:
            self._attend_to_line(processor)
        elif line:
            order, _, listener = heapq.heappop(line)
            self.offer(listener, processor.free_at, order)
