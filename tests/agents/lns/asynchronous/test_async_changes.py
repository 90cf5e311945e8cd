"""a-dlns on problems that change, and from an earlier solution."""

import numpy as np
import pytest

from dlns_async import Problem, generate, solve
from fault_schedules import random_network
from support import brute_force, problem_of

STEADY = {"delay": "constant:10"}


def sequence(seed, length=4):
    """Each problem is the one before with a table, a domain, a constraint or a variable changed."""
    rng, domains, tables = np.random.default_rng(seed), {}, {}
    forbidden = rng.choice([0, 0.25])

    def some_values():
        return sorted(rng.choice(4, rng.integers(1, 5), replace=False).tolist())

    def constrain(*scope):
        table = rng.normal(0, 10, [4] * len(scope))
        tables[scope] = np.where(rng.random(table.shape) < forbidden, -np.inf, table)

    def add(name):
        others = rng.permutation(list(domains))[: rng.integers(1, 3)].tolist()
        domains[name] = some_values()
        constrain(name, *others)

    for number in range(5):
        add(f"v{number}")
    for step in range(length):
        problem = Problem("max")
        for name, domain in domains.items():
            problem.add_variable(name, domain)
        for scope, table in tables.items():
            if domains.keys() >= set(scope):
                problem.add_constraint(scope, table[np.ix_(*map(domains.get, scope))])
        yield problem
        for kind in rng.integers(6, size=rng.integers(1, 3)):
            name, other = rng.permutation(list(domains))[:2].tolist()
            scope = list(tables)[rng.integers(len(tables))]
            if kind == 0:
                constrain(*scope)
            elif kind == 1:
                constrain(name, other)
            elif kind == 2:
                domains[name] = some_values()
            elif kind == 3 and len(tables) > 2:
                del tables[scope]
            elif kind == 4 and len(domains) > 3:
                del domains[name]
            else:
                add(f"w{step}")


def test_every_epochs_bound_holds_for_its_own_problem_under_random_faults():
    proved = 0
    for seed in range(30):
        first, *later = problems = list(sequence(seed))
        gaps = np.random.default_rng(seed).choice([0.003, 0.03, 0.15, 0.4], len(later))
        times = np.cumsum(gaps).tolist()
        network = random_network(seed, first, times[-1])
        changes = list(zip(times, later, strict=True))
        result = solve(first, "a-dlns", changes=changes, max_sim_time=times[-1] + 0.4, **network)
        for number, (problem, epoch) in enumerate(zip(problems, result.epochs, strict=True)):
            optimum = brute_force(problem)
            rows = [row for row in result.trace if row.epoch == number]
            bounds = [x.upper_bound for x in (*rows, epoch) if x.upper_bound is not None]
            assert optimum is None or all(bound >= optimum - 1e-9 for bound in bounds), seed
            proved += number > 0 and epoch.upper_bound is not None
        assert optimum is None or result.status != "infeasible", seed
    assert proved >= 15


def test_each_problem_is_solved_and_bounded_in_turn_through_loss():
    solved = bounded = feasible = 0
    for seed in range(6):
        first, *later = problems = list(sequence(seed, 3))
        options = {"changes": list(enumerate(later, 1)), "max_sim_time": 3, "loss": 0.1}
        result = solve(first, "a-dlns", seed=seed, **STEADY, **options)
        for problem, epoch in zip(problems, result.epochs, strict=True):
            if (optimum := brute_force(problem)) is not None:
                feasible += 1
                solved += epoch.objective == pytest.approx(optimum)
                bounded += epoch.upper_bound is not None
    assert feasible >= 12 and bounded == feasible and solved >= 0.9 * feasible


def test_a_value_that_was_ruled_out_comes_back_far_from_the_change():
    same = np.where(np.eye(2), 0, -np.inf)
    chain = {"ab": same, "bc": same, "cd": same, "de": same, "e": [0, 10], "f": [0, 1]}
    first, later = (problem_of({**chain, "a": unary}) for unary in ([0, -np.inf], [0, 0]))
    result = solve(first, "a-dlns", changes=[(0.5, later)], max_sim_time=3, **STEADY)
    assert [(e.objective, e.upper_bound) for e in result.epochs] == [(1, 1), (11, 11)]


def test_only_the_neighbourhood_of_a_change_moves_at_first():
    first, later = generate("grid", 49, seed=1), Problem("max")
    for name, variable in first.variables.items():
        later.add_variable(name, variable.domain)
    for constraint in first.constraints:
        table = constraint.table
        later.add_constraint(constraint.scope, 100 - table if "x0" in constraint.scope else table)
    result = solve(first, "a-dlns", changes=[(4.2, later)], max_sim_time=4.45, **STEADY)
    before, after = (epoch.assignment for epoch in result.epochs)
    moved = [int(name[1:]) for name in before if before[name] != after[name]]
    assert moved and all(sum(divmod(number, 7)) <= 4 for number in moved)
    assert result.objective > later.evaluate(before).objective


@pytest.mark.parametrize(("cost", "moved"), [(0, 3), (3.9, 3), (4, 2), (5.9, 2), (6, 0), (1e9, 0)])
@pytest.mark.parametrize("given", [False, True], ids=["changed", "initial"])
def test_values_move_only_where_each_gains_more_than_the_switching_cost(cost, moved, given):
    """a and b gain 12 if both move, and c gains 4 alone."""
    first = problem_of({"ab": [[20, 0], [0, 0]], "bc": np.zeros((2, 2)), "c": [9, 0]})
    later = problem_of({"ab": [[20, 0], [0, 32]], "bc": np.zeros((2, 2)), "c": [0, 4]})
    options = {"params": {"switching_cost": cost}, "max_sim_time": 4, **STEADY}
    if given:
        result = solve(later, "a-dlns", initial=dict.fromkeys("abc", 0), **options)
    else:
        result = solve(first, "a-dlns", changes=[(1, later)], **options)
        assert result.epochs[0].objective == 29
    assert sum(result.assignment.values()) == moved


def test_a_value_that_is_new_or_lost_is_chosen_freely():
    first, later = problem_of({"ab": [[5, 0], [0, 0]]}), Problem("max")
    for name, domain in {"a": [1, 2, 3], "b": [0, 1], "c": 9}.items():
        later.add_variable(name, domain)
    later.add_constraint(["a", "b"], lambda a, b: a + b)
    later.add_constraint(["b", "c"], lambda b, c: -abs(c - 7))
    options = {"params": {"switching_cost": 100}, "max_sim_time": 2, **STEADY}
    result = solve(first, "a-dlns", changes=[(1, later)], **options)
    assert result.assignment == {"a": 3, "b": 0, "c": 7}


def test_an_earlier_solution_is_not_moved_for_a_tie():
    problem = generate("colouring", 16, density=0.2, seed=1)
    earlier = solve(problem, "dpop")
    problem.add_constraint(["x0", "x9"], np.ones((3, 3)) - 0.5)
    problem.add_constraint(["x1"], [0, 0, 0])
    moves = solve(problem, "a-dlns", initial=earlier, changes=[(1.5, problem)], **STEADY).epochs
    assert [epoch.moved for epoch in moves] == [0, 0]
