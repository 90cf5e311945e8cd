"""Asynchronous damped Max-Sum, as in the simulator of Rachmut, Zivan and Yeoh (2022)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.messages import MARGINAL
from dlns_agents.rivals.factor_nodes import FactorNodes, check_damping, normalised, prior_of
from dlns_agents.rivals.pacing import Bodies, check_period, run_paced
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncMaxSum(Algorithm):
    """Damped Max-Sum on each neighbour's last message. See pacing.py for ``period``."""

    traits = Traits(rounds=False, survives_loss=True)

    damping: float = 0.9
    period: float | None = None

    def __post_init__(self) -> None:
        check_damping(self.damping)
        check_period(self.period)

    async def run(self, agent: Agent) -> None:
        await run_paced(agent, self.period, MARGINAL, partial(_Search, agent, self.damping))


class _Search:
    def __init__(self, agent: Agent, damping: float) -> None:
        self._agent, self._damping = agent, damping
        self._prior = prior_of(agent)
        self._nodes = FactorNodes(agent, agent.factors)
        self._to_factors = np.zeros(self._nodes.shape)

    def step(self, news: Bodies) -> None:
        self._nodes.heard.update(news)
        from_factors = self._nodes.replies()
        belief = self._prior + from_factors.sum(axis=0)
        self._agent.value = int(belief.argmax())
        fresh = normalised(belief - from_factors)
        self._to_factors += (1 - self._damping) * (fresh - self._to_factors)

    def bodies(self) -> list[bytes]:
        return self._nodes.bodies(self._to_factors)
