"""Asynchronous damped Max-Sum, as in the simulator of Rachmut, Zivan and Yeoh (2022)."""

from dataclasses import dataclass

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.rivals.factor_nodes import FactorNodes, check_damping, normalised, prior_of
from dlns_agents.rivals.pacing import PERIOD, check_period, paced_news
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncMaxSum(Algorithm):
    """Damped Max-Sum on each neighbour's last message, at most once in ``period`` seconds."""

    traits = Traits(rounds=False, survives_loss=True)

    damping: float = 0.9
    period: float = PERIOD

    def __post_init__(self) -> None:
        check_damping(self.damping)
        check_period(self.period)

    async def run(self, agent: Agent) -> None:
        prior = prior_of(agent)
        nodes = FactorNodes(agent, agent.factors)
        to_factors = np.zeros(nodes.shape)
        nodes.send(to_factors)
        async for news in paced_news(agent, self.period):
            nodes.heard.update(news)
            from_factors = nodes.replies()
            belief = prior + from_factors.sum(axis=0)
            agent.value = int(belief.argmax())
            to_factors += (1 - self.damping) * (normalised(belief - from_factors) - to_factors)
            nodes.send(to_factors)
