"""BOUNDS: the score of an assignment and a proved bound, added up from frozen copies.

An agent that joins a report freezes its value and its multipliers λ, and sends that copy to the
owners of its factors. The copies of one report are an assignment and a set of multipliers,
whenever each was made. The bound holds for any multipliers, so no snapshot is needed, and no fault
can make it wrong. A silent agent only holds the report up.

The root tells the coordinator the totals, and opens the next report unless all were at rest. An
agent whose problem changes opens one of a new *generation*. Values are ruled out by one problem's
hard constraints, so such conclusions never pass from one generation to another.
"""

import math
import sys
from enum import IntEnum
from typing import NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.asynchronous.coordinator import Bounds, DestroyOrder
from dlns_agents.lns.bounds.dual import unary_of
from dlns_agents.lns.bounds.multipliers import Multipliers, star
from dlns_agents.lns.bounds.stall import Stall
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.lns.search.echo import Echo, Leader, Vote, rank_of
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.sums.market import market_of
from dlns_agents.messages import BOUNDS, COORDINATOR
from dlns_agents.quorum.frames import Frames
from dlns_agents.quorum.stream import Stream

_ROUNDING = 0.01  # of the size of λ: a gap below this may be due to its one-byte form


class Precision(IntEnum):
    """Of the λ that travels"""

    COARSE = 0
    EXACT = 1
    CONVERGED = 2  # none does


class Title(NamedTuple):
    """Of a report. It is the leader of its echo, so the greatest displaces all others."""

    generation: int
    number: int
    precision: int
    degree: int  # of its root: hubs make shallow trees
    rank: int


class ReportVote(Vote):
    """Its subtotal is a `Totals`."""


class Copy(NamedTuple):
    """What an agent froze, for a neighbour that adds up a factor of theirs, or for its members"""

    report: Leader
    value: int
    multipliers: bytes  # or a host's charges


class Totals(NamedTuple):
    agents: int
    awake: int
    pricing: int  # agents whose sums' prices still move
    factors: int
    violations: int
    utility: float
    terms: float
    size: float  # that the rounding of λ is relative to
    version: int  # which problem the agents had

    def plus(self, other: "Totals") -> "Totals":
        *sums, _ = (a + b for a, b in zip(self, other, strict=True))
        return Totals._make((*sums, self.version ^ other.version))

    @property
    def bound(self) -> float:
        roundoff = sys.float_info.epsilon * (self.factors + 2 * self.agents + 8)
        return self.terms + 2 * roundoff * self.size


