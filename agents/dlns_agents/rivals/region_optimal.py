"""Local search by groups, to a k-size or a t-distance optimum.

The optima and their guarantees are those of Pearce and Tambe (2007) and of Kiekintveld, Yin,
Kumar and Tambe (2010). As in the latter's DALO, a leader finds its groups' best move and locks the
members. Here the locking goes in rounds and the greater gain wins, so no delay decides anything.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import check_binary, check_max_table
from dlns_agents.local.tables import Score
from dlns_agents.messages import ANSWER, COMMIT, GAIN, OFFER
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.rivals.groups import Ball, Groups, Move, Pairs, Triples
from dlns_agents.rivals.region import Region
from dlns_agents.traits import Traits

MAX_JOINT_TABLE = 10_000_000


class _RegionOptimal(Algorithm):
    traits = Traits(arity=2, bound=True)
    method: ClassVar[str]

    @abstractmethod
    async def groups(self, region: Region) -> Groups:
        """The groups that this region's agent leads."""

    @abstractmethod
    def ratio(self, agents: int) -> float:
        """The optimum is at most this many times a local optimum, if no utility is negative."""

    async def run(self, agent: Agent) -> None:
        check_binary(self.method, agent.component.arity)
        region = await Region.explore(agent)
        groups = await self.groups(region)
        covers_all = groups.largest >= agent.component.agents
        move: Move | None = None
        settled = False
        judge = partial(self._judge, agent)

        await agent.share_value()
        while await agent.report(
            values_shared=True, sums=(int(not settled), int(covers_all), region.doubt), judge=judge
        ):
            if await region.update():
                move = groups.best_move()
                if move.gain <= region.least_gain:
                    move = None
            settled = move is None
            await _negotiate(agent, move)
            await agent.share_value()

    def _judge(self, agent: Agent, score: Score, sums: Sequence[float]) -> Verdict:
        unsettled, covers_all, doubt = sums
        if unsettled:
            return Verdict()
        component, bound = agent.component, math.inf
        if covers_all:
            bound = score.utility + doubt if not score.violations else math.inf
        elif not component.hard:
            # Each group may hide a gain that is lost in rounding, and the proof adds these up.
            hidden = 2 * component.agents**2 * doubt
            shift, size = 0.0, score.utility
            if component.lowest < 0:  # raising each table's least entry to 0 changes no move
                shift, size = component.floor, component.magnitude
            shifted = score.utility - shift + 2 * component.roundoff * size
            bound = shift + self.ratio(component.agents) * shifted + hidden
        return Verdict(bound=bound, method=self.method, finished=True)


@dataclass(frozen=True)
class KOpt2(_RegionOptimal):
    """Ends where no one or two agents can gain."""

    method = "kopt2"

    async def groups(self, region: Region) -> Groups:
        return Pairs(region)

    def ratio(self, agents: int) -> float:
        return _k_size_ratio(2, agents)


@dataclass(frozen=True)
class _WithTables(_RegionOptimal):
    """``max_table`` is the most cells in a table that a leader works on."""

    max_table: int = MAX_JOINT_TABLE

    def __post_init__(self) -> None:
        check_max_table(self.max_table)


@dataclass(frozen=True)
class KOpt3(_WithTables):
    """Ends where no three agents can gain."""

    method = "kopt3"

    async def groups(self, region: Region) -> Groups:
        return await Triples.form(region, self.max_table)

    def ratio(self, agents: int) -> float:
        return _k_size_ratio(3, agents)


@dataclass(frozen=True)
class TOpt1(_WithTables):
    """Ends where no agent can gain together with all its neighbours."""

    method = "topt1"

    async def groups(self, region: Region) -> Groups:
        return await Ball.form(region, self.max_table)

    def ratio(self, agents: int) -> float:
        return agents / 2  # n / (t + 1)


def _k_size_ratio(k: int, agents: int) -> float:
    return (2 * agents - k - 1) / (k - 1)


async def _negotiate(agent: Agent, move: Move | None) -> None:
    """Make each move that no better one overlaps or touches. The best of all is always made."""
    me, neighbours = agent.address, agent.neighbours
    gain, values = move or (0.0, {})
    members = [n for n in neighbours if n in values]
    agent.broadcast([n for n in neighbours if n not in values], OFFER)
    for member in members:
        agent.send(member, OFFER, (gain, values[member]))
    heard = zip(neighbours, await agent.gather(OFFER, neighbours), strict=True)
    offers = {leader: offer for leader, offer in heard if offer is not None}
    suitors = list(offers)
    if me in values:
        offers[me] = (gain, values[me])

    claim = max(((offer[0], leader) for leader, offer in offers.items()), default=())
    rivals = await agent.exchange(GAIN, claim)
    chosen = claim[1] if claim and claim >= max(rivals, default=()) else None
    for leader in suitors:
        agent.send(leader, ANSWER, leader == chosen)

    answers = await agent.gather(ANSWER, members)
    agreed = all(answers) and (me not in values or chosen == me)
    agent.broadcast([n for n, yes in zip(members, answers, strict=True) if yes], COMMIT, agreed)
    if chosen is not None:
        (commit,) = (agreed,) if chosen == me else await agent.gather(COMMIT, (chosen,))
        if commit:
            agent.value = offers[chosen][1]
