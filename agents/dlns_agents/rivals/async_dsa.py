"""Asynchronous DSA, as in the communication-aware DCOPs of Rachmut, Zivan and Yeoh (2022)."""

from dataclasses import dataclass

from dlns_agents.agent import Agent
from dlns_agents.messages import VALUE
from dlns_agents.rivals.dsa import DSA
from dlns_agents.rivals.pacing import PERIOD, check_period, paced_news
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class AsyncDSA(DSA):
    """DSA's step on whatever has arrived, at most once in ``period`` seconds."""

    traits = Traits(rounds=False, survives_loss=True)

    p: float = 0.7
    period: float = PERIOD

    def __post_init__(self) -> None:
        super().__post_init__()
        check_period(self.period)

    async def run(self, agent: Agent) -> None:
        step = self.step_of(agent)
        agent.broadcast(agent.neighbours, VALUE, agent.value)
        async for news in paced_news(agent, self.period):
            changes = [(n, value) for n, value in news.items() if value != agent.context[n]]
            for neighbour, value in changes:
                agent.hear(neighbour, value)
            step(bool(changes))
            # An unchanged value is sent too: the last one may have been lost.
            agent.broadcast(agent.neighbours, VALUE, agent.value)
