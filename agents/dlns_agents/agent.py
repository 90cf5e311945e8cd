"""The interface that every algorithm is written against.

An agent holds one variable. It maximises, talks only to its neighbours, and ends each iteration
with `Agent.report`, which keeps the best assignment and learns whether the run goes on.
docs/reference/agent.md lists the public attributes. The built-in algorithms use others too, such
as ``actor``, ``tables`` and ``tree``, which may change between releases.
"""

from __future__ import annotations

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from numbers import Integral
from operator import attrgetter, itemgetter
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from dlns_agents.local.changes import Changes
from dlns_agents.local.component import Component
from dlns_agents.local.hosting import Offers
from dlns_agents.local.shared_seed import SharedSeed
from dlns_agents.local.sum_tables import HostTables, MemberTables, tables_of
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array, Label, LocalView
from dlns_agents.messages import COORDINATOR, MARGINAL, MOVE, NOTE, OBSERVE, TIMER, VALUE
from dlns_agents.protocols.election import Election
from dlns_agents.protocols.trees import Tree
from dlns_agents.reporting.reporter import Entry, Judge, Reporter
from dlns_agents.traits import Traits
from dlns_agents.watchdog import watched
from dlns_transport import Actor, Message, News, Pause, derive_seed

Tag = str | int | None

_heading = attrgetter("sender", "kind")


class Algorithm(ABC):
    """The base class of your own algorithm. Override `run`: see docs/guides/own-algorithm.md.

    One object serves all agents, so it holds settings only: state belongs in `run`'s locals.
    """

    traits: ClassVar[Traits] = Traits()  # what it can do, and what it needs
    # Older spellings of three traits
    coordinated: ClassVar[bool] = False
    needs_one_process: ClassVar[bool] = False
    lagging: bool = False
    #: An agent that waits this often in one iteration, and four times more for each neighbour,
    #: is taken to have forgotten `Agent.report`.
    max_waits: ClassVar[float] = 10_000

    @abstractmethod
    async def run(self, agent: Agent) -> None:
        """One agent's whole life."""


