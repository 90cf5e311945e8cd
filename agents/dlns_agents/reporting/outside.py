"""The reporter of an algorithm without rounds. It sends nothing: an observer reads it."""

from collections.abc import Callable
from typing import Protocol

from dlns_agents.protocols.trees import Tree
from dlns_agents.reporting.history import History
from dlns_agents.reporting.reporter import Entry, Knowledge, Reporter
from dlns_transport import Actor


class Outside(Protocol):
    """The observer, as the agents of one process meet it."""

    def see(self, time: float, address: int, value: int) -> None:
        """An agent has taken a new value."""

    def await_turn(self, address: int, entry: Entry) -> None:
        """An agent has ended its iteration. It is woken when the observer has judged that."""

    def retire(self, address: int) -> None:
        """An agent's algorithm has returned."""


class OutsideReporter(Reporter):
    def __init__(self, actor: Actor, outside: Outside, start: int) -> None:
        self.known = Knowledge(History.starting_with(start), Tree(actor.address, None, ()))
        self._actor, self._outside = actor, outside
        self._value: int | None = None

    def hold(self, value: int, since: float) -> None:
        if value != self._value:
            self._value = value
            self._outside.see(since, self._actor.address, value)

    async def report(self, entry: Entry) -> bool:
        if not self.known.stopped:
            self.hold(entry.value, entry.held)
            self._outside.await_turn(self._actor.address, entry)
            await self._actor.await_observer()
        return not self.known.stopped

    async def finish(self, entry: Callable[[], Entry]) -> None:
        last = entry()
        self.hold(last.value, last.held)
        self._outside.retire(self._actor.address)
