"""`dlns` and `a-dlns` on any mix of tables and sums, against brute force."""

import math

import numpy as np
import pytest

from dlns_agents.lns.search.search import Search
from dlns_async import Problem, generate, solve
from fault_schedules import random_network
from support import answer, assert_sound, brute_force, problem_with_sums

LOSSY = {"delay": "uniform:2,18", "loss": 0.1}
NETWORKS = {"dlns": {"delay": "constant:10"}, "a-dlns": LOSSY}


def assert_bound_holds(problem, lower, upper):
    if (optimum := brute_force(problem)) is not None:
        slack = 1e-12 * max(1, abs(optimum))
        assert lower is None or problem.sense == "max" or lower <= optimum + slack
        assert upper is None or problem.sense == "min" or upper >= optimum - slack


def assert_no_move_gains(problem, held):
    objective, violations = problem.evaluate(held)
    sign = 1 if problem.sense == "max" else -1
    for name, variable in problem.variables.items():
        for value in variable.domain:
            moved, _ = problem.evaluate(held | {name: value})
            assert moved is None or (not violations and sign * (moved - objective) <= 1e-9)


def knapsack(loads, worths, **limits):
    problem = Problem("max")
    for number, worth in enumerate(worths):
        problem.add_variable(f"x{number}", 2)
        problem.add_constraint([f"x{number}"], [0, worth])
    problem.add_sum(dict(zip(problem.variables, loads, strict=True)), host="hub", **limits)
    return problem


def machines(capacity):
    loads = [9, 7, 4, 11, 6, 3, 8, 5, 5, 2]
    problem, rng = Problem("min"), np.random.default_rng(0)
    for job in range(len(loads)):
        problem.add_variable(f"x{job}", 3)
        problem.add_constraint([f"x{job}"], rng.integers(0, 20, 3))
    for machine in range(3):
        terms = {f"x{job}": {machine: load} for job, load in enumerate(loads)}
        problem.add_sum(terms, at_most=capacity, host=f"machine{machine}")
    return problem


@pytest.mark.parametrize("seed", range(8))
def test_dlns_finds_the_optimum_of_a_small_problem_and_bounds_it(seed):
    problem = problem_with_sums(seed)
    result = solve(problem, seed=seed, iterations=100)
    assert_sound(problem, result)
    assert result.objective == pytest.approx(brute_force(problem))


def test_the_network_does_not_change_what_dlns_finds():
    problem = generate("charging", 6, domain=6)
    plain, lossy = (solve(problem, iterations=30, **network) for network in ({}, LOSSY))
    assert answer(plain) == answer(lossy)


@pytest.mark.parametrize("seed", range(14))
def test_no_schedule_of_faults_makes_a_bound_wrong(seed):
    problem = problem_with_sums(seed)
    result = solve(problem, "a-dlns", max_sim_time=0.7, **random_network(seed, problem, 0.5))
    if result.crashed:  # the best assignment may be gone
        assert_bound_holds(problem, result.lower_bound, result.upper_bound)
    else:
        assert_sound(problem, result)


@pytest.mark.parametrize("seed", range(20, 28))
def test_agents_come_to_rest_only_where_no_move_gains(seed):
    problem = problem_with_sums(seed, most=5)
    result = solve(problem, "a-dlns", **random_network(seed, problem, 0.5, lasting=False))
    assert result.status in ("at_rest", "optimal", "infeasible")
    if result.status == "at_rest":
        assert_no_move_gains(problem, dict(result.final.assignment))


@pytest.mark.parametrize("seed", range(4))
def test_each_problem_of_a_sequence_gets_a_bound_of_its_own(seed):
    """Members, hosts, weights and domains all change, some of them before the last has settled."""
    drawn = (problem_with_sums(100 + 20 * seed + k, most=4) for k in range(20))
    first, *later = [problem for problem in drawn if problem.sense == "min"][:4]
    changes = list(zip((0.15, 0.2, 1.2), later, strict=True))
    result = solve(first, "a-dlns", changes=changes, seed=seed, **LOSSY)
    for problem, epoch in zip((first, *later), result.epochs, strict=True):
        assert_bound_holds(problem, epoch.lower_bound, epoch.upper_bound)
    if result.status == "at_rest":
        assert_no_move_gains(later[-1], dict(result.assignment))
    assert result.feasible == (brute_force(later[-1]) is not None)


