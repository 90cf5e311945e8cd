"""Agents without rounds. They tell the observer of each move, with no message."""

from collections.abc import Iterable, Sequence, Set
from typing import Protocol

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.coordination import Coordinated
from dlns_agents.local.changes import Changes
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import LocalView
from dlns_agents.messages import CHANGE, Order
from dlns_agents.reporting.outside import OutsideReporter
from dlns_agents.reporting.reporter import Entry, Reporter
from dlns_async.run.agents import Agents, LocalAgents
from dlns_async.run.changes import Change
from dlns_async.run.components import Connected
from dlns_async.run.without_rounds.incumbent import TimedValue
from dlns_transport import Actor, Network

STOP = Order(-1, False, None, None)


class AgentsWithoutRounds(Agents, Protocol):
    """What the observer reads of them, and how it begins their next iteration."""

    moves: list[TimedValue]  # that the observer has not taken yet
    entries: dict[int, Entry]  # of the agents that wait in `Agent.report`
    retired: set[int]  # those whose algorithm has returned

    def latest_effort(self) -> tuple[float, int]:
        """The latest clock and the highest NCCC count."""

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        """Begin the next iteration, unless the order is to stop."""


class LocalAgentsWithoutRounds(LocalAgents):
    """The simulator tells a `Coordinated` algorithm nothing. Others get a survey and verdicts."""

    def __init__(
        self,
        network: Network,
        views: Iterable[LocalView],
        algorithm: Algorithm,
        expects_changes: bool = False,
    ) -> None:
        self.moves: list[TimedValue] = []
        self.entries: dict[int, Entry] = {}
        self.retired: set[int] = set()
        self._changes: dict[int, Changes] = {}
        self._expects_changes = expects_changes
        self._is_told = not isinstance(algorithm, Coordinated)
        super().__init__(network, views, algorithm)

    def change(self, change: Change, components: Iterable[Connected], iteration: int) -> None:
        """Tell those whose part differs, start the new ones, and stop those that have left."""
        network = self.network
        self.obey(change.left, STOP, iteration)
        self.retired.update(change.left)
        for view in change.views:
            address = view.address
            if address in self._agents and address not in self.retired:
                self._changes[address].unread.append(view)
                network.actors[address].notify(CHANGE, change.time)
                continue
            # An algorithm that had returned starts afresh.
            is_new = address not in self._agents
            agent = self._add(view) if is_new else self._agents[address]
            agent.actor.begin(change.time, iteration)
            if not is_new:
                self._changes[address].unread.clear()
                self._changes[address].take_on(view)
            self.retired.discard(address)
            network.spawn(address, agent.live)
        self.survey(components, {view.address for view in change.views})

    def survey(self, components: Iterable[Connected], addresses: Set[int] | None = None) -> None:
        """Tell these agents, or all, of their components."""
        for component in components if self._is_told else ():
            for address in (a for a in component.members if addresses is None or a in addresses):
                self._known[address].component = component.survey

    def see(self, time: float, address: int, value: int) -> None:
        if changes := self._changes.get(address):  # the observer may be a change ahead of it
            value = changes.latest(value)
        self.moves.append((time, address, value))

    def await_turn(self, address: int, entry: Entry) -> None:
        self.entries[address] = entry
        self._end_batch_if_all_wait()

    def retire(self, address: int) -> None:
        self.retired.add(address)
        self._end_batch_if_all_wait()

    def latest_effort(self) -> tuple[float, int]:
        actors = self.network.actors.values()
        return max([actor.clock for actor in actors]), max([actor.nccc for actor in actors])

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        actors, stops = self.network.actors, order.progress is None
        for address in members:
            actor, known = actors[address], self._known[address]
            actor.advance()
            if self._is_told:
                known.order, known.judged = order, iteration - 1
            known.stopped = stops
            if self.entries.pop(address, None):
                actor.mailbox.wake()
            elif stops:
                self.network.scheduler.dismiss(actor.mailbox)

    def _add(self, view: LocalView) -> Agent:
        agent = super()._add(view)
        if self._expects_changes:
            self._changes[view.address] = agent.expect_changes(view)
        return agent

    def _end_batch_if_all_wait(self) -> None:
        if self.entries and len(self.entries) + len(self.retired) == len(self._known):
            self.network.scheduler.end_batch()

    def _new_reporter(self, actor: Actor, tables: Tables, start: int) -> Reporter:
        reporter = OutsideReporter(actor, self, start)
        reporter.hold(start, 0.0)
        return reporter