class Agent:
    """All that `Algorithm.run` knows and can do: one variable, its constraints and its mailbox.

    ``value`` is a position in ``domain``: the variable's initial value at first, or random.
    """

    _offers: Offers | None  # a host's, from one `ask_hosts` to the next

    def __init__(
        self,
        actor: Actor,
        view: LocalView,
        seed: int,
        algorithm: Algorithm,
        traits: Traits,
        reporter: Callable[[Actor, Tables, int], Reporter],
    ) -> None:
        self.actor = actor
        self.address = view.address
        self.name = view.name
        self._see(view)
        self._changes: Changes | None = None
        self._reads_by_quorum = False
        self.rng = np.random.default_rng(derive_seed(seed, "agent", view.address))
        drawn = int(self.rng.integers(len(view.domain)))
        self._value = drawn if view.initial is None else view.initial
        #: Whether the starting values are an earlier solution, to be refined.
        self.refining = view.refining
        self.memory_share = view.memory_share
        #: After `read_by_quorum`: the neighbours of the same owner.
        self.colocated: tuple[int, ...] = ()
        self.may_lose = actor.may_lose
        self.compute = actor.compute
        self._seed = seed
        self._algorithm, self._traits = algorithm, traits
        self._reporter = reporter(actor, self.tables, self._value)
        self._known = self._reporter.known
        self._logged_label: Label | None = None
        self._started = self._assigned_at = 0.0
        self._is_assigned = False  # in this iteration
        self._waits = self._waits_since = self._arrivals = 0
        self._max_waits = math.inf

    @property
    def value(self) -> int:
        return self._value

    @value.setter
    def value(self, value: int) -> None:
        actor = self.actor
        self._value, self._assigned_at, self._is_assigned = value, actor.now(), True
        # A wrong value is refused only when it is sent or reported.
        if (type(value) is int or isinstance(value, Integral)) and 0 <= value < len(self.domain):
            if self._traits.rounds:
                self._known.history.choices.append((actor.clock, actor.iteration, int(value)))
            if actor.logs_events:
                self._log_move()

    @property
    def iteration(self) -> int:
        return self.actor.iteration

    @property
    def time(self) -> float:
        """This agent's clock, in simulated seconds."""
        return self.actor.clock

    @property
    def progress(self) -> float:
        """How much of the budget is spent, from 0 to 1. It restarts when the budget is open."""
        progress = self._known.order.progress
        return 1.0 if progress is None else progress

    @property
    def feasible(self) -> bool:
        """Whether this agent's component has found a feasible assignment yet."""
        return self._known.order.feasible

    @property
    def judged(self) -> int:
        """The last iteration of which the root's verdict has come; -1 before the first."""
        return self._known.judged

    @property
    def best_value(self) -> int:
        """The value in the best of the judged iterations."""
        return self._known.history.best

    @property
    def election(self) -> Election | None:
        """While the tree is being built beside the search."""
        return self._known.election

    @property
    def note(self) -> Any:
        """The note of the root's last `Verdict`."""
        return self._known.order.note

    @property
    def component(self) -> Component:
        return self._known.component

    @property
    def tree(self) -> Tree:
        """This agent's place in the component's spanning tree."""
        return self._known.tree

    def name_of(self, address: int) -> str:
        """The name under which the log shows a neighbour, or this agent."""
        if address != self.address and address not in self.context:
            raise ValueError(f"it asked for the name of {address!r}, which is not a neighbour")
        return self.actor.name_of(address)

    def annotate(self, text: object) -> None:
        """Put a note in the timeline, and in a log with events. It is free, and nobody gets it."""
        if self.actor.logs_events:
            self.actor.log_event(NOTE, str(text))

    def is_enclosed(self) -> bool:
        """Whether its whole component belongs to its owner, so that no message takes any time."""
        return self._local_view.enclosed

    def is_host(self) -> bool:
        """Whether it hosts sums. It then has one value, and their members are its neighbours."""
        return bool(self._local_view.sums)

    def hosts(self) -> tuple[int, ...]:
        """The neighbours that host the sums to which its value adds."""
        return self.tables.hosts

    def keep_tree(self, name: str, tree: Tree | None) -> None:
        """Have the result show this agent's place in a tree, or that it has none."""
        if tree is None:
            self._known.parents.pop(name, None)
        else:
            self._known.parents[name] = tree.parent

    def shared_seed(self, purpose: str) -> SharedSeed:
        if purpose not in self._shared_seeds:
            addresses = (self.address, *self.neighbours)
            self._shared_seeds[purpose] = SharedSeed(self._seed, purpose, addresses)
        return self._shared_seeds[purpose]

    def hear(self, neighbour: int, value: int | bytes) -> None:
        """Put a neighbour's value in the context, or what a host's `outlooks` had for it."""
        if neighbour not in self.context:
            raise ValueError(f"it heard a value of {neighbour!r}, which is not a neighbour")
        tables = self.tables
        if (
            isinstance(value, bytes)
            and isinstance(tables, MemberTables)
            and neighbour in tables.hosts
        ):
            tables.hear_outlook(neighbour, value)
            return
        size = tables.domain_size(neighbour)
        if self.epoch and isinstance(value, Integral) and int(value) >= size:
            return  # it was in flight when the neighbour's domain shrank
        tables.hear((neighbour,), (_position(value, size, f"neighbour {neighbour}'s"),))

    def scores(self) -> Array:
        """Each own value's utility in the context, less `Component.penalty` per violation."""
        tables = self.tables
        self.compute(tables.checks)
        if (broken := tables.violations()) is None:
            return tables.utilities().copy()
        return tables.utilities() - self.component.penalty * broken

    def violations(self) -> int:
        """How many of this agent's hard constraints its value breaks, in the context."""
        tables = self.tables
        if tables.is_hard:
            self.compute(len(tables.constraints) + len(tables.hosts))
        return tables.broken(self.value)

    def outlooks(self) -> list[bytes]:
        """For a host: a body for each member, on what its values are worth in the context."""
        if not isinstance(self.tables, HostTables):
            raise ValueError("it asked for outlooks, but it hosts no sum")
        bodies, checks = self.tables.hosting.outlooks(self.tables.context)
        self.compute(checks)
        return bodies

    def send(self, receiver: int, kind: str, body: Any = None, tag: Tag = None) -> None:
        """Send to a neighbour. The message is counted under ``kind``."""
        self._check_sending(kind, receiver == COORDINATOR)
        self.actor.send(receiver, kind, body, tag)

    def broadcast(
        self, receivers: Sequence[int], kind: str, body: Any = None, tag: Tag = None
    ) -> None:
        """Send a copy to each receiver."""
        receivers = tuple(receivers)
        self._check_sending(kind, receivers is not self.neighbours and COORDINATOR in receivers)
        self.actor.broadcast(receivers, kind, body, tag)

    def scatter(self, receivers: Sequence[int], kind: str, bodies: Sequence[Any]) -> None:
        """Send each receiver a body of its own."""
        self._check_sending(kind, receivers is not self.neighbours and COORDINATOR in receivers)
        self.actor.scatter(receivers, kind, bodies)

    def gather(self, tag: str | int, senders: Sequence[int]) -> Awaitable[list[Any]]:
        """This iteration's next body from each sender. A message's tag is its kind by default."""
        self._count_wait()
        return self.actor.gather(tag, senders)

    def expect(self, tag: str | int) -> Awaitable[tuple[int, Any]]:
        """The sender and body of a message, such as a token, of which only one is under way."""
        self._count_wait()
        return self.actor.expect(tag)

    async def exchange(self, kind: str, body: Any, tag: Tag = None) -> list[Any]:
        """Send one body to all neighbours and return theirs, in the order of ``neighbours``."""
        self.broadcast(self.neighbours, kind, body, tag)
        return await self.gather(kind if tag is None else tag, self.neighbours)

    async def share_value(self) -> bool:
        """Exchange VALUE messages with all neighbours, and say whether the context changed.

        A host waits for its members' values, and answers with its `outlooks`.
        """
        actor, neighbours, tables = self.actor, self.neighbours, self.tables
        self._check_sending(VALUE, False)
        self._count_wait()
        if isinstance(tables, HostTables):
            is_new = tables.hear(neighbours, await actor.gather(VALUE, neighbours))
            actor.scatter(neighbours, VALUE, self.outlooks())
            return is_new
        actor.broadcast(neighbours, VALUE, self.checked_value())
        return tables.hear_all(neighbours, await actor.gather(VALUE, neighbours))

    async def ask_hosts(self, utils: Array) -> Array:
        """A round of Max-Sum with the sums, which takes two hops. Hosts must call it too.

        ``utils`` has a row for each of `hosts`, over the own values. So has the answer: the most
        that the host's sums and their other members can get, less the row's best.
        """
        tables = self.tables
        if np.shape(utils) != (len(tables.hosts), len(self.domain)) or not np.isfinite(utils).all():
            raise ValueError("ask_hosts() takes a finite number for each host and own value")
        if isinstance(tables, MemberTables):
            self.scatter(tables.hosts, MARGINAL, tables.options.maxima(np.asarray(utils, float)))
            return tables.options.read(await self.gather(MARGINAL, tables.hosts))
        if isinstance(tables, HostTables):
            hosting, members = tables.hosting, self.neighbours
            offers = self._offers = self._offers or Offers(hosting)
            heard = hosting.unpack(await self.gather(MARGINAL, members), -math.inf)
            self.compute(offers.update(heard, -self.component.penalty))
            self.scatter(
                members, MARGINAL, hosting.pack(offers.total - offers.total.max(axis=1)[:, None])
            )
        return utils

    def report(
        self, *, values_shared: bool = False, sums: Sequence[float] = (), judge: Judge | None = None
    ) -> Awaitable[bool]:
        """End the iteration; return whether another follows. Every agent must call it alike.

        With ``values_shared`` the caller vouches that every context is up to date, which saves an
        exchange. ``sums`` are added up over the component, and the root gives them to ``judge``.
        """
        self._count_wait()
        # No coroutine of its own, which every wake-up would have to pass through.
        return self._reporter.report(self._entry(values_shared, sums, judge))

    def messages(self) -> AsyncIterator[Message]:
        """Each message as it arrives, until the run ends or none is left. It does the reporting.

        An iteration is then as many deliveries as the network has links.
        """
        return self._each()

    def inbox(self) -> AsyncIterator[list[Message]]:
        """Like `messages`, but each item has all that has arrived by then."""
        return self._listen(everything=True)

    def set_timer(self, seconds: float, body: Any = None) -> None:
        """After this much simulated time, `messages` or `inbox` gives one of the kind TIMER."""
        self.actor.set_timer(seconds, body)

    def read_by_quorum(self) -> None:
        """From now on, all mail is for `await_quorum`."""
        self.colocated, self._reads_by_quorum = self.actor.read_by_quorum(self.neighbours), True

    def publish(self, kind: str, step: int, bodies: Sequence[Any]) -> None:
        """Send each neighbour its body, stamped with this agent's step."""
        self.actor.scatter(self.neighbours, kind, bodies, step)

    def await_quorum(
        self, step: int, quorum: int, grace: float, deadline: float
    ) -> Awaitable[list[News] | None]:
        """All that has arrived, ``grace`` seconds after a quorum has published this step or later.

        That is every `colocated` neighbour and ``quorum`` of the others. It wakes sooner once all
        have, or at the time ``deadline``. None means that the run is over.
        """
        self._reporter.hold(self.checked_value(), self._assigned_at)
        news = self.actor.await_quorum(step, quorum, grace, deadline)
        return news if self._changes is None else self._sifted(news)

    def expect_changes(self, view: LocalView) -> Changes:
        """For the runtime, which puts each later part there."""
        self._changes = Changes(view, self._change_to)
        return self._changes

    def _change_to(self, view: LocalView) -> None:
        """The value stays if it can, and so does what is known of neighbours."""
        label, context = self.domain[self.checked_value()], self.context
        self._see(view)
        self.value = view.carried(label)
        self._reporter.hold(self._value, self._assigned_at)
        for neighbour in self.neighbours:
            self.hear(neighbour, context.get(neighbour, 0))
        self.actor.meet(self.neighbours)
        if self._reads_by_quorum:
            self.read_by_quorum()

    async def live(self) -> None:
        """The runtime's entry: set up, run the algorithm, and see that its last value counts."""
        algorithm = self._algorithm
        if self.actor.logs_events:
            self._log_move()
        await self._reporter.set_up()
        self._started = self.actor.clock
        if not self._traits.coordinated:
            self._max_waits = algorithm.max_waits + 4 * len(self.neighbours)
        life = algorithm.run(self)
        if not inspect.iscoroutine(life):
            raise TypeError("the algorithm's run method must be an `async def`, with no yield")
        if not type(algorithm).__module__.startswith("dlns_agents."):
            life = watched(life, lambda: (self.iteration, self._waits, self._arrivals))
        await life
        await self._reporter.finish(lambda: self._entry(busy=False))

    def checked_value(self) -> int:
        value = self._value
        if type(value) is int and 0 <= value < len(self.domain):
            return value
        return _position(value, len(self.domain), "its")

    def _log_move(self) -> None:
        if (label := self.domain[self._value]) != self._logged_label:
            self._logged_label = label
            self.actor.log_event(MOVE, label)

    def _see(self, view: LocalView) -> None:
        self.epoch, self.fingerprint = view.epoch, view.fingerprint
        self._local_view = view
        self.domain = view.domain
        self.neighbours = view.neighbours
        self.tables = tables_of(view)
        self._offers = None
        self.factors = self.tables.factors
        #: The value last heard from each neighbour.
        self.context: Mapping[int, int] = MappingProxyType(self.tables.context)
        self._shared_seeds: dict[str, SharedSeed] = {}

    def _entry(
        self,
        shared: bool = False,
        sums: Sequence[float] = (),
        judge: Judge | None = None,
        busy: bool = True,
    ) -> Entry:
        """A value is held from when it is assigned, or else from the iteration's last exchange."""
        actor = self.actor
        if not actor.iteration:
            held = self._assigned_at if self._assigned_at > self._started else 0.0
        elif self._is_assigned:
            held = self._assigned_at
        else:
            held = actor.clock if actor.waited_at is None else actor.waited_at
        self._is_assigned = False
        return Entry(self.checked_value(), held, shared, sums, judge, busy)

    async def _listen(self, everything: bool) -> AsyncIterator[list[Message]]:
        if not self._traits.barrier:
            raise RuntimeError("messages() and inbox() do their own reporting: leave out `lagging`")
        going = not self._known.stopped if self.actor.iteration else await self.report()
        while going:
            if not self._traits.rounds:
                self._reporter.hold(self.checked_value(), self._assigned_at)
            arrival = await self.actor.listen(everything)
            if isinstance(arrival, Pause):
                going = await self._reporter.report(self._entry(busy=not arrival.idle))
            else:
                self._arrivals += 1
                if self._changes is None or (arrival := self._changes.sift(arrival, _heading)):
                    yield arrival

    async def _each(self) -> AsyncIterator[Message]:
        async for (message,) in self._listen(everything=False):
            yield message

    async def _sifted(self, awaited: Awaitable[list[News] | None]) -> list[News] | None:
        assert self._changes
        news = await awaited
        return news and self._changes.sift(news, itemgetter(1, 2))

    def _check_sending(self, kind: str, to_coordinator: bool) -> None:
        """What the network would let through, since the runtime itself may send it."""
        if self._known.stopped:
            raise RuntimeError(f"it sent {kind} after the run's end: return when report() is False")
        if kind in (OBSERVE, TIMER) or not isinstance(kind, str):
            raise ValueError(f"a kind is any text but {OBSERVE} and {TIMER}, not {kind!r}")
        if to_coordinator:
            raise ValueError(f"it sent a message to {COORDINATOR}, which is not a neighbour")

    def _count_wait(self) -> None:
        if self._waits_since != self.actor.iteration:
            self._waits_since, self._waits = self.actor.iteration, 0
        self._waits += 1
        if self._waits <= self._max_waits:
            return
        if self._known.stopped:
            raise RuntimeError("it goes on after the run has ended: return when report() is False")
        raise RuntimeError(
            f"it waited {self._waits:,} times without `await report()`. Do that once "
            "per iteration, or raise the algorithm's max_waits"
        )


def _position(value: Any, size: int, whose: str) -> int:
    if not isinstance(value, Integral) or not 0 <= int(value) < size:
        raise ValueError(f"{whose} value {value!r} is no position in a domain of {size}")
    return int(value)
