"""The coordinator of an algorithm in rounds: it injects DESTROY, collects BOUNDS and stops the run.

It holds no table and builds no tree. What a root accepted, and which iteration was the best, goes
back to the root's component with the next order.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dlns_agents import messages
from dlns_agents.local.tables import Score
from dlns_agents.messages import Order, Report, Row, Summary
from dlns_agents.reporting.channel import ReportChannel
from dlns_agents.traits import Traits
from dlns_async.run.agents import Parents
from dlns_async.run.monitor import Monitor
from dlns_transport import Actor

# It gets the first iteration with a new best assignment, and each root's best iteration.
Improved = Callable[[int, Mapping[int, int]], object]

SPANNING_TREE = "spanning tree"
_FIRST_LIMIT = 256  # agents keep each iteration's figures until there is a tree


@dataclass
class _Component:
    root: int
    members: list[int] = field(default_factory=list)
    rows: deque[Row] = field(default_factory=deque)  # come in, and not yet on the scoreboard
    summary: Summary = field(init=False)
    report: Report = field(init=False)


class _Shown(NamedTuple):
    """The arguments of `Scoreboard.record`."""

    reports: Mapping[int, Report]
    held: float
    known: float
    nccc: int
    elapsed: float


class CoordinatorInRounds:
    """Where agents ``may_overrun`` a budget of messages, it keeps what it has shown."""

    def __init__(
        self,
        actor: Actor,
        agents: int,
        traits: Traits,
        monitor: Monitor,
        improved: Improved,
        may_overrun: bool,
    ) -> None:
        self.values: dict[int, int] = {}  # by address, as agents stop
        self.parents: dict[int, Parents] = {}  # likewise
        self._actor, self._channel = actor, ReportChannel(actor, traits.coordinated)
        self._addresses = range(agents)
        self._opens_ahead = not traits.barrier
        self._monitor, self._board = monitor, monitor.board
        self._improved = improved
        self._shown: list[_Shown] | None = [] if may_overrun else None
        self._collected = 0  # iterations
        self._held = self._ended = 0.0
        self._span = self._offset = 0

    async def run(self) -> None:
        actor, components = self._actor, dict[int, _Component]()
        if self._opens_ahead:
            is_steered = self._monitor.is_steered and not self._channel.is_own
            limit = 0 if is_steered else min(self._monitor.budget.last_iteration, _FIRST_LIMIT)
            order = Order(-1, False, 0.0, None, int(limit))
            self._channel.send(self._addresses, messages.DESTROY, order, messages.ORDER_TAG, 0)
        for address, root in enumerate(await actor.gather(messages.READY_TAG, self._addresses)):
            components.setdefault(root, _Component(root)).members.append(address)
        running = [components[root] for root in sorted(components)]
        while running:
            await self._collect([component for component in running if not component.rows])
            if self._shown is None:
                await actor.settle_budget()
            if self._channel.is_own and not actor.cut.includes(actor.clock, self._collected):
                return
            self._record(running)
            for component in running:
                if self._is_over or not component.rows:
                    self._order(component)
            await self._gather_results([c for c in running if self._ends(c)])
            running = [component for component in running if not self._ends(component)]

    def keep_rows_inside_cut(self) -> None:
        """At the end: start the scoreboard afresh, if it has iterations from after the cut."""
        monitor, shown, cut = self._monitor, self._shown or [], self._actor.cut
        inside = [row for iteration, row in enumerate(shown) if cut.includes(row.known, iteration)]
        if cut.iteration < math.inf and len(inside) < len(shown):
            monitor.board, monitor.status = monitor.board.blank(), None
            for row in inside:
                monitor.board.record(*row)

    async def _collect(self, components: Sequence[_Component]) -> None:
        """These have no row left over, so their next windows start alike."""
        roots = [component.root for component in components]
        bodies = await self._actor.gather(messages.REPORT_TAG, roots, self._collected)
        for component, body in zip(components, bodies, strict=True):
            component.summary = summary = Summary(*body)
            component.rows.extend(Row(*row) for row in summary.rows)
            if summary.span > self._span:  # all components' windows end with the deepest one's
                self._span, self._offset = summary.span, summary.last % summary.span

    def _record(self, running: Sequence[_Component]) -> None:
        """Put on the scoreboard each iteration that every running component has reported."""
        best_before, first = dict(self._board.best_iteration), None
        try:
            while not self._is_over and all(component.rows for component in running):
                with self._actor.observing():  # so that no clock is charged for a watch
                    self._record_iteration(running)
                if first is None and self._board.best_iteration != best_before:
                    first = self._collected
                self._collected += 1
        finally:
            if first is not None:
                self._improved(first, self._board.best_iteration)

    def _record_iteration(self, running: Sequence[_Component]) -> None:
        monitor, board, iteration, nccc = self._monitor, self._board, self._collected, 0
        for component in running:
            row = component.rows.popleft()
            component.report, nccc = Report(*row.report), max(nccc, int(row.nccc))
            self._held = max(self._held, row.held)
            self._ended = max(self._ended, self._actor.clock if row.ended is None else row.ended)
        reports, cut = {c.root: c.report for c in running}, monitor.network.cut
        if iteration > len(board.history) or not monitor.is_held_in_time(self._held, iteration):
            return
        if cut.includes(self._ended, iteration):
            monitor.status = monitor.judge(self._show(reports, self._ended, nccc))
        else:
            for root, report in reports.items():
                score = Score(report.violations, report.utility)
                reports[root] = board.unproved(root, score, report.current, report.rounding)
            self._show(reports, cut.time, nccc)

    def _show(self, reports: Mapping[int, Report], known: float, nccc: int) -> bool:
        if self._shown is not None:
            self._shown.append(_Shown(reports, self._held, known, nccc, self._monitor.elapsed))
        return self._monitor.record(reports, self._held, known, nccc)

    @property
    def _is_over(self) -> bool:
        return bool(self._monitor.status) or self._collected > self._monitor.budget.last_iteration

    def _ends(self, component: _Component) -> bool:
        return self._is_over or component.report.optimal or component.report.finished

    def _order(self, component: _Component) -> None:
        report, last = component.report, component.summary.last
        best = self._board.best_iteration.get(component.root, -1)
        kind, order = messages.STOP, Order(best, not report.violations, None, report.note)
        if not self._ends(component):
            kind = messages.DESTROY
            order = order._replace(progress=self._monitor.fraction(last + 1))
            if self._opens_ahead:
                windows = self._span, self._offset
                order = order._replace(limit=self._limit(component.summary), windows=windows)
        self._channel.send(component.members, kind, order, messages.ORDER_TAG, last + 1)

    def _limit(self, summary: Summary) -> int:
        """Two windows, so that the agents have one to run while the other is being reported."""
        # An observer's waits are free, so nobody need run past the iteration that a watch ends.
        ahead = 1 if self._monitor.is_steered and not self._channel.is_own else 2 * self._span
        limit = min(self._monitor.budget.last_iteration, self._collected - 1 + ahead)
        return int(min(limit, summary.last + summary.horizon) if summary.horizon else limit)

    async def _gather_results(self, components: Sequence[_Component]) -> None:
        for component in components:
            members, iteration = component.members, component.summary.last + 1
            results = await self._actor.gather(messages.RESULT_TAG, members, iteration)
            for address, (value, parent, others) in zip(members, results, strict=True):
                self.values[address] = value
                self.parents[address] = {SPANNING_TREE: parent, **others}
