"""How hosts find the prices of their sums. They give the bound, and the start of every repair.

In each round a host quotes what each option of a member is charged. The member answers with how
likely it is to take each, under a softmax of its charged values that cools from round to round. The
host then moves its prices (see price.py). Quotes and answers travel in the search's frames, and a
lost one is not missed: the bound holds for any prices.
"""

import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.sums import tuning
from dlns_agents.lns.sums.price import Price
from dlns_agents.local.hosting import Offers
from dlns_agents.local.sum_tables import HostTables, MemberTables
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array
from dlns_agents.quorum.frames import Frames

_ROUND, _PATIENCE = 2, 3  # steps from a quote to the next, if all have answered and if not
_REPEATS = 4  # steps, of the last quote
#: In rounds, after which the prices stay
PRICING_STEPS = _ROUND * tuning.ROUNDS + _REPEATS
_LEAST_GAP = 1e-3  # of a member's scale


class Quote(NamedTuple):
    round: int
    gap: float  # the median of the members'
    charges: bytes


class Answer(NamedTuple):
    round: int
    heat: float  # its temperature
    gap: float  # from its best charged value to the next
    chances: bytes


class Market:
    """The part of an agent that has no sums. The dual bound reads all agents' alike."""

    #: The neighbours with which it shares sums
    partners: Sequence[int] = ()
    #: What the hosts' last quotes add to each own value
    charges: Array | None = None
    #: What each own value is worth under the tables, as the bound has found
    worths: Array
    #: A host's part of the bound at its last quote, and what rounding is relative to
    term = size = 0.0
    is_open = False

    def quoted(self) -> dict[int, bytes]:
        """A host's last charges, by member."""
        return {}

    def charges_in(self, quoted: dict[int, bytes]) -> Array | None:
        """`charges`, given these from its hosts."""
        return None


def market_of(tables: Tables) -> Market:
    """Call it through `Tables.derived`, so that the search and the bound share one."""
    if isinstance(tables, HostTables):
        return HostMarket(tables)
    return MemberMarket(tables) if isinstance(tables, MemberTables) else Market()


