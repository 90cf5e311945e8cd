"""D-LNS: Algorithm 1 of the paper, with each of its steps a plug-in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.lns.destroy import Destroy, Neighbourhood
from dlns_agents.lns.parts import Bound, Repair
from dlns_agents.lns.values import Values, restore, snapshot
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.traits import Traits, traits_of

Initialise = Callable[[Agent], int]
# It gets the candidate, the current score and the root's stream.
Accept = Callable[[Score, Score, np.random.Generator], bool]


@dataclass(frozen=True)
class DLNS(Algorithm):
    initialise: Initialise
    destroy: Destroy
    repair: Callable[[Agent], Repair]
    bound: Callable[[Agent], Bound]
    accept: Accept

    def __post_init__(self) -> None:
        # Only the root can reject, so any other acceptance needs the paper's barrier.
        barrier = self.accept is not accept_always
        barrier |= any(traits_of(part).barrier for part in (self.destroy, self.repair, self.bound))
        is_users = self.initialise not in (given_value, random_value)
        sums = (
            traits_of(self.repair).sums and traits_of(self.bound).sums and not (barrier or is_users)
        )
        traits = Traits(
            bound=True,
            coordinated=True,
            barrier=barrier,
            survey_first=barrier or is_users,
            sums=sums,
        )
        object.__setattr__(self, "traits", traits)

    async def run(self, agent: Agent) -> None:
        repair, bound, values = self.repair(agent), self.bound(agent), Values(agent)
        judge = _Root(agent, self.accept, repair, bound).judge

        agent.value = self.initialise(agent)  # line 2
        values.open(agent.neighbours, bound.piggybacks())
        await values.close(destroyed=True)
        sums = (repair.vote or repair.estimate, *await bound.share(values.piggybacks, None))
        before, neighbourhood = snapshot(agent), Neighbourhood(False, ())

        while await agent.report(values_shared=True, sums=sums, judge=judge):  # lines 3, 4
            accepted, note, *votes = agent.note or (True, None)  # with a lag, it is late at first
            if not accepted:  # line 8 of the iteration before: the root's verdict came with DESTROY
                restore(agent, before)
            elif self.accept is not accept_always:
                before = snapshot(agent)
            bound.hear(note)
            if votes:
                (repair.votes,) = votes

            if not neighbourhood.always:
                neighbourhood = await self.destroy.choose(agent)  # line 5
            values.open(neighbourhood.neighbours, bound.piggybacks())
            repaired = await repair.solve(neighbourhood, values)  # lines 6, 7
            await values.close(neighbourhood.destroyed)
            sums = (repair.vote or repair.estimate, *await bound.share(values.piggybacks, repaired))


class _Root:
    """What only the root of a component does, once BOUNDS has brought it the totals."""

    def __init__(self, agent: Agent, accept: Accept, repair: Repair, bound: Bound) -> None:
        self._rng = agent.rng
        self._accept = accept
        self._repair = repair
        self._bound = bound
        self._current: Score | None = None
        self._best: Score | None = None

    def judge(self, candidate: Score, sums: Sequence[float]) -> Verdict:
        accepted = self._current is None or bool(self._accept(candidate, self._current, self._rng))
        if accepted:
            self._current = candidate
        if self._best is None or candidate.beats(self._best):
            self._best = candidate
        verdict = self._bound.judge(sums[1:], self._best)
        estimate = sums[0] if self._repair.estimates else None
        votes = () if self._repair.vote is None else sums[:1]
        return verdict._replace(estimate=estimate, note=(accepted, verdict.note, *votes))


def given_value(agent: Agent) -> int:
    """The variable's initial value if the problem gives one, else a random one."""
    return agent.value


def random_value(agent: Agent) -> int:
    return int(agent.rng.integers(len(agent.domain)))


def accept_always(candidate: Score, current: Score, rng: np.random.Generator) -> bool:
    return True


def accept_feasible(candidate: Score, current: Score, rng: np.random.Generator) -> bool:
    """The paper's rule, and a way out of an infeasible start: anything no worse will do there."""
    return not candidate.violations or not current.beats(candidate)


def accept_no_worse(candidate: Score, current: Score, rng: np.random.Generator) -> bool:
    return not current.beats(candidate)
