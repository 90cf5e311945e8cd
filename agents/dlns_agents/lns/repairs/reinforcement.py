"""The reinforced repair: UTIL flows on every edge at once, so an iteration takes one hop.

A cycle passes UTIL until the beliefs have settled (see beliefs.py), and ends with best responses.
"""

from collections.abc import Iterator
from functools import partial
from itertools import compress, repeat

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import PRIORITY, Neighbourhood
from dlns_agents.lns.marginals import SharedFactors
from dlns_agents.lns.parts import Step
from dlns_agents.lns.repairs.beliefs import Beliefs, deviation_of, feedbacks, noise_of
from dlns_agents.lns.repairs.permutations import Members, Permutations, find_permutations
from dlns_agents.lns.repairs.prices import Prices, least_noise
from dlns_agents.lns.values import Values
from dlns_agents.local.view import Array
from dlns_agents.messages import FLAG, VALUE

_RESPONSES = 2  # at the end of a cycle
_OPENING = 12  # the first iterations, which respond while the beliefs form
_MOVE_PROBABILITY = 0.6
_INFEASIBLE_PRICE = 2  # times the full price, until a feasible assignment is known
_RESTLESS = 0.22  # a feedback at which beliefs take sides and yet never freeze
_TURN = "t"  # the tag of a VALUE that only those who move next need


class Reinforcement:
    def __init__(self, agent: Agent) -> None:
        tables = agent.tables
        self._agent = agent
        self._factors = tables.derived(SharedFactors)
        self._prices = Prices(agent)
        self._is_hard = tables.hard_rows is not None
        self._shared = [row for row, side in enumerate(tables.sides) if side.others]
        hard = [side.others for side in tables.sides if side.hard is not None]
        self._contenders = sorted({neighbour for others in hard for neighbour in others})
        self._found: list[Members] | None = None
        self._permutations: Permutations | None = None

    def cycle(self, length: int, anchor: float = 0.0, gentle: bool = False) -> Iterator[Step]:
        """``anchor`` is a bonus for the present value, as a share of the factors' deviation."""
        agent, tables, size = self._agent, self._agent.tables, len(self._agent.domain)
        bias = agent.rng.gumbel(size=size) * (noise_of(tables, gentle) or least_noise(agent))
        bias[agent.value] += anchor * deviation_of(tables)
        if len(self._shared) < len(tables.sides):
            agent.compute(size)
        self._beliefs = Beliefs(tables, bias, self._prices.full)
        responses = _OPENING if agent.iteration == 1 else 1
        for step, feedback in enumerate(feedbacks(length - _RESPONSES - 1, gentle)):
            # With nothing feasible known, settling would only settle on a violation.
            if gentle and not agent.feasible:
                feedback = _RESTLESS
            passing = partial(self._pass_utils, feedback, step < responses)
            yield partial(self._with_permutations, passing) if gentle and not step else passing
        yield self._decide
        yield from repeat(self._respond, _RESPONSES)

    async def _with_permutations(
        self, first: Step, neighbourhood: Neighbourhood, values: Values
    ) -> None:
        """Only the gentle cycles of a long run pay for finding them."""
        if self._found is None:
            self._found = await find_permutations(self._agent)
        self._permutations = Permutations(self._agent, self._found) if self._found else None
        await first(neighbourhood, values)

    async def _pass_utils(
        self, feedback: float, responds: bool, neighbourhood: Neighbourhood, values: Values
    ) -> None:
        agent, beliefs, permutations = self._agent, self._beliefs, self._permutations
        if responds:
            await self._respond(neighbourhood, values)
        else:
            self._update_prices()
            agent.value = int(beliefs.belief.argmax())
        if permutations:
            permutations.send(beliefs.belief)
        heard = await values.exchange(self._factors.pack(beliefs.utils()))
        agent.compute(self._factors.checks)
        beliefs.update(dict(zip(agent.neighbours, heard)), feedback, self._floors())  # noqa: B905
        if permutations:
            beliefs.belief += await permutations.offer(self._prices.full)

    def _floors(self) -> Array | None:
        if not self._is_hard:
            return None
        floors = self._prices.floors()
        if self._permutations:  # with its best entry as its floor, a factor prefers no value
            for row in self._permutations.replaced:
                floors[row] = self._agent.factors[row].best
        return floors[self._shared, None]

    async def _decide(self, neighbourhood: Neighbourhood, values: Values) -> None:
        self._agent.value = int(self._beliefs.belief.argmax())

    async def _respond(self, neighbourhood: Neighbourhood, values: Values) -> None:
        """Perhaps take the best value. Agents that share a hard constraint do so in turn."""
        agent = self._agent
        self._update_prices()
        moves = bool(agent.rng.random() < _MOVE_PROBABILITY or agent.violations())
        scores = self._prices.scores().tolist() if moves else []
        later: list[int] = []
        if self._contenders:  # turns take time, so none is spent on a mere tie
            moves = moves and bool(max(scores) > scores[agent.value] or agent.violations())
            agent.broadcast(self._contenders, FLAG, moves)
            flags = await agent.gather(FLAG, self._contenders)
            if moves:
                earlier, later = self._in_turn([*compress(self._contenders, flags)])
                if agent.tables.hear(earlier, await agent.gather(_TURN, earlier)):
                    scores = self._prices.scores().tolist()
        if moves:
            top = max(scores)
            best = [value for value, score in enumerate(scores) if score == top]
            agent.value = best[agent.rng.integers(len(best)) if len(best) > 1 else 0]
            agent.broadcast(later, VALUE, agent.value, _TURN)

    def _update_prices(self) -> None:
        if self._is_hard:
            self._prices.update(1 if self._agent.feasible else _INFEASIBLE_PRICE)

    def _in_turn(self, movers: list[int]) -> tuple[list[int], list[int]]:
        """Those that move before this agent, and those after it."""
        agent = self._agent
        addresses = agent.address, *movers
        draws = agent.shared_seed(PRIORITY).of(addresses).draws(agent.iteration, 1)[0].tolist()
        order = [address for _, address in sorted(zip(draws, addresses, strict=True))]
        place = order.index(agent.address)
        return order[:place], order[place + 1 :]
