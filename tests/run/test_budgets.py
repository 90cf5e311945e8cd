"""Budgets of simulated time and of messages, and a watch that ends the run."""

import pytest

from dlns_async import InputError, generate, solve
from support import answer, run_cli

PROBLEM = generate("random", 9, domain=4, density=0.8)
EDGES = len(PROBLEM.constraints)


def test_an_observed_run_ends_with_the_very_cycle_that_spends_the_budget():
    result = solve(PROBLEM, "dsa", max_messages=2 * EDGES * 301)
    assert (result.iterations, result.messages.own.count) == (300, 2 * EDGES * 301)
    result = solve(PROBLEM, "dsa", max_sim_time=250.5, delay="constant:1000", check_cost=0)
    assert (result.iterations, result.simulated_time) == (250, 250.5)


@pytest.mark.parametrize("algo", ["dlns", "dsa"])
def test_a_generous_budget_changes_nothing(algo):
    options = {"iterations": 60, "delay": "uniform:1,20"}
    plain = solve(PROBLEM, algo, **options)
    generous = solve(PROBLEM, algo, timeout=1e4, max_sim_time=1e4, max_messages=10**9, **options)
    assert (answer(generous), generous.simulated_time) == (answer(plain), plain.simulated_time)
    assert generous.messages.own.count == plain.messages.own.count


def test_a_budget_that_nothing_uses_does_not_hang():
    result = solve(generate("grid", 4), "dsa", max_sim_time=1, check_cost=0)
    assert (result.status, result.simulated_time) == ("iterations", 0)


@pytest.mark.parametrize("algo", ["dlns", "dsa", "t-dbr"])
def test_watch_ends_a_run_by_returning_true(algo):
    result = solve(PROBLEM, algo, watch=lambda progress: progress.iteration == 13)
    assert (result.status, result.iterations) == ("stopped", 13)
    planned = solve(PROBLEM, algo, iterations=13)
    assert result.assignment == planned.assignment
    assert algo == "dlns" or result.messages.own.count == planned.messages.own.count


def test_watch_may_raise_stop_iteration_and_other_values_mean_nothing():
    def enough(progress):
        raise StopIteration

    assert solve(PROBLEM, watch=enough).status == "stopped"
    assert solve(PROBLEM, iterations=3, watch=lambda progress: 1).status == "iterations"


@pytest.mark.parametrize(
    "options", [{"max_sim_time": 0}, {"max_sim_time": "1"}, {"max_messages": 2.5}]
)
def test_bad_budgets_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(PROBLEM, **options)


def test_the_flags(capsys, tmp_path):
    path = tmp_path / "p.yaml"
    run_cli(capsys, "generate", "random", "--agents", 6, "-o", path)
    for flag, words in (
        ("--max-sim-time", "its simulated time"),
        ("--max-messages", "its messages"),
    ):
        status, output, _ = run_cli(
            capsys, "solve", path, "--algo", "dsa", "--delay", "constant:900", flag, 9
        )
        assert status == 0 and f"used up {words}" in output
