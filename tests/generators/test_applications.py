import importlib.util
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from dlns_async import InputError, Problem, generate, load
from dlns_async.model.topology import agents_of
from support import run_cli

WITH_SUMS = [
    ("assignment", {"domain": 3}),
    ("assignment", {"domain": 2, "correlated": True}),
    ("charging", {"domain": 6, "durations": (2, 4)}),
    ("tasks", {"domain": 2}),
    ("tasks", {"domain": 2, "teams": True}),
]


def best_by_brute_force(problem):
    domains = [variable.domain for variable in problem.variables.values()]
    scores = (
        problem.evaluate(dict(zip(problem.variables, values, strict=True))).objective
        for values in itertools.product(*domains)
    )
    best = min if problem.sense == "min" else max
    return best((score for score in scores if score is not None), default=None)


@pytest.fixture(scope="module")
def optima():
    pytest.importorskip("scipy")
    path = Path(__file__).parents[2] / "benchmarks" / "optima.py"
    spec = importlib.util.spec_from_file_location("optima", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_interference_follows_the_distance():
    problem = generate("channels", 200, seed=1)
    costs = {c.scope: c.table for c in problem.constraints if len(c.scope) == 2}
    shadowing = []
    for pair in itertools.combinations(problem.variables, 2):
        metres = math.dist(*(problem.positions[name] for name in pair))
        if metres < 8:
            assert np.array_equal(costs[pair], costs[pair][0, 0] * np.eye(4))
            shadowing.append(costs[pair][0, 0] - 42 + 35 * math.log10(max(metres, 3)))
        assert metres < 40 or pair not in costs
    assert (np.mean(shadowing), np.std(shadowing)) == pytest.approx((0, 3), abs=0.5)
    assert {cost for c in problem.constraints[:200] for cost in c.table} == set(range(6))


@pytest.mark.parametrize(("points", "field"), [(200, (160, 100)), (800, (320, 200))])
def test_access_points_are_as_dense_at_every_size(points, field):
    places = list(generate("channels", points).positions.values())
    assert np.max(places, axis=0) == pytest.approx(field, rel=0.03)


def test_a_channel_disturbs_its_neighbours_less_with_each_step():
    table = generate("channels", 30, domain=6, overlap=3).constraints[-1].table
    assert table[0] == pytest.approx(table[0, 0] * np.array([4, 3, 2, 1, 0, 0]) / 4, abs=0.5)
    assert np.array_equal(table, table.T)


def test_the_command_writes_the_positions_too(tmp_path, capsys):
    path = tmp_path / "wifi.yaml"
    run_cli(capsys, "generate", "channels", "--agents", 9, "--overlap", 1, "-o", path)
    assert len(load(path).variables) == 9
    assert "x8" in (tmp_path / "wifi-positions.csv").read_text()


@pytest.mark.parametrize(("family", "options"), WITH_SUMS)
def test_every_size_is_feasible(family, options):
    for agents, seed in itertools.product([1, 2, 4], range(5)):
        assert best_by_brute_force(generate(family, agents, seed=seed, **options)) is not None


def test_a_machine_holds_four_fifths_of_its_share():
    problem = generate("assignment", 100, domain=5)
    assert agents_of(problem)[100:] == [f"machine{machine}" for machine in range(5)]
    for capacity in problem.sums:
        assert capacity.at_most == int(0.8 * capacity.highest / 5)


def test_a_car_loads_the_feeder_from_its_start_for_its_duration():
    problem = generate("charging", 20, durations=(3, 3))
    slots = {int(load.name.removeprefix("slot")): load for load in problem.sums}
    for name, car in problem.variables.items():
        for position, start in enumerate(car.domain):
            drawn = {
                slot: load.amount(weight)
                for slot, load in slots.items()
                if name in load.scope and (weight := load.weights[load.scope.index(name)][position])
            }
            assert list(drawn) == [start, start + 1, start + 2]
            assert set(drawn.values()) in ({3.7}, {7.4}, {11})
    assert agents_of(problem)[20:] == ["feeder"]


def test_two_robots_clash_on_a_task_unless_they_are_a_team():
    both = {"x0": 0, "x1": 0}
    assert generate("tasks", 2, tasks=1).evaluate(both).violations == 1
    team = generate("tasks", 20, tasks=1, teams=True, range=(1000, 1000))
    idle = dict.fromkeys(team.variables, -1)
    assert team.evaluate(idle).objective == 0
    assert team.sums[0].entry(team.sums[0].highest) == 1000


def test_a_family_of_costs_has_no_other_sense():
    with pytest.raises(InputError, match="sense does not apply to charging"):
        generate("charging", 5, sense="max")


@pytest.mark.parametrize(("family", "options"), [*WITH_SUMS, ("random", {"domain": 2})])
def test_the_reference_solver_agrees_with_brute_force(optima, family, options):
    problem = generate(family, 5, seed=3, **options)
    found = optima.optimum(problem, gap=0)
    assert (found.objective, found.bound) == pytest.approx((best_by_brute_force(problem),) * 2)


@pytest.mark.parametrize("least", [2, 7])
def test_the_reference_solver_takes_any_cost(optima, least):
    problem = Problem("max")
    for name in "abc":
        problem.add_variable(name, 3)
    problem.add_sum(dict.fromkeys("abc", 1), lambda t: math.sin(2 * t), at_least=least)
    assert optima.optimum(problem).objective == best_by_brute_force(problem)


def test_an_assignment_file_has_costs_then_loads_then_capacities(optima, tmp_path):
    (tmp_path / "tiny.txt").write_text("2 3\n1 2 3\n10 20 30\n4 4 4\n1 1 1\n8 3\n")
    assert best_by_brute_force(optima.assignment_files(tmp_path)["tiny"]) == 10 + 2 + 3
