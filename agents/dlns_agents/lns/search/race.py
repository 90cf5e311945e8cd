"""The opening tries both repairs at once, in the same frames.

The held values anneal, while the reinforced repair forms its candidate. Every few steps an agent
credits that repair with how far its candidate is ahead of the annealed values. Averaged over
a neighbourhood, that tells which repair suits the problem there. Where it is the reinforced one,
the agents hold its candidates. Elsewhere they go on annealing.

An agent with a hard constraint takes no such chances. It only responds, and proposes its candidate.
"""

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.search.beliefs import deviation_of
from dlns_agents.lns.search.credits import Credits, in_units
from dlns_agents.lns.search.cycles import Operator
from dlns_agents.lns.search.held import HeldValue
from dlns_agents.lns.search.operators import Repairing
from dlns_agents.lns.search.responses import cooling, respond
from dlns_agents.local.view import Array

_MOST_LEAD = 9.0  # deviations


class Race:
    """Until the step ``end``."""

    def __init__(
        self, agent: Agent, held: HeldValue, credits: Credits, plan: tuning.Plan, end: int
    ) -> None:
        self._agent, self._held, self._credits, self._plan = agent, held, credits, plan
        self._deviation, self._end = agent.tables.derived(deviation_of), end
        self._cooling, self._noises = -1, list[Array | None]()
        self._baseline, self._baseline_of = 0.0, 0  # the utility at the end of that many coolings
        self._next_sample, self._lead = tuning.RACE + 1, 0.0
        self._candidate, self._follows = held.value, False

    def step(self, step: int, repairing: Repairing) -> bool:
        """Return whether that has settled the held value for this step. Steps may be skipped."""
        plan, held = self._plan, self._held
        # The neighbours' candidates are a step old, so they go with this agent's of that step.
        earlier, self._candidate = self._candidate, repairing.candidate
        if step >= self._next_sample:
            self._next_sample = (
                step + tuning.SAMPLING - (step - self._next_sample) % tuning.SAMPLING
            )
            self._judge(step, earlier, repairing)

        if held.is_hard and step > tuning.RACE:
            if step == plan.proposing:  # one that has skipped it counts as fixed
                held.propose(step, repairing.candidate)
            return False
        if self._follows:
            held.hold(repairing.candidate)
        elif step:  # before that, no neighbour's value is known
            self._anneal(step)
        return True

    def finish(self, due: int, candidate: int) -> None:
        if self._is_won_by_candidate():
            self._held.hold(candidate)
        elif self._held.is_hard:
            self._held.propose(due, candidate)

    def _is_won_by_candidate(self) -> bool:
        return not self._held.is_hard and self._credits.best == Operator.REINFORCED

    def _judge(self, step: int, candidate: int, repairing: Repairing) -> None:
        """Act on the last sample, which has been averaged since, and take the next."""
        held, coolings = self._held, (step - 1) // tuning.RACE
        if coolings > self._baseline_of and not self._follows:
            self._baseline = float(held.tables.utilities()[held.value])
        if self._baseline_of:
            self._follows = self._is_won_by_candidate()
        else:
            self._credits.earn(Operator.ANNEALED, in_units(tuning.MARGIN))
        self._baseline_of = coolings
        if self._deviation and step <= self._end - tuning.JUDGING:
            self._sample(repairing.utility(candidate) - self._baseline)

    def _sample(self, gain: float) -> None:
        lead = in_units(max(-_MOST_LEAD, min(_MOST_LEAD, gain / self._deviation)))
        self._credits.earn(Operator.REINFORCED, lead - self._lead)
        self._lead = lead

    def _anneal(self, step: int) -> None:
        """One cooling after another, each as long as the race, and the last ends the opening."""
        agent, held, length = self._agent, self._held, tuning.RACE
        left = min(-step % length, self._end - 1 - step)
        if held.is_hard or left < tuning.QUENCH:
            held.hold(respond(agent, held.value, held.best_values(), held.violations > 0))
            return
        number, place = divmod(step - 1, length)
        if number != self._cooling:
            self._cooling = number
            heat = tuning.LATER_HEAT if number else tuning.FIRST_HEAT
            self._noises = cooling(
                agent, length - tuning.QUENCH, self._deviation, heat, tuning.HELD_DRAW
            )
        if (noise := self._noises[place]) is not None:
            agent.compute(held.tables.soft_rows.size)
            held.hold(int((held.tables.utilities() + noise).argmax()))
