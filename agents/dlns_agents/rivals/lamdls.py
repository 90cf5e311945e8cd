"""LAMDLS, Latency-Aware Monotonic Distributed Local Search (Rachmut, Zivan and Yeoh, 2022)."""

import itertools
from dataclasses import dataclass

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.messages import VALUE
from dlns_agents.rivals.gains import best_move
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class LAMDLS(Algorithm):
    """Neighbours take turns, so no move loses, whatever the delays.

    An agent takes a step when the neighbours before it are one step ahead, and the others level.
    The first step goes in order of address and picks a colour. The rest go in order of colour.
    """

    traits = Traits(rounds=False, follows_changes=False)

    async def run(self, agent: Agent) -> None:
        least_gain = rounding_error(agent)
        if not agent.neighbours:
            if await agent.report():
                agent.value, _ = best_move(agent.scores(), agent.value, least_gain)
            return
        steps, colour = 0, None
        their_steps = dict.fromkeys(agent.neighbours, -1)
        colours: dict[int, int] = {}

        def is_before(neighbour: int) -> bool:
            if colour is None:
                return neighbour < agent.address
            return colours.get(neighbour, colour) < colour

        agent.broadcast(agent.neighbours, VALUE, (steps, agent.value, colour))
        async for batch in agent.inbox():
            for _, sender, (count, value, their_colour) in batch:
                if count > their_steps[sender]:  # a link may reorder
                    their_steps[sender] = count
                    agent.hear(sender, value)
                    if their_colour is not None:
                        colours[sender] = their_colour
            # The last to pick a colour may be the first in the order of colours, and go again.
            while all(count == steps + is_before(n) for n, count in their_steps.items()):
                if colour is None:
                    colour = next(c for c in itertools.count() if c not in colours.values())
                agent.value, _ = best_move(agent.scores(), agent.value, least_gain)
                steps += 1
                agent.broadcast(agent.neighbours, VALUE, (steps, agent.value, colour))
