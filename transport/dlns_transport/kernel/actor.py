"""An actor's end of the network: its mailbox, its links and its clock.

A message is filed under its sender's iteration and a tag, which is its kind unless given. Reading
one moves the clock to its arrival and the NCCC count to its sender's, if they are behind. Those
two stamps are the simulator's instruments and not part of the frame.
"""

import math
from array import array
from collections.abc import Collection, Hashable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from dlns_transport.errors import RunOver
from dlns_transport.kernel.cut import Cut
from dlns_transport.kernel.link import Link
from dlns_transport.kernel.mailbox import NOT_LISTED, Envelope, Mailbox
from dlns_transport.kernel.medium import Medium
from dlns_transport.kernel.quorum import News, QuorumInbox
from dlns_transport.kernel.scheduler import Pause, Processor, Stage
from dlns_transport.kernel.traffic import OBSERVE, TIMER

# A body of one of these types is equal to what its frame decodes to, and as immutable.
_PLAIN = frozenset((int, float, bool, bytes, type(None)))


class Message(NamedTuple):
    """What `Agent.messages` yields."""

    kind: str  # as the sender named it, or one of the runtime's, such as TIMER
    sender: int  # its address
    body: Any  # read-only, with lists as tuples


class Effort(NamedTuple):
    """How far an actor has come: its simulated time, and its constraint checks."""

    clock: float
    checks: int
    nccc: int


