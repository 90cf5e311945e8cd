"""Against brute force: lower_bound ≤ optimum ≤ upper_bound, at every iteration."""

import math

import numpy as np
import pytest

from dlns_async import Problem, solve
from support import assert_sound, brute_force, problem_of, small_problem

VARIANTS = [
    (algo, destroy, bound)
    for algo in ("dlns", "t-dbr", "dpop-dbr")
    for destroy in ("all", "random", "conflict", "cycle-free")
    for bound in ("relaxation", "dual")
]


@pytest.mark.parametrize(("algo", "destroy", "bound"), VARIANTS)
def test_bounds_enclose_the_optimum(algo, destroy, bound):
    first = 25 * VARIANTS.index((algo, destroy, bound))
    for seed in range(first, first + 25):
        problem = small_problem(seed)
        result = solve(problem, algo, destroy=destroy, bound=bound, iterations=15, seed=seed)
        assert_sound(problem, result)


def test_equation_3_fails_on_the_10_0_10_path_and_the_bound_does_not():
    path = problem_of({"ab": [[10]], "bc": [[0]], "cd": [[10]]})
    path.add_variable("e", 2)
    path.add_variable("f", 2)
    # A frustrated cycle of fixed agents keeps the bound from ending the run at once.
    path.add_constraint(["d", "e"], [[0, -1]])
    path.add_constraint(["e", "f"], [[-1, -1], [0, 0]])
    destroyed = {1: "abc", 2: "bcd"}
    result = solve(
        path, "t-dbr", destroy=lambda agent: agent.name in destroyed[agent.iteration], iterations=2
    )
    assert result.paper_estimate == 15 < brute_force(path) == 19
    assert result.upper_bound == 20


@pytest.mark.parametrize("algo", ["dlns", "t-dbr", "dpop-dbr"])
def test_the_bare_10_0_10_path_is_proved_at_20(algo):
    tables = {"ab": np.full((2, 2), 10), "bc": np.zeros((2, 2)), "cd": np.full((2, 2), 10)}
    result = solve(problem_of(tables), algo)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 20, 20)


def test_the_default_reaches_the_optimum_of_small_problems():
    for seed in range(60):
        problem = small_problem(seed)
        assert solve(problem, seed=seed).objective == pytest.approx(brute_force(problem))


def test_one_exact_repair_of_everything_is_optimal():
    for seed in range(60):
        problem = small_problem(seed)
        result = solve(problem, "dpop-dbr", destroy="all", iterations=1)
        assert result.status == ("infeasible" if brute_force(problem) is None else "optimal")
        assert_sound(problem, result)


def test_the_dual_bound_proves_a_tree_optimal():
    rng = np.random.default_rng(1)
    tree = problem_of({scope: rng.integers(0, 100, (4, 4)) for scope in ("ab", "bc", "bd", "de")})
    result = solve(tree)
    assert (result.status, result.bound_method) == ("optimal", "dual")
    assert result.lower_bound == result.upper_bound == brute_force(tree)


def test_the_dual_bound_proves_infeasibility():
    less = np.where(np.arange(3)[:, None] < np.arange(3), 0, math.inf)
    result = solve(problem_of({"ab": less, "bc": less, "cd": less}, "min"))
    assert (result.status, result.feasible, result.objective) == ("infeasible", False, None)
    assert result.lower_bound is result.upper_bound is None


@pytest.mark.parametrize("scale", [1e-30, 0.1, 1e15, 1e90])
def test_rounding_never_puts_a_bound_on_the_wrong_side(scale):
    rng = np.random.default_rng(2)
    for seed in range(8):
        scopes = ("ab", "bc", "ca", "cd", "a")
        tables = {s: (1e6 + rng.random([3] * len(s))) * scale for s in scopes}
        problem = problem_of(tables)
        best = solve(problem, "dpop-dbr", destroy="all", iterations=1).assignment
        result = solve(problem, iterations=60, seed=seed)
        assert result.upper_bound >= problem.evaluate(best).objective


def test_a_total_past_the_cutoff_is_infeasible():
    problem = Problem("min", cutoff=5)
    problem.add_variable("a", 2)
    problem.add_constraint(["a"], [3, 4])
    assert solve(problem).objective == 3
    problem.add_constraint([], 2)
    assert solve(problem).status == "infeasible"


def test_each_component_keeps_its_own_best():
    rng = np.random.default_rng(3)
    problem = Problem("max")
    optimum = 0
    for part in range(30):
        tables = {scope: rng.integers(0, 100, (3, 3)) for scope in ("ab", "bc", "ac")}
        optimum += brute_force(problem_of(tables))
        for name in "abc":
            problem.add_variable(f"{name}{part}", 3)
        for scope, table in tables.items():
            problem.add_constraint([f"{name}{part}" for name in scope], table)
    assert solve(problem).objective == optimum


def penalised(seed, penalty, sense="max"):
    """Unary and binary tables, in which a tenth of the entries are penalties."""
    rng, sign = np.random.default_rng(seed), 1 if sense == "max" else -1
    scopes = ["a", "c", "e", "ab", "bc", "ca", "cd", "de", "ef", "fd", "bf"]
    tables = {scope: rng.integers(0, 60, [3] * len(scope)).astype(float) for scope in scopes}
    for table in tables.values():
        table[rng.random(table.shape) < 0.1] = -sign * penalty
    tables["a"][0] = -sign * penalty
    return problem_of(tables, sense)


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize(
    ("algo", "bound"), [("dlns", "dual"), ("dlns", "clusters"), ("t-dbr", "dual")]
)
def test_a_huge_penalty_gives_the_bound_that_infinity_gives(algo, bound, sense):
    for seed, penalty in enumerate([1e9, 1e20, 1e80]):
        problem, hard = penalised(seed, penalty, sense), penalised(seed, math.inf, sense)
        result, like = (solve(p, algo, bound=bound, iterations=60) for p in (problem, hard))
        assert_sound(problem, result)
        proved = "upper_bound" if sense == "max" else "lower_bound"
        assert getattr(result, proved) == pytest.approx(getattr(like, proved), abs=1)


def test_a_penalty_that_cannot_be_avoided_is_not_taken_for_a_hard_constraint():
    clash = 1e20 * np.eye(2) + np.array([[0, 1], [2, 0]])
    problem = problem_of({"ab": clash, "bc": clash, "ac": clash}, "min")
    for bound in ("dual", "clusters"):
        result = solve(problem, bound=bound, iterations=40)
        assert result.lower_bound <= result.objective == 1e20


@pytest.mark.parametrize("bound", ["relaxation", "dual", "clusters", "spectral"])
@pytest.mark.parametrize("algo", ["dlns", "t-dbr", "dpop-dbr"])
def test_no_bound_is_weaker_than_the_best_entries(algo, bound):
    problem = penalised(0, 1e20)
    top = sum(constraint.table.max() for constraint in problem.constraints)
    trace = solve(problem, algo, bound=bound, iterations=3).trace
    assert all(brute_force(problem) <= row.upper_bound <= top for row in trace)


def test_without_rounds_a_huge_penalty_does_not_swamp_the_bound():
    table = np.random.default_rng(0).integers(0, 60, (3, 3))
    unary = problem_of({"a": [-1e20, 0, 0], "b": [0, -1e20, 0], "ab": table, "bc": table.T})
    assert solve(unary, "a-dlns", iterations=60).upper_bound == brute_force(unary)
    problem = penalised(0, 1e20)
    top = sum(constraint.table.max() for constraint in problem.constraints)
    assert brute_force(problem) <= solve(problem, "a-dlns", iterations=40).upper_bound <= top
