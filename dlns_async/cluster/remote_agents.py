"""Agents on workers, as the coordinator's process sees them. That process holds no agent."""

import asyncio
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from dlns_agents.messages import COORDINATOR
from dlns_agents.reporting.history import History
from dlns_async.cluster.connection import connected
from dlns_async.cluster.jobs import Job
from dlns_async.cluster.portable import Portable
from dlns_async.cluster.processes import LocalCluster
from dlns_async.cluster.sharding import split
from dlns_async.cluster.wire import Control, release
from dlns_async.cluster.worker_pool import WorkerPool
from dlns_async.run.agents import Behaviours, Parents
from dlns_async.run.monitor import Monitor
from dlns_async.run.roster import Roster
from dlns_async.run.settings import Settings
from dlns_transport import MessageRecord, TransportError, as_failure
from dlns_transport.kernel.impaired import owners_of_several
from dlns_transport.kernel.traffic import EventRecord, ObservationRecord
from dlns_transport.shard import Hub

_ACCOUNT_SECONDS = 10.0


class RemoteAgents(ABC):
    network: Hub

    def __init__(self, roster: Roster, settings: Settings) -> None:
        self.caveat: str | None = None
        self._roster, self._settings = roster, settings
        self._has_begun = self._settled = False
        self._histories: dict[int, History] = {}
        self._parents: dict[int, Parents] = {}

    @abstractmethod
    def _begin(self, values: dict[int, int]) -> None:
        """The workers are ready, and these are their agents' first values."""

    @abstractmethod
    async def _poll(self, over: asyncio.Event) -> None:
        """Follow the workers, and end the network. ``over`` is set when the coordinator returns."""

    @asynccontextmanager
    async def hosted(self, monitor: Monitor) -> AsyncIterator[None]:
        """Claim workers and hand out the agents. Once it is left, `network` has every count."""
        settings, owners = self._settings, self._roster.owners
        most = len(set(owners.values())) - 1
        plug_ins = Portable.of(settings, ()).plug_ins()  # refuses before anything starts
        if sharing := owners_of_several(owners):
            warnings.warn(
                f"agent {sharing[0]} has several variables, or a variable and sums, which take "
                "turns on its processor. Across workers the order of turns varies, so simulated "
                "time and NCCC do not repeat and tend to be too high: measure them in one process",
                stacklevel=1,
            )
        async with AsyncExitStack() as stack:
            server, check = settings.server, lambda: None
            if server is None:
                local = stack.enter_context(LocalCluster())
                local.start(min(settings.workers or 1, most), plug_ins)
                server, check = await local.server(), local.check
            connection = await stack.enter_async_context(connected(server))
            self._pool = WorkerPool(connection, self._hear, self._end)
            start = time.perf_counter()
            await self._pool.claim_workers(settings.workers, most, check)
            stack.push_async_callback(self._pool.release)
            if settings.server:
                monitor.discount(time.perf_counter() - start)
            self._hand_out()
            parts = await self._pool.answers(Control.READY)
            self._begin({address: value for part in parts for address, value in part.items()})
            self._has_begun = True
            stack.push_async_callback(self._settle)
            yield

    async def run(self, coordinator: Behaviours) -> None:
        over = asyncio.Event()

        async def coordinate() -> None:
            for behaviour in coordinator.values():
                await behaviour()
            over.set()

        async def poll() -> None:
            with suppress(TransportError):  # it has ended the run already
                await self._poll(over)

        self._pool.tell(Control.GO)
        polling = asyncio.create_task(poll())
        try:
            await self.network.run({COORDINATOR: coordinate})
        finally:
            polling.cancel()

    def parents(self) -> Mapping[int, Parents]:
        return self._parents

    def _hand_out(self) -> None:
        pool, settings = self._pool, self._settings
        views, names, owners = self._roster.views, self._roster.names, self._roster.owners
        parts = split(views, owners, len(pool.names))
        homes = {address: part + 1 for address, part in enumerate(parts)}
        self.network = Hub(
            names,
            owners,
            settings.conditions,
            settings.seed,
            settings.log,
            homes,
            lambda node, batch: pool.mesh.send(node, Control.ENVELOPES, batch),
        )
        if not settings.traits.rounds:
            self.network.serve_in_real_time()
        self.network.add(COORDINATOR, range(len(views)))
        for number in pool.names:
            own = [view for view in views if homes[view.address] == number]
            job = Job.of(own, names, owners, homes)
            portable = Portable.of(settings, set(job.owners.values()))
            pool.mesh.send(number, Control.JOB, release(), portable, job)

    async def _settle(self) -> None:
        """Stop the workers, and add their counts to the coordinator's."""
        if self._settled:
            return
        self._pool.tell(Control.ACCOUNT, self.network.cut)
        self.caveat = "the counts leave out the workers"  # should a second Ctrl-C come now
        accounts = await self._pool.last_answers(Control.ACCOUNT, _ACCOUNT_SECONDS)
        for account, histories, parents in accounts.values():
            self.network.absorb(account)
            self._histories |= {a: History.unpacked(packed) for a, packed in histories.items()}
            self._parents |= parents
        missing = [str(number) for number in self._pool.names if number not in accounts]
        self.caveat = f"the counts leave out worker {', '.join(missing)}" if missing else None
        self._settled = True

    def _hear(self, number: int, fields: Sequence[Any]) -> None:
        match fields:
            case Control.ENVELOPES, batch:
                self.network.deliver(batch)
            case Control.LOG, records if not self._settled:
                try:
                    for row in records:
                        self.network.hear(_record(row))
                except Exception as error:
                    self._end(as_failure("the message log", error))

    def _end(self, error: TransportError) -> None:
        if self._has_begun:
            self.network.end(error)


def _record(row: Sequence[Any]) -> MessageRecord:
    """A worker's line of the log: its fields, whether it is observation or an event, its body."""
    *fields, observes, is_event, body = row
    if is_event:
        return EventRecord(*fields).with_body(body)
    if body is not None:
        return MessageRecord(*fields).with_body(body)
    return (ObservationRecord if observes else MessageRecord)(*fields)
