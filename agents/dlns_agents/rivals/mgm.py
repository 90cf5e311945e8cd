"""MGM, Maximum Gain Messages (Maheswaran, Pearce and Tambe, 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.rivals.gains import best_move, move_if_best
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class MGM(Algorithm):
    """Only the agent with the greatest gain in its neighbourhood moves, so no cycle loses."""

    traits = Traits(barrier=False)

    async def run(self, agent: Agent) -> None:
        least_gain = rounding_error(agent)
        stuck = still_gains = False
        await agent.share_value()
        while await agent.report(values_shared=True, sums=(not stuck, still_gains), judge=_judge):
            scores = agent.scores()
            stuck = await move_if_best(agent, scores, least_gain)
            is_new = await agent.share_value()
            still_gains = not is_new and best_move(scores, agent.value, least_gain)[1] > 0


def _judge(score: Score, sums: Sequence[float]) -> Verdict:
    """The last cycle is one without a move, so a gain that is left means two more."""
    unstuck, still_gaining = sums
    return Verdict(finished=not unstuck, horizon=2 if still_gaining else 1)
