"""What all actors and links of one network share: its conditions, its codec and its counts."""

import inspect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Literal

from dlns_transport.errors import ModelError
from dlns_transport.kernel.clocks import CpuTimer, Timer, WallTimer
from dlns_transport.kernel.cut import Cut
from dlns_transport.kernel.frames import new_packer, new_unpacker
from dlns_transport.kernel.link import Link, LinkLog, Put
from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.kernel.message_budget import MessageBudget
from dlns_transport.kernel.scheduler import Scheduler
from dlns_transport.kernel.stalls import Outage
from dlns_transport.kernel.traffic import (
    Drop,
    EventRecord,
    Hop,
    Log,
    MessageRecord,
    Meter,
    Tally,
)
from dlns_transport.models.capacity import InOrder, couples_senders, remembers
from dlns_transport.models.downtime import Downtime
from dlns_transport.models.faults import Fault, FaultIndex
from dlns_transport.models.interface import DelayModel
from dlns_transport.models.routed import split_routed

ClockMode = Literal["simulated", "cpu", "real"]

CHECK_COST = 1e-6
_TIMERS: dict[str, Callable[[], Timer | None]] = {
    "simulated": lambda: None,
    "cpu": CpuTimer,
    "real": WallTimer,
}


@dataclass(frozen=True)
class Conditions:
    """How the network behaves. Only ``unreliable`` may change what rounds compute."""

    delay: DelayModel | None = None
    reorder: bool = False
    clock: ClockMode = "simulated"
    check_cost: float = CHECK_COST
    faults: tuple[Fault, ...] = ()
    unreliable: bool = False
    log_bodies: bool = False
    log_events: bool = False
    #: The budgets, in simulated seconds and own messages
    time_limit: float = math.inf
    message_limit: int | None = None

    def __post_init__(self) -> None:
        if self.clock not in _TIMERS:
            raise ModelError(f"unknown clock {self.clock!r}; choose from {', '.join(_TIMERS)}")
        if not 0 <= self.check_cost < math.inf:
            raise ModelError("the cost of a constraint check must be finite and not negative")
        split_routed(self.delay)  # refuses a sum that cannot be simulated

    @property
    def is_faulty(self) -> bool:
        """Whether there are faults, of which loss on the edges of a routed network is one."""
        routed, _ = split_routed(self.delay)
        return bool(self.faults or (routed and routed.loses))

    @property
    def loses_messages(self) -> bool:
        return self.unreliable and self.is_faulty

    @property
    def needs_global_order(self) -> bool:
        """Whether frames must wait for all earlier ones, which takes one process.

        An owner's own frames leave in order anyway, but for those of the reliable layer.
        """
        repairs = bool(self.faults) and not self.unreliable
        return couples_senders(self.delay) or (repairs and remembers(self.delay))


class Mortality(Downtime):
    """The downtime of an owner that crashes. Silence may be its doing only once it ``is_felt``."""

    is_felt = False

    def next_up(self, time: float) -> float:
        if self.final <= time < math.inf:
            self.is_felt = True
        return super().next_up(time)


