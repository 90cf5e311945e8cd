"""When sums climb and orders are read: after every iteration, or in windows of several.

`Barrier` is the paper's way. `Windows` is the anytime framework of Zivan, Okamoto and Peled (2014):
a window climbs the tree, one level per iteration, while the agents run the next one. The order
that answers it is read when that one ends, and opens further iterations. Those points are fixed in
advance, so no delay changes what an agent knows in any iteration. An agent waits only at the end of
all that was opened to it.
"""

from dlns_agents.reporting.channel import ReportChannel
from dlns_agents.reporting.construction import Construction, Heights
from dlns_agents.reporting.convergecast import Convergecast
from dlns_agents.reporting.reporter import Entry, Knowledge
from dlns_agents.reporting.window import PackedWindow, Window

_SHORTEST_WINDOW = 8
_SHORTEST_OBSERVED_WINDOW = 16


class Barrier:
    #: The next iteration at whose end there is something to do
    next_event = 0

    def __init__(self, cast: Convergecast, construction: Construction) -> None:
        self.window = Window(0)
        self._cast, self._construction = cast, construction

    async def set_up(self) -> None:
        await self._construction.build()

    async def end(self, iteration: int, entry: Entry) -> None:
        window, self.window = self.window, Window(iteration + 1)
        self._cast.close(window)
        await self._cast.climb(window, 1, waits=True)
        await self._cast.obey(iteration)


class Windows:
    """Unless the tree comes first, it is elected beside the search."""

    def __init__(
        self,
        cast: Convergecast,
        construction: Construction,
        channel: ReportChannel,
        known: Knowledge,
        tree_first: bool,
    ) -> None:
        self.window: Window = PackedWindow(0)
        self.next_event = 0
        self._cast, self._construction, self._known = cast, construction, known
        self._is_own, self._tree_first = channel.is_own, tree_first
        self._span = 1  # the length that this component's windows need
        self._lag = 0  # how many iterations after its end a window passes this agent
        self._limit = self._window_end = self._due = 0
        self._climbing: Window | None = None
        self._unanswered: list[int] = []  # the ends of the windows whose orders are to come

    async def set_up(self) -> None:
        if self._tree_first:
            await self._construction.build()
            self._fit(await self._construction.measure())
        else:
            self._construction.start_election()

    async def end(self, iteration: int, entry: Entry) -> None:
        if not iteration:
            await self._cast.obey(-1)
            # An observed algorithm with a judge may stop itself, and nothing must run past that.
            if self._is_own or not entry.judge:
                self._limit = self._known.order.limit or 0
            self._window_end = self._span
        if election := self._known.election:
            heights = await self._construction.elect(election, iteration >= self._limit)
            if heights is None:
                return
            self._fit(heights)
            self._window_end = iteration
        ends_window = iteration >= min(self._window_end, self._limit)
        if self._climbing is not None and (ends_window or iteration >= self._due):
            await self._cast.climb(self._climbing, self._span)
            self._climbing = None
        if ends_window:
            await self._end_window(iteration)
        due = self._limit if self._climbing is None else self._due
        self.next_event = min(due, self._window_end, self._limit)

    def _fit(self, heights: Heights) -> None:
        if self._is_own:  # up the tree, to the coordinator and back
            self._lag, self._span = heights.subtree, max(_SHORTEST_WINDOW, heights.tree + 3)
        else:  # so long that the order is sure to be there, however far agents drift apart
            self._lag = heights.subtree + 1
            self._span = max(_SHORTEST_OBSERVED_WINDOW, 2 * heights.tree + 4)

    async def _end_window(self, now: int) -> None:
        window, self.window = self.window, PackedWindow(now + 1)
        is_cut_short, self._window_end = now < self._window_end, now + self._span
        self._cast.close(window)
        if not is_cut_short:  # else the order on the window before is still on its way
            await self._take_orders(now)
        self._unanswered.append(now)
        if self._known.stopped:
            return
        if now >= self._limit:
            await self._cast.climb(window, self._span, waits=True)
            await self._take_orders(now)
        elif self._lag:
            self._climbing, self._due = window, now + self._lag
        else:
            await self._cast.climb(window, self._span)

    async def _take_orders(self, now: int) -> None:
        known = self._known
        while self._unanswered and not known.stopped:
            await self._cast.obey(self._unanswered.pop(0))
            if known.order.limit is not None:
                self._limit, (span, offset) = known.order.limit, known.order.windows
                self._window_end = now + span - (now - offset) % span
