"""One process's part of a network. Envelopes for actors elsewhere leave in batches.

An envelope carries its arrival time and its sender's NCCC, and an actor's clock follows from those
alone. So simulated time does not depend on where the actors run, or on how long a batch takes.
The exception is an owner of several actors: a step that a late batch holds up loses its place.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from dlns_transport.errors import ModelError
from dlns_transport.kernel.actor import Effort
from dlns_transport.kernel.link import Put
from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.kernel.medium import Conditions
from dlns_transport.kernel.message_budget import MessageBudget
from dlns_transport.kernel.scheduler import Listener, Scheduler
from dlns_transport.kernel.stalls import Outage, Wait
from dlns_transport.kernel.traffic import Log, MessageRecord, Tally
from dlns_transport.network import LinkTally, Network

# Receiver, arrival, the sender's NCCC, whether it bears a step, and the frame unless it is that of
# the one before
RemoteEnvelope = tuple[int, float, int, bool, bytes | None]


class Activity(NamedTuple):
    """Counts are of batches."""

    idle: bool
    sent: int
    received: int


def is_still(earlier: Sequence[Activity], later: Sequence[Activity]) -> bool:
    """Whether two successive polls of all shards prove that nothing can move (Mattern, 1987)."""
    in_flight = sum(shard.sent - shard.received for shard in later)
    return earlier == later and not in_flight and all(shard.idle for shard in later)


class Shard(Network):
    """``homes`` gives the shard of each peer elsewhere, and ``ship`` takes a batch there.

    It cannot tell a stall from a wait for another shard, so it runs until `end` is called.
    """

    def __init__(
        self,
        names: Mapping[int, str],
        owners: Mapping[int, str],
        conditions: Conditions,
        seed: int,
        log: Log | None,
        homes: Mapping[int, int],
        ship: Callable[[int, list[RemoteEnvelope]], None],
    ) -> None:
        super().__init__(names, owners, conditions, seed, log)
        self.scheduler = _Unordered(self.stalled, self.event_failed)
        self._homes = homes
        self._ship = ship
        self._outboxes = {home: _Outbox(partial(self._dispatch, home)) for home in homes.values()}
        self._started = False
        self._sent = self._received = 0

    async def run(self, behaviours: Mapping[int, Callable[[], Awaitable[None]]]) -> None:
        self._started = True
        await super().run(behaviours)

    def serve_in_real_time(self) -> None:
        """Let actors read mail as it arrives. Call it before they are added."""
        self.scheduler = _RealTime(self.stalled, self.event_failed, self.now)

    def now(self) -> float:
        assert self.timer
        return self.timer.read(0.0)

    def route_to(self, address: int) -> Put:
        if address in self.actors:
            return super().route_to(address)
        return partial(self._outboxes[self._homes[address]].put, address)

    def deliver(self, batch: Sequence[RemoteEnvelope]) -> None:
        self._received += 1
        for receiver, arrival, nccc, has_step, content in batch:
            if content is not None:
                frame = content
                self.feed(frame)
                kind, sender, iteration, body, *tag = self.unpack()
                topic = (iteration, (kind, iteration) if has_step else tag[0] if tag else kind)
            envelope = arrival, next(self.posting_order), nccc, body, frame
            self.actors[receiver].mailbox.put(topic, sender, envelope)

    def stalled(self) -> None:
        pass

    def activity(self) -> Activity:
        busy = self.scheduler.running or any(box.envelopes for box in self._outboxes.values())
        return Activity(self._started and not busy, self._sent, self._received)

    def account(self) -> tuple[Any, ...]:
        """All that happened here, as plain data for the `Hub` to absorb."""
        links = [(ends, t.count, t.bytes, t.max_bytes) for ends, t in self.link_tallies()]
        meters = self.own_meter.account(), self.observe_meter.account()
        return meters, links, self.efforts(), self.waits(), list(self.outages)

    def _new_budget(self, log: Log | None) -> MessageBudget | None:
        return None  # the hub keeps it, from this shard's log

    def _dispatch(self, home: int, batch: list[RemoteEnvelope]) -> None:
        self._sent += 1
        self._ship(home, batch)


class Hub(Shard):
    """The shard that adds up all shards' counts, and keeps the budget of messages.

    It hears late of what the others send, so that budget may cut the run at a time long past.
    """

    def __init__(self, *shard: Any) -> None:
        super().__init__(*shard)
        self._owners_by_name = {self.names[a]: owner for a, owner in self.owners.items()}
        self._their_efforts: dict[int, Effort] = {}
        self._their_links: defaultdict[tuple[str, str], Tally] = defaultdict(Tally)
        self._their_waits: list[Wait] = []

    def hear(self, line: MessageRecord) -> None:
        """A line of another shard's log."""
        if self.budget and not line.is_event:
            sent, _, iteration, kind, sender, receiver, size, local = line
            link = self._their_links[self._owners_by_name[sender], self._owners_by_name[receiver]]
            meter = None if local else self.observe_meter if line.observes else self.own_meter
            self.budget.hold(sent, iteration, sender, receiver, kind, size, link, meter)
        if self.log:
            self.log(line)

    def absorb(self, account: Sequence[Any]) -> None:
        """Another shard's `account`."""
        (own, observed), links, efforts, waits, outages = account
        if not self.budget:  # else its frames were counted from its log
            self.own_meter.absorb(own)
            self.observe_meter.absorb(observed)
            for ends, *counts in links:
                self._their_links[ends].absorb(Tally(*counts))
        self._their_efforts.update((a, Effort(*effort)) for a, effort in efforts.items())
        self._their_waits += map(Wait.restored, waits)
        self.outages.update(Outage(*outage) for outage in outages)

    def conclude(self) -> None:
        """End the run, once nothing can move and every other shard's account is absorbed."""
        waits = [*self.waits(), *self._their_waits]
        self.end(self._why_stalled(waits) if waits else None)

    def efforts(self) -> dict[int, Effort]:
        return super().efforts() | self._their_efforts

    def link_tallies(self) -> Iterator[LinkTally]:
        yield from super().link_tallies()
        yield from (link for link in self._their_links.items() if link[1].count)

    def _new_budget(self, log: Log | None) -> MessageBudget | None:
        return Network._new_budget(self, log)