class Medium(ABC):
    """``names`` and ``owners`` are by address. Network models and statistics see the owners."""

    def __init__(
        self,
        names: Mapping[int, str],
        owners: Mapping[int, str],
        conditions: Conditions,
        seed: int,
        log: Log | None,
    ) -> None:
        self.names = names
        self.owners = owners
        self.conditions = conditions
        self.faults = FaultIndex(conditions.faults)
        self.routed, delay = split_routed(conditions.delay)
        self.delay = _quickest_form(delay)
        if self.delay and couples_senders(delay):
            self.delay = _quickest_form(InOrder(self.delay))
        self.delay_remembers = remembers(delay)
        self.seed = seed
        self.own_meter, self.observe_meter = Meter(), Meter()
        self.scheduler = Scheduler(self.stalled, self.event_failed, conditions.time_limit)
        self.timer = _TIMERS[conditions.clock]()
        self.pack = new_packer().pack
        unpacker = new_unpacker()
        self.feed, self.unpack = unpacker.feed, unpacker.unpack
        self.posting_order = itertools.count()
        self.outages: set[Outage] = set()
        self.by_hop = {ends: Tally() for ends in self.routed.edges} if self.routed else {}
        self.dropped = Tally()
        if self.routed:
            log = partial(self._count_hops, log)
        self.cut = Cut(conditions.time_limit)
        #: Once all rest at the cut: the iteration with which observed actors are to end.
        self.final_iteration: int | None = None
        self.budget = self._new_budget(log)
        #: Takes each line of the log, be it this process's or another's.
        self.log = self.budget.write if self.budget and log else log
        self._stopped = self.timer.stopped if self.timer else nullcontext
        self._pauses: dict[str, Downtime] = {}

    @abstractmethod
    def connect(self, sender: int, receiver: int, observes: bool) -> Link: ...

    @abstractmethod
    def route_to(self, address: int) -> Put: ...

    @abstractmethod
    def stalled(self) -> None:
        """No actor runs and none can be woken."""

    @abstractmethod
    def event_failed(self, error: BaseException) -> None:
        """Something on the scheduler's agenda raised."""

    def _new_budget(self, log: Log | None) -> MessageBudget | None:
        limit = self.conditions.message_limit
        return None if limit is None else MessageBudget(limit, self.own_meter, log, self.narrow)

    def narrow(self, cut: Cut) -> None:
        self.cut = min(self.cut, cut)
        self.scheduler.limit_to(self.cut.time)

    def pauses_of(self, owner: str) -> Downtime:
        if owner not in self._pauses:
            spans = (span for fault in self.faults.about(owner) for span in fault.pauses(owner))
            pauses = Downtime(spans)
            self._pauses[owner] = Mortality(pauses.spans()) if pauses.final < math.inf else pauses
        return self._pauses[owner]

    def last_crash_felt(self) -> float:
        """The time of the latest crash that has kept something from happening, or 0."""
        felt = (p.final for p in self._pauses.values() if isinstance(p, Mortality) and p.is_felt)
        return max(felt, default=0.0)

    def recorder(self, sender: int, receiver: int) -> LinkLog | None:
        """What logs the messages of one link, if there is a log."""
        if self.log is None:
            return None
        local = self.owners[sender] == self.owners[receiver]
        return partial(self._record, self.names[sender], self.names[receiver], local)

    def write(self, record: MessageRecord, frame: bytes | None = None) -> None:
        assert self.log is not None
        if record.sent > self.conditions.time_limit:
            return
        with self._stopped():
            if frame and self.conditions.log_bodies:
                self.feed(frame)
                record = record.with_body(self.unpack()[3])
            self.log(record)

    def write_event(
        self, address: int, iteration: int, kind: str, time: float, due: float, body: object
    ) -> None:
        """A line that no count includes. An actor that has crashed writes none."""
        if time < self.pauses_of(self.owners[address]).final:
            name = self.names[address]
            self.write(EventRecord(time, due, iteration, kind, name, name, 0, True).with_body(body))

    def _record(
        self,
        sender: str,
        receiver: str,
        local: bool,
        kind: str,
        topic: Topic,
        envelope: Envelope,
        arrival: float,
        hops: Sequence[Hop] = (),
    ) -> None:
        sent, frame = envelope[0], envelope[4]
        record = MessageRecord(sent, arrival, topic[0], kind, sender, receiver, len(frame), local)
        self.write(record.with_hops(hops) if hops else record, frame)

    def _count_hops(self, log: Log | None, record: MessageRecord) -> None:
        """From the lines of the log, which are just the frames that count."""
        for hop in record.course:
            if hop.sent <= self.cut.time:
                (self.dropped if type(hop) is Drop else self.by_hop[hop[:2]]).add(record.bytes)
        if log:
            log(record)


def _quickest_form(model: DelayModel | None) -> DelayModel | None:
    """Python calls a bound method sooner than it calls the object itself."""
    if model is None or not inspect.isfunction(type(model).__call__):
        return model
    return model.__call__
