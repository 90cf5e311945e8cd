"""The reinforced repair where there are sums.

A host offers each member the max-marginals of its sums, which is to choose for them all at once.
The offers start from the prices: from a cold start they swing, since all members answer alike. A
member adds them to its belief. It makes no best responses at the end, for the same reason, so its
feedback grows until the cycle's last step.
"""

import math

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.search.beliefs import noise_of
from dlns_agents.lns.search.cycles import Cycle
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.search.operators import Reinforced, Repairing
from dlns_agents.lns.sums import tuning
from dlns_agents.lns.sums.market import HostMarket, MemberMarket
from dlns_agents.lns.sums.moves import HostValue, MemberValue
from dlns_agents.local.hosting import Offers
from dlns_agents.local.knapsack import Effort
from dlns_agents.local.view import Array
from dlns_agents.quorum.frames import Frames

_ROUND = 2  # steps: to the members and back
_PATIENCE = 4  # steps, for the first UTIL of a cycle
_PINNED = 64  # prices of a violation: what another option costs a member that is not destroyed


class MemberRepair(Reinforced):
    _held: MemberValue

    def __init__(
        self,
        agent: Agent,
        frames: Frames[Neighbour],
        cycle: Cycle,
        held: MemberValue,
        market: MemberMarket,
        anchor: float,
        largest_step: float,
    ) -> None:
        self._market, self._options = market, held.tables.options
        self._offers, self._heard = market.rows, market.quoted_to_it
        super().__init__(agent, frames, cycle, held, anchor, largest_step)
        self._beliefs.tilt(market.charges)
        self._feedbacks = np.linspace(0, tuning.FEEDBACK, cycle.length + 1)[1:].tolist()
        self._updated_at = frames.step

    def utils(self) -> list[bytes] | None:
        if not 0 <= self._frames.step - self._cycle.start < len(self._feedbacks):
            return None
        bodies = self._options.maxima(self._beliefs.belief - self._offers)
        if not self._shared:
            return bodies
        to_hosts = dict(zip(self._heard, bodies, strict=True))
        by_tables = zip(self._frames.peers, super().utils() or (), strict=True)
        return [to_hosts.get(address, body) for address, body in by_tables]

    def regroup(self) -> None:
        super().regroup()
        hosts = self._options.of_host
        self._partner_hosts = [peer for peer in self._partners if peer.address in hosts]
        self._other_hosts = [peer for peer in self._others if peer.address in hosts]
        self._partners = [peer for peer in self._partners if peer.address not in hosts]
        self._others = [peer for peer in self._others if peer.address not in hosts]

    def _bias(self, anchor: float) -> Array:
        agent, held, gap = self._agent, self._held, self._market.gap
        noise = max(tuning.NOISE * gap, noise_of(agent.tables) if self._shared else 0.0)
        bias = agent.rng.gumbel(size=len(agent.domain)) * noise
        bias[held.value] += held.switching_cost + anchor / self._cycle.length * tuning.ANCHOR * gap
        return bias

    def _update(self, feedback: float) -> None:
        heard = self._heard
        for peer in self._partner_hosts:
            if peer.util is not None:
                heard[peer.address] = peer.util
        price = self._price()
        for peer in self._other_hosts:
            if peer.step > self._cycle.start + 1 or peer.is_suspected:  # it will not join
                heard[peer.address] = self._held.tables.priced_outlook(peer.address, price)
        self._offers = self._options.read(heard.values())
        self._beliefs.tilt(np.add.reduce(self._offers))
        self._agent.compute(self._offers.size)
        if self._shared:
            super()._update(feedback)
        else:  # in rounds it sits out every other step
            for _ in range(min(_ROUND, self._frames.step - self._updated_at)):
                self._beliefs.update_alone(feedback)
        self._updated_at = self._frames.step


class HostRepair(Repairing):
    def __init__(
        self,
        agent: Agent,
        frames: Frames[Neighbour],
        cycle: Cycle,
        held: HostValue,
        market: HostMarket,
    ) -> None:
        super().__init__(agent, frames, cycle, held)
        self._hosting, self._market = held.tables.hosting, market
        self._follows_until = cycle.start + (
            0 if cycle.is_local else tuning.FOLLOWING * cycle.length
        )
        self._offers = Offers(self._hosting, market.prices)
        self._bodies = self._hosting.pack(self._offers.total)
        self._utils: dict[int, bytes] = {}
        steps = tuning.STEPS // max(2, len(self._hosting.terms))
        self._effort = Effort(tuning.CORE, max(steps, tuning.FEWEST_STEPS))
        self._next = max(frames.step, cycle.start) + _ROUND
        self._waits_until = self._next + _PATIENCE

    def step(self) -> None:
        frames, hosting, utils = self._frames, self._hosting, self._utils
        utils |= {peer.address: peer.util for peer in self._partners if peer.util is not None}
        if frames.step < self._next:
            return
        self._next, price = frames.step + _ROUND, self._price()
        if self._market.is_open and frames.step < self._follows_until:
            self._offers = Offers(hosting, self._market.prices)
            self._bodies = hosting.pack(self._offers.total)
            return
        for peer in self._others:
            utils.pop(peer.address, None)
        if len(utils) < len(frames.peers) and frames.step < self._waits_until:
            self._next = frames.step + 1
            return  # to take a member for fixed, because a frame was lost, would upset all offers
        bodies = [
            utils.get(member) or hosting.only(member, peer.value, 0.0, -_PINNED * price)
            for member, peer in frames.peers.items()
        ]
        heard = hosting.unpack(bodies, -math.inf)
        self._agent.compute(
            self._offers.update(heard, -tuning.FLOOR * price, tuning.OFFER_STEP, self._effort)
        )
        self._bodies = hosting.pack(self._offers.total)

    def utils(self) -> list[bytes] | None:
        return self._bodies
