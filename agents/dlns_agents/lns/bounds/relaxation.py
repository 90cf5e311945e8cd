"""The `relaxation` bound: the optimum of the relaxation graph, plus each other factor's maximum.

It is sound because both terms maximise over disjoint sets of factors, in the same iteration.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dlns_agents.lns.parts import Bound, Repaired
from dlns_agents.local.tables import Score
from dlns_agents.messages import UTIL
from dlns_agents.protocols.ledger import Verdict


class RelaxationBound(Bound):
    async def share(
        self, piggybacks: Mapping[int, Any], repaired: Repaired | None
    ) -> Sequence[float]:
        repaired = repaired or Repaired()
        if repaired.relaxation is not None:
            return (repaired.relaxation,)
        return (await self._solve_forest(repaired.parent, repaired.children),)

    def judge(self, sums: Sequence[float], best: Score) -> Verdict:
        return Verdict(bound=sums[0], method="relaxation", max_plus=True)

    async def _solve_forest(self, parent: int | None, children: Sequence[int]) -> float:
        """For a repair that did not solve P̂ itself: one more UTIL pass over its forest."""
        agent, tables = self.agent, self.agent.tables
        utilities = np.zeros(len(agent.domain))
        for content in await agent.gather("r", children):
            utilities += np.frombuffer(content)
        edge, rest = None, []
        for row, side in enumerate(tables.sides):
            if not side.others:
                agent.compute(side.table.size)
                utilities += side.table
            elif side.others == (parent,):
                edge = side.table
            elif row < tables.owned and not (len(side.others) == 1 and side.others[0] in children):
                rest.append(tables.factors[row].best)
        if parent is not None and edge is not None:
            agent.compute(edge.size)
            agent.send(parent, UTIL, (edge + utilities).max(axis=1).tobytes(), "r")
            return math.fsum(rest)
        if parent is not None:  # joined by an n-ary factor only, which stays at its maximum
            agent.send(parent, UTIL, bytes(8), "r")
        return math.fsum(rest) + float(utilities.max())
