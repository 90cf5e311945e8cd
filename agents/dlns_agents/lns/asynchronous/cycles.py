"""The destroy phase: which cycle of the search an agent is in, if any.

A cycle destroys a set of agents for a span of step numbers. At first each destroys everybody, and
each is longer than the last, as far as the coordinator's DESTROY has opened. Where the problem
changes, a short cycle destroys the agents next to the change. Those that follow reach further,
until they take in everybody again.

Neighbours tell each other their cycles, and an agent joins a later one that reaches it. So agents
that were cut off, paused or born late need no other way back.
"""

from typing import NamedTuple

from dlns_agents.agent import Agent
from dlns_agents.lns.asynchronous.links import CYCLE, LONGEST, Links

# Steps. The first cycle is known by its length, so no later one may have that. Without a DESTROY,
# none is longer than the second.
_FIRST, _SECOND = 50, 32
_FOLLOWING = {_FIRST: _SECOND, 64: 80}  # any other length is followed by its double
_MENDING = 16  # steps, in the first cycle round a change
_SPARSE = 4  # neighbours. From an agent with more, two hops would reach too many
_WIDEST = 64  # steps: a longer cycle destroys everybody
_SKEW = 4  # steps between neighbours that learn of one change
_PRESERVED = -1
_PRELUDE = 16  # steps
_LARGE, _DEAR = 20_000, 30  # checks in a step of the repair, and over those in a best response


class Cycle(NamedTuple):
    start: int
    end: int
    reach: int | None  # how many more hops from this agent it destroys; None for all

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def destroys(self) -> bool:
        return self.reach != _PRESERVED

    @property
    def is_opening(self) -> bool:
        """Whether it starts from values that mean nothing."""
        return self.reach is None and self.length == _FIRST

    @property
    def is_urgent(self) -> bool:
        """Such a cycle always runs to its end, however often the problem changes."""
        return self.is_opening or (self.destroys and self.length == _MENDING)

    def next(self, longest: int) -> "Cycle":
        length = min(_FOLLOWING.get(self.length, 2 * self.length), max(longest, _SECOND))
        if self.reach is None or not self.length < length <= _WIDEST:
            return Cycle(self.end, self.end + length, None)
        return Cycle(self.end, self.end + length, 2 * self.reach + 2)


class Cycles:
    def __init__(self, agent: Agent, links: Links) -> None:
        self._links = links
        self.cycle = _first_cycle(agent)
        self._is_disturbed = False
        self._has_waiting = True  # whether a neighbour's cycle may yet be joined
        links.post_to_all(CYCLE, self.cycle)

    def disturb(self) -> None:
        """Have this agent and its neighbours destroyed as soon as possible."""
        self._is_disturbed = self._has_waiting = True

    def destroy(self, opened: int) -> bool:
        """Bring ``cycle`` up to this step, and say if it is another. ``opened`` is DESTROY's."""
        links, before = self._links, self.cycle
        step, longest = links.step, links.greatest(LONGEST, opened)
        if step < before.end and not self._has_waiting and CYCLE not in links.updated:
            return False
        cycle = before if step < before.end else before.next(longest)
        if step >= cycle.end:
            cycle = Cycle(step, step + _MENDING, _PRESERVED)
        reach = 2 if len(links.to) <= _SPARSE else 1
        if self._is_disturbed and not cycle.is_urgent:
            cycle = Cycle(step, step + _MENDING, reach)
        if self._is_disturbed and step <= cycle.start + _SKEW and cycle.reach is not None:
            cycle, self._is_disturbed = cycle._replace(reach=max(reach, cycle.reach)), False
        self._has_waiting = False
        for link in links.to.values():
            if (state := link.states.get(CYCLE)) and state != cycle:
                theirs = Cycle(*state)
                if theirs.start > step:
                    self._has_waiting = True
                elif step < theirs.end:
                    cycle = _joined(cycle, theirs)
        self.cycle = cycle
        links.post_to_all(CYCLE, cycle)
        return cycle[:2] != before[:2] or cycle.destroys != before.destroys


def _first_cycle(agent: Agent) -> Cycle:
    if agent.refining or agent.epoch:
        return Cycle(0, _MENDING, _PRESERVED)
    # On large tables, many best responses cost less than one step of the repair, so they go first.
    checks = sum(factor.table.size for factor in agent.factors)
    start = _PRELUDE if checks >= max(_LARGE, _DEAR * agent.tables.soft_rows.size) else 0
    return Cycle(start, start + _FIRST, None)


def _joined(own: Cycle, theirs: Cycle) -> Cycle:
    """The cycle to be in, on hearing of a neighbour's."""
    if not theirs.destroys or theirs.is_opening:
        return own
    reach = None if theirs.reach is None else theirs.reach - 1
    if own.is_urgent:
        is_same_change = theirs.is_urgent and 0 <= own.start - theirs.start <= _SKEW
        if is_same_change and own.reach is not None and reach is not None:
            return theirs._replace(reach=max(own.reach, reach))
        return own
    if reach == _PRESERVED:
        return own
    if theirs.is_urgent or not own.destroys or theirs[:2] > own[:2]:
        return theirs._replace(reach=reach)
    if theirs[:2] == own[:2] and own.reach is not None and (reach is None or reach > own.reach):
        return own._replace(reach=reach)
    return own
