"""Traffic counts: every frame is counted once, when it is sent."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

Key = TypeVar("Key")

# Frames that only watch an algorithm. They have links of their own, and take no time.
OBSERVE = "OBSERVE"
# What an actor's timer puts in its own mailbox. It is no traffic.
TIMER = "TIMER"
# The reliable layer's own kinds of frame
ACK = "NET_ACK"
RETRANSMIT = "NET_RETRANSMIT"

_RECENT_KEYS = 4096


def _no_reliability() -> dict[str, Counter[int]]:
    """Frames by kind, then iteration: a pair as the key would cost a tuple for each count."""
    return {RETRANSMIT: Counter(), ACK: Counter()}


@dataclass(slots=True)
class Tally:
    """A count of frames, with their sizes in bytes."""

    count: int = 0  # how many
    bytes: int = 0  # their total size
    max_bytes: int = 0  # the size of the largest

    def add(self, size: int) -> None:
        self.count += 1
        self.bytes += size
        if size > self.max_bytes:
            self.max_bytes = size

    def absorb(self, other: "Tally") -> None:
        self.count += other.count
        self.bytes += other.bytes
        if other.max_bytes > self.max_bytes:
            self.max_bytes = other.max_bytes


@dataclass(slots=True)
class Traffic(Tally):
    """The `Tally` of all traffic, and its parts. Agents and links are named after owners.

    Messages between two actors of one owner are in ``local`` and nowhere else. The reliable
    layer's frames are in every total, and have types of their own. The total is ``own``, which the
    algorithm needs, plus ``observe``. Each has its share of the reliable layer.
    """

    by_type: dict[str, Tally] = field(default_factory=dict)  # by the type of message
    #: By sender and receiver.
    by_link: dict[tuple[str, str], Tally] = field(default_factory=dict, repr=False)
    #: By the iteration in which they were sent.
    by_iteration: dict[int, Tally] = field(default_factory=dict, repr=False)
    #: For each type, how many messages had each size.
    sizes: dict[str, Counter[int]] = field(default_factory=dict, repr=False)
    local: Tally = field(default_factory=Tally)  # between variables of one owner
    _reliability: dict[str, Counter[int]] = field(default_factory=_no_reliability, repr=False)
    own: Tally = field(default_factory=Tally)  # what the algorithm needs: the figure to publish
    observe: Tally = field(default_factory=Tally)  # what only measures it
    own_by_iteration: dict[int, Tally] = field(default_factory=dict, repr=False)
    #: What each edge of a routed network carried, in each direction.
    by_hop: dict[tuple[str, str], Tally] = field(default_factory=dict, repr=False)
    dropped: Tally = field(default_factory=Tally, repr=False)  # lost at an edge's full buffer

    @property
    def retransmissions(self) -> Tally:
        """The frames that the reliable layer sent again."""
        return self.by_type.get(RETRANSMIT, Tally())

    @property
    def acknowledgements(self) -> Tally:
        """The reliable layer's receipts."""
        return self.by_type.get(ACK, Tally())

    @property
    def by_agent(self) -> dict[str, Tally]:
        """What each agent sent."""
        return group((sender, tally) for (sender, _), tally in self.by_link.items())

    def reliability_in(self, iteration: int) -> tuple[int, int]:
        """How many of an iteration's frames were retransmissions, and how many acknowledgements."""
        return self._reliability[RETRANSMIT][iteration], self._reliability[ACK][iteration]


class Hop(NamedTuple):
    """A frame on one edge of a routed network."""

    sender: str
    receiver: str
    sent: float  # when it had waited its turn


class Drop(Hop):
    """Ends a frame's hops where a full buffer refused it. No line of the log shows it as a hop."""

    __slots__ = ()


