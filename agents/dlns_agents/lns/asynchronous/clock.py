"""When an agent takes its next step.

It steps once half of its live neighbours have reached its own step number, and its number becomes
one more than theirs. Failing that it steps after twice its usual interval, and then ever more
slowly. That interval is measured, so nothing here is tuned to a network.
"""

import math
from collections import deque

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.links import Links
from dlns_agents.lns.asynchronous.window import Window
from dlns_transport import News

_GRACE = 0.05  # of the usual interval: frames of one step arrive nearly together
_SMOOTHING = 0.25
_ROUND_TRIPS = 16  # the shortest of so many is the most that the interval can be
_BACK_OFF, _MOST_TIMEOUTS = 1.5, 10
_LEAD = 8  # steps by which any one neighbour may be ahead
_INSTANT = 1e-6  # seconds: where links take no time, a wait must still take some
_FIRST_LOOK, _FIRST_REPEAT = 1e-4, 1.0  # seconds, until something has arrived


class Clock:
    def __init__(self, agent: Agent, links: Links, window: Window) -> None:
        self._agent, self._links, self._window = agent, links, window
        self._epoch, self._has_started = agent.epoch, False
        #: Whether the agent's part of the problem changed during the last wait
        self.changed = False
        #: How many steps in a row were taken for want of a quorum
        self.timeouts = 0
        self._interval: float | None = None
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS)
        self._level, self._level_time = -1, agent.time  # the quorum's step, and since when

    async def tick(self, busy: bool) -> bool:
        """Wait for the next step; False ends the run. A lone agent steps only while ``busy``."""
        agent, links, step = self._agent, self._links, self._links.step
        quorum = self._quorum()
        if not self._has_started:  # the observer sees the initial values
            news = await agent.await_quorum(step, quorum, 0.0, agent.time)
        elif not links.remote and (links.to or not busy):  # an owner loses no frame to itself
            news = await agent.await_quorum(step, 0, 0.0, math.inf)
        elif self._interval is None:
            news = await self._first_news(quorum)
        else:
            wait = 2 * self._interval * _BACK_OFF ** min(self.timeouts, _MOST_TIMEOUTS)
            grace = _GRACE * self._interval
            news = await agent.await_quorum(step, quorum, grace, agent.time + wait)
        if news is None:
            return False
        self.changed, self._epoch = agent.epoch != self._epoch, agent.epoch
        if self.changed:
            links.connect()
            quorum = self._quorum()
        links.read(news)
        if not self._has_started:
            self._has_started = True
            return True

        steps = sorted([link.step for link in links.remote or links.to.values()]) or [-1]
        level = steps[-quorum if links.remote else 0]
        if level > self._level:
            self._measure(level)
        self.timeouts = 0 if level >= step or self.changed else self.timeouts + 1
        links.step = max(step + 1, level + 1, steps[-1] - _LEAD)
        if steps[0] < step and self._interval is not None:
            links.suspect(self._interval)
        return True

    def _quorum(self) -> int:
        """Neighbours with this agent's owner answer at once, so they cannot set the pace."""
        return (sum([not link.is_suspected for link in self._links.remote]) + 1) // 2 or 1

    async def _first_news(self, quorum: int) -> list[News] | None:
        """Nothing is known of the network yet, so look often, and send again only after long."""
        agent, start, news = self._agent, self._agent.time, list[News]()
        wait, patience, latest = _FIRST_LOOK, _FIRST_REPEAT * 2.0 ** min(self.timeouts, 6), None
        while wait <= patience and agent.epoch == self._epoch:
            more = await agent.await_quorum(0, quorum, _GRACE * wait / 4, start + wait)
            if more is None:
                return None
            news += more
            for arrival, sender, *_ in more:
                if sender != agent.address and sender not in agent.colocated:
                    latest = max(arrival - start, _INSTANT)
                    patience = min(patience, 16 * max(latest, _FIRST_LOOK))
            if agent.time < start + wait:
                break
            wait *= 4
        self._interval = latest
        return news

    def _measure(self, level: int) -> None:
        now, usual, heard = self._agent.time, self._interval, self._links.heard
        if usual is not None and self._level >= 0:
            usual += _SMOOTHING * (min(now - self._level_time, 8 * usual) - usual)
            # Under heavy loss, agents would measure each other's timeouts, and slow down for ever.
            is_remote = heard and heard[-1].address not in self._agent.colocated
            if is_remote and (round_trip := self._window.round_trip(heard[-1])):
                self._round_trips.append(round_trip)
            if len(self._round_trips) > _ROUND_TRIPS // 4:
                usual = min(usual, *self._round_trips)
            self._interval = max(usual, _INSTANT)
        self._level, self._level_time = level, now
