"""Watching an algorithm without rounds from outside the network, with no frames.

An iteration is a batch of deliveries. After each, the observer replays the agents' moves in order
of time, and puts the best assignment that they have held on the scoreboard. A crashed agent keeps
its last value, so from then on only assignments that agree with it count.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Protocol

from dlns_agents.local.tables import Score
from dlns_agents.messages import COORDINATOR_NAME, Order, Report
from dlns_agents.protocols.ledger import PRECISION, Ledger, Verdict
from dlns_agents.reporting.convergecast import checked_verdict
from dlns_agents.reporting.reporter import UNLIKE_SUMS, Entry
from dlns_async.run.components import Connected
from dlns_async.run.incumbent import Incumbent, Move
from dlns_async.run.monitor import Monitor
from dlns_transport import Pause, as_failure

_time = itemgetter(0)


class Watched(Protocol):
    """The agents, wherever they run."""

    moves: list[Move]  # that the observer has not taken yet
    entries: dict[int, Entry]  # of the agents that wait in `Agent.report`
    retired: set[int]

    def latest_effort(self) -> tuple[float, int]:
        """The latest clock and the highest NCCC count."""

    def obey(self, members: Sequence[int], order: Order, iteration: int) -> None:
        """Begin the next iteration, unless the order is to stop."""


class _Followed:
    """One component."""

    def __init__(self, component: Connected, start: Mapping[int, int], keeps_log: bool) -> None:
        self.component, self.root = component, component.members[0]
        self.incumbent = Incumbent(component, start, keeps_log)
        self.dead: set[int] = set()
        self.proof = Verdict()
        self.reported: Score | None = None  # the best that the coordinator has heard of
        self.is_running = True

    def report(self, moves: Sequence[Move], verdict: Verdict) -> Report:
        best, current = self.incumbent.follow(moves, self.dead), self.incumbent.current
        ledger = Ledger(self.component.survey)  # a new one, since a crash can take the best away
        ledger.enter(best, self.proof)
        report = ledger.enter(best, verdict)
        if verdict.bound < self.proof.bound:
            self.proof = Verdict(verdict.bound, verdict.method, verdict.risk)
        self.proof = self.proof._replace(estimate=report.estimate)
        return report._replace(current=None if current.violations else current.utility)


class Observer:
    def __init__(
        self, monitor: Monitor, agents: Watched, components: Sequence[Connected], coordinated: bool
    ) -> None:
        self.crashed: dict[str, float] = {}
        self._monitor, self._network, self._agents = monitor, monitor.network, agents
        self._coordinated = coordinated
        self._horizon = 0.0
        conditions = self._network.conditions
        self._crashes = self._network.crashes() if conditions.unreliable else {}
        keeps_log = bool(self._crashes) or conditions.message_limit is not None
        start = {address: value for _, address, value in agents.moves}
        self._followed = [_Followed(component, start, keeps_log) for component in components]
        self._followed_by = {a: f for f in self._followed for a in f.component.members}
        self._deaths = {
            address: self._crashes[owner]
            for address, owner in self._network.owners.items()
            if owner in self._crashes and address in start
        }

    def values(self) -> dict[int, int]:
        """The best assignment by address."""
        return {a: v for f in self._followed for a, v in f.incumbent.best_values.items()}

    def hear(self, root: int, score: Score | None, verdict: Verdict, version: int = 0) -> None:
        """For the coordinator: a report on the whole component of ``root`` has reached it."""
        followed = self._followed_by[root]
        if verdict.bound < followed.proof.bound:
            followed.proof = verdict
        if score and (followed.reported is None or score.beats(followed.reported)):
            followed.reported = score

    def on_pause(self, pause: Pause) -> None:
        """For the scheduler, when all agents rest."""
        network, is_over = self._network, True
        try:
            latest, _ = self._agents.latest_effort()
            is_timed = network.scheduler.has_listeners and not pause.idle
            now = min(latest, network.scheduler.now) if is_timed else latest
            failure = network.outage_by(math.inf if pause.idle else now)
            if failure or (pause.idle and not network.is_cut() and (failure := network.deadlock())):
                raise failure
            is_over = self.sample(now, pause.idle and not self._agents.entries)
        except (Exception, SystemExit) as error:
            network.end(as_failure(f"agent {COORDINATOR_NAME}", error))
        if is_over:
            self._agents.obey([*self._followed_by], Order(-1, False, None, None), 0)
            network.scheduler.halt()

    def sample(self, now: float, is_idle: bool) -> bool:
        """End an iteration. No move before ``now`` is still to come. Return whether all is over."""
        monitor, network, board = self._monitor, self._network, self._monitor.board
        if network.journal:
            network.journal.review()
        iteration, (latest, nccc), cut = (
            len(board.history),
            self._agents.latest_effort(),
            network.cut,
        )
        is_cut = network.scheduler.is_cut or not cut.includes(now, iteration - 1)
        is_last = is_cut or is_idle or iteration >= monitor.budget.last_iteration
        now = cut.time if is_cut else min(cut.time, latest) if is_last else now
        if now < self._horizon:
            self._rewind(now)
        # More moves may come at this very time, unless time stands still.
        moves = self._take_moves(now, is_last or now == self._horizon)
        self._horizon = now
        running = [followed for followed in self._followed if followed.is_running]
        reports = {
            f.root: f.report(moves[f], self._verdict(f, is_idle and not is_cut)) for f in running
        }
        status = monitor.judge(monitor.record(reports, now, now, nccc))
        if self._coordinated and status in ("gap", "optimal") and not self._is_known():
            status = "iterations" if iteration >= monitor.budget.last_iteration else None
        monitor.status = monitor.cut_status if is_cut and status in (None, "iterations") else status
        if monitor.status or is_last or (board.converged and not self._coordinated):
            return True
        progress = monitor.fraction(iteration + 1)
        for followed in running:
            report = reports[followed.root]
            followed.is_running = self._coordinated or not (report.optimal or report.finished)
            order = Order(
                -1, not report.violations, progress if followed.is_running else None, report.note
            )
            self._agents.obey(followed.component.members, order, iteration + 1)
        return False

    def close(self) -> None:
        """Frames that were under way at the end may have moved the cut."""
        if self._network.cut.time < self._horizon:
            self.sample(self._horizon, is_idle=False)

    def _take_moves(self, now: float, inclusive: bool) -> Mapping[_Followed, list[Move]]:
        pending, moves = self._agents.moves, defaultdict[_Followed, list[Move]](list)
        pending.sort(key=_time)
        end = (bisect_right if inclusive else bisect_left)(pending, now, key=_time)
        for move in pending[:end]:
            if move[0] < self._deaths.get(move[1], math.inf):
                moves[self._followed_by[move[1]]].append(move)
        del pending[:end]
        self.crashed = {owner: time for owner, time in self._crashes.items() if time <= now}
        for address, time in self._deaths.items():
            dead = self._followed_by[address].dead
            (dead.add if time <= now else dead.discard)(address)
        return moves

    def _rewind(self, time: float) -> None:
        """A frame that was long under way has shown that the budget of messages ended earlier."""
        board = self._monitor.board
        if self._network.journal:
            board.rewind(sum(row.held_time <= time for row in board.history))
            for followed in self._followed:
                followed.incumbent.rewind(time)

    def _verdict(self, followed: _Followed, is_idle: bool) -> Verdict:
        """What the judge makes of the sums, if the component's agents gave `Agent.report` one."""
        members, entries, verdict = followed.component.members, self._agents.entries, Verdict()
        if (own := entries.get(followed.root)) and own.judge:
            parts = [entries[a].sums if a in entries else () for a in members]
            if any(len(part) != len(own.sums) for part in parts):
                raise ValueError(UNLIKE_SUMS)
            sums = [sum(terms) for terms in zip(*parts, strict=True)]
            values = followed.incumbent.values | {a: entry.value for a, entry in entries.items()}
            verdict = checked_verdict(own.judge(followed.component.score(values), sums))
        has_ended = is_idle or self._agents.retired.issuperset(members)
        return verdict._replace(finished=True) if has_ended else verdict

    def _is_known(self) -> bool:
        """Whether what was reported to the coordinator, too, is as close to the bound."""
        board, reports = self._monitor.board, {}
        for followed in self._followed:
            if (score := followed.reported) is None or (
                report := board.latest(followed.root)
            ) is None:
                return False
            reports[followed.root] = report._replace(violations=score[0], utility=score[1])
        gap = board.blank().record(reports, 0.0, 0.0, 0, 0.0).gap
        return gap is not None and gap <= max(PRECISION, self._monitor.budget.gap or 0.0)