class Actor:
    """What one coroutine sends and receives with. It may send only to its ``peers``.

    It reads mail in one of three ways: from named senders (`gather`), in order of arrival
    (`listen`), or once enough neighbours have written (`await_quorum`).
    """

    def __init__(
        self, network: Medium, address: int, peers: Collection[int], shared: Processor | None = None
    ) -> None:
        self.address = address
        self.peers = peers
        self.iteration = 0
        self.clock = 0.0
        self.checks = 0
        self.nccc = 0
        #: When in this iteration it last began to wait for named senders, observers aside
        self.waited_at: float | None = None
        self.is_parked = False
        self.mailbox = Mailbox(network.scheduler, shared)
        self.links: dict[int, Link] = {}
        self.observe_links: dict[int, Link] = {}
        self._observed: list[tuple[float, int]] = []  # the clock and NCCC to go back to
        #: Whether its messages may stay lost.
        self.may_lose = network.conditions.loses_messages
        self.logs_events = network.conditions.log_events
        self._network = network
        self._time_limit = network.conditions.time_limit
        self._budget = network.budget
        # Up to this time a frame counts at once. A budget of messages holds each one back.
        self._counts_until = -math.inf if network.budget else self._time_limit
        # That budget may end within a step, so the counts after each computation are kept.
        self._efforts = None if network.conditions.message_limit is None else array("d")
        self._quorum: QuorumInbox | None = None
        self._pack = network.pack
        self._feed, self._unpack = network.feed, network.unpack
        self._timer = network.timer
        self._check_cost = 0.0 if network.timer else network.conditions.check_cost
        self._must_sync = network.timer is not None  # whether `_may_send` has anything to do
        self._must_resume = network.timer is not None  # and `_resume`

    @property
    def cut(self) -> Cut:
        return self._network.cut

    @property
    def is_past_cut(self) -> bool:
        network = self._network
        if network.final_iteration is not None or network.scheduler.is_halted:
            return True
        return (self.clock, self.iteration) > network.cut

    def name_of(self, address: int) -> str:
        return self._network.names[address]

    def now(self) -> float:
        """Its clock, which a timer first brings up to date."""
        if self._timer:
            self._read_timer()
        return self.clock

    def effort(self) -> Effort:
        """Its clock and counts, as of the cut."""
        checks, nccc, cut = self.checks, self.nccc, self._network.cut
        if (kept := self._efforts) is not None and cut.iteration < math.inf:
            ends = (n for n in range(len(kept), 0, -4) if cut.includes(*kept[n - 4 : n - 2]))
            end = next(ends, 0)
            checks, nccc = map(int, kept[end - 2 : end]) if end else (0, 0)
        return Effort(self.clock, checks, nccc)

    def advance(self) -> None:
        self.iteration += 1
        self.waited_at = None

    def compute(self, checks: int) -> None:
        """Account for constraint checks."""
        self.clock += checks * self._check_cost
        if self.clock <= self._time_limit:
            self.checks += checks
            self.nccc += checks
            if self._efforts is not None:
                self._efforts.extend((self.clock, self.iteration, self.checks, self.nccc))

    def send(self, receiver: int, kind: str, body: Any = None, tag: Hashable = None) -> None:
        self.broadcast((receiver,), kind, body, tag)

    def scatter(
        self, receivers: Sequence[int], kind: str, bodies: Sequence[Any], step: int | None = None
    ) -> None:
        """Send each receiver a body of its own. A ``step`` takes the iteration's place in it."""
        if len(bodies) != len(receivers):
            raise ValueError(f"{len(bodies)} bodies for {len(receivers)} receivers")
        if self._must_sync or kind == OBSERVE or self.clock > self._counts_until:
            for position, receiver in enumerate(receivers):
                self.broadcast((receiver,), kind, bodies[position], step=step)
            return
        # What those broadcasts would do, less all that is the same for each. It is the hot path.
        network, address, iteration, links = self._network, self.address, self.iteration, self.links
        topic, count = (iteration, kind if step is None else (kind, step)), network.own_meter.count
        stamp = iteration if step is None else step
        for position, receiver in enumerate(receivers):
            body = bodies[position]
            frame = self._pack((kind, address, stamp, body))
            if type(body) not in _PLAIN:
                self._feed(frame)
                body = self._unpack()[3]
            link = links[receiver] if receiver in links else self._connect(receiver, False)
            link.count += 1
            link.bytes += (size := len(frame))
            if size > link.max_bytes:
                link.max_bytes = size
            if not link.local:
                count(iteration, kind, size, 1)
            envelope = (self.clock, next(network.posting_order), self.nccc, body, frame)
            if carry := link.carry:
                carry(kind, topic, address, envelope)
            else:
                link.put(topic, address, envelope)

    def broadcast(
        self,
        receivers: Sequence[int],
        kind: str,
        body: Any = None,
        tag: Hashable = None,
        iteration: int | None = None,
        step: int | None = None,
    ) -> None:
        """Send the same body to each receiver. Every copy is a message of its own."""
        if not receivers or (self._must_sync and not self._may_send(kind)):
            return
        network, address = self._network, self.address
        if iteration is None:
            iteration = self.iteration
        if step is not None:
            frame, tag = self._pack((kind, address, step, body)), (kind, step)
        elif tag is None:
            frame, tag = self._pack((kind, address, iteration, body)), kind
        else:
            frame = self._pack((kind, address, iteration, body, tag))
        if type(body) not in _PLAIN:
            self._feed(frame)
            body = self._unpack()[3]
        if observes := kind == OBSERVE:
            links, meter = self.observe_links, network.observe_meter
            envelope = (self.clock, NOT_LISTED, 0, body, frame)
        else:
            links, meter = self.links, network.own_meter
            envelope = (self.clock, next(network.posting_order), self.nccc, body, frame)
        topic, size, remote = (iteration, tag), len(frame), 0
        counts = self.clock <= self._counts_until
        try:
            for receiver in receivers:
                try:
                    link = links[receiver]
                except KeyError:
                    link = self._connect(receiver, observes)
                if counts:
                    link.count += 1
                    link.bytes += size
                    if size > link.max_bytes:
                        link.max_bytes = size
                    if not link.local:
                        remote += 1
                elif self._budget and self.clock <= self._time_limit:
                    names, its_meter = network.names, None if link.local else meter
                    here, there = names[address], names[receiver]
                    self._budget.hold(
                        self.clock, iteration, here, there, kind, size, link, its_meter
                    )
                if carry := link.carry:
                    carry(kind, topic, address, envelope)
                else:
                    link.put(topic, address, envelope)
        finally:
            if remote:
                meter.count(iteration, kind, size, remote)

    def set_timer(self, seconds: float, body: Any = None) -> None:
        """Get a TIMER message from this actor's own address, that long from now."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"a timer takes a finite number of seconds, zero or more: {seconds}")
        if self._must_sync and not self._may_send(TIMER):
            return
        self.notify(TIMER, self.clock + float(seconds), body)

    def notify(self, kind: str, time: float, body: Any = None) -> None:
        """Put a message from its own address in its mailbox, to be read once it is up."""
        network, frame = self._network, self._pack((kind, self.address, self.iteration, body))
        due = network.pauses_of(network.owners[self.address]).next_up(time)
        if due < math.inf:
            self._feed(frame)
            body = self._unpack()[3]
            if self.logs_events:
                since = self.clock if kind == TIMER else time
                network.write_event(self.address, self.iteration, kind, since, due, body)
            envelope = (due, next(network.posting_order), 0, body, frame)
            self.mailbox.put((self.iteration, kind), self.address, envelope)
            if self._quorum and kind != TIMER:
                self._quorum.wake_by(due)

    def log_event(self, kind: str, body: Any) -> None:
        """Put a line in the log, if that takes events."""
        if self.logs_events:
            self._network.write_event(
                self.address, self.iteration, kind, self.now(), self.clock, body
            )

    def begin(self, time: float, iteration: int) -> None:
        """For one that starts while the run is under way."""
        self.clock, self.iteration = max(self.clock, time), iteration

    def meet(self, peers: Collection[int]) -> None:
        self.peers = {*self.peers, *peers}

    async def gather(
        self, tag: Hashable, senders: Sequence[int], iteration: int | None = None
    ) -> list[Any]:
        """Wait for an iteration's message from each sender; return the bodies in their order."""
        if not senders:
            return []
        mailbox, topic = self.mailbox, (self.iteration if iteration is None else iteration, tag)
        if self._timer:
            self._read_timer()
        if not self._observed:
            self.waited_at = self.clock
        slot = mailbox.slots.get(topic)
        if slot is None:
            slot = mailbox.slots[topic] = {}
            await mailbox.wait(slot, set(senders))
        elif missing := set(senders).difference(slot):
            await mailbox.wait(slot, missing)
        bodies = []
        for sender in senders:
            arrival, _, nccc, body, _ = slot.pop(sender)
            if arrival > self.clock:
                self.clock = arrival
            if nccc > self.nccc:
                self.nccc = nccc
            bodies.append(body)
        if slot or mailbox.backlog:
            mailbox.tidy(topic, slot)
        else:
            del mailbox.slots[topic]
        if self._must_resume:
            await self._resume()
        return bodies

    async def expect(self, tag: Hashable) -> tuple[int, Any]:
        """Wait for a sender not known in advance; return it and the body.

        Only for protocols in which one such message at most is under way, such as a token's.
        """
        slot = self.mailbox.slots.setdefault((self.iteration, tag), {})
        if not slot:
            if self._timer:
                self._read_timer()
            await self.mailbox.wait(slot, set())
            if self._timer:
                await self._timer.resume(self.clock)
        (sender,) = slot
        (body,) = await self.gather(tag, (sender,))
        return sender, body

    async def listen(self, everything: bool) -> list[Message] | Pause:
        """The next message in order of arrival, or ``everything`` that has arrived by then.

        An observer's message is not among them: it waits for `gather`.
        """
        mailbox = self.mailbox
        if self._timer:
            self._read_timer()
        messages = []
        if pause := await mailbox.listen(self.clock):
            self.clock = max(self.clock, pause.time)
        else:
            messages.append(self._open(mailbox.take_earliest()))
            while everything and mailbox.has_mail(self.clock):
                messages.append(self._open(mailbox.take_earliest()))
        if self._timer:
            await self._timer.resume(self.clock)
        return pause or messages

    def read_by_quorum(self, senders: Collection[int]) -> tuple[int, ...]:
        """From now on, all mail is for `await_quorum`. Return the senders of the same owner."""
        network = self._network
        owner = network.owners[self.address]
        colocated = tuple(sender for sender in senders if network.owners[sender] == owner)
        if self._quorum is None:
            self._quorum = QuorumInbox(
                self.mailbox, network.pauses_of(owner), network.posting_order
            )
        self._quorum.forget_all_but(senders)
        self._quorum.connect(senders, colocated)
        return colocated

    def count_for_quorum(self, senders: Collection[int], colocated: Collection[int]) -> None:
        """Only these make up a quorum, until the next `read_by_quorum`."""
        assert self._quorum
        self._quorum.connect(senders, colocated)

    async def await_quorum(
        self, step: int, quorum: int, grace: float, deadline: float
    ) -> list[News] | None:
        """All that has arrived, ``grace`` seconds after ``quorum`` senders have reached the step.

        It wakes sooner if all have, or at the deadline. None means that the run is over.
        """
        inbox = self._quorum
        assert inbox
        if self._timer:
            self._read_timer()
        if await inbox.wait(self.clock, step, quorum, grace, deadline):
            return None
        self.clock = inbox.due
        if self._must_sync:
            await self._take_turn()
        news, nccc = inbox.take(self.clock)
        if nccc > self.nccc:
            self.nccc = nccc
        return news

    async def await_observer(self) -> None:
        """Sleep until an observer outside the network calls the mailbox's ``wake``."""
        with self.observing():
            wakeup = self.mailbox.sleep()
            self._network.scheduler.rest()
            await wakeup
            if self._must_resume:
                await self._resume()

    async def settle_budget(self) -> None:
        """Wait until all that is sent before its clock is known. No cut can then come earlier."""
        if self._budget:
            with self.observing():
                await self.mailbox.wait_for_turn(self.clock, self.address, Stage.OUTSIDE)
            self._budget.settle(self.clock)

    async def park(self) -> int | None:
        """Past the cut: wait until all rest. Return the iteration to end with, or None to go on."""
        if self._network.final_iteration is None:
            self.is_parked = True
            self._network.scheduler.expect_standstill(True)
            await self.await_observer()
        return self._network.final_iteration

    @property
    def is_held(self) -> bool:
        """Whether it waits for an observer's message."""
        return bool(self._observed) and self.mailbox.waiting_for() is not None

    def release(self) -> None:
        if self.is_parked:
            self.is_parked = False
            self.mailbox.wake()
        elif self.is_held and self._network.final_iteration is not None:
            self.mailbox.interrupt(RunOver())

    def observing(self) -> AbstractContextManager[None]:
        """For an observer that runs beside the actor: no time passes in here for the actor."""
        return self

    def __enter__(self) -> None:
        if self._timer:
            self._read_timer()
        self._observed.append((self.clock, self.nccc))

    def __exit__(self, *_: object) -> None:
        if self._timer:
            self._read_timer()  # so that the CPU time spent in here is not charged later
        self.clock, self.nccc = self._observed.pop()

    def _connect(self, receiver: int, observes: bool) -> Link:
        links = self.observe_links if observes else self.links
        link = links[receiver] = self._network.connect(self.address, receiver, observes)
        return link

    def _may_send(self, kind: str) -> bool:
        """Bring the clock to the moment at which a message can leave, if it ever can."""
        if self._timer:
            self._read_timer()
        return True

    def _read_timer(self) -> None:
        assert self._timer
        self.clock = self._timer.read(self.clock)

    async def _resume(self) -> None:
        assert self._timer
        await self._timer.resume(self.clock)

    async def _take_turn(self) -> None:
        if self._timer:
            await self._timer.resume(self.clock)
            self._read_timer()

    def _open(self, envelope: Envelope) -> Message:
        arrival, _, nccc, _, frame = envelope
        self.clock = max(self.clock, arrival)
        self.nccc = max(self.nccc, nccc)
        self._feed(frame)
        kind, sender, _, body, *_ = self._unpack()
        return Message(kind, sender, body)
