"""When an agent steps, and to whom it sends, where agents may rest.

Two neighbours that are both awake send each other a frame at every step, by the quorum clock. Any
other frame has a reason: it tells something that the neighbour has not acknowledged, or it is that
acknowledgement. The first kind is repeated ever more slowly until it is answered. So agents at rest
fall silent, and only once they agree. Silence counts against a neighbour only while a frame from it
is due, so one that rests is never taken for dead.

From the first frame that it hears, an agent's waits are multiples of an interval that it measures.
"""

import math
import sys
from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from dlns_agents.agent import Agent
from dlns_agents.quorum.clock import QuorumClock, half_of, level_of
from dlns_agents.quorum.flow import FlowControl
from dlns_agents.quorum.frames import Activity, Frames, Pace, Peer
from dlns_transport import ANY_STEP, News

_LEAD = 8  # steps by which any one neighbour may be ahead
_FIRST_ARRIVALS = 5  # the guess of the interval, over the time that the first frame took
_SUSPECT_AFTER = 48  # intervals of silence. Each time that proves wrong, it doubles
_REPEAT_AFTER, _GIVE_UP_AFTER = 4, 2**16  # intervals
_MOST_AT_ONCE = 8  # steps, in the time of half a dear one
_SLOWER_ALONE = 1.5  # with each step that no neighbour paces

_INSTANT = 1e-6  # seconds: where links take no time, a wait must still take some
_UNKNOWN = 0.05  # seconds until the first frames go again, if not one has arrived. It doubles
_MOST_UNANSWERED = 11
_FOR_OWNER = 1.0  # seconds, at least: a neighbour of the same owner can only be paused

_step_of = attrgetter("step")


