"""MGM-2 (Maheswaran, Pearce and Tambe, 2004): MGM in which two neighbours can move together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import check_probability
from dlns_agents.local.view import Array
from dlns_agents.messages import ANSWER, COMMIT, GAIN, OFFER
from dlns_agents.rivals.gains import best_move, costs_of, edges_of, gains_most
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


class _Move(NamedTuple):
    value: int
    gain: float
    partner: int | None = None


@dataclass(frozen=True)
class MGM2(Algorithm):
    """Each cycle an agent makes an offer with probability ``p``. Otherwise it may accept one."""

    traits = Traits(arity=2, barrier=False)

    p: float = 0.5

    def __post_init__(self) -> None:
        check_probability(self.p)

    async def run(self, agent: Agent) -> None:
        tables = (costs_of(agent, factor) for factor in edges_of(agent, "mgm2"))
        costs = dict(zip(agent.neighbours, tables, strict=True))
        error = rounding_error(agent)
        await agent.share_value()
        while await agent.report(values_shared=True):
            scores = agent.scores()
            move = _Move(*best_move(scores, agent.value, error))
            if agent.neighbours and agent.rng.random() < self.p:
                move = await _offer(agent, scores, costs, error) or move
            else:
                move = await _accept(agent, scores, costs, error, move.gain) or move

            gains = await agent.exchange(GAIN, move.gain)
            free = gains_most(agent, move.gain, gains, move.partner)
            if move.partner is not None:
                agent.send(move.partner, COMMIT, free)
                (partner_is_free,) = await agent.gather(COMMIT, (move.partner,))
                free = free and partner_is_free
            if free:
                agent.value = move.value
            await agent.share_value()


async def _offer(
    agent: Agent, scores: Array, costs: dict[int, Array], error: float
) -> _Move | None:
    """Both ends have the shared table, so the gains on the other edges state every joint move."""
    partner = agent.neighbours[agent.rng.integers(len(agent.neighbours))]
    elsewhere = scores + costs[partner][agent.context[partner]]
    agent.compute(len(agent.domain))
    # Less the rounding, which the partner cannot know.
    agent.send(partner, OFFER, (elsewhere - elsewhere[agent.value] - 2 * error).tobytes())
    agent.broadcast([n for n in agent.neighbours if n != partner], OFFER)
    agent.broadcast(list(await _offers(agent)), ANSWER)
    (answer,) = await agent.gather(ANSWER, (partner,))
    return None if answer is None else _Move(*answer)._replace(partner=partner)


async def _accept(
    agent: Agent, scores: Array, costs: dict[int, Array], error: float, gain_alone: float
) -> _Move | None:
    """The best joint move on offer, if it beats moving alone."""
    agent.broadcast(agent.neighbours, OFFER)
    offers = await _offers(agent)
    best, answer, to_beat = None, None, gain_alone + 2 * error
    for sender, offer in offers.items():
        table = costs[sender]
        agent.compute(table.size)
        elsewhere = scores + table[agent.context[sender]]
        gains = np.frombuffer(offer)[:, None] + (elsewhere - scores[agent.value]) - table
        theirs, own = divmod(int(gains.argmax()), len(agent.domain))
        if (gain := gains.item(theirs, own)) > to_beat:
            best, answer, to_beat = _Move(own, gain, sender), (theirs, gain), gain
    for sender in offers:
        agent.send(sender, ANSWER, answer if best and best.partner == sender else None)
    return best


async def _offers(agent: Agent) -> dict[int, bytes]:
    """Every neighbour sends an OFFER, most of them empty, so that nobody waits in vain."""
    offers = zip(agent.neighbours, await agent.gather(OFFER, agent.neighbours), strict=True)
    return {sender: offer for sender, offer in offers if offer}
