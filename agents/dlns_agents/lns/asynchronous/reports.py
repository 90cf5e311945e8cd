"""BOUNDS: the score of an assignment and a proved bound, added up from frozen copies.

An agent that joins a report freezes its value and its multipliers λ, and sends that copy to the
owners of its factors. The copies of one report are an assignment and a set of multipliers,
whenever each was made. The bound holds for any multipliers, so no snapshot is needed, and no fault
can make it wrong. A silent agent only holds the report up.

The root tells the coordinator the totals, and opens the next report. An agent whose problem
changes opens one of a new *generation*. Values are ruled out by one problem's hard constraints, so
such conclusions never pass from one generation to another.
"""

import math
import sys
from typing import Any, NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.echo import Echo, rank_of
from dlns_agents.lns.asynchronous.links import COPY, REPORT, Links
from dlns_agents.lns.bounds.dual import unary_of
from dlns_agents.lns.bounds.multipliers import Multipliers, star
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.messages import BOUNDS, COORDINATOR

_MOMENTUM = 0.7
_STRIDE, _TIGHT_STRIDE = 3, 10  # frames for each that carries λ, and on a full uplink
_WINDOW, _WORTHWHILE = 20, 0.005  # steps, and the share of the gap that they must close
_ROUNDING = 0.01  # of the size of λ: a gap below this may be due to its one-byte form
_REPEAT = 4  # steps, at first, until the root sends again what the coordinator has not answered
_COARSE, _EXACT, _CONVERGED = range(3)


class Totals(NamedTuple):
    agents: int
    factors: int
    violations: int
    utility: float
    terms: float
    size: float  # that the rounding of λ is relative to
    version: int  # which problem the agents had

    def plus(self, other: Any) -> "Totals":
        *sums, _ = (a + b for a, b in zip(self, other, strict=True))
        return Totals._make((*sums, self.version ^ other[-1]))

    @property
    def bound(self) -> float:
        roundoff = sys.float_info.epsilon * (self.factors + 2 * self.agents + 8)
        return self.terms + 2 * roundoff * self.size


class Bounds(NamedTuple):
    """The body of BOUNDS"""

    step: int
    agents: int
    violations: int
    utility: float
    bound: float
    version: int


class Order(NamedTuple):
    """The body of DESTROY"""

    longest: int  # the steps that a cycle may take from now on
    answered: int  # the step of the BOUNDS that it answers


