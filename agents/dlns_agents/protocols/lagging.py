"""Reporting with no barrier: the anytime framework of Zivan, Okamoto and Peled (2014).

A window of iterations climbs the tree, one level per iteration, while the agents run the next one.
The order that answers it is read when that one ends, and opens further iterations. Those points are
fixed in advance, so no delay changes what an agent knows in any iteration. An agent waits only at
the end of all that was opened to it.
"""

import math
from collections.abc import Sequence

from dlns_agents import messages
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Tables
from dlns_agents.messages import COORDINATOR, OBSERVE, PACE_SAMPLES, Lookahead, Order
from dlns_agents.protocols.election import Election
from dlns_agents.protocols.reporting import Judge, Reporter
from dlns_agents.protocols.trees import Tree, pass_down
from dlns_agents.protocols.window import PackedWindow, Window
from dlns_transport import Actor

_SHORTEST_WINDOW = 8
_SHORTEST_OBSERVED_WINDOW = 16
# Rounds with no search to carry them cost a message per link. After these, Borůvka is cheaper.
_MOST_BARE_ROUNDS = 64
_MOST_SLOWDOWN = 100


class LaggingReporter(Reporter):
    def __init__(self, actor: Actor, tables: Tables, coordinated: bool, start: int) -> None:
        super().__init__(actor, tables, coordinated, start)
        if coordinated:
            self.election = Election(actor.address, self._neighbours, Component.seen_by(tables))
            self.tree = Tree(actor.address, None, ())
        self._height = 0  # of this agent's subtree
        self._limit = self._window_end = self._next_event = self._due = 0
        self._is_paced = False
        self._is_deadline = False  # whether the first limit is where simulated time runs out
        self._slow_since, self._slow_limit = -1, 0
        self._climbing: Window | None = None
        self._unanswered: list[int] = []  # the ends of the windows whose orders are to come

    async def set_up(self) -> None:
        """An observer's tree costs the algorithm nothing, so it can be built first."""
        if not self._coordinated:
            await self._build_tree()

    async def report(
        self, value: int, shared: bool, sums: Sequence[float], judge: Judge | None, busy: bool
    ) -> bool:
        if self.stopped:
            return False
        actor = self._actor
        if not actor.iteration:
            await self._open(judge)
        self._enter(value, shared, sums, judge, busy)
        if self._is_paced:
            await self._show_pace()
        if self.election is not None:
            await self._elect(self.election)
        if self.election is None and actor.iteration >= self._next_event:
            with self._overhead():
                await self._advance_windows()
        actor.iteration += 1
        return not self.stopped

    def slow_down(self) -> None:
        """Near the budget's end, take only what is surely affordable until the pace is known."""
        now, lookahead = self._actor.iteration, Lookahead(*self.order.lookahead)
        if lookahead.affordable < math.inf:
            self._slow_since = now
            self._slow_limit = now + int(max(0, lookahead.affordable - now) / _MOST_SLOWDOWN)
            self._limit = min(self._limit, self._slow_limit)
            self._next_event = min(self._next_event, self._limit)

    async def _open(self, judge: Judge | None) -> None:
        with self._overhead():
            (body,) = await self._actor.gather(messages.ORDER_TAG, (COORDINATOR,))
        self.order = Order(*body)
        self._window = PackedWindow(0, self.order.counts)
        self._limit, _, _, self._is_paced, _ = self.order.lookahead
        if judge and not self._coordinated:
            self._limit = 0  # it may stop itself, and nothing must run past that
        self._window_end = self._span

    async def _show_pace(self) -> None:
        """Before there is a tree, this is how a budget of time or messages is kept."""
        actor = self._actor
        if actor.iteration in PACE_SAMPLES:
            figures = actor.clock, float(actor.sent)
            with actor.observing():
                actor.send(COORDINATOR, OBSERVE, figures, messages.PACE_TAG)
                if actor.iteration == PACE_SAMPLES[-1]:
                    (answer,) = await actor.gather(messages.PACE_TAG, (COORDINATOR,))
                    self._limit, self._is_deadline = answer
                    self._is_paced = False

    async def _elect(self, election: Election) -> None:
        actor = self._actor
        at_limit = actor.iteration >= self._limit and not self._is_paced
        bare_rounds = min(actor.iteration + _SHORTEST_WINDOW, _MOST_BARE_ROUNDS) if at_limit else 0
        for _ in range(1 + bare_rounds):
            if election.finished:
                break
            if not election.is_piggybacked:
                actor.broadcast(self._neighbours, messages.TREE, election.claim, messages.ELECT_TAG)
                claims = await actor.gather(messages.ELECT_TAG, self._neighbours)
                election.hear(self._neighbours, claims)
            election.end_round()
        self.tree = election.tree
        if election.outcome:
            self._learn(election.outcome.component)
        if election.outcome and election.finished and not self._is_paced:
            self._tell_root()
            self._fit_windows(election.height, election.outcome.height)
            if self._is_deadline:  # leave time to report and to stop
                self._limit -= election.outcome.height + 3
        elif at_limit:
            await self._build_tree()
        else:
            return
        self.election, self._window_end = None, actor.iteration

    async def _build_tree(self) -> None:
        await super().set_up()
        actor, kind, tag = self._actor, self._kind(messages.SURVEY), messages.SURVEY_TAG
        with self._overhead():
            height = max(await actor.gather(tag, self.tree.children), default=-1) + 1
            if self.tree.parent is not None:
                actor.send(self.tree.parent, kind, height, tag)
            self._fit_windows(height, await pass_down(actor, self.tree, kind, height, tag))

    def _fit_windows(self, own_height: int, height: int) -> None:
        if self._coordinated:  # up the tree, to the coordinator and back
            self._height, self._span = own_height, max(_SHORTEST_WINDOW, height + 3)
        else:  # so long that the order is sure to be there, however far agents drift apart
            self._height = own_height + 1
            self._span = max(_SHORTEST_OBSERVED_WINDOW, 2 * height + 4)

    async def _advance_windows(self) -> None:
        now = self._actor.iteration
        ends_window = now >= min(self._window_end, self._limit)
        if self._climbing is not None and (ends_window or now >= self._due):
            await self._climb(self._climbing, waits=False)
            self._climbing = None
        if ends_window:
            await self._end_window(now)
        due = self._limit if self._climbing is None else self._due
        self._next_event = min(due, self._window_end, self._limit)

    async def _end_window(self, now: int) -> None:
        window, self._window = self._window, PackedWindow(now + 1, self._window.counts)
        is_cut_short, self._window_end = now < self._window_end, now + self._span
        self._close(window)
        if not is_cut_short:  # else the order on the window before is still on its way
            await self._take_orders(now)
        self._unanswered.append(now)
        if self.stopped:
            return
        if now >= self._limit:
            await self._climb(window, waits=True)
            await self._take_orders(now)
        elif self._height:
            self._climbing, self._due = window, now + self._height
        else:
            await self._climb(window, waits=False)

    async def _take_orders(self, now: int) -> None:
        while self._unanswered and not self.stopped:
            knows_pace = self.judged >= self._slow_since  # the window is all of slow iterations
            await self._obey(self._unanswered.pop(0))
            if not self.stopped:
                self._limit, span, offset, *_ = self.order.lookahead
                if not knows_pace:
                    self._limit = min(self._limit, max(self._slow_limit, self.judged + 1))
                self._window_end = now + span - (now - offset) % span