class Reports:
    """It takes part from the step ``start`` on."""

    def __init__(self, agent: Agent, frames: Frames[Neighbour], stream: Stream, start: int) -> None:
        #: When to send again a BOUNDS that the coordinator has not answered
        self.alarm = math.inf
        #: Whether λ has just been started afresh, and so needs steps though nothing changed here
        self.has_lost_multipliers = False
        self._agent, self._frames, self._stream, self._start = agent, frames, stream, start
        self._title = Title(0, 0, Precision.COARSE, len(frames.peers), rank_of(agent.address))
        self._echo = Echo(frames, ReportVote, self._title)
        self._frozen: Leader = ()
        self._sent = 0  # frames, since the last with λ
        # The rest is a root's.
        self._next: Title | None = None
        self._next_step, self._is_final = 0, False
        self._unanswered: tuple[Bounds, float] | None = None  # and when it was first sent
        self._stall = Stall(tuning.STALL_WINDOW)
        self._begin()

    def adapt(self) -> None:
        """The agent's part of the problem has changed."""
        degree, rank = len(self._frames.peers), rank_of(self._agent.address)
        self._title = Title(self._title.generation + 1, 0, Precision.COARSE, degree, rank)
        self._echo.lead(self._title)
        self._stall = Stall(tuning.STALL_WINDOW)
        self._begin()

    def step(self, is_awake: bool) -> None:
        frames, echo, self.has_lost_multipliers = self._frames, self._echo, False
        if is_awake and (frames.step < self._start or self._agent.is_enclosed()):
            return
        if has_news := ReportVote in frames.updated or Copy in frames.updated or self._is_late():
            echo.follow(frames.peers.values())
        if self._next and (frames.step >= self._next_step if is_awake else not self._is_final):
            if self._next > echo.leader:
                echo.lead(self._next)
            self._next = None
        if echo.leader != self._frozen:
            self._freeze(is_awake)
            has_news = True
        if has_news:
            echo.spread(frames.peers.values())
            self._add_up()
            if self._next and not (is_awake or self._is_final):  # no later step may come
                self.step(is_awake)
        if self._unanswered:
            self._repeat(*self._unanswered)

    def multipliers(self, is_tight: bool) -> list[tuple[int, bytes]] | None:
        """Improve them on the neighbours' latest, if it is time, and return a body for each."""
        peers, factors, multipliers = self._frames.peers, self._factors, self._multipliers
        generation, _, precision, *_ = self._title
        self._sent += 1
        is_due = self._sent >= (tuning.TIGHT_STRIDE if is_tight else tuning.STRIDE)
        if precision == Precision.CONVERGED or not (is_due and factors.shape[0]):
            return None
        if self._frames.step < self._start:
            return None
        self._sent = 0
        for address, peer in peers.items():
            if peer.multipliers and peer.multipliers[0] == generation:
                _, self._heard[address] = peer.multipliers
        own = multipliers.outgoing
        multipliers.improve(factors.marginals(own, self._heard, own)[1], self._market.charges)
        if self._market.is_open:
            self._market.worths = multipliers.worths
        self._agent.compute(factors.checks)
        bodies = factors.pack(multipliers.outgoing, exact=precision == Precision.EXACT)
        return [(generation, body) for body in bodies]

    def _is_late(self) -> bool:
        """Whether votes may have come in steps that it sat out."""
        return not self._frozen or self._agent.is_enclosed()

    def _begin(self) -> None:
        agent = self._agent
        self._factors = factors = agent.tables.derived(SharedFactors)
        count, size = factors.shape
        is_hard = agent.tables.hard_rows is not None
        self._multipliers = Multipliers(
            unary_of(agent), star(size, count), tuning.MOMENTUM, is_hard
        )
        self._heard = {address: peer.flat() for address, peer in self._frames.peers.items()}
        scopes = [factor.scope for factor in agent.factors]
        self._market = agent.tables.derived(market_of)
        self._owners = {scope[0] for scope in scopes} - {agent.address}
        self._owned = {n for scope in scopes if scope[0] == agent.address for n in scope[1:]}
        # A host needs its members' values, and they need its charges.
        self._owners.update(self._market.partners)
        self._owned.update(self._market.partners)

    def _freeze(self, is_awake: bool) -> None:
        agent, frames, title = self._agent, self._frames, Title._make(self._echo.leader)
        if title.generation != self._title.generation:
            self._stall = Stall(tuning.STALL_WINDOW)
            if self._multipliers.has_ruled_out or self._has_heard_of_ruled_out():
                self._begin()
                self.has_lost_multipliers = True
        self._title, self._frozen, multipliers = title, self._echo.leader, self._multipliers
        exact = title.precision != Precision.COARSE
        bodies, rounded = self._factors.pack_rounded(multipliers.outgoing, exact)
        is_awake |= self.has_lost_multipliers
        market, quoted = self._market, self._market.quoted()
        self._copy = (
            (int(is_awake), int(market.is_open)),
            agent.value,
            rounded,
            market.term,
            market.size,
        )
        for peer, body in zip(frames.peers.values(), bodies, strict=True):
            if peer.address in self._owners:
                frames.post(peer, Copy(self._frozen, agent.value, quoted.get(peer.address, body)))

    def _has_heard_of_ruled_out(self) -> bool:
        return self._agent.tables.hard_rows is not None and any(
            self._factors.excludes(address, body) for address, body in self._heard.items()
        )

    def _add_up(self) -> None:
        agent, peers, echo, factors = self._agent, self._frames.peers, self._echo, self._factors
        if (subtotals := echo.subtotals(peers.values())) is None:
            return
        activity, value, own, earned, earned_size = self._copy
        values, theirs = {agent.address: [value]}, dict(self._heard)
        for address in self._owned:
            copy = peers[address].state(Copy)
            if not copy or copy.report != self._frozen:
                return
            values[address], theirs[address] = [copy.value], copy.multipliers
        peaks = factors.marginals(own, theirs, own)[0] if self._owned else 0.0
        agent.compute(factors.checks if self._owned else 1)
        (score,) = agent.tables.shares(values, 1)
        leftovers, size = self._multipliers.measure(own, self._market.charges_in(theirs))
        owned, terms, size = agent.tables.owned, peaks + leftovers + earned, size + earned_size
        totals = Totals(1, *activity, owned, *score, terms, size, agent.fingerprint)
        for subtotal in subtotals:
            totals = totals.plus(Totals._make(subtotal))
        if echo.answer(totals):
            self._conclude(totals)

    def _conclude(self, totals: Totals) -> None:
        """What only the root does."""
        step, title, stall = self._frames.step, self._title, self._stall
        self._is_final, self.alarm = not totals.awake, self._agent.time
        score = totals.violations, totals.utility
        report = Bounds(step, totals.agents, *score, totals.bound, totals.version, self._is_final)
        self._unanswered = report, self._agent.time

        stall.add(step, totals.bound)
        precision = title.precision
        gap = stall.first - stall.least if totals.violations else stall.least - totals.utility
        if precision != Precision.CONVERGED and stall.has_stalled(gap) and not totals.pricing:
            rounding_matters = precision == Precision.COARSE and gap <= _ROUNDING * totals.size
            precision = Precision.EXACT if rounding_matters else Precision.CONVERGED
            self._stall = Stall(tuning.STALL_WINDOW)
        if self._frames.peers and math.isfinite(stall.least):
            self._next = title._replace(number=title.number + 1, precision=precision)
            self._next_step = step + 1 + min(step // 16, tuning.MOST_BETWEEN)

    def _repeat(self, report: Bounds, since: float) -> None:
        agent, orders = self._agent, map(DestroyOrder._make, self._frames.orders)
        if any(order.answered == report.step for order in orders):
            self._unanswered, self.alarm = None, math.inf
        elif agent.time >= self.alarm:
            agent.actor.send(COORDINATOR, BOUNDS, report)
            self.alarm = self._stream.repeat_time(since) if agent.may_lose else math.inf
