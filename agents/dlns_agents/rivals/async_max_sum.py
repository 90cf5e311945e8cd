"""Asynchronous damped Max-Sum, as in the simulator of Rachmut, Zivan and Yeoh (2022)."""

from dataclasses import dataclass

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
        await run_paced(agent, self.period, MARGINAL, _Search(agent, self.damping))


class _Search:
    def __init__(self, agent: Agent, damping: float) -> None:
        self._agent, self._damping = agent, damping
        self._start()

    def adapt(self) -> None:
        """Keep the messages that still fit."""
        domain, heard = self._domain, self._nodes.heard
        sent = dict(zip(self._nodes.scopes, self._to_factors, strict=True))
        self._start()
        self._hear(heard)
        for row, scope in enumerate(self._nodes.scopes if domain == self._domain else ()):
            self._to_factors[row] = sent.get(scope, 0.0)

    def step(self, news: Bodies) -> None:
        self._hear(news)
        from_factors = self._nodes.replies()
        belief = self._prior + from_factors.sum(axis=0)
        self._agent.value = int(belief.argmax())
        fresh = normalised(belief - from_factors)
        self._to_factors += (1 - self._damping) * (fresh - self._to_factors)

    def bodies(self) -> list[bytes]:
        return self._nodes.bodies(self._to_factors)

    def _start(self) -> None:
        self._domain, self._prior = self._agent.domain, prior_of(self._agent)
        self._nodes = FactorNodes(self._agent, self._agent.factors)
        self._to_factors = np.zeros(self._nodes.shape)

    def _hear(self, bodies: Bodies) -> None:
        heard = self._nodes.heard
        for neighbour, body in bodies.items():
            if len(body) == len(heard.get(neighbour, b"")):  # else it is from before a change
                heard[neighbour] = body