@pytest.mark.parametrize("algo", ["dlns", "a-dlns"])
def test_the_bound_of_a_knapsack_is_that_of_its_fractions(algo):
    loads, worths = np.random.default_rng(0).uniform(1, 9, (2, 14))  # too fine for any grid
    problem = knapsack(loads, worths, at_most=25)
    order = np.argsort(-worths / loads)
    relaxed = np.interp(25, loads[order].cumsum(), worths[order].cumsum())
    result = solve(problem, algo, max_sim_time=2.5, **NETWORKS[algo])
    assert relaxed <= result.upper_bound <= 1.002 * relaxed
    assert result.objective >= 0.98 * brute_force(problem)


@pytest.mark.parametrize("algo", ["dlns", "a-dlns"])
def test_capacities_that_are_too_small_together_are_proved_so(algo):
    assert solve(machines(capacity=12), algo, delay="constant:10").status == "infeasible"


@pytest.mark.parametrize("algo", ["dlns", "a-dlns"])
def test_capacities_that_must_be_filled_to_the_brim_are_met(algo):
    problem = machines(capacity=20)
    result = solve(problem, algo, max_sim_time=2.5, **NETWORKS[algo])
    assert result.feasible
    assert_sound(problem, result)


def test_a_total_of_many_large_weights_is_met_exactly():
    loads, costs = np.random.default_rng(0).integers(200, 900, (2, 30))
    problem = knapsack(loads, -costs, at_least=5003, at_most=5003)
    assert solve(problem, iterations=100).feasible


def test_a_host_whose_steps_are_slow_is_not_taken_for_dead_again_and_again(monkeypatch):
    reunions = []
    monkeypatch.setattr(Search, "disturb", lambda search: reunions.append(search._agent.time))
    result = solve(machines(capacity=21), "a-dlns", check_cost=1e-4, max_sim_time=12, **LOSSY)
    assert result.feasible
    assert max(reunions, default=0) < 3


@pytest.mark.parametrize("seed", range(4))
def test_a_bound_is_of_one_set_of_prices_though_they_move(seed):
    """The bound of a count closes in on its optimum, so the least error in it shows."""
    problem = knapsack([1] * 8, np.random.default_rng(seed).uniform(5, 9, 8), at_most=4)
    result = solve(problem, "a-dlns", delay="exponential:10", loss=0.3, gap=1e-6, max_sim_time=9)
    assert_sound(problem, result)
    assert result.status in ("gap", "optimal")


def test_members_never_overfill_a_sum_by_moving_at_once():
    problem = knapsack([1] * 12, range(1, 13), at_most=3)
    rows = []
    empty = dict.fromkeys(problem.variables, 0)
    result = solve(problem, "a-dlns", initial=empty, delay="constant:10", watch=rows.append)
    assert all(row.current is not None for row in rows)
    assert result.objective == 12 + 11 + 10


def test_members_follow_a_limit_that_falls_and_then_rest():
    loads, worths = np.random.default_rng(1).integers(1, 20, (2, 10))
    before, after = (knapsack(loads, worths, at_most=most) for most in (60, 25))
    result = solve(before, "a-dlns", changes=[(3, after)], **LOSSY)
    assert [epoch.objective for epoch in result.epochs] == [brute_force(before), brute_force(after)]
    assert math.isfinite(result.upper_bound) and result.status in ("at_rest", "optimal")


def test_members_keep_their_load_once_their_host_has_crashed():
    problem = knapsack([2, 3] * 4, range(1, 9), at_most=9)
    result = solve(problem, "a-dlns", faults="crash:hub,700", **LOSSY)
    assert result.status == "at_rest" and result.final.violations == 0
