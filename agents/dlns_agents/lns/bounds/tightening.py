"""What `clusters` and `spectral` share: each runs beside the dual bound, and the lesser one counts.

Its bodies, sums and notes travel with the dual bound's, so it has no message of its own.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any, ClassVar

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.dual import DualBound
from dlns_agents.lns.parts import Bound, Repaired
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict


class Tightening(Bound):
    #: The number of sums in a step. It exceeds the dual bound's, so the root can tell them apart.
    width: ClassVar[int]

    def __init__(self, agent: Agent, *, thrifty: bool = False) -> None:
        super().__init__(agent)
        self._dual = DualBound(agent, thrifty=thrifty)
        self._is_working = False

    @abstractmethod
    def bodies(self) -> Sequence[Any] | None:
        """One for each neighbour, or None once its work is done."""

    @abstractmethod
    def step(self, bodies: Mapping[int, Any]) -> Sequence[float]:
        """From the neighbours' bodies, this agent's terms of the sums, if any."""

    @abstractmethod
    def conclude(self, sums: Sequence[float], best: Score) -> Verdict:
        """At the root: what the sums prove, if there are any, and a note for `obey`."""

    @abstractmethod
    def obey(self, note: Any) -> None: ...

    def piggybacks(self) -> Sequence[Any] | None:
        own, duals = self.bodies(), self._dual.piggybacks()
        self._is_working = own is not None
        return duals if own is None else [*zip(own, duals or repeat(None), strict=False)]

    async def share(
        self, piggybacks: Mapping[int, Any], repaired: Repaired | None
    ) -> Sequence[float]:
        if not self._is_working:
            return await self._dual.share(piggybacks, repaired)
        sums = self.step({n: own for n, (own, _) in piggybacks.items()})
        duals = {n: dual for n, (_, dual) in piggybacks.items()}
        return (*sums, *await self._dual.share(duals, repaired))

    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        cut = self.width if len(sums) >= self.width else 0
        own, dual = self.conclude(sums[:cut], best), self._dual.judge(sums[cut:], best)
        tighter = own if own.bound < dual.bound else dual
        return tighter._replace(note=(own.note, dual.note))

    def hear(self, note: Any) -> None:
        own, dual = note or (None, None)
        self._dual.hear(dual)
        if own is not None:
            self.obey(own)
