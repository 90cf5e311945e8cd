"""The destroy phase: which cycle of the search an agent is in. Pure functions, no messages.

A cycle destroys a set of agents for a span of step numbers. The opening destroys everybody. After
it, an agent that is eager to go on begins a longer cycle, and one that is not rests. A change of
the problem begins two short cycles round it. Neighbours tell each other their cycles, and an agent
joins one that reaches it. So agents that rested, were cut off or were born late need no other way
back.

    OPENING                → SEARCHING, or RESTING if the agent is not eager
    SEARCHING, WIDENING    → the same
    MENDING                → WIDENING
    on a change            → MENDING, but OPENING and MENDING run to their end first
"""

from enum import IntEnum
from typing import NamedTuple

from dlns_agents.lns import tuning

_SKEW = 4  # steps between neighbours that learn of one change


class Kind(IntEnum):
    OPENING = 0  # from values that mean nothing
    MENDING = 1  # round a change
    WIDENING = 2  # the next, which reaches further
    SEARCHING = 3
    RESTING = 4


class Operator(IntEnum):
    """A way to repair."""

    REINFORCED = 0
    ANNEALED = 1


class Cycle(NamedTuple):
    kind: int
    start: int
    end: int
    reach: int = 0  # how many more hops from this agent it destroys
    operator: int = Operator.REINFORCED

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def destroys(self) -> bool:
        return self.kind != Kind.RESTING

    @property
    def is_urgent(self) -> bool:
        """Such a cycle always runs to its end, however often the problem changes."""
        return self.kind in (Kind.OPENING, Kind.MENDING)

    @property
    def is_local(self) -> bool:
        """Such a cycle stays near the held values, so that few of them move."""
        return self.kind in (Kind.MENDING, Kind.WIDENING)

    def has_span_of(self, other: "Cycle") -> bool:
        return self.start == other.start and self.end == other.end

    def is_one_with(self, other: "Cycle") -> bool:
        """Whether agents in these two repair together."""
        return self.has_span_of(other) and self.operator == other.operator


RESTING = Cycle(Kind.RESTING, 0, 0)


def longest_for(agents: int, step: int) -> int:
    """A small component gains more from many short cycles than from a long one."""
    return min(tuning.STEPS_PER_AGENT * agents, max(tuning.LONGEST, step // 8))


def searching(start: int, length: int, operator: int) -> Cycle:
    return Cycle(Kind.SEARCHING, start, start + length, tuning.SEARCH_REACH, operator)


def following(cycle: Cycle, plan: tuning.Plan, longest: int, choice: int | None) -> Cycle:
    """The cycle after one that has ended. ``choice`` is the repair of an agent that is eager."""
    if cycle.kind == Kind.MENDING:
        reach = tuning.MENDING_REACH[1] - tuning.MENDING_REACH[0] + cycle.reach
        return Cycle(Kind.WIDENING, cycle.end, cycle.end + tuning.MENDING[1], reach, cycle.operator)
    if choice is None:
        return RESTING
    grown = plan.second if cycle.kind == Kind.OPENING else round(tuning.GROWTH * cycle.length)
    return searching(cycle.end, min(grown, max(longest, tuning.SHORTEST)), choice)


def disturbed(cycle: Cycle, step: int, neighbours: int, operator: int) -> Cycle | None:
    """The cycle of an agent whose part has changed. None while that has to wait."""
    reach = tuning.MENDING_REACH[0] - (neighbours > tuning.SPARSE)
    if not cycle.is_urgent:
        return Cycle(Kind.MENDING, step, step + tuning.MENDING[0], reach, operator)
    if cycle.kind == Kind.MENDING and step <= cycle.start + _SKEW:
        return cycle._replace(reach=max(reach, cycle.reach))
    return None


def joined(own: Cycle, theirs: Cycle, step: int, is_eager: bool) -> Cycle:
    """The cycle to be in, on hearing of a neighbour's. An eager agent passes a search on whole."""
    if not (theirs.reach and theirs.start <= step < theirs.end):
        return own
    relays = is_eager and theirs.kind == Kind.SEARCHING
    invited = theirs._replace(reach=tuning.SEARCH_REACH if relays else theirs.reach - 1)
    if own.has_span_of(theirs):
        return own._replace(reach=max(own.reach, invited.reach))
    if own.is_urgent:
        is_same_change = own.kind == theirs.kind and 0 < own.start - theirs.start <= _SKEW
        return invited._replace(reach=max(own.reach, invited.reach)) if is_same_change else own
    is_later = (theirs.start, theirs.end) > (own.start, own.end)
    return invited if theirs.is_urgent or is_later else own
