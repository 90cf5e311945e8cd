"""What an agent last heard from each neighbour, and what it still has to tell it.

At each step a neighbour gets one frame, and a newer frame replaces an older. So loss, duplicates
and reordering need no repair. The body is

    (lag, value, candidate, UTIL, λ, states), less those at the end that are None.

``lag`` acknowledges: the sender's step, less that of the last frame it has from the receiver. A
*state* is a small record that seldom changes, such as the sender's cycle. It is repeated in every
frame until one of them is acknowledged.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from dlns_agents.agent import Agent
from dlns_agents.lns import compact
from dlns_agents.messages import COORDINATOR, UTIL, VALUE
from dlns_transport import News

#: The keys of the states
SHAPE, CYCLE, LONGEST, PRICE, PROPOSAL, GAIN, COPY, REPORT = range(8)

_PATIENCE = 30  # usual intervals of silence, after which a neighbour is taken for dead
_ABSENT = (None,) * 4


@dataclass(slots=True, eq=False)
class Link:
    address: int
    heard_at: float
    #: The size of the neighbour's domain and the number of shared factors, which lay out a frame:
    #: by this agent's problem, and by the neighbour's last frame
    shape: tuple[int, int] = (0, 0)
    their_shape: tuple[int, int] | None = None

    step: int = -1
    value: int = 0
    candidate: int = 0
    util: bytes | None = None
    multipliers: tuple[int, bytes] | None = None  # with their generation
    states: dict[int, Any] = field(default_factory=dict)

    acknowledged: int = -1  # the last of this agent's steps that the neighbour is known to have
    posted: dict[int, Any] = field(default_factory=dict)
    unacknowledged: dict[int, int] = field(default_factory=dict)  # the step of posting, by key

    is_suspected: bool = False
    patience: int = _PATIENCE

    def flat(self) -> bytes:
        """UTIL or λ that favours no value."""
        size, shared = self.shape
        return bytes(shared * compact.lengths(size)[0])

    def reshape(self, shape: tuple[int, int]) -> None:
        self.shape, self.step, self.value, self.candidate = shape, -1, 0, 0
        self.util = self.multipliers = None
        self.states.pop(PROPOSAL, None)
        self.states.pop(COPY, None)


class Links:
    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.step = 0
        #: In the order of ``agent.neighbours``
        self.to: dict[int, Link] = {}
        #: What the last wake-up brought: whose frames, which states, and the coordinator's bodies
        self.heard: list[Link] = []
        self.updated: set[int] = set()
        self.orders: list[Any] = []
        self._for_all: dict[int, Any] = {}  # the states that a new neighbour must get too
        self.connect()

    def connect(self) -> None:
        """Take on the agent's present neighbours and the present shapes of their frames."""
        agent, tables = self._agent, self._agent.tables
        self.to = {n: self.to.get(n) or Link(n, agent.time) for n in agent.neighbours}
        #: Those of other owners, whose frames cross the network
        self.remote = [link for n, link in self.to.items() if n not in agent.colocated]
        for address, link in self.to.items():
            shared = len(tables.shared_with[address])
            if (shape := (tables.domain_size(address), shared)) != link.shape:
                link.reshape(shape)
            if not agent.epoch:
                link.their_shape = shape
                continue
            link.posted |= {SHAPE: (len(agent.domain), shared), **self._for_all}
            link.unacknowledged = dict.fromkeys(link.posted, self.step + 1)

    def read(self, news: Iterable[News]) -> None:
        heard, updated, orders = self.heard, self.updated, self.orders = [], set(), []
        for arrival, sender, _, step, body in news:
            link = self.to.get(sender)
            if link is None or step <= link.step:
                if sender == COORDINATOR:
                    orders.append(body)
                continue
            lag, value, candidate, util, multipliers, states, *_ = body + _ABSENT
            shape = states.get(SHAPE, link.their_shape) if states else link.their_shape
            if shape != link.shape:  # it was in flight when the problem changed
                continue
            link.step, link.acknowledged, link.heard_at = step, step - lag, arrival
            link.value, link.candidate, link.util = value, candidate, util
            if multipliers:
                link.multipliers = multipliers
            if states:
                link.their_shape = shape
                link.states.update(states)
                updated.update(states)
            if link.is_suspected:  # wrongly, so it gets more time from now on
                link.is_suspected, link.patience = False, 2 * link.patience
            heard.append(link)

    def suspect(self, interval: float) -> None:
        now = self._agent.time
        for link in self.remote:
            if now - link.heard_at > link.patience * interval:
                link.is_suspected = True

    def post(self, link: Link, key: int, state: Any) -> None:
        if link.posted.get(key) != state:
            link.posted[key], link.unacknowledged[key] = state, self.step

    def post_to_all(self, key: int, state: Any) -> None:
        self._for_all[key] = state
        for link in self.to.values():
            self.post(link, key, state)

    def greatest(self, key: int, own: float) -> Any:
        """The greatest of all agents' numbers under this key, as far as it has spread."""
        known = greatest = self._for_all.get(key, 0)
        if key in self.updated:
            greatest = max([link.states.get(key, 0) for link in self.heard])
        if max(greatest, own) > known:
            known = self._for_all[key] = max(greatest, own)
            for link in self.to.values():
                if link.states.get(key, 0) < known:
                    self.post(link, key, known)
        return known

    def publish(
        self,
        candidate: int,
        utils: Sequence[bytes] | None,
        multipliers: Sequence[tuple[int, bytes]] | None,
    ) -> None:
        step, value, bodies = self.step, self._agent.value, list[tuple[Any, ...]]()
        width = 5 if multipliers else 4 if utils else 3
        for link, util, own in zip(  # noqa: B905
            self.to.values(), utils or repeat(None), multipliers or repeat(None)
        ):
            body = (step - link.step, value, candidate, util, own)
            if link.unacknowledged and (states := _states_due(link)):
                bodies.append((*body, states))
            else:
                bodies.append(body[:width])
        self._agent.publish(UTIL if utils else VALUE, step, bodies)


def _states_due(link: Link) -> dict[int, Any]:
    due = link.unacknowledged = {
        key: since for key, since in link.unacknowledged.items() if since > link.acknowledged
    }
    return {key: link.posted[key] for key in due}
