"""Damped Max-Sum, and its split factor graph (Cohen, Galiki and Zivan, 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.local.view import Factor
from dlns_agents.rivals.factor_nodes import (
    FactorNodes,
    Settling,
    check_damping,
    normalised,
    prior_of,
)
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class DampedMaxSum(Algorithm):
    """``damping`` is the share that a variable's last message keeps in its next.

    With ``split``, two factor nodes stand for each table.
    """

    traits = Traits(barrier=False, sums=True)

    damping: float = 0.9
    split: bool = False

    def __post_init__(self) -> None:
        check_damping(self.damping)

    async def run(self, agent: Agent) -> None:
        nodes = FactorNodes(agent, _halves(agent) if self.split else agent.factors)
        settling = Settling(agent, self.damping)
        prior = prior_of(agent)
        (tables, size), has_sums = nodes.shape, agent.is_host() or agent.hosts()
        to_factors = np.zeros((tables + len(agent.hosts()), size))
        while await agent.report(sums=settling.sums, judge=settling.judge):
            nodes.send(to_factors[:tables])
            from_hosts = await agent.ask_hosts(to_factors[tables:]) if has_sums else None
            from_factors = await nodes.receive()
            if from_hosts is not None:
                from_factors = np.vstack([from_factors, from_hosts])
            belief = prior + from_factors.sum(axis=0)
            agent.value = int(belief.argmax())
            change = normalised(belief - from_factors) - to_factors
            to_factors += (1 - self.damping) * change
            settling.measure(change)


def _halves(agent: Agent) -> Iterator[Factor]:
    """Each cell's cost, above its table's least, is cut at a point from 0.4 to 0.6."""
    for factor in agent.factors:
        # Seeded by the scope, so that all its agents cut alike without a message.
        cut = np.random.default_rng(factor.scope).uniform(0.4, 0.6, factor.table.shape)
        for share in (cut, 1 - cut):
            yield Factor.of(factor.scope, [share * (factor.table - factor.soft.max())])
