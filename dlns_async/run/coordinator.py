"""The coordinator: it opens iterations, collects the roots' reports and decides when to stop.

It holds no table and builds no tree. What a root accepted, and which iteration was the best, goes
back to the root's component with the next order.
"""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dlns_agents import messages
from dlns_agents.messages import OBSERVE, PACE_SAMPLES, Lookahead, Order, Report, Row, Summary
from dlns_agents.traits import Traits
from dlns_async.run.budget import Budget, Pace, Usage
from dlns_async.run.result import Progress, Status
from dlns_async.run.scoreboard import Scoreboard
from dlns_transport import Actor

Watch = Callable[[Progress], object]
# It gets the first iteration with a new best assignment, and each root's best iteration.
Improved = Callable[[int, Mapping[int, int]], object]

SPANNING_TREE = "spanning tree"
_HOPS_TO_STOP = 2  # STOP and RESULT
_FIRST_LOOKAHEAD = 256  # agents keep each iteration's figures until there is a tree


@dataclass
class _Component:
    root: int
    members: list[int] = field(default_factory=list)
    rows: deque[Row] = field(default_factory=deque)  # come in, and not yet on the scoreboard
    summary: Summary = field(init=False)
    report: Report = field(init=False)
    sent: float = 0.0


class Coordinator:
    def __init__(
        self,
        agents: int,
        traits: Traits,
        budget: Budget,
        board: Scoreboard,
        watch: Watch | None,
        improved: Improved,
    ) -> None:
        self.status: Status | None = None
        self.values: dict[int, int] = {}  # by address, as agents stop
        self.trees: defaultdict[str, dict[int, int | None]] = defaultdict(dict)  # of parents
        self.nccc: list[int] = []  # by iteration
        self._addresses = range(agents)
        self._coordinated, self._lagging = traits.coordinated, not traits.barrier
        self._budget = budget
        self._board = board
        self._watch = watch
        self._improved = improved
        self._components: dict[int, _Component] = {}
        self._pace = Pace(budget)
        self._held = 0.0
        self._span = self._offset = 0
        self._started = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def discount(self, seconds: float) -> None:
        """Take a wait that was no part of the run off its wall time."""
        self._started += seconds

    async def run(self, actor: Actor) -> None:
        self._actor = actor
        if self._lagging:
            await self._open_first_lookahead()
        for address, root in enumerate(await actor.gather(messages.READY_TAG, self._addresses)):
            self._components.setdefault(root, _Component(root)).members.append(address)
        running = [self._components[root] for root in sorted(self._components)]
        while running:
            await self._collect([component for component in running if not component.rows])
            self._record(running)
            lookahead = self._next_lookahead(running) if self._lagging and not self.status else ()
            for component in running:
                if self.status or not component.rows:
                    self._order(component, lookahead)
            await self._gather_results([c for c in running if self._ends(c)])
            running = [component for component in running if not self._ends(component)]
        self.status = self.status or "iterations"

    async def _open_first_lookahead(self) -> None:
        actor, budget = self._actor, self._budget
        limit = int(min(budget.last_iteration, _FIRST_LOOKAHEAD))
        paced = self._coordinated and budget.is_metered and limit > PACE_SAMPLES[-1]
        if not self._coordinated and (budget.is_metered or self._steers):
            limit = 0
        order = Order(-1, False, 0.0, None, budget.counts_messages, Lookahead(limit, paced=paced))
        actor.broadcast(self._addresses, self._kind(messages.DESTROY), order, messages.ORDER_TAG)
        if paced:
            with actor.observing():
                for actor.iteration in PACE_SAMPLES:
                    samples = await actor.gather(messages.PACE_TAG, self._addresses)
                    clocks, sent = np.transpose(samples)
                    clock = clocks.sum() / max(1, np.count_nonzero(sent))  # lone agents never wait
                    self._pace.see(actor.iteration, Usage(clock, sent.sum(), self.elapsed))
                affordable, status = self._pace.last_affordable()
                is_deadline = affordable < limit and status == "max_sim_time"
                answer = int(min(limit, affordable)), is_deadline
                actor.broadcast(self._addresses, OBSERVE, answer, messages.PACE_TAG)
            actor.iteration = 0

    async def _collect(self, components: Sequence[_Component]) -> None:
        """These have reported all that is on the scoreboard, so their next windows start alike."""
        self._actor.iteration = len(self._board.history)
        bodies = await self._actor.gather(messages.REPORT_TAG, [c.root for c in components])
        for component, body in zip(components, bodies, strict=True):
            component.summary = summary = Summary(*body)
            component.rows.extend(Row(*row) for row in summary.rows)
            if summary.span > self._span:  # all components' windows end with the deepest one's
                self._span, self._offset = summary.span, summary.last % summary.span

    def _record(self, running: Sequence[_Component]) -> None:
        """Put on the scoreboard each iteration that every running component has reported."""
        board, first_improved = self._board, None
        try:
            while not self.status and all(component.rows for component in running):
                progress = self._record_iteration(running)
                if first_improved is None and any(c.report.improved for c in running):
                    first_improved = progress.iteration
                is_stopped = self._is_stopped_by_watch(progress)
                usage = self._usage(
                    progress.held_time if self._lagging else progress.simulated_time
                )
                self.status = board.proved or self._budget.spent(progress, usage)
                self.status = self.status or ("stopped" if is_stopped else None)
        finally:
            if first_improved is not None:
                self._improved(first_improved, board.best_iteration)
        self._pace.see(len(board.history) - 1, self._usage(self._held))
        self.status = self.status or ("iterations" if self._pace.is_idle else None)

    def _record_iteration(self, running: Sequence[_Component]) -> Progress:
        nccc = self.nccc[-1] if self.nccc else 0
        for component in running:
            row = component.rows.popleft()
            component.report, component.sent = Report(*row.report), row.sent or 0.0
            self._held, nccc = max(self._held, row.held), max(nccc, int(row.nccc))
        self.nccc.append(nccc)
        reports = {component.root: component.report for component in running}
        known = self._actor.clock if self._coordinated else self._held
        iteration = len(self._board.history)
        return self._board.record(iteration, reports, self._held, known, self.elapsed)

    def _is_stopped_by_watch(self, progress: Progress) -> bool:
        if self._watch is None:
            return False
        with self._actor.observing():  # so that no clock is charged for it
            try:
                answer = self._watch(progress)
            except StopIteration:
                return True
        return answer is True or answer is np.True_

    def _next_lookahead(self, running: Sequence[_Component]) -> Lookahead:
        """Two windows, so that the agents have one to run while the other is being reported."""
        judged = len(self._board.history) - 1
        limit = min(self._budget.last_iteration, judged + 2 * self._span)
        if self._coordinated:
            # The run's time includes the last window's way here, and the stop.
            latency = self._actor.clock - self._held + _HOPS_TO_STOP * self._pace.hop
            affordable, status = self._pace.last_affordable(latency)
            if affordable < judged + 1 and all(c.summary.waits for c in running):
                self.status = status
            limit = int(min(limit, affordable))
            return Lookahead(limit, self._span, self._offset, affordable=float(affordable))
        # An observer's waits are free, so it closes in on the end and nobody runs past it.
        if self._budget.is_metered:
            ahead = min(judged, (self._pace.last_affordable()[0] - judged) / 3)
            limit = min(limit, judged + max(1, ahead))
        return Lookahead(judged + 1 if self._steers else int(limit), self._span, self._offset)

    @property
    def _steers(self) -> bool:
        """Whether a function of the user's may end the run after any iteration."""
        return self._watch is not None and not getattr(self._watch, "only_displays", False)

    def _ends(self, component: _Component) -> bool:
        return bool(self.status) or component.report.optimal or component.report.finished

    def _order(self, component: _Component, lookahead: Sequence[float]) -> None:
        actor, report, last = self._actor, component.report, component.summary.last
        kind, progress = messages.STOP, None
        if not self._ends(component):
            usage = self._usage(self._board.history[-1].simulated_time)
            kind, progress = messages.DESTROY, self._budget.fraction(last + 1, usage)
            if lookahead and (horizon := component.summary.horizon):
                lookahead = (min(lookahead[0], last + horizon), *lookahead[1:])
        best, counts = self._board.best_iteration[component.root], self._budget.counts_messages
        order = Order(best, not report.violations, progress, report.note, counts, lookahead)
        actor.iteration = last + 1
        actor.broadcast(component.members, self._kind(kind), order, messages.ORDER_TAG)

    async def _gather_results(self, components: Sequence[_Component]) -> None:
        for component in components:
            self._actor.iteration = component.summary.last + 1
            results = await self._actor.gather(messages.RESULT_TAG, component.members)
            for address, (value, parent, others) in zip(component.members, results, strict=True):
                self.values[address] = value
                for name, its_parent in {SPANNING_TREE: parent, **others}.items():
                    self.trees[name][address] = its_parent

    def _usage(self, simulated_time: float) -> Usage:
        sent = 0.0
        if self._budget.counts_messages:
            sent = self._actor.sent + sum(c.sent for c in self._components.values())
        return Usage(simulated_time, sent, self._board.history[-1].wall_time)

    def _kind(self, kind: str) -> str:
        return kind if self._coordinated else OBSERVE