class MemberMarket(Market):
    charges: Array
    _answers: dict[int, Any] | None  # to the last quotes

    def __init__(self, tables: MemberTables) -> None:
        self.partners, self._options = tables.hosts, tables.options
        zeros = zip(tables.hosts, tables.options.zeros(), strict=True)
        self._quotes = {host: Quote(0, 0.0, charges) for host, charges in zeros}
        unary = [side.table for side in tables.sides if not side.others]
        self.worths = unary[0] if unary else np.zeros(self._options.shape[1])
        self._asked_at: dict[int, int] = {}  # by host whose round is open
        self._read()

    @property
    def gap(self) -> float:
        """The usual difference between a member's two best values, once they are charged."""
        return fmean([quote.gap for quote in self._quotes.values()]) or _LEAST_GAP * self._scale()

    @property
    def quoted_to_it(self) -> dict[int, bytes]:
        return {host: quote.charges for host, quote in self._quotes.items()}

    def inherit(self, former: "MemberMarket") -> None:
        for host, quote in former._quotes.items():
            if former._options.of_host[host] == self._options.of_host.get(host):
                self._quotes[host] = quote
        self._read()

    def charges_in(self, quoted: dict[int, bytes]) -> Array:
        total: Array = self._options.read([quoted[host] for host in self.partners]).sum(axis=0)
        return total

    def hear(self, frames: Frames[Neighbour]) -> int:
        """Return the checks that it took."""
        step, is_new = frames.step, False
        for peer in frames.heard:
            if peer.prices:
                if peer.prices != self._quotes[peer.address]:
                    self._quotes[peer.address], is_new = Quote(*peer.prices), True
                if peer.prices[0] < tuning.ROUNDS:
                    self._asked_at[peer.address] = step
        if is_new:
            self._read()
        if self._asked_at:
            self._asked_at = {h: at for h, at in self._asked_at.items() if step < at + _PATIENCE}
        self.is_open = bool(self._asked_at)
        return self.rows.size if is_new else 0

    def bodies(self) -> dict[int, Any]:
        if self._asked_at and self._answers is None:
            self._answers = self._answer()
        return {host: (self._answers or {})[host] for host in self._asked_at}

    def _read(self) -> None:
        #: `charges`, with a row for each host
        self.rows = self._options.read([quote.charges for quote in self._quotes.values()])
        self.charges = self.rows.sum(axis=0)
        self._answers = None

    def _scale(self) -> float:
        """The median leaves out penalties, which may be of any size."""
        worths = sorted(worth for worth in self.worths.tolist() if worth > -math.inf) or [0.0]
        spread = 2 * (worths[-1] - worths[(len(worths) - 1) // 2])
        return (spread + float(np.abs(self.charges).max())) or 1.0

    def _answer(self) -> dict[int, Any]:
        charged, scale = self.worths + self.charges, self._scale()
        *_, second, best = -math.inf, *sorted(charged.tolist())
        if best == -math.inf:  # the problem is infeasible
            charged, best = np.zeros_like(charged), 0.0
        progress = min(self._quotes[host].round for host in self._asked_at) / tuning.ROUNDS
        heat = scale * tuning.HOT * (tuning.COLD / tuning.HOT) ** progress
        chances = np.exp((charged - best) / heat)
        bodies = self._options.totals(chances / chances.sum())
        gap, quotes = min(best - second, scale), self._quotes.items()
        return {h: (q.round, heat, gap, body) for (h, q), body in zip(quotes, bodies, strict=True)}


class HostMarket(Market):
    _quoted_at: int | None
    _quotes: dict[int, Any]

    def __init__(self, tables: HostTables) -> None:
        self.partners, self._hosting = tuple(tables.context), tables.hosting
        self._prices = [Price(terms) for terms in self._hosting.terms]
        self._charges = self._hosting.pack(np.zeros(self._hosting.shape))
        self.term = math.fsum(constraint.top for constraint in tables.sums)
        self._answers: dict[int, Answer] = {}
        self._gap = 0.0
        self._open(0)

    @property
    def prices(self) -> list[float]:
        return [price.value for price in self._prices]

    def inherit(self, former: "HostMarket") -> None:
        known = dict(
            zip([t.sum.identity for t in former._hosting.terms], former.prices, strict=True)
        )
        self._prices = [Price(t, known.get(t.sum.identity, 0.0)) for t in self._hosting.terms]
        self._gap = former._gap
        if all(terms.sum.identity in known for terms in self._hosting.terms):
            self._open(min(former._round, tuning.REOPENING))

    def reopen(self) -> None:
        """Something nearby has changed."""
        if self._round >= tuning.ROUNDS:
            self._open(tuning.REOPENING)

    def quoted(self) -> dict[int, bytes]:
        return dict(zip(self.partners, self._charges, strict=True))

    def step(self, frames: Frames[Neighbour]) -> int:
        """Return the checks that it took."""
        if not self.is_open:
            return 0
        self._answers |= {
            peer.address: Answer(*peer.prices) for peer in frames.heard if peer.prices
        }
        if self._quoted_at is not None:
            waited = frames.step - self._quoted_at
            if self._round >= tuning.ROUNDS:
                self.is_open = waited < _REPEATS
                return 0
            if waited < _ROUND or (waited < _PATIENCE and not self._is_answered()):
                return 0
            if self._answers:
                self._adjust(frames)
            self._round += 1
        self._quoted_at = frames.step
        self._charges = self._hosting.pack(Offers(self._hosting, self.prices).total)
        self._quotes = {m: (self._round, self._gap, body) for m, body in self.quoted().items()}
        self.term = math.fsum([price.term for price in self._prices])
        self.size = math.fsum([price.size for price in self._prices])
        return sum([price.checks for price in self._prices])

    def bodies(self) -> dict[int, Any]:
        return self._quotes if self.is_open else {}

    def _open(self, first: int) -> None:
        self.is_open, self._round = True, first
        self._quoted_at, self._quotes = None, {}

    def _is_answered(self) -> bool:
        answered = sum([answer.round == self._round for answer in self._answers.values()])
        return answered == len(self.partners)

    def _adjust(self, frames: Frames[Neighbour]) -> None:
        hosting, answers = self._hosting, self._answers
        chances = hosting.unpack(
            [
                answers[member].chances
                if member in answers and not peer.is_suspected
                else hosting.only(member, peer.value, 1.0, 0.0)
                for member, peer in frames.peers.items()
            ],
            0.0,
        )
        usual = median([answer.heat for answer in answers.values()])
        heats = np.array([answers[m].heat if m in answers else usual for m in self.partners])
        self._gap = median([answer.gap for answer in answers.values()])
        for terms, price in zip(hosting.terms, self._prices, strict=True):
            price.adjust(chances[terms.rows], heats[terms.rows])