class MessageRecord(NamedTuple):
    """One line of the message log. Times are in seconds; what is lost arrives at infinity."""

    sent: float  # the simulated time at which it left
    arrives: float  # and at which it arrives
    iteration: int  # the sender's
    type: str  # such as "UTIL" or "VALUE"
    sender: str  # a variable's name, or "(coordinator)"
    receiver: str  # likewise
    bytes: int  # the length of its frame
    local: bool  # whether both ends have one owner

    @property
    def body(self) -> Any:
        """What the receiver gets, if the log was asked to hold bodies. It is no field."""
        return None

    @property
    def observes(self) -> bool:
        """Whether it counts as observation, as the reliable layer's frames for one do too."""
        return self.type == OBSERVE

    @property
    def is_event(self) -> bool:
        """Whether it is no message, but a note, a move, a timer or a change: see ``log_events``."""
        return False

    @property
    def hops(self) -> Sequence[Hop]:
        """The edges of a routed network that carried it. It is no field."""
        return ()

    @property
    def course(self) -> Sequence[Hop]:
        # Its hops, and its `Drop` if it has one. With no docstring, it stays out of the manual.
        return ()

    def with_body(self, body: Any) -> "MessageRecord":
        record = (EventRecord if self.is_event else _DetailedRecord)(*self)
        record.body, record.course = body, self.course
        return record

    def with_hops(self, hops: Sequence[Hop]) -> "MessageRecord":
        record = _DetailedRecord(*self)
        record.course = hops
        return record


Log = Callable[[MessageRecord], object]


class _DetailedRecord(MessageRecord):
    body: Any = None
    course: Sequence[Hop] = ()

    @property
    def hops(self) -> Sequence[Hop]:
        return [hop for hop in self.course if not isinstance(hop, Drop)]


class ObservationRecord(MessageRecord):
    __slots__ = ()
    observes = True


class EventRecord(_DetailedRecord):
    """What happens within one actor. It is from and to that actor, and has no bytes."""

    is_event = True


class Meter:
    """Counts by iteration, type and size with one dictionary update per send."""

    def __init__(self) -> None:
        self._recent: dict[tuple[int, str, int], int] = {}
        self._by_iteration: defaultdict[int, Tally] = defaultdict(Tally)
        self._sizes: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._reliability = _no_reliability()

    def count(self, iteration: int, kind: str, size: int, copies: int) -> None:
        key = (iteration, kind, size)
        try:
            self._recent[key] += copies
        except KeyError:
            if len(self._recent) >= _RECENT_KEYS:
                self._fold()
            self._recent[key] = copies

    def traffic(self, observed: "Meter", links: Iterable[tuple[tuple[str, str], Tally]]) -> Traffic:
        """Put these counts, an algorithm's own, together with observation's and the links'."""
        whole = Meter()
        whole.absorb(self.account())
        whole.absorb(observed.account())
        traffic = Traffic(
            by_iteration=dict(sorted(whole._by_iteration.items())),
            own_by_iteration=group(sorted(self._by_iteration.items())),
            _reliability=whole._reliability,
        )
        for share, meter in ((traffic.own, self), (traffic.observe, observed)):
            for tally in meter._by_iteration.values():
                share.absorb(tally)
        for kind, sizes in sorted(whole._sizes.items()):
            total = sum(size * copies for size, copies in sizes.items())
            traffic.sizes[kind] = Counter(sizes)
            traffic.by_type[kind] = Tally(sizes.total(), total, max(sizes))
            traffic.absorb(traffic.by_type[kind])
        for (sender, receiver), tally in group(links).items():
            if sender == receiver:
                traffic.local.absorb(tally)
            else:
                traffic.by_link[sender, receiver] = tally
        return traffic

    def account(self) -> tuple[Any, ...]:
        """These counts as plain data, for another meter to `absorb`."""
        self._fold()
        by_iteration = {k: (t.count, t.bytes, t.max_bytes) for k, t in self._by_iteration.items()}
        return by_iteration, dict(self._sizes), self._reliability

    def absorb(self, account: Sequence[Any]) -> None:
        by_iteration, sizes, reliability = account
        for iteration, counts in by_iteration.items():
            self._by_iteration[iteration].absorb(Tally(*counts))
        for kind, counts in sizes.items():
            self._sizes[kind].update(counts)
        for kind, counts in reliability.items():
            self._reliability[kind].update(counts)

    def _fold(self) -> None:
        for (iteration, kind, size), copies in self._recent.items():
            tally = self._by_iteration[iteration]
            tally.count += copies
            tally.bytes += copies * size
            if size > tally.max_bytes:
                tally.max_bytes = size
            self._sizes[kind][size] += copies
            if kind in self._reliability:
                self._reliability[kind][iteration] += copies
        self._recent.clear()


def group(tallies: Iterable[tuple[Key, Tally]]) -> dict[Key, Tally]:
    """Add up the tallies that share a key."""
    groups: defaultdict[Key, Tally] = defaultdict(Tally)
    for key, tally in tallies:
        groups[key].absorb(tally)
    return dict(groups)