class _Outbox:
    """Gathers what one pass of the event loop sends to one shard."""

    def __init__(self, dispatch: Callable[[list[RemoteEnvelope]], None]) -> None:
        self.envelopes: list[RemoteEnvelope] = []
        self._dispatch = dispatch
        self._last_frame: bytes | None = None

    def put(self, receiver: int, topic: Topic, sender: int, envelope: Envelope) -> None:
        if not self.envelopes:
            asyncio.get_running_loop().call_soon(self._flush)
        arrival, _, nccc, _, frame = envelope
        content = None if frame is self._last_frame else frame
        self.envelopes.append((receiver, arrival, nccc, type(topic[1]) is tuple, content))
        self._last_frame = frame

    def _flush(self) -> None:
        batch, self.envelopes, self._last_frame = self.envelopes, [], None
        self._dispatch(batch)


class _Unordered(Scheduler):
    """The scheduler of one process among several, which cannot know what is earliest of all."""

    def expect_standstill(self, expected: bool) -> None:
        """Only the coordinator's process can tell one."""

    def listen(self, listener: Listener) -> None:
        raise ModelError("an algorithm that reads messages in order of arrival needs one process")


class _RealTime(Scheduler):
    """Real time orders the events of all shards, so each listener is woken when it is due."""

    def __init__(
        self,
        on_stall: Callable[[], None],
        on_error: Callable[[BaseException], None],
        now: Callable[[], float],
    ) -> None:
        super().__init__(on_stall, on_error)
        self._read_clock = now

    def rest(self) -> None:
        self.running -= 1

    def offer(self, listener: Listener, time: float, order: int) -> None:
        wait, ticket = max(0.0, time - self._read_clock()), self._listeners[listener]
        asyncio.get_running_loop().call_later(wait, self._wake, listener, ticket)

    def _wake(self, listener: Listener, ticket: int) -> None:
        if self._listeners.get(listener) == ticket:
            del self._listeners[listener]
            listener.wake()
