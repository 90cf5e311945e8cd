"""A run in rounds on workers."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from dlns_agents.reporting.history import History
from dlns_async.cluster.connection import wait_at_most
from dlns_async.cluster.remote_agents import RemoteAgents
from dlns_async.cluster.wire import Control
from dlns_async.run.rounds.agents import AgentsInRounds
from dlns_async.run.rounds.run import RunInRounds
from dlns_transport.kernel.cut import Standstill
from dlns_transport.shard import Activity, is_still

_POLL_SECONDS = 0.05
_LAST_POLL_SECONDS = 0.001


class RunInRoundsOnWorkers(RunInRounds):
    @asynccontextmanager
    async def _host(self) -> AsyncIterator[AgentsInRounds]:
        agents = _RemoteAgentsInRounds(self._roster, self._settings)
        async with agents.hosted(self._monitor):
            yield agents


class _RemoteAgentsInRounds(RemoteAgents):
    """Workers send in the best assignment whenever it changes, so it outlives any of them."""

    @property
    def may_overrun(self) -> bool:
        return self.network.budget is not None

    @property
    def unsaved_iteration(self) -> int | None:
        return next(iter(self._pending), None)

    def improved(self, iteration: int, best_iteration: Mapping[int, int]) -> None:
        self._pending[iteration] = {}
        self._pool.tell(Control.CHECKPOINT, iteration, best_iteration)

    def best_values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        return self._best

    def histories(self) -> Mapping[int, History]:
        return self._histories

    def _begin(self, values: dict[int, int]) -> None:
        self._best = values  # the latest of which every worker has sent its part
        self._pending: dict[int, dict[int, int]] = {}  # by iteration, oldest first

    def _hear(self, number: int, fields: Sequence[Any]) -> None:
        match fields:
            case Control.CHECKPOINT, iteration, part:
                self._pending[iteration].update(part)
                if len(self._pending[iteration]) == len(self._best):
                    self._best = self._pending.pop(iteration)
            case _:
                super()._hear(number, fields)

    async def _poll(self, over: asyncio.Event) -> None:
        earlier: list[Activity] = []
        while True:
            self._pool.tell(Control.POLL, self.network.cut)
            answers = await self._pool.answers(Control.POLL)
            later = [Activity(*activity) for activity, _ in answers]
            later.append(self.network.activity())
            if is_still(earlier, later):
                if not self._wind_down([Standstill(*s) for _, s in answers if s]):
                    break
                later = []
            earlier = later
            if over.is_set():
                await asyncio.sleep(_LAST_POLL_SECONDS)
            else:
                await wait_at_most(_POLL_SECONDS, over.wait())
        await self._settle()
        self.network.conclude()

    def _wind_down(self, parts: Sequence[Standstill]) -> bool:
        """Return whether any agent was woken."""
        wind_down = self.network.wind_down
        if not (wind_down and any(part.parked for part in parts)):
            return False
        self._pool.tell(Control.WIND_DOWN, wind_down.final_iteration(parts))
        return True
