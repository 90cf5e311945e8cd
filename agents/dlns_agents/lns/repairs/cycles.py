"""The default repair: one short search after another, so that it needs no knowledge of the budget.

It runs the search that it shares with a-dlns, at one hop per iteration. That does badly on a rugged
problem, whose constraints are hard or differ in weight by orders of magnitude. There it hands over
to a plan in which most cycles anneal the best assignment known, over forests.

Every agent of a component follows the same plan, since the root's verdict reaches them all in
the same iteration. The agents vote first on whether the problem is rugged. If it is, they vote
after each annealed cycle on whether it came near to meeting every soft rule.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain, count, repeat

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.parts import Repair, Repaired, Step
from dlns_agents.lns.repairs.annealing import AnnealedRepair
from dlns_agents.lns.repairs.emphasis import Weighing, shortfalls
from dlns_agents.lns.repairs.groups import partners
from dlns_agents.lns.repairs.lock_step import LockStep
from dlns_agents.lns.repairs.reinforcement import GentleCycles
from dlns_agents.lns.search.cycles import longest_for
from dlns_agents.lns.values import Values
from dlns_agents.traits import Traits

# Lengths in iterations
_SEARCH_FIRST = 72  # at least, before it hands over
_FIRST, _REINFORCED, _LEVEL, _HOT, _MILD = 104, 120, 200, 200, 80
_TURNS = 6  # hot cycles, after which those lengths double
_HOT_START, _MILD_START = 0.05, 0.45  # how far into the cooling schedule
_LAST_HEAT = 0.3  # of the schedule's temperature: a short cycle must get colder
_MARKED_UP = 0.55  # of a hot cycle. The rest settles on the true weights
_LONGEST_WAIT = 16  # for the root's verdict on the cycle before

_STEEP = 64  # an agent's widest factor, over its narrowest
_STEEP_SHARE = 1 / 3  # of the agents
_NEAR_SHARE = 1 / 3  # of the agents, at most, break a rule
_FEW_AGENTS = 12  # their cycles would all end alike, and their forests are shallow


class CyclicRepair(Repair):
    """Only for runs that destroy every agent in every iteration."""

    traits = Traits(barrier=False, sums=True)

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        self.vote = float(_is_steep(agent))
        self._steps = chain.from_iterable(self._cycles())

    async def solve(self, neighbourhood: Neighbourhood, values: Values) -> Repaired | None:
        return await next(self._steps)(neighbourhood, values)

    def _cycles(self) -> Iterator[Iterator[Step]]:
        agent, search = self.agent, LockStep(self.agent)
        while agent.iteration < _SEARCH_FIRST or not self._is_rugged():
            if self.votes is not None:
                search.longest = longest_for(agent.component.agents, agent.iteration)
            yield repeat(search.step, 1)
            yield repeat(search.step, search.cycle_end - agent.iteration)

        gentle = GentleCycles(agent)
        annealer = AnnealedRepair(agent)
        annealed = partial(self._annealed, annealer)
        level = partial(annealer.sweep, progress=1.0, weighing=Weighing.LEVEL)
        yield annealed(_FIRST, _MILD_START if agent.refining else 0.0)
        for turn in count():
            factor = 2 ** (turn // _TURNS)
            # A forest sees a factor of high arity only two variables at a time.
            if turn % _TURNS == 0 or agent.component.arity > 2 or not agent.feasible:
                yield gentle.cycle(factor * _REINFORCED)
            if self._may_meet_all():
                yield repeat(level, factor * _LEVEL)
            yield annealed(factor * _HOT, _HOT_START)
            if turn % 2:
                yield annealed(factor * _MILD, _MILD_START)

    def _annealed(self, annealer: AnnealedRepair, length: int, start: float) -> Iterator[Step]:
        agent = self.agent
        if start:
            ended = agent.iteration - 1
            while agent.judged < ended and agent.iteration <= ended + _LONGEST_WAIT:
                yield partial(annealer.sweep, progress=1.0)
            yield self._return_to_best
        # Steep penalties are settled while it is hot, so a hot cycle lingers there.
        power, marked_up = (1.5, _MARKED_UP * length) if start < _MILD_START else (1, 0)
        for step in range(1, length + 1):
            progress = start + (1 - start) * (step / length) ** power
            heat = _LAST_HEAT**progress
            weighing = Weighing.MARKED_UP if step <= marked_up else Weighing.GIVEN
            yield partial(annealer.sweep, progress=progress, heat=heat, weighing=weighing)
        # A cost that is no rule's is a veto: levelling the rules would not remove it.
        are_rules = shortfalls(agent)
        self.vote = float(any(are_rules) if all(are_rules) else agent.component.agents)

    async def _return_to_best(self, neighbourhood: Neighbourhood, values: Values) -> None:
        self.agent.value = self.agent.best_value

    def _may_meet_all(self) -> bool:
        agent = self.agent
        return agent.feasible and (self.votes or 0.0) <= _NEAR_SHARE * agent.component.agents

    def _is_rugged(self) -> bool:
        if self.votes is None:  # the tree is so deep that no verdict has come yet
            return False
        if self.agent.component.has_sums:  # forests know only tables
            return False
        agents, hard = self.agent.component.agents, self.agent.component.hard
        return hard or agents <= _FEW_AGENTS or self.votes >= _STEEP_SHARE * agents


def _is_steep(agent: Agent) -> bool:
    spreads = sorted(factor.spread for factor in agent.factors if factor.spread)
    # Among many factors of any kind, a few are narrow by chance.
    if spreads and spreads[-1] >= _STEEP * spreads[len(spreads) // 16]:
        return True
    return bool(partners(agent))
