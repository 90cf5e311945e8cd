"""The pure rules of the shared search: which cycle follows which, and which repair it takes."""

import pytest

from dlns_agents.lns import tuning
from dlns_agents.lns.search.credits import Credits, in_units
from dlns_agents.lns.search.cycles import (
    RESTING,
    Cycle,
    Kind,
    Operator,
    disturbed,
    following,
    joined,
    longest_for,
)

REINFORCED, ANNEALED = Operator
PLAN = tuning.WITHOUT_ROUNDS._replace(second=40)
OPENING = Cycle(Kind.OPENING, 0, 48)
SEARCHING = Cycle(Kind.SEARCHING, 100, 160, 6, ANNEALED)
MENDING = Cycle(Kind.MENDING, 110, 126, 2)
WIDENING = Cycle(Kind.WIDENING, 126, 158, 5)


@pytest.mark.parametrize(
    ("cycle", "longest", "choice", "expected"),
    [
        (OPENING, 192, ANNEALED, Cycle(Kind.SEARCHING, 48, 88, 6, ANNEALED)),
        (OPENING, 0, REINFORCED, Cycle(Kind.SEARCHING, 48, 72, 6)),  # with no coordinator
        (SEARCHING, 192, REINFORCED, Cycle(Kind.SEARCHING, 160, 250, 6)),
        (SEARCHING, 64, REINFORCED, Cycle(Kind.SEARCHING, 160, 224, 6)),
        (SEARCHING, 192, None, RESTING),
        (MENDING, 192, None, WIDENING),
        (WIDENING, 192, REINFORCED, Cycle(Kind.SEARCHING, 158, 206, 6)),
        (WIDENING, 192, None, RESTING),
    ],
)
def test_what_follows_a_cycle(cycle, longest, choice, expected):
    assert following(cycle, PLAN, longest, choice) == expected


@pytest.mark.parametrize(
    ("cycle", "step", "neighbours", "expected"),
    [
        (RESTING, 110, 4, MENDING),
        (SEARCHING, 110, 5, MENDING._replace(reach=1)),
        (OPENING, 10, 4, None),
        (MENDING._replace(reach=0), 112, 4, MENDING),  # a neighbour saw the same change first
        (MENDING, 120, 4, None),
    ],
)
def test_what_a_change_begins(cycle, step, neighbours, expected):
    assert disturbed(cycle, step, neighbours, REINFORCED) == expected


@pytest.mark.parametrize(
    ("own", "theirs", "is_eager", "expected"),
    [
        (RESTING, SEARCHING, False, SEARCHING._replace(reach=5)),
        (RESTING, SEARCHING._replace(reach=1), True, SEARCHING),
        (RESTING, SEARCHING._replace(reach=0), True, RESTING),
        (RESTING, SEARCHING._replace(end=111), True, RESTING),
        (RESTING, WIDENING, True, RESTING),  # it has not begun
        (SEARCHING, MENDING, True, MENDING._replace(reach=1)),
        (MENDING, SEARCHING._replace(start=111), True, MENDING),
        (MENDING._replace(start=111, end=127), MENDING, False, MENDING),
        (SEARCHING, SEARCHING._replace(start=90), True, SEARCHING),
        (SEARCHING, SEARCHING._replace(operator=REINFORCED), True, SEARCHING),
    ],
)
def test_which_cycle_an_agent_joins(own, theirs, is_eager, expected):
    assert joined(own, theirs, 112, is_eager) == expected


def test_cycles_are_short_in_a_small_component_and_long_in_a_long_run():
    assert [longest_for(*case) for case in ((10, 0), (400, 0), (400, 8000))] == [40, 192, 1000]


def choices(credits, gains):
    for gain in gains:
        yield (operator := credits.best)
        credits.use(operator)
        credits.earn(operator, in_units(gain))


def test_a_repair_goes_on_while_it_gains_and_else_gives_way():
    gaining, idle = Credits(), Credits()
    for credits in (gaining, idle):
        credits.earn(ANNEALED, 1)
        credits.end_race()
    assert set(choices(gaining, [0.05] * 9)) == {ANNEALED} and gaining.is_worthwhile
    assert [*choices(idle, [0] * 5)] == [*[ANNEALED] * 4, REINFORCED] and not idle.is_worthwhile


def test_neighbours_outweigh_an_agents_own_credit():
    credits = Credits()
    credits.earn(REINFORCED, 30)
    credits.average_with([(0, 18), (0, 18)])
    assert (credits.shared(), credits.best) == ((10, 12), ANNEALED)
