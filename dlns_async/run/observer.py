"""Watching an algorithm without rounds from outside the network, with no frames.

An iteration is a batch of deliveries. After each, the observer replays the agents' moves in order
of time, and puts the best assignment that they have held on the scoreboard. A crashed agent keeps
its last value, so from then on only assignments that agree with it count.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from functools import partial
from operator import itemgetter
from typing import Protocol

from dlns_agents.local.tables import Score
from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR, COORDINATOR_NAME, Order, Report
from dlns_agents.protocols.ledger import PRECISION, Verdict
from dlns_agents.reporting.reporter import Entry
from dlns_async.run.components import Connected
from dlns_async.run.followed import Followed
from dlns_async.run.incumbent import Move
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


class Observer:
    """In a run with ``changes`` its figures are of what the agents hold, and not of their best."""

    def __init__(
        self,
        monitor: Monitor,
        agents: Watched,
        components: Sequence[Connected],
        coordinated: bool,
        changes: bool,
    ) -> None:
        self.crashed: list[str] = []
        self._running: list[Followed] = []  # the components that have not ended
        self._monitor, self._agents = monitor, agents
        self._network = network = monitor.network
        self._coordinated, self._changes = coordinated, changes
        self._horizon, self.is_over = 0.0, False
        self._crashes = network.crashes() if network.conditions.unreliable else {}
        self._deaths = {
            a: self._crashes[o] for a, o in network.owners.items() if o in self._crashes
        }
        self._keeps_log = bool(self._crashes and not changes) or network.journal is not None
        start = {address: value for _, address, value in agents.moves}
        self._follow([Followed(component, start, self._keeps_log) for component in components])

    def values(self) -> dict[int, int]:
        """The result's assignment, by address."""
        return {a: v for f in self._followed for a, v in f.incumbent.best_values.items()}

    def hear(self, root: int, score: Score | None, verdict: Verdict, version: int = 0) -> None:
        """For the coordinator: a report on the whole component of ``root`` has reached it."""
        network = self._network
        is_in_time = network.actors[COORDINATOR].clock <= network.cut.time
        if is_in_time and (followed := self._followed_by.get(root)):
            followed.hear(score, verdict, version)

    def on_pause(self, pause: Pause) -> None:
        """For the scheduler, when all agents rest."""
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
            self._agents.obey([*self._followed_by], Order(-1, False, None, None), 0)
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
        if network.journal:
            network.journal.review()
        iteration, cut = len(board.history), network.cut
        latest, nccc = self._agents.latest_effort()
        is_cut = network.scheduler.is_cut or not cut.includes(now, iteration - 1)
        is_last = is_cut or is_idle or iteration >= monitor.last_iteration
        if is_cut or (is_last and not (closes_epoch or opens_epoch)):
            now = cut.time if is_cut else min(cut.time, max(latest, self._horizon))
        if now < self._horizon:
            self._rewind(now)
        # More moves may come at this very time, unless time stands still.
        self._replay(now, inclusive=is_last or closes_epoch or now == self._horizon)
        reports = {f.root: self._report(f, is_idle and not is_cut) for f in self._running}
        is_stopped = monitor.record(reports, now, now, nccc)
        status = monitor.judge(is_stopped)
        if self._coordinated and status in ("gap", "optimal") and not self._is_known():
            status = monitor.limit_met(is_stopped)
        monitor.status = monitor.cut_status if is_cut and status in (None, "iterations") else status
        components_end = not (self._coordinated or monitor.expects_change)
        if monitor.status or is_last or (board.converged and components_end):
            return True
        progress, running, self._running = monitor.fraction(iteration + 1), self._running, []
        for followed in running:
            report = reports[followed.root]
            ends = components_end and (report.optimal or report.finished)
            order = Order(-1, not report.violations, None if ends else progress, report.note)
            self._agents.obey(followed.members, order, iteration + 1)
            self._running += [] if ends else [followed]
        return False

    def carry(self, views: Mapping[int, tuple[LocalView, LocalView]]) -> None:
        """Put the values of agents whose part changes, from an old to a new view, in new terms."""

        def carried(address: int, value: int) -> int:
            old, new = views.get(address, (None, None))
            return new.carried(old.domain[value]) if old and new else value

        moves = self._agents.moves
        moves[:] = [(time, address, carried(address, value)) for time, address, value in moves]
        self._carried = {address: carried(address, v) for address, v in self.values().items()}

    def change(self, components: Sequence[Connected], told: Set[int]) -> None:
        """Follow these from now on. One in which nobody was told of a change keeps its bound."""
        start = {address: value for _, address, value in self._agents.moves} | self._carried
        untouched = {tuple(f.members): f for f in self._followed if told.isdisjoint(f.members)}
        self._follow(
            [
                untouched.get(tuple(c.members)) or Followed(c, start, self._keeps_log)
                for c in components
            ]
        )

    def close(self) -> None:
        """Frames that were under way at the end may have moved the cut."""
        if self._network.cut.time < self._horizon:
            self.sample(self._horizon)

    def _follow(self, followed: list[Followed]) -> None:
        self._followed = followed
        self._running = followed
        self._followed_by = {address: f for f in followed for address in f.members}

    def _look(self, pause: Pause) -> bool:
        network, (latest, _) = self._network, self._agents.latest_effort()
        is_timed = network.scheduler.has_listeners and not pause.idle
        now = max(self._horizon, min(latest, network.scheduler.now) if is_timed else latest)
        failure = network.outage_by(network.cut.time if pause.idle else now)
        if failure or (pause.idle and not network.is_cut() and (failure := network.deadlock())):
            raise failure
        return self.sample(now, pause.idle and not self._agents.entries)

    def _replay(self, now: float, inclusive: bool) -> None:
        pending, moves = self._agents.moves, defaultdict[Followed, list[Move]](list)
        pending.sort(key=_time)
        end = (bisect_right if inclusive else bisect_left)(pending, now, key=_time)
        for move in pending[:end]:
            followed = self._followed_by.get(move[1])
            if followed and move[0] < self._deaths.get(move[1], math.inf):
                moves[followed].append(move)
        del pending[:end]
        for followed, its_moves in moves.items():
            followed.incumbent.follow(its_moves)
        self._horizon = now
        self.crashed = [owner for owner, time in self._crashes.items() if time <= now]

    def _report(self, followed: Followed, is_idle: bool) -> Report:
        if self._changes:
            best = followed.incumbent.keep_current()
        else:
            dead = [address for address, time in self._deaths.items() if time <= self._horizon]
            best = followed.incumbent.keep_best(
                {a for a in dead if self._followed_by.get(a) is followed}
            )
        verdict = followed.verdict(self._agents.entries)
        has_ended = is_idle or self._agents.retired.issuperset(followed.members)
        return followed.report(best, verdict._replace(finished=True) if has_ended else verdict)

    def _rewind(self, time: float) -> None:
        """A frame that was long under way has shown that the budget of messages ended earlier."""
        board = self._monitor.board
        if self._network.journal:
            board.rewind(sum(row.held_time <= time for row in board.history))
            for followed in self._followed:
                followed.incumbent.rewind(time)

    def _is_known(self) -> bool:
        """Whether what was reported to the coordinator, too, is as close to the bound."""
        board, reports = self._monitor.board, {}
        for followed in self._followed:
            score, report = followed.reported, board.latest(followed.root)
            if score is None or report is None:
                return False
            reports[followed.root] = report._replace(violations=score[0], utility=score[1])
        gap = board.blank().record(reports, 0.0, 0.0, 0, 0.0).gap
        return gap is not None and gap <= max(PRECISION, self._monitor.budget.gap or 0.0)
