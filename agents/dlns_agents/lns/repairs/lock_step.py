"""The shared search in rounds: an iteration is one step, and takes one hop."""

from collections.abc import Sequence
from typing import Any

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.search.cycles import Cycle, Kind, Operator
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.sums.search import STATES, search_for
from dlns_agents.lns.values import Values
from dlns_agents.messages import UTIL
from dlns_agents.quorum.frames import Frames


class LockStep:
    """Make it after iteration 0, in which the neighbours have told their first values."""

    def __init__(self, agent: Agent) -> None:
        #: The steps that a cycle may take. All agents must set it alike, in the same iteration.
        self.longest = tuning.LONGEST
        self._agent, self._turns, self._has_news = agent, _Turns(agent), True
        self._frames = frames = Frames(agent, Neighbour, STATES)
        for address, peer in frames.peers.items():
            peer.take(agent.context[address], agent.context[address])
        kind = Kind.WIDENING if agent.refining else Kind.OPENING
        first = Cycle(kind, 1, 1 + tuning.IN_ROUNDS.opening)
        self._search = search_for(agent)(agent, frames, tuning.IN_ROUNDS, first)

    @property
    def cycle_end(self) -> int:
        return self._search.cycle.end

    async def step(self, neighbourhood: Neighbourhood, values: Values) -> None:
        agent, frames, search = self._agent, self._frames, self._search
        frames.step = step = frames.step + 1
        receivers, senders = self._turns.at(step)
        bodies = []
        if receivers or self._has_news:
            search.destroy(self.longest)
            search.repair()
            search.accept()
            bodies = self._bodies(receivers)
        if receivers is agent.neighbours:
            # The best iteration is kept, so a candidate that is taking shape is worth scoring too.
            cycle = search.cycle
            shows = cycle.operator == Operator.REINFORCED and 2 * step > cycle.start + cycle.end + 1
            agent.value = search.candidate if shows else search.held.value

        bodies = [*await values.exchange(bodies, receivers, senders)]
        self._has_news = bool(senders) or not frames.peers
        if self._has_news:
            frames.read([(0.0, n, UTIL, step, body) for n, body in zip(senders, bodies)])  # noqa: B905
            search.hear()

    def _bodies(self, receivers: Sequence[int]) -> list[Any]:
        frames, parts = self._frames, self._search.parts()
        if len(receivers) == len(parts):
            return [*map(frames.body, frames.peers.values(), parts)]
        parts_for = dict(zip(frames.peers, parts, strict=True))
        return [frames.body(frames.peers[address], parts_for[address]) for address in receivers]


class _Turns:
    """A host and its members only answer each other, so they speak in alternate steps."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._by_tables = tuple(n for n, rows in agent.tables.shared_with.items() if rows)
        self._has_begun = False

    def at(self, step: int) -> tuple[Sequence[int], Sequence[int]]:
        """The receivers and the senders. The election needs all links, so it goes first."""
        agent, everybody = self._agent, self._agent.neighbours
        if len(self._by_tables) == len(everybody):
            return everybody, everybody
        is_hosts_turn = bool(step % 2)
        self._has_begun |= is_hosts_turn and agent.election is None
        if not self._has_begun:
            return everybody, everybody
        if is_hosts_turn == agent.is_host():
            return everybody, self._by_tables
        return self._by_tables, everybody
