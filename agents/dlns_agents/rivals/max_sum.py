"""Max-Sum (Farinelli, Rogers, Petcu and Jennings, 2008), with damping of the factors' replies."""

from dataclasses import dataclass

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.rivals.factor_nodes import (
    FactorNodes,
    Settling,
    check_damping,
    normalised,
    prior_of,
)
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class MaxSum(Algorithm):
    """``damping`` is the share that a factor's last message keeps in its next."""

    traits = Traits(barrier=False)

    damping: float = 0.5

    def __post_init__(self) -> None:
        check_damping(self.damping)

    async def run(self, agent: Agent) -> None:
        nodes, settling = FactorNodes(agent, agent.factors), Settling(agent, self.damping)
        belief = prior = prior_of(agent)
        from_factors = np.zeros(nodes.shape)
        while await agent.report(sums=settling.sums, judge=settling.judge):
            change = await nodes.exchange(normalised(belief - from_factors)) - from_factors
            from_factors += (1 - self.damping) * change
            settling.measure(change)
            belief = prior + from_factors.sum(axis=0)
            agent.value = int(belief.argmax())
