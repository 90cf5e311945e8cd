"""The end of every iteration: sums go up the spanning tree, and an order comes back.

The root alone knows the component's total, so it alone judges. The coordinator passes that on.
This reporter waits for that verdict after every iteration: the paper's barrier.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from dlns_agents import messages
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score, Tables
from dlns_agents.messages import COORDINATOR, OBSERVE, Order, Row, Summary
from dlns_agents.protocols.election import Election
from dlns_agents.protocols.ledger import Ledger, Verdict
from dlns_agents.protocols.trees import Tree, combine, spanning_tree
from dlns_agents.protocols.window import History, Window
from dlns_transport import Actor

Judge = Callable[[Score, Sequence[float]], Verdict]

_NO_VERDICT = Verdict()


class Reporter:
    """Unless ``coordinated``, it only observes: its messages take none of the agent's time."""

    tree: Tree
    component: Component
    _ledger: Ledger

    def __init__(self, actor: Actor, tables: Tables, coordinated: bool, start: int) -> None:
        self.order = Order(-1, False, 0.0, None)
        self.judged = -1
        self.stopped = False
        self.election: Election | None = None
        self.history = History(start)
        self.parents: dict[str, int | None] = {}  # in the trees that the algorithm built
        self._actor = actor
        self._tables = tables
        self._neighbours = tuple(tables.context)
        self._coordinated = coordinated
        self._window = Window(0, False)
        self._span = 1  # the length that this component's windows need

    async def set_up(self) -> None:
        actor, kind = self._actor, self._kind
        with self._overhead():
            self.tree = await spanning_tree(
                actor, self._neighbours, kind=kind(messages.TREE), tag="b"
            )
            self._tell_root()
            own, tag = Component.seen_by(self._tables), messages.SURVEY_TAG
            whole = await combine(
                actor, self.tree, kind(messages.SURVEY), own, Component.merge, tag
            )
        self._learn(whole)

    async def report(
        self, value: int, shared: bool, sums: Sequence[float], judge: Judge | None, busy: bool
    ) -> bool:
        if self.stopped:
            return False
        self._enter(value, shared, sums, judge, busy)
        window, iteration = self._window, self._actor.iteration
        with self._overhead():
            self._close(window)
            await self._climb(window, waits=True)
            await self._obey(iteration)
        self._actor.iteration += 1
        self._window = Window(iteration + 1, self.order.counts)
        return not self.stopped

    def slow_down(self) -> None:
        """With a barrier, nothing is opened ahead."""

    def _enter(
        self, value: int, shared: bool, sums: Sequence[float], judge: Judge | None, busy: bool
    ) -> None:
        actor, window = self._actor, self._window
        terms, start = window.terms, len(window.terms)
        self.history.recent.append(value)
        if shared:
            terms.extend(self._tables.share(value))
        else:
            window.unscored.append((start, value))
            terms.extend((0, 0.0))
        if self._coordinated:
            actor.compute(self._tables.owned)
        # As floats, so that no delay changes a frame's size.
        window.peaks.extend((actor.clock, float(actor.nccc)))
        if window.counts:
            terms.append(float(actor.sent))
        if not self._coordinated:  # it goes on for as long as any of its agents is busy
            terms.append(int(busy))
        terms.extend(sums)
        form = len(terms) - start, judge if busy or not self._coordinated else _finish
        if form != window.form:
            window.form = window.forms[len(window) - 1] = form

    def _close(self, window: Window) -> None:
        if window.unscored:
            values = [value for _, value in window.unscored]
            actor, now = self._actor, self._actor.iteration
            actor.iteration = window.first
            with actor.observing():
                actor.broadcast(self._neighbours, OBSERVE, values, messages.SNAPSHOT_TAG)
            actor.iteration = now

    async def _climb(self, window: Window, waits: bool) -> None:
        """Add the children's figures and pass them up. All is filed under the window's start."""
        actor, kind, now = self._actor, self._kind(messages.BOUNDS), self._actor.iteration
        actor.iteration = window.first
        if window.unscored:
            await self._score(window)
        for body in await actor.gather(messages.SUMS_TAG, self.tree.children):
            window.absorb(body)
        if self.tree.parent is not None:
            actor.send(self.tree.parent, kind, window.body(), messages.SUMS_TAG)
            del window.peaks[:], window.terms[:]  # a long one must not be held twice
        else:
            actor.send(COORDINATOR, kind, self._judge(window, waits), messages.REPORT_TAG)
        actor.iteration = now

    async def _score(self, window: Window) -> None:
        """Score the true assignments, and leave the context as the algorithm had it."""
        actor = self._actor
        with actor.observing():
            heard = await actor.gather(messages.SNAPSHOT_TAG, self._neighbours)
        values = dict(zip(self._neighbours, heard, strict=True))
        values[actor.address] = [value for _, value in window.unscored]
        shares = self._tables.shares(values, len(window.unscored))
        for (start, _), share in zip(window.unscored, shares, strict=True):
            window.terms[start], window.terms[start + 1] = share

    def _judge(self, window: Window, waits: bool) -> Summary:
        rows, horizon = [], None
        for (held, nccc), (violations, utility, *sums), judge in window.rows():
            score, sent = Score(int(violations), utility), sums.pop(0) if window.counts else None
            busy = self._coordinated or sums.pop(0)
            verdict = judge(score, sums) if judge else _NO_VERDICT
            if not isinstance(verdict, Verdict):
                raise TypeError(f"the judge must return a Verdict, not {verdict!r}")
            report = self._ledger.enter(score, verdict if busy else verdict._replace(finished=True))
            rows.append(Row(held, nccc, sent, report))
            horizon = max(1, int(verdict.horizon)) if judge and not self._coordinated else None
            if report.optimal or report.finished:
                break
        last = window.first + len(window) - 1
        return Summary(rows, last, self._span, horizon, waits)

    async def _obey(self, judged: int) -> None:
        """Read the order that answers the window which ended at ``judged``."""
        actor, now = self._actor, self._actor.iteration
        actor.iteration = judged + 1
        (body,) = await actor.gather(messages.ORDER_TAG, (COORDINATOR,))
        self.order = order = Order(*body)
        self.judged = judged
        self.history.settle(judged, order.best_iteration)
        if order.progress is None:
            self.stopped = True
            result = self.history.best, self.tree.parent, self.parents
            actor.send(COORDINATOR, self._kind(messages.RESULT), result, messages.RESULT_TAG)
        actor.iteration = now

    def _tell_root(self) -> None:
        actor, now = self._actor, self._actor.iteration
        actor.iteration = 0
        actor.send(COORDINATOR, self._kind(messages.READY), self.tree.root, messages.READY_TAG)
        actor.iteration = now

    def _learn(self, component: Sequence[Any]) -> None:
        self.component = Component(*component)
        if self.tree.parent is None:
            self._ledger = Ledger(self.component)

    def _overhead(self) -> AbstractContextManager[None]:
        return nullcontext() if self._coordinated else self._actor.observing()

    def _kind(self, kind: str) -> str:
        return kind if self._coordinated else OBSERVE


def _finish(score: Score, sums: Sequence[float]) -> Verdict:
    return Verdict(finished=True)
