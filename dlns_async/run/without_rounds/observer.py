"""Watching an algorithm without rounds from outside the network, with no frames.

An iteration is a batch of deliveries. After each, the observer replays the agents' moves in order
of time, and puts the best assignment that they have held on the scoreboard. It never goes back: the
scheduler runs these agents in order of time, and stops at the cut. A crashed agent keeps its last
value, so from then on only assignments that agree with it count.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence, Set
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from dlns_agents.coordination import Coordinated
from dlns_agents.local.tables import Score
from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR, COORDINATOR_NAME, Order, Report
from dlns_agents.protocols.ledger import PRECISION, Verdict
from dlns_async.run.budget import RESTING_ITERATIONS
from dlns_async.run.components import Connected
from dlns_async.run.monitor import Monitor
from dlns_async.run.result import Status
from dlns_async.run.roster import Roster
from dlns_async.run.settings import Settings
from dlns_async.run.without_rounds.agents import STOP, AgentsWithoutRounds
from dlns_async.run.without_rounds.incumbent import TimedValue
from dlns_async.run.without_rounds.observed import ObservedComponent
from dlns_transport import OutageError, Pause, as_failure

_time = itemgetter(0)


class _Heard(NamedTuple):
    """A report on a whole component, and when it reached the coordinator."""

    time: float
    root: int
    score: Score | None
    verdict: Verdict
    version: int


class Observer:
    """In a run with changes its figures are of what the agents hold, and not of their best."""

    def __init__(
        self, monitor: Monitor, agents: AgentsWithoutRounds, roster: Roster, settings: Settings
    ) -> None:
        self.horizon = 0.0  # the time up to which it has replayed the run
        self.is_over = False
        self.is_silent = False  # agents still listened, and no message or timer was left
        self._monitor, self._agents, self._network = monitor, agents, agents.network
        self._has_coordinator = isinstance(settings.algorithm, Coordinated)
        self._has_changes, self._rests = bool(roster.changes), settings.traits.rests
        if self._rests and not settings.budget.is_given:
            monitor.default_iterations = RESTING_ITERATIONS
        crashes = self._network.crashes() if settings.conditions.unreliable else {}
        self._deaths = {a: crashes[owner] for a, owner in roster.owners.items() if owner in crashes}
        self._last_death = max(
            self._deaths.get(a, math.inf) for a in roster.owners if a != COORDINATOR
        )
        self._heard = deque[_Heard]()
        self._full_batches, self._their_time = 0, 0.0
        start = {address: value for _, address, value in agents.moves}
        self._follow([self._observed(component, start) for component in roster.components])

    def best_values(self) -> dict[int, int]:
        """The result's assignment, by address."""
        return {a: v for c in self._components for a, v in c.incumbent.best_values.items()}

    def held_values(self) -> dict[int, int]:
        return {a: v for c in self._components for a, v in c.incumbent.values.items()}

    def hear(self, root: int, score: Score | None, verdict: Verdict, version: int = 0) -> None:
        """For the coordinator. Like a move, the report counts once its time has been replayed."""
        time = self._network.actors[COORDINATOR].clock
        self._heard.append(_Heard(time, root, score, verdict, version))

    def on_pause(self, pause: Pause) -> None:
        """For the scheduler, when all agents wait."""
        self.guarded(partial(self._look, pause))

    def guarded(self, look: Callable[[], bool]) -> None:
        """Take a look, and end the run if it says so or fails."""
        if self.is_over:
            return
        try:
            self.is_over = look()
        except (Exception, SystemExit) as error:
            self.is_over = True
            self._network.end(as_failure(f"agent {COORDINATOR_NAME}", error))
        if self.is_over:
            self._agents.obey([*self._component_of], STOP, 0)
            self._network.scheduler.halt()

    def sample(
        self,
        now: float,
        is_idle: bool = False,
        closes_epoch: bool = False,
        opens_epoch: bool = False,
    ) -> bool:
        """End an iteration. No move before ``now`` is still to come. Return whether all is over."""
        monitor, network, board = self._monitor, self._network, self._monitor.board
        iteration, cut = len(board.history), network.cut
        latest, nccc = self._agents.latest_effort()
        is_cut = network.scheduler.is_cut or not cut.includes(now, iteration - 1)
        is_last = is_cut or is_idle or iteration >= monitor.last_iteration
        if is_cut or (is_last and not (closes_epoch or opens_epoch)):
            now = cut.time if is_cut else min(cut.time, max(latest, now))
        all_crashed = now >= self._last_death
        # More moves may come at this very time, unless time stands still.
        self._replay(now, inclusive=is_last or closes_epoch or now == self.horizon)
        has_ended = is_idle and not (is_cut or all_crashed)
        reports = {c.root: self._report(c, has_ended) for c in self._running}
        status = self._judge(monitor.record(reports, now, now, nccc))
        if all_crashed and status not in ("optimal", "infeasible"):
            time = f"{self._last_death:g} s of simulated time"
            raise OutageError(f"all agents crashed, the last of them at {time}")
        if is_cut and status in (None, "iterations"):
            status = monitor.cut_status
        elif has_ended and status is None:
            retired = self._agents.retired
            self.is_silent = not all(retired.issuperset(c.members) for c in self._running)
            status = "at_rest" if self._rests else None
        monitor.status = status
        components_end = not (self._has_coordinator or self._rests or monitor.expects_change)
        if status or is_last or (board.converged and components_end):
            return True
        self._open(iteration + 1, reports, components_end)
        return False

    def carry(self, views: Mapping[int, tuple[LocalView, LocalView]]) -> None:
        """Put the values of agents whose part changes, from an old to a new view, in new terms."""

        def carried(address: int, value: int) -> int:
            old, new = views.get(address, (None, None))
            return new.carried(old.domain[value]) if old and new else value

        moves = self._agents.moves
        moves[:] = [(time, address, carried(address, value)) for time, address, value in moves]
        self._carried = {address: carried(address, v) for address, v in self.held_values().items()}

    def change(self, components: Sequence[Connected], told: Set[int]) -> None:
        """Follow these from now on. One in which nobody was told of a change keeps its bound."""
        start = {address: value for _, address, value in self._agents.moves} | self._carried
        untouched = {tuple(c.members): c for c in self._components if told.isdisjoint(c.members)}
        self._follow(
            [untouched.get(tuple(c.members)) or self._observed(c, start) for c in components]
        )

    def _observed(self, component: Connected, start: Mapping[int, int]) -> ObservedComponent:
        return ObservedComponent(component, start, {} if self._has_changes else self._deaths)

    def _follow(self, components: list[ObservedComponent]) -> None:
        self._components = components
        self._running = components  # those that have not ended
        self._component_of = {address: c for c in components for address in c.members}

    def _look(self, pause: Pause) -> bool:
        network, (latest, _) = self._network, self._agents.latest_effort()
        is_timed = network.scheduler.has_listeners and not pause.idle
        now = max(self.horizon, min(latest, network.scheduler.now) if is_timed else latest)
        failure = network.outage_by(network.cut.time if pause.idle else now)
        if failure or (pause.idle and not network.is_cut() and (failure := network.deadlock())):
            raise failure
        is_idle = pause.idle and not self._agents.entries
        if is_idle:
            now = self._end_of_silence(now)
        elif self._rests:
            now = self._time_next_batch(now, pause)
        return self.sample(now, is_idle)

    def _end_of_silence(self, now: float) -> float:
        """When a run ends in which nothing will happen any more. Infinity stands for the cut."""
        cut = self._network.cut
        now = max(now, self._network.last_crash_felt()) if self._deaths else now
        waits_for_cut = self._rests and cut.time < self._last_death
        return math.inf if waits_for_cut or cut.iteration < math.inf else now

    def _time_next_batch(self, now: float, pause: Pause) -> float:
        """Where most agents rest, a batch would take so long that the trace showed moves late.

        So it ends after twice the mean time of the full ones. Return when this one has ended.
        """
        scheduler = self._network.scheduler
        if pause.time:
            now = max(now, pause.time)
        elif now > self.horizon:
            self._full_batches += 1
            self._their_time += now - self.horizon
        if self._full_batches:
            scheduler.batch_deadline = now + 2 * self._their_time / self._full_batches
        return now

    def _replay(self, now: float, inclusive: bool) -> None:
        pending, moves = self._agents.moves, defaultdict[ObservedComponent, list[TimedValue]](list)
        pending.sort(key=_time)
        end = (bisect_right if inclusive else bisect_left)(pending, now, key=_time)
        for move in pending[:end]:
            time, address, _ = move
            component = self._component_of.get(address)
            if component and time < self._deaths.get(address, math.inf):
                moves[component].append(move)
        del pending[:end]
        for component, its_moves in moves.items():
            component.incumbent.follow(its_moves)
        while self._heard and self._heard[0].time <= now:
            heard = self._heard.popleft()
            if component := self._component_of.get(heard.root):
                component.hear(heard.score, heard.verdict, heard.version)
        self.horizon = now
        if self._network.budget:
            self._network.budget.settle(now)

    def _report(self, component: ObservedComponent, has_ended: bool) -> Report:
        if self._has_changes:
            best = component.incumbent.keep_current()
        else:
            best = component.incumbent.keep_best(component.dead_at(self.horizon))
        verdict = component.verdict(self._agents.entries)
        has_ended = has_ended or self._agents.retired.issuperset(component.members)
        return component.report(best, verdict._replace(finished=True) if has_ended else verdict)

    def _judge(self, is_stopped: bool) -> Status | None:
        status = self._monitor.judge(is_stopped)
        if self._has_coordinator and status in ("gap", "optimal") and not self._is_known():
            return self._monitor.limit_met(is_stopped)
        return status

    def _is_known(self) -> bool:
        """Whether what was reported to the coordinator, too, is as close to the bound."""
        board, reports = self._monitor.board, {}
        for component in self._components:
            score, report = component.reported, board.latest(component.root)
            if score is None or report is None:
                return False
            reports[component.root] = report._replace(**score._asdict())
        gap = board.blank().record(reports, 0.0, 0.0, 0, 0.0).gap
        return gap is not None and gap <= max(PRECISION, self._monitor.budget.gap or 0.0)

    def _open(self, iteration: int, reports: Mapping[int, Report], components_end: bool) -> None:
        progress, running, self._running = self._monitor.fraction(iteration), self._running, []
        for component in running:
            report = reports[component.root]
            ends = components_end and (report.optimal or report.finished)
            order = Order(-1, not report.violations, None if ends else progress, report.note)
            self._agents.obey(component.members, order, iteration)
            self._running += [] if ends else [component]