class Stream:
    def __init__(self, agent: Agent, frames: Frames[Any]) -> None:
        #: Whether the agent's part of the problem changed during the last wait
        self.has_changed = False
        #: Whether a neighbour that was taken for dead has just spoken
        self.has_reunited = False
        #: Whether a neighbour has just been taken for dead, or for alive again
        self.has_regrouped = False
        #: The usual time from one step to the next, of which waits for an answer are multiples
        self.interval = _UNKNOWN / _REPEAT_AFTER
        self.flow = FlowControl()
        self._agent, self._frames, self._epoch = agent, frames, agent.epoch
        self._clock = QuorumClock(agent, _UNKNOWN)
        self._clock.least = _INSTANT
        self._woke_at, self._work, self._pace = agent.time, 0.0, _INSTANT
        self._recent = deque([-math.inf], _MOST_AT_ONCE)  # when its last steps ended
        self._is_awake, self._has_started, self._has_scale = True, False, False
        self._is_forced = False  # to send, since no quorum came
        self._level, self._steps_alone = -1, 0
        self._value, self._moved_at = agent.value, 0
        self._due_since: dict[int, float] = {}  # by neighbour from which a frame is due
        self._repeat_at: dict[int, float] = {}
        self._patience: dict[int, int] = {}
        self._sent: tuple[list[int], str, list[Any], int] = [], "", [], 0
        self._regroup()

    def repeat_time(self, since: float) -> float:
        """When to say again what has had no answer since that time."""
        now, interval = self._agent.time, self.interval
        if now - since > _GIVE_UP_AFTER * interval:
            return math.inf
        return now + max(_REPEAT_AFTER * interval, (now - since) / _REPEAT_AFTER)

    async def tick(self, alarm: float) -> bool:
        """Wait for the next step, at rest no later than ``alarm``. False ends the run."""
        agent, frames, step = self._agent, self._frames, self._frames.step
        is_paced = self._is_awake and self._is_paced
        self._time_the_work()
        if not self._has_started:  # the observer sees the initial values
            news = await agent.await_quorum(step, 1, 0.0, agent.time)
        elif self._is_hasty():
            is_paced, deadline = False, agent.time + self._clock.least
            news = await agent.await_quorum(sys.maxsize, 1, 0.0, deadline)
        elif not is_paced:
            news = await self._wait_alone(alarm)
        elif not self._pacers:
            news = await self._wait_for_owner()
        elif self._has_scale:
            news = await self._clock.wait(step, half_of(self._pacers))
        else:
            news = await self._wait_first()
        if news is None:
            return False

        self._woke_at = agent.time
        self.has_changed, self._epoch = agent.epoch != self._epoch, agent.epoch
        if self.has_changed:
            frames.connect()
        frames.read(news)
        if Pace in frames.updated:
            paces = [pace.seconds for peer in frames.heard if (pace := peer.state(Pace))]
            self._clock.least = max(self._clock.least, *paces)
        self.has_reunited = self.has_regrouped = bool(self._suspects) and self._welcome_back()
        if not agent.is_enclosed():
            self.interval = self._clock.interval
        elif frames.orders:  # its steps tell nothing of the network, but a DESTROY does
            self.interval = min(self.interval, max(agent.time, _INSTANT))
        if self._has_started:
            self._advance(is_paced and not self.has_changed)
        if self.has_changed or self.has_reunited or Activity in frames.updated:
            self._regroup()
        self._has_started = True
        return True

    def admits(self, is_awake: bool) -> bool:
        """Say whether the agent is awake after this step, and learn whether it may send."""
        if is_awake != self._is_awake:
            self._is_awake = is_awake
            self._frames.post_to_all(Activity(is_awake))
            self._regroup()
        if self._clock.least > 2 * self._pace and self._agent.is_host():
            self._pace = self._clock.least
            self._frames.post_to_all(Pace(self._pace))
        if self._agent.value != self._value:
            self._value, self._moved_at = self._agent.value, self._frames.step
        return not is_awake or self.flow.admit(self._frames.step, self._streamed, self._is_forced)

    def publish(self, kind: str, parts: Sequence[tuple[Any, ...]]) -> None:
        """``parts`` are for each neighbour in turn."""
        frames, receivers, bodies, is_awake = self._frames, [], [], self._is_awake
        for peer, its_parts in zip(frames.peers.values(), parts):  # noqa: B905 (strict is slow)
            asks = False
            if (is_awake and peer.is_awake) or (asks := self._asks(peer)) or peer.is_owed:
                receivers.append(peer.address)
                bodies.append(frames.body(peer, its_parts, asks))
        self._sent = receivers, kind, bodies, frames.step
        self._agent.actor.scatter(*self._sent)

    def _time_the_work(self) -> None:
        """On fast links computing sets the pace, and a neighbour's next step may be a dear one."""
        work, earlier, clock = self._agent.time - self._woke_at, self._work, self._clock
        clock.least, self._work = max(clock.least, min(work, earlier)), work  # once, a pause
        if self._agent.is_host():  # its dear steps alternate with cheap ones
            self._work = max(work, earlier)

    def _is_hasty(self) -> bool:
        """Where links take no time, two agents could step for ever while a third computes."""
        self._recent.append(now := self._agent.time)
        return now - self._recent[0] < self._clock.least / 2

    def _asks(self, peer: Peer) -> bool:
        """Whether it is time to tell this neighbour what it is not known to have."""
        address, now, step = peer.address, self._agent.time, self._frames.step
        if not peer.is_behind() and peer.acknowledged >= self._moved_at:
            self._due_since.pop(address, None)
            self._repeat_at.pop(address, None)
            return False
        since = max(self._due_since.setdefault(address, now), peer.heard_at)
        is_new = self._moved_at == step or step in peer.unacknowledged.values()
        if not (is_new or peer.is_owed) and now < (due := self._repeat_at.get(address, 0.0)):
            self._repeat_at[address] = min(due, self.repeat_time(since))  # sooner if it has spoken
            return False
        self._repeat_at[address] = self.repeat_time(now if is_new else since)
        return True

    async def _wait_first(self) -> list[News] | None:
        """Until a frame has crossed the network, nothing is known of its speed."""
        agent, step, clock = self._agent, self._frames.step, self._clock
        start, news = agent.time, list[News]()
        repeats = 0
        # An owner's other agents get at most one step ahead without the network.
        while not any(n not in agent.colocated or s > step + 1 for _, n, _, s, _ in news if s >= 0):
            if agent.epoch != self._epoch or repeats == _MOST_UNANSWERED:
                self._has_scale = repeats == _MOST_UNANSWERED
                return news
            deadline = start + _UNKNOWN * 2**repeats
            if (more := await agent.await_quorum(ANY_STEP, 1, 0.0, deadline)) is None:
                return None
            news += more
            repeats += agent.time >= deadline
            if agent.time >= deadline and agent.may_lose:  # the same step again
                agent.actor.scatter(*self._sent)
        clock.guess, self._has_scale = _FIRST_ARRIVALS * max(agent.time - start, _INSTANT), True
        if agent.epoch != self._epoch:
            return news
        more = await clock.wait(step, half_of(self._pacers), since=start)
        return more if more is None else news + more

    async def _wait_for_owner(self) -> list[News] | None:
        """All neighbours are awake and have this agent's owner, so no frame of theirs is lost."""
        agent, clock, start = self._agent, self._clock, self._agent.time
        deadline = start + max(_FOR_OWNER, _SUSPECT_AFTER * clock.usual)
        news = await agent.await_quorum(self._frames.step, 0, 0.0, deadline)
        clock.usual = (clock.usual + agent.time - start) / 2
        return news

    async def _wait_alone(self, alarm: float) -> list[News] | None:
        """With no neighbour to set the pace, mail or a timer does."""
        agent, interval = self._agent, max(self._clock.usual, self._clock.least)
        if self._is_awake:
            slowdown = min(_SLOWER_ALONE ** min(self._steps_alone, 99), _GIVE_UP_AFTER)
            alarm = min(alarm, agent.time + slowdown * interval)
        self._steps_alone = self._steps_alone + 1 if self._is_awake else 0
        deadline = min([alarm, *self._repeat_at.values()])
        # Half an interval later, one step answers all the frames of a hop.
        return await agent.await_quorum(ANY_STEP, 1, interval / 2, deadline)

    def _advance(self, was_paced: bool) -> None:
        frames, clock, step = self._frames, self._clock, self._frames.step
        top = max(map(_step_of, frames.peers.values()), default=-1)
        if was_paced and self._pacers:
            level = level_of([*map(_step_of, self._pacers)])
            frames.step, self._is_forced = max(step + 1, level + 1, top - _LEAD), level < step
            if level >= step or level > self._level:
                clock.measure(frames.step)
                self._steps_alone = 0
            else:
                clock.back_off(bool(frames.heard))
            self._level = level
        else:
            frames.step, self._is_forced = max(step + 1, top), True
        if self._is_forced or not frames.step % 4:
            self._suspect()

    def _suspect(self) -> None:
        now, interval = self._agent.time, self.interval
        for peer in self._remote:
            since = max(self._due_since.get(peer.address, now), peer.heard_at)
            patience = self._patience.get(peer.address, _SUSPECT_AFTER)
            if now - since > patience * interval and not peer.is_suspected:
                peer.is_suspected = self.has_regrouped = True
                self._regroup()

    def _welcome_back(self) -> bool:
        returned = [peer for peer in self._suspects if peer in self._frames.heard]
        for peer in returned:
            peer.is_suspected = False
            self._patience[peer.address] = 2 * self._patience.get(peer.address, _SUSPECT_AFTER)
        return bool(returned)

    def _regroup(self) -> None:
        """Neighbours of the same owner answer at once, so they cannot set the pace."""
        agent, peers = self._agent, self._frames.peers
        self._remote = [peer for n, peer in peers.items() if n not in agent.colocated]
        self._suspects = [peer for peer in self._remote if peer.is_suspected]
        self._streamed = [peer for peer in self._remote if peer.is_awake]
        self._pacers = [peer for peer in self._streamed if not peer.is_suspected]
        near = [n for n in agent.colocated if peers[n].is_awake]
        self._is_paced = bool(self._pacers) or 0 < len(near) == len(peers)
        agent.actor.count_for_quorum([*near, *[peer.address for peer in self._pacers]], near)
        streams = [n for n, peer in peers.items() if self._is_awake and peer.is_awake]
        self._due_since = dict.fromkeys(streams, agent.time) | {
            n: since for n, since in self._due_since.items() if n in peers
        }
        self._repeat_at = {
            n: time for n, time in self._repeat_at.items() if n in peers and n not in streams
        }
