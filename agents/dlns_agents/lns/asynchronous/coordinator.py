"""The coordinator of a-dlns: it opens longer cycles ahead of need, and collects the roots' BOUNDS.

No agent waits for it. Its DESTROY also tells a root that its BOUNDS has arrived.
"""

from dlns_agents.coordination import Coordinator
from dlns_agents.lns.asynchronous.reports import Bounds, Order
from dlns_agents.local.tables import Score
from dlns_agents.messages import DESTROY
from dlns_agents.protocols.ledger import Verdict

_OPEN_AT_FIRST = 200  # steps


async def coordinate(coordinator: Coordinator) -> None:
    agents = coordinator.agents
    coordinator.broadcast(agents, DESTROY, Order(_longest_cycle(len(agents), 0), answered=-1))
    async for _, root, body in coordinator.inbox():
        report = Bounds(*body)
        score = Score(report.violations, report.utility)
        verdict = Verdict(report.bound, "dual", max_plus=True)
        coordinator.announce(root, score, verdict, report.version)
        order = Order(_longest_cycle(report.agents, report.step), answered=report.step)
        coordinator.broadcast([root], DESTROY, order)


def _longest_cycle(agents: int, step: int) -> int:
    """A small problem gains more from many short cycles than from a long one."""
    return min(4 * agents, max(_OPEN_AT_FIRST, 2 * step))
