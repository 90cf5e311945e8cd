"""What an agent last heard from each neighbour, and what it still has to tell it. No time here.

A newer frame replaces an older one, so loss, duplicates and reordering need no repair. The body is

    (lag, *parts) or (lag, *parts, states)

``lag`` acknowledges: the sender's step, less that of the last frame that it has from the receiver.
The parts are the algorithm's, and new at each step. A *state* is a small record that seldom
changes. It is repeated in every frame until one of them is acknowledged.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar

from dlns_agents.agent import Agent
from dlns_agents.messages import COORDINATOR
from dlns_transport import News

State = TypeVar("State", bound=tuple[Any, ...])


class Layout(NamedTuple):
    """What the parts of a frame depend on. A change of the problem can alter it."""

    values: int  # of the sender
    factors: int  # that it shares with the receiver
    options: tuple[int, ...] = ()  # if one of the two hosts sums of the other


class Activity(NamedTuple):
    is_awake: bool


class Pace(NamedTuple):
    """How long a host's step may take. Its members' own work tells them nothing of that."""

    seconds: float


class Peer(ABC):
    """One neighbour. An algorithm's subclass keeps the parts of its frames."""

    def __init__(self, address: int, layout: Layout) -> None:
        self.address = address
        self.layout, self.their_layout = layout, layout  # by this agent, and by its last frame
        self.step, self.heard_at = -1, 0.0
        self.states: dict[type, Any] = {}
        #: The last of this agent's steps that it is known to have
        self.acknowledged = -1
        self.posted: dict[type, Any] = {}
        self.unacknowledged: dict[type, int] = {}  # the step at which each was posted
        self.is_awake = True
        self.is_owed = False  # it has sent states, and had no frame since
        self.is_suspected = False  # of being dead

    @abstractmethod
    def take(self, *parts: Any) -> None: ...

    @abstractmethod
    def forget(self) -> None:
        """What it has said no longer fits the layout."""

    def state(self, kind: type[State]) -> State | None:
        return self.states.get(kind)

    def is_behind(self) -> bool:
        """Whether a state is yet to be acknowledged."""
        if self.unacknowledged:
            due, known = self.unacknowledged, self.acknowledged
            self.unacknowledged = {kind: step for kind, step in due.items() if step > known}
        return bool(self.unacknowledged)


P = TypeVar("P", bound=Peer)


class Frames(Generic[P]):
    """``kinds`` are the named tuples that serve as states, in an order that all agents share."""

    def __init__(
        self, agent: Agent, new_peer: Callable[[int, Layout], P], kinds: Sequence[type]
    ) -> None:
        self.step = 0
        #: In the order of ``agent.neighbours``
        self.peers: dict[int, P] = {}
        #: What the last `read` brought: whose frames, which states, and the coordinator's bodies
        self.heard: list[P] = []
        self.updated: set[type] = set()
        self.orders: list[Any] = []
        self._agent, self._new_peer = agent, new_peer
        self._kinds = (Layout, Activity, Pace, *kinds)
        self._for_all: dict[type, Any] = {}  # a new neighbour must get these too
        self.connect()

    def connect(self) -> None:
        """Take on the agent's present neighbours, and the present layouts of their frames."""
        agent, tables, former = self._agent, self._agent.tables, self.peers
        self.peers = {}
        for address in agent.neighbours:
            shared = len(tables.shared_with[address])
            layout = Layout(tables.domain_size(address), shared, tables.options_with(address))
            peer = self.peers[address] = former.get(address) or self._new_peer(address, layout)
            if layout != peer.layout:
                peer.layout, peer.step = layout, -1
                peer.forget()
            if agent.epoch:
                if address not in former:
                    peer.their_layout = Layout(0, 0)
                peer.posted |= {Layout: layout._replace(values=len(agent.domain)), **self._for_all}
                peer.unacknowledged = dict.fromkeys(peer.posted, self.step + 1)

    def read(self, news: Iterable[News]) -> None:
        self.heard, self.updated, self.orders = [], set(), []
        heard, updated, orders = self.heard, self.updated, self.orders
        for arrival, sender, _, step, body in news:
            peer = self.peers.get(sender)
            if peer is None or step <= peer.step:
                if sender == COORDINATOR:
                    orders.append(body)
                continue
            if type(body[-1]) is MappingProxyType:  # how a dict arrives
                states = {self._kinds[key]: fields for key, fields in body[-1].items()}
                if states.get(Layout, peer.their_layout) != peer.layout:
                    continue  # it was in flight when the problem changed
                peer.states.update({kind: kind(*fields) for kind, fields in states.items()})
                peer.their_layout, peer.is_owed, body = peer.layout, True, body[:-1]
                if Activity in states:
                    (peer.is_awake,) = states[Activity]
                updated.update(states)
            elif peer.their_layout != peer.layout:
                continue
            peer.step, peer.acknowledged, peer.heard_at = step, step - body[0], arrival
            peer.take(*body[1:])
            heard.append(peer)

    def post(self, peer: Peer, state: tuple[Any, ...]) -> None:
        kind = type(state)
        if peer.posted.get(kind) != state:
            peer.posted[kind], peer.unacknowledged[kind] = state, self.step

    def post_to_all(self, state: tuple[Any, ...]) -> None:
        if self._for_all.get(type(state)) != state:
            self._for_all[type(state)] = state
            for peer in self.peers.values():
                self.post(peer, state)

    def greatest(self, own: State) -> State:
        """The greatest of all agents' states of this kind, as far as it has spread."""
        kind = type(own)
        known: State | None = self._for_all.get(kind)
        if kind in self.updated or known is None:
            own = max([own, *[peer.states.get(kind, own) for peer in self.peers.values()]])
        if known is None or own > known:
            known = self._for_all[kind] = own
            for peer in self.peers.values():
                if kind not in peer.states or peer.states[kind] < own:
                    self.post(peer, own)
        return known

    def body(self, peer: Peer, parts: tuple[Any, ...], asks: bool = False) -> tuple[Any, ...]:
        """This step's frame. One with states ``asks`` for an answer, and any other may."""
        peer.is_owed = False
        if (peer.unacknowledged and peer.is_behind()) or asks:
            states = {self._kinds.index(kind): peer.posted[kind] for kind in peer.unacknowledged}
            return self.step - peer.step, *parts, states
        return self.step - peer.step, *parts
