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
from dlns_agents.quorum.clock import QuorumClock, half_of, level_of
from dlns_transport import ANY_STEP, News

_PATIENCE = 1.0  # seconds. Once all messages under way are lost, only a timer restarts the talk
_RESTED, _CHECK = range(2)
_FIRST_INTERVAL = 0.05  # seconds: a guess, only for a network that may lose all first messages
_ENCLOSED_STEPS = 100  # from the start or a change. Inside one owner, steps would never end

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
    clock = QuorumClock(agent, _FIRST_INTERVAL if agent.may_lose else math.inf)
    step, steps = 0, _steps_of(agent, {})
    while True:
        agent.publish(kind, step, state.bodies())
        epoch = agent.epoch
        if is_idle := not agent.neighbours or (
            agent.is_enclosed() and step % _ENCLOSED_STEPS == 0 < step
        ):
            news = await _await_change(agent, step)
        else:
            news = await clock.wait(step, half_of(steps))
        if news is None:
            return
        if has_changed := agent.epoch != epoch:
            steps = _steps_of(agent, steps)
            state.adapt()
        bodies = {}
        for _, sender, _, theirs, body in news:
            if sender in agent.colocated:
                bodies[sender] = body
            elif theirs >= steps.get(sender, math.inf):  # a link may reorder
                steps[sender], bodies[sender] = theirs, body
        if is_idle and agent.neighbours:
            step += 1
        elif clock.has_timed_out or has_changed or is_idle:
            # No new number, or several rounds would soon be under way at once.
            step = max([step, *steps.values()])
            clock.back_off(bool(bodies))
        else:
            step = max(step, level_of(steps.values()) if steps else step) + 1
            clock.measure(step)
        if bodies or has_changed:
            state.step(bodies)


def _steps_of(agent: Agent, known: dict[int, int]) -> dict[int, int]:
    """Those of the neighbours that have other owners."""
    return {n: known.get(n, -1) for n in agent.neighbours if n not in agent.colocated}


async def _await_change(agent: Agent, step: int) -> list[News] | None:
    """Of this agent's part, or of one whose neighbours have therefore gone on."""
    news, epoch = list[News](), agent.epoch
    while agent.epoch == epoch and all(theirs <= step for _, _, _, theirs, _ in news):
        if (more := await agent.await_quorum(ANY_STEP, 1, 0.0, math.inf)) is None:
            return None
        news += more
    return news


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
