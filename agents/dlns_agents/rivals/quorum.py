"""A clock for agents without rounds, which needs no knowledge of the network's speed.

Each message bears its sender's step number. An agent steps once half of its neighbours have reached
its own number, and its number becomes one more than that half has reached. On a steady network
that is the algorithm in rounds. If no quorum comes, as after losses, it steps on what it has.
"""

import math
from collections import deque
from typing import Any

from dlns_agents.agent import Agent

_GRACE = 0.1  # of the usual interval: messages of one round differ by their senders' computing
_PATIENCE = 3  # usual intervals
_MOST_BACKOFF = 8
_FIRST_INTERVAL = 0.05  # seconds: a guess, only for a network that may lose all first messages
_SAMPLES = 7


class QuorumClock:
    def __init__(self, agent: Agent) -> None:
        agent.read_by_quorum()
        self.step = 0
        self._agent = agent
        self._steps: dict[int, int] = {}
        self._connect()
        self._intervals = deque[float](maxlen=_SAMPLES)
        self._usual, self._backoff = 0.0, 1

    async def tick(self) -> dict[int, Any] | None:
        """Wait for the next step. Return each neighbour's newest body, or None at the run's end.

        With no body, nothing has come for a long time, and the agent should say its last again.
        """
        agent, start, epoch = self._agent, self._agent.time, self._agent.epoch
        usual = self._usual or (_FIRST_INTERVAL if agent.may_lose else math.inf)
        deadline = start + _PATIENCE * self._backoff * usual if agent.neighbours else math.inf
        news = await agent.await_quorum(self.step, self._quorum, _GRACE * self._usual, deadline)
        if news is None:
            return None
        if agent.epoch != epoch:
            self._connect()
            deadline = agent.time
        bodies, steps = {}, self._steps
        for _, sender, _, step, body in news:
            if sender in agent.colocated:
                bodies[sender] = body
            elif step >= steps.get(sender, math.inf):  # a link may reorder
                steps[sender], bodies[sender] = step, body
        reached = sorted(steps.values())[-self._quorum] if steps else self.step
        if agent.time < deadline:
            self.step = max(self.step, reached) + 1
            self._time(agent.time - start)
        else:  # no new number, or several rounds would soon be under way at once
            self.step = max([self.step, *steps.values()])
            self._backoff = 1 if bodies else min(2 * self._backoff, _MOST_BACKOFF)
        return bodies

    def _connect(self) -> None:
        agent = self._agent
        remote = [n for n in agent.neighbours if n not in agent.colocated]
        self._steps = {n: self._steps.get(n, -1) for n in remote}
        self._quorum = (len(remote) + 1) // 2

    def _time(self, interval: float) -> None:
        intervals, self._backoff = self._intervals, 1
        if interval > 0:
            intervals.append(interval)
            if len(intervals) < _SAMPLES or not self.step % 4:
                self._usual = sorted(intervals)[len(intervals) // 3]  # losses only lengthen them