class Reports:
    """A leader's name is (generation, number of the report, precision of λ, rank)."""

    def __init__(self, agent: Agent, links: Links, start: int) -> None:
        self._agent, self._links, self._start = agent, links, start
        self._rank = len(links.to), rank_of(agent.address)  # hubs make shallow trees
        self._echo = Echo(links, REPORT, (0, 0, _COARSE, *self._rank))
        self._frozen: tuple[int, ...] = ()
        self._next: tuple[int, tuple[int, ...]] | None = None  # at a root: when, and which
        self._unanswered: Bounds | None = None
        self._generation = self._repeat_at = self._frames = 0
        self._history: list[tuple[int, float]] = []
        self._begin()

    @property
    def is_busy(self) -> bool:
        return self._unanswered is not None

    def adapt(self) -> None:
        self._echo.lead((self._echo.leader[0] + 1, 0, _COARSE, *self._rank))
        self._begin()

    def opened(self) -> int:
        """Read the coordinator's orders, and return the longest cycle that they open."""
        longest = 0
        for order in map(Order._make, self._links.orders):
            longest = max(longest, order.longest)
            if self._unanswered and order.answered == self._unanswered.step:
                self._unanswered = None
        return longest

    def step(self) -> None:
        links, echo = self._links, self._echo
        if links.step < self._start and links.to:
            return
        has_news = REPORT in links.updated or COPY in links.updated
        if has_news or not self._frozen:
            echo.follow(links.to.values())
        if self._next and links.step >= self._next[0]:
            if self._next[1] > echo.leader:
                echo.lead(self._next[1])
            self._next = None
        if echo.leader[0] != self._generation:
            self._generation, self._history = echo.leader[0], []
            if self._is_hard:
                self._begin()
        if echo.leader != self._frozen:
            self._freeze()
            has_news = True
        if has_news:
            echo.spread(links.to.values())
            self._add_up()
        if self._unanswered and links.step >= self._repeat_at:
            self._agent.actor.send(COORDINATOR, BOUNDS, self._unanswered)
            waited = links.step - self._unanswered.step
            self._repeat_at = links.step + (max(_REPEAT, waited // 2) if links.to else 1)

    def multipliers(self, is_tight: bool) -> list[tuple[int, bytes]] | None:
        """Improve them on the neighbours' latest, if it is time, and return a body for each."""
        links, factors, multipliers = self._links, self._factors, self._multipliers
        precision = self._echo.leader[2]
        self._frames += 1
        stride = _TIGHT_STRIDE if is_tight else _STRIDE
        if precision == _CONVERGED or self._frames < stride or not (self._frozen and links.to):
            return None
        self._frames = 0
        for address, link in links.to.items():
            if link.multipliers and link.multipliers[0] == self._generation:
                self._heard[address] = link.multipliers[1]
        own = multipliers.outgoing
        multipliers.improve(factors.marginals(own, self._heard, own)[1])
        self._agent.compute(factors.checks)
        bodies = factors.pack(multipliers.outgoing, exact=precision == _EXACT)
        return [(self._generation, body) for body in bodies]

    def _begin(self) -> None:
        agent, links = self._agent, self._links.to
        self._generation = self._echo.leader[0]
        self._history = []
        self._factors = factors = agent.tables.derived(SharedFactors)
        self._is_hard: bool = agent.tables.hard_rows is not None
        count, size = factors.shape
        self._multipliers = Multipliers(
            unary_of(agent), star(size, count), _MOMENTUM, self._is_hard
        )
        self._heard = {n: link.flat() for n, link in links.items()}
        scopes = [factor.scope for factor in agent.factors]
        self._owners = {scope[0] for scope in scopes} - {agent.address}
        self._owned = {n for scope in scopes if scope[0] == agent.address for n in scope[1:]}

    def _freeze(self) -> None:
        agent, links, multipliers = self._agent, self._links, self._multipliers
        self._frozen = self._echo.leader
        exact = self._echo.leader[2] != _COARSE
        bodies, rounded = self._factors.pack_rounded(multipliers.outgoing, exact)
        self._copy = agent.value, rounded, *multipliers.measure(rounded)
        for link, body in zip(links.to.values(), bodies, strict=True):
            if link.address in self._owners:
                links.post(link, COPY, (self._frozen, agent.value, body))

    def _add_up(self) -> None:
        agent, links, echo, factors = self._agent, self._links.to, self._echo, self._factors
        if (subtotals := echo.subtotals(links.values())) is None:
            return
        value, own, leftovers, size = self._copy
        values, theirs = {agent.address: [value]}, dict(self._heard)
        for address in self._owned:
            link = links[address]
            frozen, their_value, body = link.states.get(COPY, ((), 0, b""))
            if frozen != self._frozen:
                return
            values[address], theirs[address] = [their_value], body
        peaks = factors.marginals(own, theirs, own)[0] if self._owned else 0.0
        agent.compute(factors.checks if self._owned else 1)
        (score,) = agent.tables.shares(values, 1)
        totals = Totals(1, agent.tables.owned, *score, peaks + leftovers, size, agent.fingerprint)
        for subtotal in subtotals:
            totals = totals.plus(subtotal)
        if echo.answer(totals):
            self._conclude(totals)

    def _conclude(self, totals: Totals) -> None:
        """What only the root does."""
        step, (generation, number, precision, *_) = self._links.step, self._echo.leader
        self._unanswered = Bounds(step, totals.agents, *totals[2:4], totals.bound, totals.version)
        self._repeat_at = step
        history = self._history
        least = min(totals.bound, history[-1][1]) if history else totals.bound
        history.append((step, least))
        earlier = [bound for then, bound in history if then <= step - _WINDOW]
        gap = history[0][1] - least if totals.violations else least - totals.utility
        if precision != _CONVERGED and earlier and not earlier[-1] - least > _WORTHWHILE * gap:
            rounding_matters = precision == _COARSE and gap <= _ROUNDING * totals.size
            precision, self._history = _EXACT if rounding_matters else _CONVERGED, []
        if self._links.to and math.isfinite(least):
            self._next = step + 1 + step // 16, (generation, number + 1, precision, *self._rank)
