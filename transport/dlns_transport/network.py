"""The network in one process: it connects actors, runs their coroutines and notices a stall."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from contextlib import suppress

from dlns_transport.errors import ActorError, ModelError, RunOver, TransportError
from dlns_transport.kernel.actor import Actor, Effort
from dlns_transport.kernel.cut import Standstill, WindDown
from dlns_transport.kernel.impaired import ImpairedActor, owners_of_several
from dlns_transport.kernel.link import Link, Put
from dlns_transport.kernel.medium import Conditions, Medium
from dlns_transport.kernel.scheduler import Processor
from dlns_transport.kernel.stalls import Wait, explain_stall
from dlns_transport.kernel.tracebacks import whereabouts
from dlns_transport.kernel.traffic import Log, Tally, Traffic
from dlns_transport.links.wiring import Wiring
from dlns_transport.models.faults import require_slowdown

LinkTally = tuple[tuple[str, str], Tally]


class Network(Medium):
    """Create it inside the running loop, `add` the actors, then `run` them."""

    def __init__(
        self,
        names: Mapping[int, str],
        owners: Mapping[int, str],
        conditions: Conditions,
        seed: int = 0,
        log: Log | None = None,
    ) -> None:
        super().__init__(names, owners, conditions, seed, log)
        self.actors: dict[int, Actor] = {}
        self._processors = {owner: Processor() for owner in owners_of_several(owners)}
        self.wind_down: WindDown | None = None
        try:
            self._wiring = Wiring(self, self.actors)  # it asks the faults about relays and edges
        except Exception as error:
            raise as_failure("a fault", error)  # noqa: B904 (it has its cause)
        self._unfinished = 0
        self._ended: asyncio.Future[BaseException | None] = (
            asyncio.get_running_loop().create_future()
        )

    def add(self, address: int, peers: Collection[int]) -> Actor:
        """A new actor, which may send to its peers and to nobody else."""
        actor = self.actors[address] = self._new_actor(address, peers)
        self.scheduler.deliveries_per_pause += len(peers)
        return actor

    async def run(self, behaviours: Mapping[int, Callable[[], Awaitable[None]]]) -> None:
        """Run one coroutine per address until all return, one raises, or `end` is called."""
        self.scheduler.running = self._unfinished = len(behaviours)
        tasks = self._tasks = [
            asyncio.create_task(self._live(*item)) for item in behaviours.items()
        ]
        try:
            if error := await self._ended:
                raise error
        finally:
            self.end()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def spawn(self, address: int, behaviour: Callable[[], Awaitable[None]]) -> None:
        """Start one more coroutine while the run is under way, unless its owner has crashed."""
        actor = self.actors[address]
        if (awake := self.pauses_of(self.owners[address]).next_up(actor.clock)) < math.inf:
            actor.begin(awake, actor.iteration)
            self.scheduler.running += 1
            self._unfinished += 1
            self._tasks.append(asyncio.create_task(self._live(address, behaviour)))

    def end(self, error: BaseException | None = None) -> None:
        """Stop every actor where it is. The first call decides what `run` raises."""
        if not self._ended.done():
            self._ended.set_result(error)

    def traffic(self) -> Traffic:
        """The counts, once the run is over."""
        if self.budget:
            self.budget.close()
        # In order of the senders' addresses, wherever they ran
        first = {self.owners[address]: address for address in sorted(self.owners, reverse=True)}
        links = sorted(self.link_tallies(), key=lambda link: first[link[0][0]])
        traffic = self.own_meter.traffic(self.observe_meter, links)
        traffic.by_hop, traffic.dropped = self.by_hop, self.dropped
        return traffic

    def efforts(self) -> dict[int, Effort]:
        return {address: actor.effort() for address, actor in self.actors.items()}

    def link_tallies(self) -> Iterator[LinkTally]:
        for actor in self.actors.values():
            for link in (*actor.links.values(), *actor.observe_links.values()):
                if link.count:
                    yield link.ends, link
                if link.acks and link.acks.count:
                    yield link.ends[::-1], link.acks

    def waits(self) -> list[Wait]:
        waits = (Wait.at(address, a.mailbox, self.names) for address, a in self.actors.items())
        return [wait for wait in waits if wait]

    def connect(self, sender: int, receiver: int, observes: bool) -> Link:
        if receiver not in self.actors[sender].peers:
            raise ValueError(f"it sent a message to {receiver!r}, which is not a neighbour")
        return self._wiring.connect(sender, int(receiver), observes)

    def route_to(self, address: int) -> Put:
        return self.actors[address].mailbox.put

    def stalled(self) -> None:
        if self.wind_down and self.final_iteration is None and self.is_cut():
            self.release(self.wind_down.final_iteration([self.standstill()]))
        if not self.scheduler.running:
            self.end(self._why_stalled(self.waits()) if self._unfinished else None)

    def standstill(self) -> Standstill:
        actors = self.actors.values()
        return Standstill(
            [actor.address for actor in actors if actor.is_parked],
            {a.address: a.clock for a in actors if a.is_held and not a.is_past_cut},
            max(actor.iteration for actor in actors),
        )

    def release(self, final_iteration: int | None) -> None:
        self.final_iteration = final_iteration
        self.scheduler.expect_standstill(False)
        for actor in self.actors.values():
            actor.release()

    def is_cut(self) -> bool:
        """Whether the run has reached a budget."""
        return (
            self.cut.iteration < math.inf
            or self.scheduler.is_cut
            or any(
                time > self.cut.time
                for time in (
                    *(e.clock for e in self.efforts().values()),
                    *(o.time for o in self.outages),
                )
            )
        )

    def crashes(self) -> dict[str, float]:
        """When each owner that ever crashes does so."""
        owners = dict.fromkeys(self.owners.values()) if self.conditions.faults else ()
        return {o: final for o in owners if (final := self.pauses_of(o).final) < math.inf}

    def outage_by(self, time: float) -> TransportError | None:
        """What keeps a message from ever arriving, unless messages may stay lost."""
        outages = [outage for outage in self.outages if outage.time <= time]
        return explain_stall((), outages) if outages and not self.conditions.unreliable else None

    def deadlock(self) -> TransportError | None:
        """When nothing is in flight: the error, if anyone waits for a named sender."""
        waits = self.waits()
        return explain_stall(waits, self.outages) if waits else None

    def _why_stalled(self, waits: Collection[Wait]) -> TransportError | None:
        if self.is_cut() or self.scheduler.is_halted:
            return self.outage_by(self.cut.time) if self.is_cut() else None
        return explain_stall(waits, self.outages)

    def event_failed(self, error: BaseException) -> None:
        self.end(as_failure("the delay model, a fault or the log", error))

    def _new_actor(self, address: int, peers: Collection[int]) -> Actor:
        owner, conditions = self.owners[address], self.conditions
        factor = self._slowdown_of(owner) if conditions.faults else 1.0
        processor = self._processors.get(owner)
        if processor is None and conditions.clock == "real" and conditions.needs_global_order:
            processor = Processor()  # so that it does not sleep while earlier frames are due
        if processor or (conditions.faults and (factor > 1 or self.pauses_of(owner))):
            return ImpairedActor(self, address, peers, factor, processor)
        return Actor(self, address, peers)

    def _slowdown_of(self, owner: str) -> float:
        try:
            slowdowns = [fault.slowdown(owner) for fault in self.faults.about(owner)]
            self.pauses_of(owner)
        except ModelError:
            raise
        except Exception as error:
            cause = f"{error!r}{whereabouts(error)}"
            raise ActorError(f"a fault failed for agent {owner}: {cause}") from error
        for slowdown in slowdowns:
            require_slowdown(slowdown)
        return math.prod(slowdowns)

    async def _live(self, address: int, behaviour: Callable[[], Awaitable[None]]) -> None:
        try:
            if self.timer:
                await self.timer.resume(self.actors[address].clock)
            with suppress(RunOver):
                await behaviour()
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            self.end(as_failure(f"agent {self.names[address]}", error))
        else:
            self._unfinished -= 1
            self.scheduler.rest()


def as_failure(culprit: str, error: BaseException) -> TransportError:
    if isinstance(error, TransportError):
        return error
    failure = ActorError(f"{culprit} failed: {error!r}{whereabouts(error)}")
    failure.__cause__ = error
    return failure
