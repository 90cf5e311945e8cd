"""The shared search in rounds: an iteration is one step, and takes one hop."""

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.search.cycles import Cycle, Kind, Operator
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.search.search import STATES, Search
from dlns_agents.lns.values import Values
from dlns_agents.messages import UTIL
from dlns_agents.quorum.frames import Frames


class LockStep:
    """Make it after iteration 0, in which the neighbours have told their first values."""

    def __init__(self, agent: Agent) -> None:
        #: The steps that a cycle may take. All agents must set it alike, in the same iteration.
        self.longest = tuning.LONGEST
        self._agent = agent
        self._frames = frames = Frames(agent, Neighbour, STATES)
        for address, peer in frames.peers.items():
            peer.take(agent.context[address], agent.context[address])
        kind = Kind.WIDENING if agent.refining else Kind.OPENING
        first = Cycle(kind, 1, 1 + tuning.IN_ROUNDS.opening)
        self._search = Search(agent, frames, tuning.IN_ROUNDS, first)

    @property
    def cycle_end(self) -> int:
        return self._search.cycle.end

    async def step(self, neighbourhood: Neighbourhood, values: Values) -> None:
        agent, frames, search = self._agent, self._frames, self._search
        frames.step = step = frames.step + 1
        search.destroy(self.longest)
        search.repair()
        search.accept()
        # The best iteration is kept, so a candidate that is taking shape is worth scoring too.
        cycle = search.cycle
        shows = cycle.operator == Operator.REINFORCED and 2 * step > cycle.start + cycle.end + 1
        agent.value = search.candidate if shows else search.held.value

        bodies = await values.exchange([*map(frames.body, frames.peers.values(), search.parts())])
        frames.read([(0.0, n, UTIL, step, body) for n, body in zip(frames.peers, bodies)])  # noqa: B905
        search.hear()
