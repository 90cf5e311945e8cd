"""A gentle reinforced cycle, for rugged problems. UTIL flows on every edge, a hop an iteration.

It starts as plain Max-Sum, so that slight differences have time to spread (see beliefs.py), sees
all-different constraints whole (see permutations.py), and ends with best responses.
"""

from collections.abc import Iterator
from functools import partial
from itertools import repeat

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.lns.parts import Step
from dlns_agents.lns.repairs.permutations import Members, Permutations, find_permutations
from dlns_agents.lns.repairs.turns import respond_in_turn
from dlns_agents.lns.search.beliefs import Beliefs, feedbacks, noise_of
from dlns_agents.lns.search.prices import Prices, full_price, least_noise
from dlns_agents.lns.values import Values
from dlns_agents.local.view import Array

_RESTLESS = 0.22  # a feedback at which beliefs take sides and yet never freeze


class GentleCycles:
    def __init__(self, agent: Agent) -> None:
        tables = agent.tables
        self._agent = agent
        self._factors = tables.derived(SharedFactors)
        self._prices = Prices(agent, tables, full_price(agent))
        self._shared = [row for row, side in enumerate(tables.sides) if side.others]
        self._found: list[Members] | None = None
        self._permutations: Permutations | None = None

    def cycle(self, length: int) -> Iterator[Step]:
        agent, tables, size = self._agent, self._agent.tables, len(self._agent.domain)
        bias = agent.rng.gumbel(size=size) * (noise_of(tables, gentle=True) or least_noise(agent))
        self._beliefs = Beliefs(tables, bias, full_price(agent), tuning.IN_ROUNDS.largest_step)
        for step, feedback in enumerate(feedbacks(length - tuning.QUENCH, gentle=True)):
            # With nothing feasible known, settling would only settle on a violation.
            yield partial(self._pass_utils, feedback if agent.feasible else _RESTLESS, not step)
        yield self._decide
        yield from repeat(self._respond, tuning.QUENCH - 1)

    async def _pass_utils(
        self, feedback: float, is_first: bool, neighbourhood: Neighbourhood, values: Values
    ) -> None:
        agent, beliefs = self._agent, self._beliefs
        if is_first:
            if self._found is None:
                self._found = await find_permutations(agent)
            self._permutations = Permutations(agent, self._found) if self._found else None
        self._update_prices()
        agent.value = int(beliefs.belief.argmax())
        if self._permutations:
            self._permutations.send(beliefs.belief)
        heard = await values.exchange(self._factors.pack(beliefs.utils()))
        agent.compute(self._factors.checks)
        beliefs.update(dict(zip(agent.neighbours, heard)), feedback, self._floors())  # noqa: B905
        if self._permutations:
            beliefs.belief += await self._permutations.offer(full_price(agent))

    def _floors(self) -> Array | None:
        if self._agent.tables.hard_rows is None:
            return None
        floors = self._prices.floors()
        if self._permutations:  # with its best entry as its floor, a factor prefers no value
            for row in self._permutations.replaced:
                floors[row] = self._agent.factors[row].best
        return floors[self._shared, None]

    async def _decide(self, neighbourhood: Neighbourhood, values: Values) -> None:
        self._agent.value = int(self._beliefs.belief.argmax())

    async def _respond(self, neighbourhood: Neighbourhood, values: Values) -> None:
        self._update_prices()
        await respond_in_turn(self._agent, self._prices)

    def _update_prices(self) -> None:
        agent = self._agent
        self._prices.update(
            agent.value, full_price(agent) * (1 if agent.feasible else tuning.PRICE)
        )
