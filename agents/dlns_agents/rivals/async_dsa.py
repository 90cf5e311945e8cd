"""Asynchronous DSA, as in the communication-aware DCOPs of Rachmut, Zivan and Yeoh (2022)."""

from dataclasses import dataclass

from dlns_agents.agent import Agent
from dlns_agents.messages import VALUE
from dlns_agents.rivals.dsa import DSA
from dlns_agents.rivals.pacing import Bodies, check_period, run_paced
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncDSA(DSA):
    """DSA's step on whatever has arrived. See pacing.py for ``period``."""

    traits = Traits(rounds=False, survives_loss=True)

    p: float = 0.7
    period: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_period(self.period)

    async def run(self, agent: Agent) -> None:
        await run_paced(agent, self.period, VALUE, _Search(agent, self))


class _Search:
    def __init__(self, agent: Agent, settings: DSA) -> None:
        self._agent, self._settings = agent, settings
        self.adapt()

    def adapt(self) -> None:
        self._step = self._settings.step_of(self._agent)

    def step(self, news: Bodies) -> None:
        agent, is_new = self._agent, False
        for neighbour, value in news.items():
            if value != agent.context[neighbour]:
                agent.hear(neighbour, value)
                is_new = True
        self._step(is_new)

    def bodies(self) -> list[int]:
        """An unchanged value is sent too: the last one may have been lost."""
        return [self._agent.value] * len(self._agent.neighbours)
