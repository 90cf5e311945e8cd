"""A run without rounds on workers, in real time. The observer polls them for their moves."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from dlns_agents.messages import COORDINATOR, Order
from dlns_agents.reporting.reporter import Entry
from dlns_async.cluster.remote_agents import RemoteAgents
from dlns_async.cluster.wire import Control, Moves
from dlns_async.run.without_rounds.agents import AgentsWithoutRounds
from dlns_async.run.without_rounds.incumbent import TimedValue
from dlns_async.run.without_rounds.observer import Observer
from dlns_async.run.without_rounds.run import RunWithoutRounds

_POLL_SECONDS, _IDLE_SECONDS = 0.005, 1.0


class RunWithoutRoundsOnWorkers(RunWithoutRounds):
    @asynccontextmanager
    async def _host(self) -> AsyncIterator[AgentsWithoutRounds]:
        agents = _RemoteAgentsWithoutRounds(self._roster, self._settings)
        agents.observer = lambda: self._observer
        async with agents.hosted(self._monitor):
            yield agents


class _RemoteAgentsWithoutRounds(RemoteAgents):
    observer: Callable[[], Observer]  # it is made once the agents have their first values

    def latest_effort(self) -> tuple[float, int]:
        return self._now, self._nccc

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        """The next poll has the iteration, and they are told nothing else."""

    def _begin(self, values: dict[int, int]) -> None:
        self.moves: list[TimedValue] = [(0.0, address, value) for address, value in values.items()]
        self.entries: dict[int, Entry] = {}
        self.retired: set[int] = set()
        self._now, self._nccc = 0.0, 0

    async def _poll(self, over: asyncio.Event) -> None:
        """Take a sample after each batch of deliveries, as in one process, or after a long wait."""
        observer, batch = self.observer(), sum(len(v.neighbours) + 2 for v in self._roster.views)
        deliveries, sampled, iteration = batch, 0.0, 0
        while not observer.is_over:
            self.network.actors[COORDINATOR].begin(0.0, iteration)
            self._pool.tell(Control.MOVES, iteration)
            answers = [Moves(*answer) for answer in await self._pool.answers(Control.MOVES)]
            self.moves += [(time, a, value) for part in answers for time, a, value in part.moves]
            now = self._now = min(part.now for part in answers)  # no move before it is missing
            self._nccc = max(part.nccc for part in answers)
            deliveries += sum(part.deliveries for part in answers)
            if deliveries >= batch or now >= min(sampled + _IDLE_SECONDS, self.network.cut.time):
                observer.guarded(partial(observer.sample, now if iteration else 0.0))
                deliveries, sampled, iteration = 0, now, iteration + 1
            await asyncio.sleep(_POLL_SECONDS)
        await self._settle()
        self.network.end()
