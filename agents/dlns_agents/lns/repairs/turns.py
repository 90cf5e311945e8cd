"""A best response for which agents that share a hard constraint take turns.

If two of them moved at once, both could take the value that was free. Those that mean to move say
so in a FLAG, and go in an order that each can draw for itself.
"""

from itertools import compress

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.destroy import PRIORITY
from dlns_agents.lns.search.prices import Prices
from dlns_agents.messages import FLAG, VALUE

_TURN = "t"  # the tag of a VALUE that only those who move next need


async def respond_in_turn(agent: Agent, prices: Prices) -> None:
    hard = [side.others for side in agent.tables.sides if side.hard is not None]
    contenders = sorted({neighbour for others in hard for neighbour in others})
    scores = prices.scores()
    # Turns take time, so none is spent on a mere tie.
    gains = agent.rng.random() < tuning.MOVE and scores.max() > scores[agent.value]
    moves = bool(gains or agent.violations())
    agent.broadcast(contenders, FLAG, moves)
    flags = await agent.gather(FLAG, contenders)
    if moves:
        earlier, later = _in_turn(agent, [*compress(contenders, flags)])
        if agent.tables.hear(earlier, await agent.gather(_TURN, earlier)):
            scores = prices.scores()
        best = (scores == scores.max()).nonzero()[0]
        agent.value = int(agent.rng.choice(best))
        agent.broadcast(later, VALUE, agent.value, _TURN)


def _in_turn(agent: Agent, movers: list[int]) -> tuple[list[int], list[int]]:
    """Those that move before this agent, and those after it."""
    addresses = agent.address, *movers
    draws = agent.shared_seed(PRIORITY).of(addresses).draws(agent.iteration, 1)[0].tolist()
    order = [address for _, address in sorted(zip(draws, addresses, strict=True))]
    place = order.index(agent.address)
    return order[:place], order[place + 1 :]
