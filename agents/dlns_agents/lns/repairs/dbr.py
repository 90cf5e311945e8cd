"""Distributed Bounded Repair: the paper's T-DBR (Algorithm 2) and DPOP-DBR.

They differ only in the relaxation graph: the pseudo-tree's own edges, or its back edges too. Each
UTIL table has two layers, one per relaxation: P̌, which sees the preserved neighbours and yields
the new values, and P̂, which does not and yields the bound. Only P̂'s optimum enters a bound, never
its assignment, so VALUE carries one value.
"""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.destroy import Neighbourhood
from dlns_agents.lns.parts import Repair, Repaired
from dlns_agents.lns.values import Values
from dlns_agents.messages import ESTIMATE, OBSERVE, UTIL
from dlns_agents.protocols.elimination import (
    MAX_TABLE,
    Part,
    joined_tables,
    project,
    received_part,
    utilities_given,
)
from dlns_agents.protocols.trees import PSEUDO_TREE, Tree, add_up, combine, pseudo_tree


class TreeRepair(Repair):
    estimates = True
    keeps_back_edges = False
    max_table = math.inf

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        self._uses: Counter[int] = Counter()
        self._root: int | None = None  # known in advance if all are always destroyed
        self._owned = agent.factors[: agent.tables.owned]
        self._credits: dict[int, float] = {}  # f̂ of each owned factor that was ever optimised
        self.estimate = math.fsum(factor.best for factor in self._owned)

    async def solve(self, neighbourhood: Neighbourhood, values: Values) -> Repaired:
        tree, optimum, relaxed = None, 0.0, set()
        if neighbourhood.destroyed:
            destroyed = set(neighbourhood.neighbours)
            tree = await self._relaxation(destroyed)
            self._root = tree.root if neighbourhood.always else None
            parts, optimum = await self._propagate_util(tree, destroyed)
            await self._propagate_value(tree, parts, values)
            relaxed = self._relaxation_graph(tree, destroyed)
        self.agent.keep_tree(PSEUDO_TREE, tree)
        await values.close(destroyed=False)
        with self.agent.actor.observing():
            await self._update_estimate(optimum, relaxed)
        rest = (factor.best for row, factor in enumerate(self._owned) if row not in relaxed)
        return Repaired(relaxation=optimum + math.fsum(rest))

    async def _relaxation(self, destroyed: Collection[int]) -> Tree:
        """A pseudo-tree over the destroyed agents that tries the least used edges first."""
        preferred = sorted(destroyed, key=lambda neighbour: (self._uses[neighbour], neighbour))
        tree = await pseudo_tree(self.agent.actor, preferred, self._root)
        self._uses.update(tree.children)
        if tree.parent is not None:
            self._uses[tree.parent] += 1
        return tree

    async def _propagate_util(self, tree: Tree, destroyed: set[int]) -> tuple[list[Part], float]:
        """Return the tables to choose a value from, and at a root the optimum of P̂."""
        agent = self.agent
        parts = self._own_parts(tree, destroyed)
        parts += [received_part(x, agent.address) for x in await agent.gather(UTIL, tree.children)]
        advice = "use --algo dlns or t-dbr, whose tables have one cell per value"
        projection, checks = project(parts, self.max_table, advice)
        agent.compute(checks)
        if tree.parent is None:
            return parts, float(projection.table[1])
        agent.send(tree.parent, UTIL, projection.pack())
        return parts, 0.0

    async def _propagate_value(self, tree: Tree, parts: list[Part], values: Values) -> None:
        agent = self.agent
        known: dict[int, int] = {}
        if tree.parent is not None:
            known.update(await values.hear_parent(tree.parent) or ())
            known[tree.parent] = agent.context[tree.parent]
        agent.value = int(utilities_given(parts, known).argmax())
        agent.compute(len(agent.domain) * joined_tables(parts))
        # With back edges, a child also needs the values of its separator further up.
        from_children = zip(tree.children, parts[len(parts) - len(tree.children) :], strict=True)
        values.announce(
            {c: [(n, known[n]) for n in part.scope] for c, part in from_children if part.scope}
        )

    def _own_parts(self, tree: Tree, destroyed: set[int]) -> list[Part]:
        """The factors whose other destroyed variables all lie on kept edges above this agent."""
        tables, penalty = self.agent.tables, self.agent.component.penalty
        kept = set(tree.above) if self.keeps_back_edges else {tree.parent}
        alone = np.zeros((2, len(self.agent.domain)))
        parts, settled = [Part((), alone)], []
        for row, side in enumerate(tables.sides):
            if destroyed.isdisjoint(side.others):
                settled.append(row)
                if not side.others:
                    alone[1] = side.table
                    self.agent.compute(side.table.size)
            elif kept.issuperset(free := tuple(n for n in side.others if n in destroyed)):
                at = tables.index(row, free)
                lower = (
                    side.soft[at] if side.hard is None else side.soft[at] - penalty * side.hard[at]
                )
                upper = side.table if free == side.others else np.zeros_like(lower)
                parts.append(Part(free, np.array((lower, upper))))
        if tree.parent is not None and not any(tree.parent in part.scope for part in parts):
            # Only a dropped n-ary factor joins the two, but UTIL is a table over the parent.
            size = tables.domain_size(tree.parent)
            parts.append(Part((tree.parent,), np.zeros((2, size, len(self.agent.domain)))))
        self.agent.compute(len(settled) * len(self.agent.domain))
        alone[0] = tables.soft_rows[settled].sum(axis=0)
        if tables.hard_rows is not None:
            alone[0] -= penalty * tables.hard_rows[settled].sum(axis=0)
        return parts

    def _relaxation_graph(self, tree: Tree, destroyed: set[int]) -> set[int]:
        """The owned factors that P̂ optimised, at this agent or at another."""
        sides = enumerate(self.agent.tables.sides[: len(self._owned)])
        if self.keeps_back_edges:
            return {row for row, side in sides if destroyed.issuperset(side.others)}
        edges = {(), (tree.parent,), *((child,) for child in tree.children)}
        return {row for row, side in sides if side.others in edges}

    async def _update_estimate(self, optimum: float, relaxed: set[int]) -> None:
        """Equation 3, as printed. Its mean is over the whole forest, hence a sum up and down.

        Algorithm 2 has no such step and no decision rests on it, so it is observation.
        """
        actor, mine = self.agent.actor, [optimum, len(relaxed)]
        total, count = await combine(actor, self.agent.tree, OBSERVE, mine, add_up, ESTIMATE)
        for row in relaxed:
            self._credits[row] = max(total / count, self._credits.get(row, -math.inf))
        self.estimate = math.fsum(
            self._credits.get(row, factor.best) for row, factor in enumerate(self._owned)
        )


class DpopRepair(TreeRepair):
    keeps_back_edges = True

    def __init__(self, agent: Agent, max_table: float = MAX_TABLE) -> None:
        super().__init__(agent)
        self.max_table = max_table
