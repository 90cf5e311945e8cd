"""A run across workers, as the coordinator's process sees it. That process holds no agent."""

import asyncio
import time
import warnings
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR
from dlns_agents.reporting.history import History
from dlns_async.cluster.connection import connected, wait_at_most
from dlns_async.cluster.jobs import Job
from dlns_async.cluster.portable import Portable
from dlns_async.cluster.processes import LocalCluster
from dlns_async.cluster.remote_agents import Glimpse, RemoteAgents
from dlns_async.cluster.sharding import split
from dlns_async.cluster.wire import Control, release
from dlns_async.cluster.worker_pool import WorkerPool
from dlns_async.run.host import Host
from dlns_async.run.local_agents import Remains
from dlns_async.run.observer import Observer
from dlns_transport import MessageRecord, TransportError, as_failure
from dlns_transport.kernel.cut import Cut, Standstill
from dlns_transport.kernel.impaired import owners_of_several
from dlns_transport.kernel.traffic import ObservationRecord
from dlns_transport.shard import Activity, Shard, is_still

_POLL_SECONDS = 0.05
_LAST_POLL_SECONDS = 0.001
_GLIMPSE_SECONDS, _IDLE_SECONDS = 0.005, 1.0
_ACCOUNT_SECONDS = 10.0


class ClusterHost(Host):
    """Workers send in the best assignment whenever it changes, so it outlives any of them."""

    network: Shard

    @asynccontextmanager
    async def set_up(self) -> AsyncIterator[None]:
        self._checkpoints = _Checkpoints()
        self._settled = False
        self._remains: dict[int, Remains] = {}
        settings, most = self.settings, len(set(self.owners.values())) - 1
        plug_ins = Portable.of(settings, ()).plug_ins()  # refuses before anything starts
        if owners := owners_of_several(self.owners):
            warnings.warn(
                f"agent {owners[0]} has several variables, which take turns on its processor. "
                "Across workers the order of turns varies, so simulated time and NCCC do not "
                "repeat and tend to be too high: measure them in one process",
                stacklevel=1,
            )
        async with AsyncExitStack() as stack:
            server, check = settings.server, lambda: None
            if server is None:
                local = stack.enter_context(LocalCluster())
                local.start(min(settings.workers or 1, most), plug_ins)
                server, check = await local.server(), local.check
            views = self.views
            connection = await stack.enter_async_context(connected(server))
            self._pool = WorkerPool(connection, self._hear, self._end)
            start = time.perf_counter()
            await self._pool.claim_workers(settings.workers, most, check)
            stack.push_async_callback(self._pool.release)
            if settings.server:
                self.monitor.discount(time.perf_counter() - start)
            self._hand_out(views)
            self._checkpoints.start(await self._pool.answers(Control.READY))
            self._remote = RemoteAgents(self._checkpoints.values)
            self._follow(self.network, self._remote)
            self.started = True
            stack.push_async_callback(self._settle)
            yield

    async def run(self) -> None:
        over = asyncio.Event()

        async def coordinate() -> None:
            for behaviour in self._coordination().values():
                await behaviour()
            over.set()

        self._pool.tell(Control.GO)
        detector = asyncio.create_task(self._conclude_when_still(over))
        try:
            await self.network.run({COORDINATOR: coordinate})
        finally:
            detector.cancel()

    def improved(self, iteration: int, best_iteration: Mapping[int, int]) -> None:
        self._checkpoints.expect(iteration)
        self._pool.tell(Control.CHECKPOINT, iteration, best_iteration)

    def values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        return self._checkpoints.values

    def remains(self) -> Mapping[int, Remains]:
        return self._remains

    @property
    def unsaved_iteration(self) -> int | None:
        return self._checkpoints.oldest_pending

    def _hand_out(self, views: Sequence[LocalView]) -> None:
        pool, settings = self._pool, self.settings
        parts = split(views, self.owners, len(pool.names))
        homes = {address: part + 1 for address, part in enumerate(parts)}
        self.network = Shard(
            self.names,
            self.owners,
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
            job = Job.of(own, self.names, self.owners, homes)
            portable = Portable.of(settings, set(job.owners.values()))
            pool.mesh.send(number, Control.JOB, release(), portable, job)

    async def _conclude_when_still(self, over: asyncio.Event) -> None:
        earlier: list[Activity] = []
        with suppress(TransportError):  # it has ended the run already
            if self.observer:
                await self._observe(self.observer)
                await self._settle()
                self.network.end()
                return
            while True:
                self._pool.tell(Control.POLL, self._cut())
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

    async def _observe(self, observer: Observer) -> None:
        """Take a sample after each batch of deliveries, as in one process, or after a long wait."""
        batch = sum(len(view.neighbours) + 2 for view in self.views)
        deliveries, sampled = batch, 0.0
        while not observer.is_over:
            iteration = len(self.monitor.board.history)
            self.network.actors[COORDINATOR].begin(0.0, iteration)
            self._pool.tell(Control.GLIMPSE, iteration)
            glimpses = [Glimpse(*answer) for answer in await self._pool.answers(Control.GLIMPSE)]
            now = self._remote.take(glimpses)
            deliveries += sum(glimpse.deliveries for glimpse in glimpses)
            if deliveries >= batch or now >= min(sampled + _IDLE_SECONDS, self._cut().time):
                observer.guarded(partial(observer.sample, now if iteration else 0.0))
                deliveries, sampled = 0, now
            await asyncio.sleep(_GLIMPSE_SECONDS)

    def _cut(self) -> Cut:
        if self.network.journal:
            self.network.journal.review()
        return self.network.cut

    def _wind_down(self, parts: Sequence[Standstill]) -> bool:
        """Return whether any agent was woken."""
        wind_down = self.network.wind_down
        if not (wind_down and any(part.parked for part in parts)):
            return False
        self._pool.tell(Control.WIND_DOWN, wind_down.final_iteration(parts))
        return True

    async def _settle(self) -> None:
        """Stop the workers, and add their counts to the coordinator's."""
        if self._settled:
            return
        self._pool.tell(Control.ACCOUNT, self._cut())
        self.caveat = "the counts leave out the workers"  # should a second Ctrl-C come now
        accounts = await self._pool.last_answers(Control.ACCOUNT, _ACCOUNT_SECONDS)
        for account, remains in accounts.values():
            self.network.absorb(account)
            for address, (history, parents) in remains.items():
                self._remains[address] = Remains(History.unpacked(history), parents)
        missing = [str(number) for number in self._pool.names if number not in accounts]
        self.caveat = f"the counts leave out worker {', '.join(missing)}" if missing else None
        self._settled = True

    def _hear(self, number: int, fields: Sequence[Any]) -> None:
        match fields:
            case Control.ENVELOPES, batch:
                self.network.deliver(batch)
            case Control.CHECKPOINT, iteration, values:
                self._checkpoints.add(iteration, values)
            case Control.LOG, records if self.network.log and not self._settled:
                try:
                    for row in records:
                        self.network.log(_record(row))
                except Exception as error:
                    self._end(as_failure("the message log", error))

    def _end(self, error: TransportError) -> None:
        if self.started:
            self.network.end(error)


def _record(row: Sequence[Any]) -> MessageRecord:
    """A worker's line of the log: its fields, whether it is observation, and its body."""
    *fields, observes, body = row
    if body is not None:
        return MessageRecord(*fields).with_body(body)
    return (ObservationRecord if observes else MessageRecord)(*fields)


class _Checkpoints:
    """``values`` is the latest best assignment of which every worker has sent its part."""

    def __init__(self) -> None:
        self.values: dict[int, int] = {}
        self._pending: dict[int, dict[int, int]] = {}  # by iteration, oldest first

    @property
    def oldest_pending(self) -> int | None:
        return next(iter(self._pending), None)

    def start(self, parts: Sequence[Mapping[int, int]]) -> None:
        for part in parts:
            self.values.update(part)

    def expect(self, iteration: int) -> None:
        self._pending[iteration] = {}

    def add(self, iteration: int, part: Mapping[int, int]) -> None:
        self._pending[iteration].update(part)
        if len(self._pending[iteration]) == len(self.values):
            self.values = self._pending.pop(iteration)
