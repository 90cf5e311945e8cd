"""Hosts as agents of the runtime, and the arithmetic that they do for their members."""

import itertools

import numpy as np
import pytest

from dlns_agents.local.hosting import Hosting
from dlns_agents.local.knapsack import Effort
from dlns_async import Algorithm, Problem, RunError, Traits, generate, solve
from dlns_async.model.problem import with_sums_as_tables
from dlns_async.run.views import local_views
from support import assert_sound, problem_with_sums


def one_sum(weights, cost=None, host="hub", **limits):
    problem = Problem("max")
    for number, row in enumerate(weights):
        problem.add_variable(f"x{number}", len(row))
    problem.add_sum(dict(zip(problem.variables, weights, strict=True)), cost, host=host, **limits)
    return problem


def marginals_of(problem, utils, core):
    (terms,) = Hosting(local_views(problem)[-1].sums).terms
    return terms.max_marginals(utils, -1e9, Effort(core, 128))[0]


@pytest.mark.parametrize("seed", range(9))
def test_max_marginals_are_those_of_the_table(seed):
    rng = np.random.default_rng(seed)
    weights = [rng.choice(range(-3, 9), 3, replace=False).tolist() for _ in range(5)]
    middle = sum(row[0] for row in weights)
    limits = [
        {"at_most": middle},
        {"at_least": middle},
        {"at_least": middle, "at_most": middle + 2},
    ]
    problem = one_sum(weights, lambda t: t * 7 % 5, **limits[seed % 3])
    utils, joined = rng.normal(0, 3, (5, 3)), problem.sums[0].table()
    joined = joined + sum(np.ix_(*utils))
    expected = np.array([np.moveaxis(joined, i, 0).reshape(3, -1).max(1) for i in range(5)]) - utils
    expected = np.maximum(expected - expected.max(1, keepdims=True), -1e9)
    assert marginals_of(problem, utils, core=32) == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1, 1000.001])
@pytest.mark.parametrize("limit", ["at_most", "at_least"])
def test_the_core_of_a_large_sum_chooses_within_the_limit_and_nearly_the_best(limit, scale):
    rng = np.random.default_rng(0)
    loads = np.round(rng.uniform(1, 40, 150) * scale)
    sign = 1 if limit == "at_most" else -1
    worths = sign * loads / scale * rng.uniform(0.8, 1.2, 150)
    problem = one_sum([[0, load] for load in loads], **{limit: round(700 * scale)})
    utils = np.column_stack([np.zeros(150), worths])
    chosen = (utils + marginals_of(problem, utils, core=32)).argmax(1)
    assert problem.evaluate(dict(zip(problem.variables, chosen.tolist(), strict=True)))[1] == 0
    order = np.argsort(-worths / loads)  # taking a fraction of the last gives a bound
    relaxed = np.interp(700 * scale, loads[order].cumsum(), worths[order].cumsum())
    assert worths @ chosen >= relaxed - 0.005 * abs(relaxed)


@pytest.mark.parametrize("algo", ["dsa", "dms"])
@pytest.mark.parametrize("seed", range(8))
def test_the_baselines_report_what_their_assignments_are_worth(algo, seed):
    problem = problem_with_sums(seed)
    assert_sound(problem, solve(problem, algo, iterations=15, seed=seed))


def test_dsa_moves_on_a_sum_as_it_does_on_its_table():
    rng = np.random.default_rng(1)
    problem = one_sum(rng.integers(0, 9, (6, 3)).tolist(), lambda t: -((t - 20) ** 2))
    for name in list(problem.variables):
        problem.add_constraint([name], rng.integers(0, 30, 3))
    runs = [solve(p, "dsa", iterations=20) for p in (problem, with_sums_as_tables(problem))]
    held, tabulated = ([row.current for row in run.trace] for run in runs)
    assert held == tabulated
    assert len(set(held)) > 3


def test_dms_solves_a_knapsack():
    loads, worths = np.random.default_rng(2).integers(1, 30, (2, 12))
    problem = one_sum([[0, load] for load in loads], at_most=70)
    for name, worth in zip(list(problem.variables), worths, strict=True):
        problem.add_constraint([name], [0, worth])
    subsets = np.array([*itertools.product((0, 1), repeat=12)])
    assert solve(problem, "dms").objective == (subsets @ worths)[subsets @ loads <= 70].max()


@pytest.mark.parametrize(("host", "remote"), [("hub", 50), ("x0", 49)])
def test_a_round_takes_two_hops_on_one_link_for_each_member(host, remote):
    problem = one_sum([[0, 1]] * 50, lambda t: -abs(t - 9.5), host=host)
    result = solve(problem, "dsa", iterations=9, delay="constant:10", check_cost=0)
    assert result.messages.by_type["VALUE"].count == 2 * remote * 10
    assert result.simulated_time == pytest.approx(10 * 0.02)
    assert list(result.assignment) == list(problem.variables)


def test_a_host_can_crash():
    options = {"delay": "constant:10", "faults": "crash:feeder,50"}
    result = solve(generate("charging", 12), "dsa", **options)
    assert result.status == "failed" and "feeder crashed" in result.cause


class Responding(Algorithm):
    """A user's algorithm without rounds. Members respond in turn, one each second."""

    traits = Traits(rounds=False, sums=True)

    async def run(self, agent):
        if not agent.is_host():
            agent.broadcast(agent.neighbours, "VALUE", agent.value)
            for sweep in range(4):
                agent.set_timer(1 + agent.address + 10 * sweep)
        async for kind, sender, body in agent.messages():
            if kind == "TIMER":
                agent.value = int(agent.scores().argmax())
                agent.broadcast(agent.neighbours, "VALUE", agent.value)
                continue
            if kind != "CHANGE":
                agent.hear(sender, body)
            if agent.is_host():
                agent.scatter(agent.neighbours, "OUTLOOK", agent.outlooks())


def test_members_of_an_algorithm_without_rounds_follow_a_limit_that_changes():
    def limited(most):
        problem = one_sum([[0, 0.1]] * 8, at_most=most)
        for name in list(problem.variables):
            problem.add_constraint([name], [0, 1])
        return problem

    result = solve(limited(0.6), Responding, changes=[(19.5, limited(0.3))], delay="constant:10")
    assert [epoch.objective for epoch in result.epochs] == [6, 3]


def test_only_a_host_has_outlooks():
    class Confused(Responding):
        async def run(self, agent):
            agent.outlooks()

    with pytest.raises(RunError, match="it hosts no sum"):
        solve(one_sum([[0, 1]] * 2, at_most=1), Confused)
