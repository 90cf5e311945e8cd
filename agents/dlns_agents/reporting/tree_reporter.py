"""The reporter of an algorithm in rounds."""

from collections.abc import Callable

from dlns_agents.local.tables import Tables
from dlns_agents.protocols.trees import Tree
from dlns_agents.reporting.channel import ReportChannel
from dlns_agents.reporting.construction import Construction
from dlns_agents.reporting.convergecast import Convergecast
from dlns_agents.reporting.history import History
from dlns_agents.reporting.reporter import Entry, Knowledge, Reporter
from dlns_agents.reporting.schedules import Barrier, Windows
from dlns_agents.traits import Traits
from dlns_transport import Actor, RunOver


class TreeReporter(Reporter):
    def __init__(self, actor: Actor, tables: Tables, traits: Traits, history: History) -> None:
        known = self.known = Knowledge(history, Tree(actor.address, None, ()))
        channel = self._channel = ReportChannel(actor, traits.coordinated)
        cast = self._cast = Convergecast(actor, tables, channel, known)
        construction = Construction(actor, tables, channel, cast, known)
        self._actor = actor
        self._schedule: Barrier | Windows = Barrier(cast, construction)
        if not traits.barrier:  # an observer's tree costs nothing, so it can always come first
            tree_first = traits.survey_first or not traits.coordinated
            self._schedule = Windows(cast, construction, channel, known, tree_first)

    async def set_up(self) -> None:
        with self._channel.in_use():
            await self._schedule.set_up()

    async def report(self, entry: Entry) -> bool:
        actor, schedule, known = self._actor, self._schedule, self.known
        if known.stopped:
            return False
        self._cast.enter(schedule.window, entry)
        final = None
        if actor.is_past_cut:
            # Observed agents all end with one iteration, so that each one's code after it runs.
            final = 0 if self._channel.is_own else await actor.park()
        if final is None and actor.iteration >= schedule.next_event:
            try:
                with self._channel.in_use():
                    await schedule.end(actor.iteration, entry)
            except RunOver:
                final = await actor.park()
        if final is not None:
            known.stopped = actor.iteration >= final
        actor.advance()
        return not known.stopped

    async def finish(self, entry: Callable[[], Entry]) -> None:
        while not self.known.stopped and await self.report(entry()):
            pass
