"""A clock for agents without rounds, which needs no knowledge of the network's speed.

Each message bears its sender's step number. An agent steps once half of its neighbours have reached
its own number. On a steady network that is the algorithm in rounds. If no quorum comes in a few of
its usual intervals, as after losses, it goes on with what it has.
"""

from collections import deque
from collections.abc import Awaitable, Collection

from dlns_agents.agent import Agent
from dlns_transport import News

_GRACE = 0.1  # of the usual interval: messages of one round differ by their senders' computing
_PATIENCE = 3  # usual intervals
_MOST_BACKOFF = 8
_SAMPLES = 7


def half_of(neighbours: Collection[object]) -> int:
    return (len(neighbours) + 1) // 2


def level_of(steps: Collection[int]) -> int:
    """The highest step that half of these neighbours have reached."""
    return sorted(steps)[len(steps) // 2]


class QuorumClock:
    """``guess`` stands in for the usual interval until one has been measured."""

    def __init__(self, agent: Agent, guess: float) -> None:
        agent.read_by_quorum()
        self.guess, self.usual = guess, 0.0
        #: No wait is timed by a shorter interval than this
        self.least = 0.0
        self._agent = agent
        self._intervals = deque[float](maxlen=_SAMPLES)
        self._backoff = 1
        self._start = self._deadline = agent.time

    def wait(
        self, step: int, quorum: int, since: float | None = None
    ) -> Awaitable[list[News] | None]:
        """All that has arrived once a quorum has reached the step. None ends the run."""
        self._start = start = self._agent.time if since is None else since
        self._deadline = start + _PATIENCE * self._backoff * self.interval
        return self._agent.await_quorum(step, quorum, _GRACE * self.usual, self._deadline)

    @property
    def interval(self) -> float:
        return max(self.usual or self.guess, self.least)

    @property
    def has_timed_out(self) -> bool:
        return self._agent.time >= self._deadline

    def measure(self, step: int) -> None:
        """Take the last wait, which led to this step, as a sample of the usual interval."""
        intervals, self._backoff = self._intervals, 1
        if (interval := self._agent.time - self._start) > 0:
            intervals.append(interval)
            if len(intervals) < _SAMPLES or not step % 4:
                self.usual = sorted(intervals)[len(intervals) // 3]  # losses only lengthen them

    def back_off(self, has_heard: bool) -> None:
        """After a wait that timed out. The next is longer if nothing at all came."""
        self._backoff = 1 if has_heard else min(2 * self._backoff, _MOST_BACKOFF)
