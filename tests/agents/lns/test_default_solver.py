"""The default solver needs no tuning: not for the weights, the budget or hard constraints."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from dlns_async import Destroy, Problem, generate, solve
from support import brute_force


def scaled(problem, factor, offset=0.0):
    copy = Problem("max" if factor > 0 else "min")
    for name, variable in problem.variables.items():
        copy.add_variable(name, variable.domain)
    for constraint in problem.constraints:
        copy.add_constraint(constraint.scope, constraint.table * factor + offset)
    return copy


def meetings_with_copies(seed, penalty):
    """Each participant holds a copy of each meeting, so no single move is ever an improvement."""
    rng = np.random.default_rng(seed)
    problem = Problem("min")
    copies = [(meeting, person) for meeting in range(3) for person in range(3)]
    for copy in copies:
        problem.add_variable(str(copy), 4)
        problem.add_constraint([str(copy)], rng.integers(0, 10, 4))
    for one, other in itertools.combinations(copies, 2):
        if one[0] == other[0] or one[1] == other[1]:
            broken = np.eye(4, dtype=bool) ^ (one[0] == other[0])
            problem.add_constraint([str(one), str(other)], np.where(broken, penalty, 0))
    return problem


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e9, 0), (-1, 0), (0.37, -1e6)])
def test_the_scale_of_the_weights_does_not_matter(factor, offset):
    problem = generate("random", 15, seed=1)
    reference = solve(problem, iterations=60).objective
    assignment = solve(scaled(problem, factor, offset), iterations=60).assignment
    assert problem.evaluate(assignment).objective == pytest.approx(reference, rel=0.005)


def test_it_beats_t_dbr_in_solution_and_in_bound():
    problem = generate("random", 20, seed=2)
    ours, papers = (solve(problem, algo, iterations=40) for algo in ("dlns", "t-dbr"))
    assert papers.lower_bound < ours.lower_bound <= ours.upper_bound < papers.upper_bound


@pytest.mark.parametrize("penalty", [1000, math.inf])
def test_steep_penalties_do_not_freeze_it(penalty):
    for seed in range(3):
        problem = meetings_with_copies(seed, penalty)
        assert solve(problem, iterations=200).objective == brute_force(problem)


@pytest.mark.parametrize(
    "options", [{}, {"destroy": "cycle-free"}, {"algo": "t-dbr", "destroy": "conflict"}]
)
def test_meetings_get_scheduled_from_an_infeasible_start(options):
    result = solve(generate("meetings", 20, seed=1), iterations=12, **options)
    assert result.trace[0].violations > 0 and result.feasible
    first = result.first_feasible
    assert result.trace[first.iteration - 1].objective is None
    assert result.to_dict()["first_feasible"]["simulated_time"] == first.simulated_time > 0


def destroyed_in(log, iteration):
    return {m.sender for m in log if m.type == "VALUE" and m.iteration == iteration}


def test_the_cycle_free_destroy_leaves_a_forest():
    log, problem = [], generate("random", 20)
    solve(problem, destroy="cycle-free", bound="relaxation", iterations=10, log=log.append)
    for iteration in range(1, 11):
        assert nx.is_forest(problem.graph().subgraph(destroyed_in(log, iteration)))


def test_the_conflict_destroy_takes_just_the_agents_in_violations():
    problem = Problem("min")
    for name, initial in zip("abcd", (0, 0, 1, 2), strict=True):
        problem.add_variable(name, 3, initial=initial)
    for scope in ("ab", "bc", "cd"):
        problem.add_constraint(list(scope), np.where(np.eye(3), math.inf, 0))
    log = []
    assert solve(problem, "t-dbr", destroy="conflict", iterations=1, log=log.append).feasible
    assert destroyed_in(log, 1) == {"a", "b"}


def test_it_stops_at_the_gap():
    result = solve(generate("grid", 36), gap=0.08)
    assert result.status == "gap" and result.gap <= 0.08 < result.trace[-2].gap


@pytest.mark.parametrize(
    ("budget", "coolings"),
    [({"iterations": 30}, 1), ({"timeout": 0.5}, 1), ({"gap": 0, "iterations": 400}, 3)],
)
def test_every_kind_of_budget_cools_to_the_end(budget, coolings):
    seen = []

    class Watching(Destroy):
        def destroys(self, agent):
            if agent.address == 0:
                seen.append(agent.progress)
            return True

    result = solve(generate("random", 5, density=1.0), destroy=Watching(), **budget)
    assert result.status == ("timeout" if "timeout" in budget else "iterations")
    assert 1 + sum(after < before for before, after in itertools.pairwise(seen)) == coolings
    assert seen[-1] == 1 or "timeout" in budget


def test_the_multipliers_stop_travelling_once_they_have_converged():
    log = []
    solve(generate("random", 14), iterations=90, log=log.append)
    sizes = {k: max(m.bytes for m in log if m.type == "UTIL" and m.iteration == k) for k in (1, 90)}
    assert sizes[1] > 20 + 2 * 14 > sizes[90]  # a header, and vectors of ten values


def test_a_run_too_short_to_elect_a_tree_spends_little_beside_the_search():
    problem = generate("grid", 196, domain=2)
    result = solve(problem, iterations=20)
    search = 21 * 2 * len(problem.constraints)  # a message per link in iterations 0 to 20
    assert search < result.messages.count < search + 16 * len(problem.variables)
