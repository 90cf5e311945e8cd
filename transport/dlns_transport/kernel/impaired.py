"""An actor whose processor is slow, pauses, crashes, or serves other actors too.

A step is what it does between two waits. Steps get a shared processor in the order in which they
became ready, and keep it until they end. Observation does not take it. After a crash the coroutine
runs on until it waits, but nothing leaves or reaches it.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from dlns_transport.kernel.actor import Actor, Message
from dlns_transport.kernel.mailbox import Envelope
from dlns_transport.kernel.medium import Medium
from dlns_transport.kernel.scheduler import Pause, Processor
from dlns_transport.kernel.stalls import Outage
from dlns_transport.kernel.traffic import OBSERVE


def owners_of_several(owners: Mapping[int, str]) -> list[str]:
    return [owner for owner, actors in Counter(owners.values()).items() if actors > 1]


class ImpairedActor(Actor):
    """It takes an `Actor`'s place only where it must, so that the others pay nothing for faults."""

    def __init__(
        self,
        network: Medium,
        address: int,
        peers: Collection[int],
        slowdown: float,
        shared: Processor | None,
    ) -> None:
        super().__init__(network, address, peers, shared)
        self._must_sync = True
        self._must_resume |= shared is not None
        self._pauses = network.pauses_of(network.owners[address])
        # Added to the usual cost, which a measured clock takes from its timer.
        self._cost = self._check_cost + (slowdown - 1) * network.conditions.check_cost
        self._check_cost = 0.0  # `compute` moves the clock itself, round the pauses
        self._shared = shared
        self._ready_at = 0.0  # when the current step could have begun

    def compute(self, checks: int) -> None:
        self._claim()
        done = self._pauses.finish(self.clock, checks * self._cost)
        self.clock = min(done, self._pauses.final)
        if done < math.inf:
            super().compute(checks)
        self._reach(self.clock)

    def _may_send(self, kind: str) -> bool:
        if self._timer:
            self._read_timer()
        self._claim()
        awake = self._pauses.next_up(self.clock)
        self._reach(self.clock if kind == OBSERVE else min(awake, self._pauses.final))
        if awake == math.inf:
            owner = self._network.owners[self.address]
            self._network.outages.add(Outage.crash(owner, self._pauses.final))
        return awake < math.inf

    def _read_timer(self) -> None:
        self._claim()
        super()._read_timer()
        self._reach(self.clock)

    async def _resume(self) -> None:
        if self._shared:
            if not self._observed:  # a wait for an observer does not cost the step its place
                self._ready_at = self.clock
            await self.mailbox.wait_for_turn(self._ready_at, self.address)
        if self._timer:
            await super()._resume()

    async def _take_turn(self) -> None:
        await super()._take_turn()
        self._claim()
        self._ready_at = self.clock

    async def listen(self, everything: bool) -> list[Message] | Pause:
        mail = await super().listen(everything)
        while self.clock >= self._pauses.final and not isinstance(mail, Pause):
            mail = await super().listen(everything)
        return mail

    def _open(self, envelope: Envelope) -> Message:
        message = super()._open(envelope)
        self._claim()
        self._ready_at = self.clock
        return message

    def _claim(self) -> None:
        if self._shared and not self._observed:
            self.clock = max(self.clock, self._shared.free_at)
            self.nccc = max(self.nccc, self._shared.nccc)

    def _reach(self, time: float) -> None:
        self.clock = time
        if self._shared and not self._observed:
            self._shared.hold(time, self.nccc)
