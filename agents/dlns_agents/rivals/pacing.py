"""When an agent without rounds takes a step.

A step answers any news with a message to every neighbour. If each message were a step of its own,
the traffic would multiply with every hop. So by default a quorum of neighbours sets the pace, and
with a ``period`` an agent steps on news, at most once in that many seconds.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from dlns_agents.agent import Agent
from dlns_agents.messages import CHANGE, TIMER
from dlns_agents.rivals.quorum import QuorumClock

_PATIENCE = 1.0  # seconds. Once all messages under way are lost, only a timer restarts the talk
_RESTED, _CHECK = range(2)

Bodies = dict[int, Any]  # the last from each neighbour that has written since the step before


class Stepper(Protocol):
    def step(self, news: Bodies) -> None: ...

    def adapt(self) -> None:
        """The agent's part of the problem has changed."""

    def bodies(self) -> Sequence[Any]:
        """What to tell each neighbour."""


async def run_paced(agent: Agent, period: float | None, kind: str, state: Stepper) -> None:
    """An agent with no neighbour gets one step."""
    if not agent.neighbours:
        if agent.iteration or await agent.report():
            state.step({})
    elif period is None:
        await _by_quorum(agent, kind, state)
    else:
        await _by_timer(agent, period, kind, state)


async def _by_quorum(agent: Agent, kind: str, state: Stepper) -> None:
    clock, epoch = QuorumClock(agent), agent.epoch
    agent.publish(kind, clock.step, state.bodies())
    while (news := await clock.tick()) is not None:
        if agent.epoch != epoch:
            state.adapt()
        if news or agent.epoch != epoch:
            state.step(news)
        epoch = agent.epoch
        agent.publish(kind, clock.step, state.bodies())


async def _by_timer(agent: Agent, period: float, kind: str, state: Stepper) -> None:
    news: Bodies = {}
    rested, silent = False, True
    agent.scatter(agent.neighbours, kind, state.bodies())
    agent.set_timer(period, _RESTED)
    agent.set_timer(_PATIENCE, _CHECK)
    async for batch in agent.inbox():
        impatient = False
        for message in batch:
            if message.kind == CHANGE:
                state.adapt()
                news, impatient = {n: news[n] for n in agent.neighbours if n in news}, True
            elif message.kind != TIMER:
                news[message.sender], silent = message.body, False
            elif message.body == _RESTED:
                rested = True
            else:
                impatient, silent = silent, True
                agent.set_timer(_PATIENCE, _CHECK)
        if rested and (news or impatient):
            agent.set_timer(period, _RESTED)
            state.step(news)
            agent.scatter(agent.neighbours, kind, state.bodies())
            news, rested = {}, False


def check_period(period: float | None) -> None:
    if period is not None and not 0 <= period < math.inf:
        raise ValueError(f"period must be a number of seconds, 0 or more, not {period!r}")
