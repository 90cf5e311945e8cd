"""DSA, the Distributed Stochastic Algorithm (Zhang, Wang, Xing and Wittenburg, 2005)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import check_probability
from dlns_agents.rivals.rounding import rounding_error
from dlns_agents.traits import Traits


@dataclass(frozen=True)
class DSA(Algorithm):
    """Each cycle, every agent moves to its best value with probability ``p``.

    The variants differ in when they move for no gain: A never, B while one of the agent's
    constraints is below its best entry, and C always.
    """

    traits = Traits(barrier=False, sums=True)

    variant: str = "B"
    p: float = 0.6

    def __post_init__(self) -> None:
        if str(self.variant).upper() not in ("A", "B", "C"):
            raise ValueError(f"variant must be A, B or C, not {self.variant!r}")
        check_probability(self.p)

    async def run(self, agent: Agent) -> None:
        step = self.step_of(agent)
        is_new = True
        await agent.share_value()
        while await agent.report(values_shared=True):
            step(is_new)
            is_new = await agent.share_value()

    def step_of(self, agent: Agent) -> Callable[[bool], None]:
        """What the agent does each cycle, told whether its context is new."""
        content = self._content_from(agent)
        checks = (len(agent.factors) + len(agent.hosts())) * len(agent.domain)
        # Chance keeps neighbours from moving together. A lone variable has no need of it.
        p = self.p if agent.neighbours else 1.0
        at_rest = False

        def step(is_new: bool) -> None:
            nonlocal at_rest
            if at_rest and not is_new:
                # DSA as published scores every value in every cycle, so that is what it pays for.
                agent.compute(checks)
                return
            scores = agent.scores().tolist()
            best, current = max(scores), scores[agent.value]
            at_rest = best == current and (current >= content or scores.count(best) == 1)
            if not at_rest and agent.rng.random() < p:
                others = [v for v, score in enumerate(scores) if score == best and v != agent.value]
                agent.value = others[int(agent.rng.random() * len(others))]

        return step

    def _content_from(self, agent: Agent) -> float:
        """The score from which an agent makes no move for nothing."""
        if self.variant.upper() != "B":
            return -math.inf if self.variant.upper() == "A" else math.inf
        ceiling = math.fsum(factor.best for factor in agent.factors)
        return math.inf if ceiling == -math.inf else ceiling - rounding_error(agent)
