"""The agents of one process, on that process's network."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence, Set
from typing import NamedTuple

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import UnsupportedError
from dlns_agents.local.changes import Changes
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import LocalView
from dlns_agents.messages import CHANGE, COORDINATOR, Order
from dlns_agents.reporting.history import History
from dlns_agents.reporting.outside import OutsideReporter
from dlns_agents.reporting.reporter import Entry, Knowledge, Reporter
from dlns_agents.reporting.tree_reporter import TreeReporter
from dlns_agents.traits import traits_of
from dlns_async.errors import InputError
from dlns_async.run.changes import Change
from dlns_async.run.components import Connected
from dlns_async.run.coordinator import SPANNING_TREE
from dlns_async.run.incumbent import Move
from dlns_transport import Actor, ModelError, Network, TransportError


class Remains(NamedTuple):
    """What the simulator reads from an agent that no STOP has reached."""

    history: History
    parents: Mapping[str, int | None]


class LocalAgents:
    """Without rounds, it is also where their reporters and the observer meet."""

    def __init__(
        self,
        network: Network,
        views: Iterable[LocalView],
        algorithm: Algorithm,
        changes: bool = False,
    ) -> None:
        self.behaviours: dict[int, Callable[[], Awaitable[None]]] = {}
        self.moves: list[Move] = []
        self.entries: dict[int, Entry] = {}
        self.retired: set[int] = set()
        self._network, self._traits = network, traits_of(algorithm)
        self._known: dict[int, Knowledge] = {}
        self._algorithm = algorithm
        self._agents: dict[int, Agent] = {}
        self._changes: dict[int, Changes] = {}
        self._expects_changes = changes
        for view in views:
            self.behaviours[view.address] = self._add(view).live

    def change(self, change: Change, components: Iterable[Connected], iteration: int) -> None:
        """Tell those whose part differs, start the new ones, and stop those that have left."""
        network = self._network
        self.obey(change.left, Order(-1, False, None, None), iteration)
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
        told = {view.address for view in change.views}
        self.survey(components, told)

    def values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        """What the agents kept of each root's best iteration, or else what they hold."""
        if best_iteration:
            return {a: k.history.at(best_iteration[k.tree.root]) for a, k in self._known.items()}
        has_barrier = self._traits.barrier
        return {
            a: k.history.best if has_barrier else k.history.latest() for a, k in self._known.items()
        }

    def remains(self) -> dict[int, Remains]:
        remains = {}
        for address, known in self._known.items():
            has_tree = self._traits.rounds and not known.election and hasattr(known, "component")
            parents = {SPANNING_TREE: known.tree.parent} if has_tree else {}
            remains[address] = Remains(known.history, parents | known.parents)
        return remains

    def survey(self, components: Iterable[Connected], addresses: Set[int] | None = None) -> None:
        """Tell observed agents without rounds of their components."""
        for component in () if self._traits.coordinated else components:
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
        actors = self._network.actors.values()
        return max([actor.clock for actor in actors]), max([actor.nccc for actor in actors])

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        actors, stops = self._network.actors, order.progress is None
        tells = not self._traits.coordinated
        for address in members:
            actor, known = actors[address], self._known[address]
            actor.advance()
            if tells:
                known.order, known.judged = order, iteration - 1
            known.stopped = stops
            if self.entries.pop(address, None):
                actor.mailbox.wake()
            elif stops:
                self._network.scheduler.dismiss(actor.mailbox)

    def _add(self, view: LocalView) -> Agent:
        network = self._network
        actor = network.add(view.address, {*view.neighbours, COORDINATOR})
        agent = Agent(actor, view, network.seed, self._algorithm, self._traits, self._reporter)
        self._agents[view.address] = agent
        if self._expects_changes:
            self._changes[view.address] = agent.expect_changes(view)
        return agent

    def _end_batch_if_all_wait(self) -> None:
        if self.entries and len(self.entries) + len(self.retired) == len(self._known):
            self._network.scheduler.end_batch()

    def _reporter(self, actor: Actor, tables: Tables, start: int) -> Reporter:
        reporter: Reporter
        if self._traits.rounds:
            history = History(start, start, self._network.conditions.message_limit is not None)
            reporter = TreeReporter(actor, tables, self._traits, history)
        else:
            reporter = OutsideReporter(actor, self, start)
            reporter.hold(start, 0.0)
        self._known[actor.address] = reporter.known
        return reporter


def input_error(error: TransportError) -> InputError | None:
    """The error as bad input, if that is what ended the run."""
    if isinstance(error, ModelError):
        return InputError(str(error))
    if isinstance(error.__cause__, UnsupportedError | InputError):
        return InputError(str(error.__cause__))
    return None
