"""A worker: it waits to be claimed, runs its share of the agents, and waits again."""

import asyncio
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

from dlns_agents.traits import traits_of
from dlns_async.cluster.connection import ClusterError, Connection, connected
from dlns_async.cluster.discovery import IdleWorker
from dlns_async.cluster.jobs import Job
from dlns_async.cluster.mesh import Mesh
from dlns_async.cluster.portable import Portable
from dlns_async.cluster.wire import HUB, Control, Failure, Moves, release
from dlns_async.errors import InputError, RunError
from dlns_async.options.server import Server
from dlns_async.run.agents import LocalAgents, input_error
from dlns_async.run.rounds.agents import LocalAgentsInRounds
from dlns_async.run.without_rounds.agents import LocalAgentsWithoutRounds
from dlns_transport import Cut, MessageRecord, ModelError, TransportError, rare_collections
from dlns_transport.shard import Shard

Say = Callable[[str], object]


async def serve(server: Server, allowed: Collection[str], say: Say) -> NoReturn:
    """Serve one run after another, until cancelled or the server is lost."""
    try:
        async with connected(server) as connection:
            idle = IdleWorker(connection)
            await idle.subscribe()
            while True:
                say(f"waiting for a run at {server}")
                run, number, claim = await idle.next_claim()
                participation = _Participation(connection, run, number, allowed, say)
                await participation.mesh.open()
                try:
                    await idle.accept(claim)
                    await participation.work()
                finally:
                    await participation.mesh.close()
    except ClusterError as error:
        raise RunError(str(error)) from error


class _Participation:
    """A worker's part in one run."""

    _shard: Shard
    _agents: LocalAgents | None = None

    def __init__(
        self, connection: Connection, run: str, number: int, allowed: Collection[str], say: Say
    ) -> None:
        self.mesh = Mesh(connection, run, number, self._hear, self._lose)
        self._connection = connection
        self._allowed = allowed
        self._say = say
        self._over: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._running: asyncio.Task[None] | None = None
        self._records: list[Sequence[Any]] = []
        self._accounted = False
        self._at_the_end = ExitStack()

    async def work(self) -> None:
        self.mesh.meet(HUB)
        with self._at_the_end, rare_collections(0):
            try:
                await self._connection.until(self._over)
            finally:
                if self._running:
                    self._running.cancel()
                    await asyncio.wait([self._running])

    def _hear(self, node: int, fields: Sequence[Any]) -> None:
        agents = self._agents
        match fields:
            case Control.ENVELOPES, batch:
                self._shard.deliver(batch)
            case Control.POLL, cut:
                self._shard.narrow(Cut(*cut))
                self._send_log()
                activity = self._shard.activity()
                standstill = self._shard.standstill() if activity.idle and cut != Cut() else None
                self.mesh.send(HUB, Control.POLL, (activity, standstill))
            case Control.MOVES, iteration if isinstance(agents, LocalAgentsWithoutRounds):
                self.mesh.send(HUB, Control.MOVES, self._moves(agents, iteration))
            case Control.WIND_DOWN, final_iteration:
                self._shard.release(final_iteration)
            case Control.CHECKPOINT, iteration, best if isinstance(agents, LocalAgentsInRounds):
                self.mesh.send(HUB, Control.CHECKPOINT, iteration, agents.best_values(best))
            case Control.JOB, theirs, *terms:
                self._prepare(theirs, terms)
            case (Control.GO,) if agents:
                self._running = asyncio.create_task(self._run_agents(agents))
            case Control.ACCOUNT, cut if agents:
                self._shard.end()
                self._shard.narrow(Cut(*cut))
                self._send_log()
                self._accounted = True
                histories = {a: history.packed() for a, history in agents.histories().items()}
                account = self._shard.account(), histories, agents.parents()
                self.mesh.send(HUB, Control.ACCOUNT, account)
            case (Control.RELEASE,):
                self._leave()

    def _prepare(self, their_release: str, terms: Sequence[Any]) -> None:
        try:
            if their_release != release():
                versions = f"it runs dlns-async {release()}, and the run {their_release}"
                raise InputError(f"{versions}: install the same release on every machine")
            settings, job = Portable(*terms[0]), Job(*terms[1])
            algorithm, conditions = settings.build(self._allowed)
            self._at_the_end.enter_context(rare_collections(len(job.agents)))
            self._shard = Shard(
                job.names,
                job.owners,
                conditions,
                settings.seed,
                self._log if settings.logged else None,
                job.homes,
                lambda node, batch: self.mesh.send(node, Control.ENVELOPES, batch),
            )
            if traits_of(algorithm).rounds:
                may_overrun = conditions.message_limit is not None
                self._agents = LocalAgentsInRounds(self._shard, job.views(), algorithm, may_overrun)
            else:
                self._shard.serve_in_real_time()
                self._agents = LocalAgentsWithoutRounds(self._shard, job.views(), algorithm)
        except (InputError, ModelError) as error:
            self._fail(Failure.REFUSED, str(error))
        except TransportError as error:
            self._fail(Failure.AGENT, str(error))
        else:
            self._say(f"running {len(job.agents):,} agents")
            self.mesh.send(HUB, Control.READY, self._agents.starting_values())

    def _moves(self, agents: LocalAgentsWithoutRounds, iteration: int) -> Moves:
        shard, moves = self._shard, [*agents.moves]
        agents.moves.clear()
        for actor in shard.actors.values():
            actor.begin(0.0, iteration)
        self._send_log()
        deliveries = shard.scheduler.take_deliveries()
        _, nccc = agents.latest_effort()
        return Moves(shard.now(), nccc, deliveries, moves)

    async def _run_agents(self, agents: LocalAgents) -> None:
        try:
            await agents.run({})
        except TransportError as error:
            bad_input = input_error(error)
            self._fail(Failure.INPUT if bad_input else Failure.AGENT, str(bad_input or error))

    def _log(self, record: MessageRecord) -> None:
        if self._accounted:  # an agent that was about to run; its message is in no count
            return
        if not self._records:
            asyncio.get_running_loop().call_soon(self._send_log)
        self._records.append((*record, record.observes, record.is_event, record.body))

    def _send_log(self) -> None:
        if self._records:
            self.mesh.send(HUB, Control.LOG, self._records)
            self._records.clear()

    def _lose(self, node: int, fate: str, absent: bool) -> None:
        if not absent:
            peer = "the coordinator" if node == HUB else f"worker {node}"
            self._fail(Failure.WORKER, f"gave up, as {peer} {fate}")
            self._leave()
        elif node == HUB:  # another worker's absence is for the coordinator to notice
            self._leave()

    def _fail(self, failure: Failure, text: str) -> None:
        self._say(f"the run failed here: {text}")
        self.mesh.send(HUB, Control.FAILED, failure, text)

    def _leave(self) -> None:
        if not self._over.done():
            self._over.set_result(None)
