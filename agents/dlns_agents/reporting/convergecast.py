"""Sums climb the spanning tree, the root judges them, and the coordinator's order comes back.

The root alone knows the component's total, so it alone judges. A window's messages are filed under
its first iteration, and an order under the iteration after the window that it answers.
"""

from collections.abc import Sequence
from typing import Any

from dlns_agents import messages
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score, Tables
from dlns_agents.messages import COORDINATOR, OBSERVE, Order, Row, Summary
from dlns_agents.protocols.ledger import Ledger, Verdict
from dlns_agents.reporting.channel import ReportChannel
from dlns_agents.reporting.history import COLUMNS, ENDED
from dlns_agents.reporting.reporter import Entry, Knowledge
from dlns_agents.reporting.window import Window
from dlns_transport import Actor

_NO_VERDICT = Verdict()


class Convergecast:
    _ledger: Ledger

    def __init__(
        self, actor: Actor, tables: Tables, channel: ReportChannel, known: Knowledge
    ) -> None:
        self._actor, self._tables, self._channel, self._known = actor, tables, channel, known
        self._neighbours = tuple(tables.context)
        self._is_own = channel.is_own

    def learn(self, component: Sequence[Any]) -> None:
        """Take the survey of the component."""
        self._known.component = Component(*component)
        if self._known.tree.parent is None:
            self._ledger = Ledger(self._known.component)

    def tell_root(self) -> None:
        root = self._known.tree.root
        self._channel.send((COORDINATOR,), messages.READY, root, messages.READY_TAG, 0)

    def enter(self, window: Window, entry: Entry) -> None:
        value, held, shared, sums, judge, busy = entry
        actor, terms, start = self._actor, window.terms, len(window.terms)
        if shared:
            terms.extend(self._tables.share(value))
        else:
            window.unscored.append((start, value))
            terms.extend((0, 0.0))
        if self._is_own:
            actor.compute(self._tables.owned)
        else:  # it goes on for as long as any of its agents is busy
            terms.append(int(busy))
        self._known.history.add(value, held, actor.nccc, actor.clock)
        terms.extend(sums)
        form = len(terms) - start, judge if busy or not self._is_own else _finish
        if form != window.form:
            window.form = window.forms[window.length] = form
        window.length += 1

    def close(self, window: Window) -> None:
        """Show the neighbours the values that they may not have heard."""
        if window.unscored:
            actor, values = self._actor, [value for _, value in window.unscored]
            with actor.observing():
                tag = messages.SNAPSHOT_TAG
                actor.broadcast(self._neighbours, OBSERVE, values, tag, window.first)

    async def climb(self, window: Window, span: int, waits: bool = False) -> None:
        """Add the children's figures and pass them up. Windows had best be ``span`` long."""
        tree, first, send = self._known.tree, window.first, self._channel.send
        # They go as floats, so that no delay changes a message's size.
        peaks = self._known.history.measured(first, window.length)
        if self._is_own:  # then the coordinator's own clock says when it knew
            del peaks[ENDED::COLUMNS]
        window.peaks.extend(peaks)
        if window.unscored:
            await self._score(window)
        for body in await self._actor.gather(messages.SUMS_TAG, tree.children, first):
            window.absorb(body)
        if tree.parent is not None:
            send((tree.parent,), messages.BOUNDS, window.body(), messages.SUMS_TAG, first)
            del window.peaks[:], window.terms[:]  # a long one must not be held twice
        else:
            summary = self._judge(window, span, waits)
            send((COORDINATOR,), messages.BOUNDS, summary, messages.REPORT_TAG, first)

    async def obey(self, judged: int) -> None:
        """Read the order that answers the window which ended at ``judged``; -1 for the first."""
        known = self._known
        (body,) = await self._actor.gather(messages.ORDER_TAG, (COORDINATOR,), judged + 1)
        known.order = order = Order(*body)
        known.judged = judged
        known.history.settle(judged, order.best_iteration, self._actor.cut)
        if order.progress is None:
            known.stopped = True
            result = known.history.best, known.tree.parent, known.parents
            tag = messages.RESULT_TAG
            self._channel.send((COORDINATOR,), messages.RESULT, result, tag, judged + 1)

    async def _score(self, window: Window) -> None:
        """Score the true assignments, and leave the context as the algorithm had it."""
        actor = self._actor
        with actor.observing():
            heard = await actor.gather(messages.SNAPSHOT_TAG, self._neighbours, window.first)
        values = dict(zip(self._neighbours, heard, strict=True))
        values[actor.address] = [value for _, value in window.unscored]
        shares = self._tables.shares(values, len(window.unscored))
        for (start, _), share in zip(window.unscored, shares, strict=True):
            window.terms[start], window.terms[start + 1] = share

    def _judge(self, window: Window, span: int, waits: bool) -> Summary:
        rows, horizon = [], None
        for (held, nccc, *ended), (violations, utility, *sums), judge in window.rows():
            score, busy = Score(int(violations), utility), self._is_own or sums.pop(0)
            verdict = checked_verdict(judge(score, sums)) if judge else _NO_VERDICT
            report = self._ledger.enter(score, verdict if busy else verdict._replace(finished=True))
            rows.append(Row(held, nccc, ended[0] if ended else None, report))
            horizon = max(1, int(verdict.horizon)) if judge and not self._is_own else None
            if report.optimal or report.finished:
                break
        return Summary(rows, window.first + window.length - 1, span, horizon, waits)


def checked_verdict(verdict: object) -> Verdict:
    if not isinstance(verdict, Verdict):
        raise TypeError(f"the judge must return a Verdict, not {verdict!r}")
    return verdict


def _finish(score: Score, sums: Sequence[float]) -> Verdict:
    return Verdict(finished=True)
