"""The search of a member and of a host. Its cycles and its acceptance are those of any agent."""

from collections.abc import Sequence
from typing import Any, cast

from dlns_agents.agent import Agent
from dlns_agents.lns.search.credits import Credits, in_units
from dlns_agents.lns.search.cycles import Cycle, Operator
from dlns_agents.lns.search.operators import Repairing
from dlns_agents.lns.search.search import STATES as SEARCH_STATES
from dlns_agents.lns.search.search import Search
from dlns_agents.lns.sums import tuning
from dlns_agents.lns.sums.market import HostMarket, MemberMarket, market_of
from dlns_agents.lns.sums.moves import HostValue, MemberValue, Outlook, Ruling
from dlns_agents.lns.sums.repairs import HostRepair, MemberRepair
from dlns_agents.lns.tuning import WORTHWHILE

#: The states that any kind of search needs its frames to carry
STATES = *SEARCH_STATES, Outlook, Ruling

_BEFORE_PRICES = 5  # parts of a frame


def search_for(agent: Agent) -> type[Search]:
    if agent.is_host():
        return _HostSearch
    return _MemberSearch if agent.hosts() else Search


class _ReinforcedOnly(Credits):
    @property
    def best(self) -> Operator:
        return Operator.REINFORCED

    @property
    def is_worthwhile(self) -> bool:
        return self._credits[Operator.REINFORCED] > in_units(WORTHWHILE)


class _SearchWithSums(Search):
    """It never anneals: members that respond at once would overfill a sum, and then empty it."""

    _Credits, _races = _ReinforcedOnly, False

    @property
    def _market(self) -> Any:
        return self._agent.tables.derived(market_of)

    @property
    def is_awake(self) -> bool:
        return super().is_awake or self._market.is_open

    def adapt(self) -> None:
        self._market.inherit(self._known_market)
        super().adapt()

    def destroy(self, longest: int) -> None:
        super().destroy(min(longest, tuning.LONGEST))

    def parts(self, multipliers: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        parts, self._known_market = super().parts(multipliers), self._market
        if not (prices := self._known_market.bodies()):
            return parts
        padding = (None,) * (_BEFORE_PRICES - len(parts[0]))
        return [
            (*its_parts, *padding, prices[address]) if address in prices else its_parts
            for address, its_parts in zip(self._frames.peers, parts, strict=True)
        ]

    def _enter(self, cycle: Cycle) -> None:
        self._known_market = self._market
        super()._enter(cycle._replace(operator=Operator.REINFORCED))


class _MemberSearch(_SearchWithSums):
    _Held = MemberValue
    held: MemberValue

    def hear(self, has_regrouped: bool = False) -> None:
        super().hear(has_regrouped)
        if checks := self._market.hear(self._frames):
            self._agent.compute(checks)
        if has_regrouped or Outlook in self._frames.updated:
            self.held.hear_hosts()

    def _reinforced(self, anchor: float) -> Repairing:
        market, step = cast(MemberMarket, self._market), self._plan.largest_step
        return MemberRepair(self._agent, self._frames, self.cycle, self.held, market, anchor, step)


class _HostSearch(_SearchWithSums):
    _Held = HostValue
    held: HostValue

    def repair(self) -> None:
        self._agent.compute(self._market.step(self._frames))
        super().repair()

    def _enter(self, cycle: Cycle) -> None:
        if cycle.is_local and not cycle.has_span_of(self.cycle):
            self._market.reopen()
        # A host that is destroyed destroys its members, as it can change nothing without them.
        super()._enter(cycle._replace(reach=max(cycle.reach, 1)) if cycle.destroys else cycle)

    def _reinforced(self, anchor: float) -> Repairing:
        market = cast(HostMarket, self._market)
        return HostRepair(self._agent, self._frames, self.cycle, self.held, market)
