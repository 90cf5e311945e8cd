"""What the default does about steep weights, and about all-different constraints in pairs."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from dlns_agents.lns.repairs.permutations import find_permutations
from dlns_async import Algorithm, Problem, load, solve
from support import answer

INSTANCES = Path(__file__).parents[3] / "benchmarks/instances"


def must_differ(problem, names, size):
    for pair in itertools.combinations(names, 2):
        problem.add_constraint(pair, np.where(np.eye(size), math.inf, 0))


def assignment_problem(costs):
    problem, names = Problem("min"), [f"x{number}" for number in range(len(costs))]
    for name, row in zip(names, costs, strict=True):
        problem.add_variable(name, len(row))
        problem.add_constraint([name], row)
    must_differ(problem, names, len(costs))
    return problem


def cheapest_assignment(costs):
    """By dynamic programming over the sets of values taken."""
    best = {0: 0}
    for row in costs.tolist():
        following = {}
        for (taken, cost), value in itertools.product(best.items(), range(len(row))):
            if (key := taken | 1 << value) != taken:
                following[key] = min(following.get(key, math.inf), cost + row[value])
        best = following
    return min(best.values())


def permutations_found(size, cliques):
    """What each agent finds where the variables of each clique must differ."""
    problem, found = Problem("min"), {}
    for number in range(1 + max(map(max, cliques))):
        problem.add_variable(f"x{number}", size)
    for clique in cliques:
        must_differ(problem, [f"x{number}" for number in clique], size)

    class Finder(Algorithm):
        async def run(self, agent):
            found[agent.name] = agent.address, await find_permutations(agent)

    solve(problem, Finder())
    numbers = {address: int(name[1:]) for name, (address, _) in found.items()}
    return {
        numbers[address]: {frozenset(map(numbers.get, members)) for members in theirs}
        for address, theirs in found.values()
    }


def test_each_cell_of_a_sudoku_finds_its_row_column_and_box():
    cells = np.arange(81).reshape(9, 9)
    boxes = cells.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)
    units = [*cells.tolist(), *cells.T.tolist(), *boxes.tolist()]
    expected = {cell: {frozenset(unit) for unit in units if cell in unit} for cell in range(81)}
    assert permutations_found(9, units) == expected


@pytest.mark.parametrize("cliques", [[(0, 1, 2)], [(0, 1, 2), (1, 2, 3)], [(0, 1, 2, 3, 4)]])
def test_a_permutation_has_as_many_members_as_values_and_all_differ(cliques):
    assert not any(permutations_found(4, cliques).values())


def test_a_variable_with_one_value_is_no_permutation():
    assert not any(permutations_found(1, [(0, 1)]).values())


def test_a_permutation_that_one_member_misses_is_used_by_none():
    # Agent 0 shares an outsider with each of the other three, which hides the clique from it.
    found = permutations_found(4, [(0, 1, 2, 3), (0, 1, 4), (0, 2, 5), (0, 3, 6)])
    assert not any(found.values())


def test_costs_on_a_permutation_come_near_the_optimum():
    # All want the same few values, which pairs alone cannot share out.
    costs = np.random.default_rng(0).integers(0, 100, (12, 12)) + 40 * np.arange(12)
    result = solve(assignment_problem(costs), iterations=320)
    assert result.objective <= 1.04 * cheapest_assignment(costs)


@pytest.mark.parametrize("seed", [0, 2])
def test_it_finds_an_all_interval_series(seed):
    result = solve(load(INSTANCES / "satisfiable.wcsp"), iterations=2000, seed=seed)
    series = [*result.assignment.values()][:11]
    assert sorted(series) == [*range(11)]
    assert sorted(abs(np.diff(series))) == [*range(1, 11)]


def test_it_meets_every_rule_where_the_light_ones_are_a_millionth_of_the_heavy():
    """Most seeds do: benchmarks/quality.py counts them."""
    result = solve(load(INSTANCES / "steep_weights.yaml"), iterations=2000, seed=1)
    assert (result.objective, result.status) == (0, "optimal")


def test_the_late_cycles_do_not_depend_on_delays():
    """One light rule cannot be met, so the run goes through every kind of cycle."""
    problem, names = Problem("min"), [f"x{number}" for number in range(7)]
    for name in names:
        problem.add_variable(name, 4)
    must_differ(problem, names[:4], 4)
    for name in names[:4]:
        problem.add_constraint([name, "x4"], np.eye(4))
    for pair in itertools.pairwise(names[4:]):
        problem.add_constraint(pair, 1e6 * np.eye(4))
    steady, uneven = (
        solve(problem, iterations=350, delay=d) for d in ("constant:1", "uniform:1,9")
    )
    assert steady.iterations == 350 and answer(steady) == answer(uneven)
    assert [row.current for row in steady.trace] == [row.current for row in uneven.trace]
