"""Comparisons on problems that change."""

import csv
from pathlib import Path

import pytest

from dlns_async import Algorithm, InputError, Problem, Traits, compare, generate, load, save, solve
from dlns_async.experiments.presenting.curves import objective_band
from support import run_cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Still(Algorithm):
    traits = Traits(rounds=False)

    async def run(self, agent):
        async for _ in agent.messages():
            pass


def costing(cost, names="ab"):
    problem = Problem("min")
    for name in names:
        problem.add_variable(name, 1)
    problem.add_constraint([*names[-2:]], [[cost]])
    return problem


def test_the_mean_over_time_weighs_each_problem_by_its_span():
    changes = [(1, costing(50, "abc")), (1.5, costing(2))]
    comparison = compare(costing(10), {"still": Still}, changes=changes, max_sim_time=4, jobs=1)
    (row,) = comparison.rows
    assert row["objective"] == 2
    assert row["objective_over_time"] == pytest.approx((10 * 1 + 50 * 0.5 + 2 * 2.5) / 4)
    curve = {(p["axis"], p["x"]): (p["low"], p["objective"], p["high"]) for p in comparison.curves}
    assert curve == {("time", 0): (10,) * 3, ("time", 1): (50,) * 3, ("time", 1.5): (2,) * 3}
    assert "still & 1 & 2 & 10 &" in comparison.to_latex() and "over time" in str(comparison)


def test_a_time_with_no_feasible_assignment_is_a_gap():
    changes = [(1, costing(float("inf"))), (2, costing(2))]
    comparison = compare(costing(10), Still, changes=changes, max_sim_time=4, jobs=1)
    assert comparison.rows[0]["objective_over_time"] is None
    (entry,) = comparison.sections[0].entries
    assert (
        str(objective_band(entry, comparison.details, "held_time").mean.tolist())
        == "[10.0, nan, 2.0]"
    )


def test_each_instance_may_have_changes_of_its_own():
    def changes(field):
        return field.changes(2, period=0.05, moving=1)

    options = {"max_sim_time": 0.15, "jobs": 1}
    family = {"family": "sensors", "agents": 9, "instances": 2}
    rows = compare((), "a-dsa", changes=changes, delays="constant:10", **family, **options).rows
    for seed, row in enumerate(rows):
        field = generate("sensors", 9, seed=seed)
        result = solve(
            field, "a-dsa", changes=changes(field), delay="constant:10", max_sim_time=0.15
        )
        assert (row["objective"], row["messages"]) == (result.objective, result.messages.count)


def test_the_changes_are_part_of_a_row_from_python_and_the_command_line(capsys):
    first, later, other = (generate("grid", 4, domain=3, seed=seed) for seed in range(3))
    save(first, "first.yaml")
    save(later, "later.yaml")
    line = "compare first.yaml --algo a-dsa --delay constant:10 --max-sim-time 0.2 -o runs.csv"

    def run(*more):
        return run_cli(capsys, *line.split(), *more)[::2]

    assert run("--change", "100:later.yaml") == (0, "")
    options = {"changes": [(0.1, load("later.yaml"))], "max_sim_time": 0.2}
    compare("first.yaml", "a-dsa", delays="constant:10", output="runs.csv", **options)
    assert "has 1 of 1 run" in capsys.readouterr().err
    with Path("runs.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    result = solve(load("first.yaml"), "a-dsa", delay="constant:10", **options)
    assert float(row["objective"]) == result.objective

    assert "this run had changes=0.1 " in run()[1]
    assert "now it is changes=0.15 " in run("--change", "150:later.yaml")[1]
    save(other, "later.yaml")
    assert "other options or changes" in run("--change", "100:later.yaml")[1]


def test_a_run_that_misses_a_change_enters_no_mean():
    grid = generate("grid", 4, domain=3)
    comparison = compare(grid, "a-dsa", changes=[(9, grid)], delays="constant:10", iterations=2)
    assert comparison.rows[0]["status"] == "failed" and "before the change" in str(comparison)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithms": "dsa"}, "cannot follow"),
        ({"max_sim_time": 0.5}, "no run would reach the change at 1 s"),
        ({"changes": [(1, "later.yaml")]}, r"give it as \(seconds, problem\)"),
    ],
)
def test_changes_are_checked_before_any_run(options, cause):
    with pytest.raises(InputError, match=cause):
        compare(costing(1), **{"algorithms": "a-dsa", "changes": [(1, costing(2))]} | options)
