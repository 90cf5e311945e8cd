"""The opening tries both repairs at once, in the same frames.

The held values anneal for a few steps, while the reinforced repair forms its candidate. An agent
then credits that repair with how far its candidate is ahead of the annealed value. Averaged over a
neighbourhood, that tells which repair suits the problem there. Where it is the reinforced one, the
agents hold its candidates at once, unless they have hard constraints to keep: those propose them.
"""

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.search.beliefs import deviation_of
from dlns_agents.lns.search.credits import Credits, in_units
from dlns_agents.lns.search.cycles import Operator
from dlns_agents.lns.search.held import HeldValue
from dlns_agents.lns.search.operators import Repairing
from dlns_agents.lns.search.responses import cooling, respond

_MOST_LEAD = 9.0  # deviations
_SETTLING = 6  # steps


class Race:
    def __init__(self, agent: Agent, held: HeldValue, credits: Credits, plan: tuning.Plan) -> None:
        self._agent, self._held, self._credits, self._plan = agent, held, credits, plan
        self._deviation = agent.tables.derived(deviation_of)
        self._noises = cooling(agent, plan.race - tuning.QUENCH, self._deviation)
        self._baseline: float | None = None  # the utility of the annealed values
        self._lead = 0.0

    @property
    def is_won_by_candidate(self) -> bool:
        return not self._held.is_hard and self._credits.best == Operator.REINFORCED

    def step(self, step: int, end: int, repairing: Repairing) -> bool:
        """Return whether that has settled the held value for this step."""
        plan, held = self._plan, self._held
        if step <= plan.race:
            if step:  # before that, no neighbour's value is known
                self._anneal(step - 1)
            return True
        if self._baseline is None:
            self._baseline = float(held.tables.utilities()[held.value])
            self._credits.earn(Operator.ANNEALED, in_units(tuning.MARGIN))
        if self._deviation and step % tuning.SAMPLING == 1 and step < end - plan.judging:
            lead = (repairing.utility() - self._baseline) / self._deviation
            lead = in_units(max(-_MOST_LEAD, min(_MOST_LEAD, lead)))
            self._credits.earn(Operator.REINFORCED, lead - self._lead)
            self._lead = lead
        if step == plan.race + plan.judging + _SETTLING and held.is_hard:
            held.propose(step, repairing.candidate)
        if follows := step >= plan.race + plan.judging and self.is_won_by_candidate:
            held.hold(repairing.candidate)
        return follows

    def _anneal(self, place: int) -> None:
        agent, held = self._agent, self._held
        if held.is_hard or place >= len(self._noises):
            held.hold(respond(agent, held.value, held.best_values(), held.violations > 0))
        elif (noise := self._noises[place]) is not None:
            agent.compute(held.tables.soft_rows.size)
            held.hold(int((held.tables.utilities() + noise).argmax()))
