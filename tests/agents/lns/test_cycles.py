"""The default's cycles: their cost, their independence of the budget, and their hard cases."""

import itertools
import math

import numpy as np
import pytest

from dlns_async import InputError, Problem, generate, solve
from support import answer, brute_force, problem_of

ANNEALED = {"repair": "annealed"}


def frustrated(a, b, c):
    """No assignment satisfies all three tables, so the dual bound never ends the run."""
    return problem_of({"ab": np.eye(a, b), "bc": np.eye(b, c), "ac": 1 - np.eye(a, c)})


def tied_groups(seed, groups, size=6):
    """Chains of three variables. Each tie is a permutation, and one also rules out a value."""
    rng, problem = np.random.default_rng(seed), Problem("min")
    chains = [[f"{letter}{group}" for letter in "abc"] for group in range(groups)]
    for chain in chains:
        for name in chain:
            problem.add_variable(name, size)
        for pair in itertools.pairwise(chain):
            allowed = rng.permutation(np.eye(size))
            allowed[0] *= pair[0] != chain[1]
            problem.add_constraint(pair, np.where(allowed, 0, math.inf))
        problem.add_constraint(chain[::2], rng.integers(0, 50, (size, size)))
    for one, other in itertools.combinations(chains, 2):
        for pair in itertools.product(one, other):
            problem.add_constraint(pair, rng.integers(0, 50, (size, size)))
    return problem


def test_a_reinforced_iteration_reads_each_table_once_at_each_end():
    before, after = (solve(frustrated(2, 3, 4), iterations=count) for count in (30, 31))
    # The dual bound has stalled. Then each table is scored once. c, with ac and bc, takes longest.
    assert after.constraint_checks - before.constraint_checks == 2 * (6 + 8 + 12) + 3
    assert after.trace[31].nccc - after.trace[30].nccc == 8 + 12


def test_an_annealed_iteration_reads_a_table_only_for_a_parent():
    problem = frustrated(2, 2, 2)
    before, after = (solve(problem, iterations=count, params=ANNEALED) for count in (2, 3))
    # All score two values on two tables. Two have a parent: they do so twice, and read its table.
    repair, bound = 3 * 4 + 2 * (4 + 4), 2 * 3 * 4
    assert after.constraint_checks - before.constraint_checks == repair + bound + 3


def test_an_iteration_takes_one_hop():
    problem = generate("random", 13, domain=4)
    trace = solve(problem, iterations=110, delay="constant:10", check_cost=0).trace
    assert trace[110].held_time - trace[0].held_time == pytest.approx(1.10, abs=0.05)


@pytest.mark.parametrize("problem", [generate("random", 13, domain=4), tied_groups(0, 3, 4)])
def test_a_short_run_is_the_start_of_a_long_one_under_any_delays(problem):
    short = solve(problem, iterations=105)
    long = solve(problem, iterations=115, delay="uniform:1,9")
    assert [row.current for row in short.trace] == [row.current for row in long.trace[:106]]
    assert answer(short)[2] == answer(long)[2][:106]


def test_beliefs_do_not_swing_together_on_a_dense_colouring():
    problem = generate("colouring", 30, density=0.5, sense="min")
    settled = solve(problem, iterations=20).trace[20]  # the first cycle's decision
    assert settled.current < len(problem.constraints) / 3.5  # guessing breaks a third


@pytest.mark.parametrize("seed", range(4))
def test_one_cold_iteration_solves_two_tied_groups_exactly(seed):
    problem = tied_groups(seed, 2)
    feasible = solve(problem, iterations=1, params=ANNEALED).assignment
    result = solve(problem, iterations=1, params=ANNEALED, initial=feasible)
    assert result.objective == brute_force(problem)


def test_tied_variables_never_part_and_their_tables_travel_in_rows():
    result = solve(tied_groups(1, 3, size=30), iterations=10, params=ANNEALED)
    assert all(row.current is not None for row in result.trace[1:])
    assert result.messages.max_bytes < 2 * 8 * 30 + 80


def test_an_assignment_problem_is_solved_through_its_constraints_of_high_arity():
    size, problem = 6, Problem("min")
    costs = np.random.default_rng(0).integers(1, 100, (size, size))
    names = np.array([[f"x{row}{column}" for column in range(size)] for row in range(size)])
    for name, cost in zip(names.ravel().tolist(), costs.ravel(), strict=True):
        problem.add_variable(name, 2)
        problem.add_constraint([name], [0, cost])
    exactly_one = np.where(np.indices([2] * size).sum(axis=0) == 1, 0, math.inf)
    for line in (*names.tolist(), *names.T.tolist()):
        problem.add_constraint(line, exactly_one)
    optimum = min(costs[range(size), order].sum() for order in itertools.permutations(range(size)))
    assert solve(problem, iterations=96).objective == optimum


def test_refining_stays_near_the_earlier_solution_and_improves_it():
    kept = gained = 0
    for seed in range(4):
        problem = generate("colouring", 30, density=0.3, weighted=True, sense="min", seed=seed)
        earlier = solve(problem, "mgm")
        result = solve(problem, iterations=22, initial=earlier.assignment, seed=1)
        kept += sum(result.assignment[name] == value for name, value in earlier.assignment.items())
        gained += result.objective < earlier.objective
    assert gained >= 3 and kept >= 4 * 20


def test_the_reinforced_repair_refuses_to_preserve_agents():
    with pytest.raises(InputError, match="needs destroy=all"):
        solve(frustrated(2, 2, 2), destroy="random", params={"repair": "reinforced"})


@pytest.mark.parametrize(("weights", "anneals"), [((1, 10, 100, 1000), True), ((2, 3, 100), False)])
def test_it_anneals_where_weights_differ_by_orders_of_magnitude(weights, anneals):
    rng, problem = np.random.default_rng(0), Problem("min")
    names = [f"x{number}" for number in range(13)]
    for name in names:
        problem.add_variable(name, 2)
    for pair in itertools.combinations(names, 2):
        problem.add_constraint(pair, rng.choice(weights) * np.eye(2))
    trace = solve(problem, iterations=100, delay="constant:10", check_cost=0).trace
    assert (trace[100].held_time - trace[99].held_time > 0.02) == anneals
