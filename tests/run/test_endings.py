"""How a run ends, and what its agents hold then."""

import numpy as np
import pytest

from dlns_async import Algorithm, Traits, generate, solve
from dlns_async.cli.display import summary
from dlns_async.options.algorithms import ALGORITHMS
from support import problem_of

GRID = generate("grid", 9, domain=3, sense="min", seed=2)
PAIR = problem_of({"ab": [[0, 1], [2, -np.inf]]})


class Scripted(Algorithm):
    """Agent a takes 1 after a second, and b after two. Then no timer is left."""

    traits = Traits(rounds=False, survives_loss=True)

    async def run(self, agent):
        agent.value = 0
        agent.set_timer(1 + agent.address)
        async for message in agent.messages():
            if message.kind == "TIMER":
                agent.value = 1


class Resting(Scripted):
    traits = Traits(rounds=False, survives_loss=True, rests=True)


def test_agents_that_fall_silent_are_not_said_to_have_converged():
    result = solve(PAIR, Scripted(), max_sim_time=60)
    assert (result.status, result.simulated_time, result.silent_since) == ("iterations", 2, 2)
    assert "all agents fell silent at 2 s" in result.cause
    assert "fell silent at 2 s" in summary(PAIR, result) and "conv" not in summary(PAIR, result)


@pytest.mark.parametrize("budget", [{}, {"max_messages": 5}, {"timeout": 60}, {"iterations": 9}])
def test_agents_that_rest_end_the_run_unless_its_budget_is_of_time(budget):
    result = solve(PAIR, Resting(), **budget)
    assert (result.status, result.simulated_time, result.cause) == ("at_rest", 2, None)
    assert "at_rest: all agents came to rest at 2 s" in summary(PAIR, result)


def test_a_budget_of_time_is_used_up_at_rest():
    result = solve(PAIR, Resting(), max_sim_time=60, faults="crash:a,30000", unreliable=True)
    assert (result.status, result.simulated_time, result.crashed) == ("max_sim_time", 60, ("a",))
    assert result.trace[-1].simulated_time == 60 and result.silent_since is None


@pytest.mark.parametrize("algorithm", [Scripted(), Resting()])
def test_a_run_lasts_until_its_last_change_though_nobody_acts_on_it(algorithm):
    both = problem_of({"ab": np.eye(2), "c": [0, 1]})
    result = solve(both, algorithm, changes=[(5, problem_of({"ab": np.eye(2)}))])
    assert [epoch.start for epoch in result.epochs] == [0, 5] and result.simulated_time == 5


@pytest.mark.parametrize("algo", ["a-dlns", "a-dsa", "a-max-sum"])
@pytest.mark.parametrize("budget", [{}, {"max_sim_time": 1}, {"max_messages": 10_000}])
def test_a_run_fails_when_all_agents_crash(algo, budget):
    crashes = [f"crash:x{number},{20 + number}" for number in range(9)]
    result = solve(GRID, algo, delay="constant:10", faults=crashes, unreliable=True, **budget)
    assert (result.status, result.converged) == ("failed", False)
    assert result.crashed == tuple(GRID.variables)
    assert "all agents crashed, the last of them at 0.028 s" in result.cause


def test_the_summary_and_the_json_show_what_is_held_beside_the_best():
    result = solve(PAIR, Resting())
    assert (result.assignment, result.objective) == ({"a": 1, "b": 0}, 2)
    final = {"assignment": {"a": 1, "b": 1}, "objective": None, "violations": 1}
    assert result.to_dict()["final"] == final
    assert "held at the end not feasible (1 violated)" in summary(PAIR, result)
    assert "held at" not in summary(PAIR, solve(PAIR, Resting(), max_sim_time=1.5))


def test_in_rounds_the_summary_has_only_the_best():
    result = solve(GRID, "dsa", iterations=4, params={"p": 1})
    assert result.final.objective > result.objective and "held at" not in summary(GRID, result)


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("budget", [{"iterations": 6}, {"max_sim_time": 0.13}])
def test_the_final_and_watched_values_are_worth_what_the_trace_says(algo, budget):
    held = []
    result = solve(GRID, algo, delay="uniform:1,20", watch=lambda p: held.append(p.held), **budget)
    assert [GRID.evaluate(values).objective for values in held] == [r.current for r in result.trace]
    final = result.final
    assert (final.objective, final.violations) == GRID.evaluate(final.assignment)
    if "iterations" in budget or not result.in_rounds:
        assert final.assignment == held[-1]


@pytest.mark.parametrize("algo", ["dsa", "a-dsa"])
@pytest.mark.parametrize("budget", [{"max_sim_time": 0.071}, {"max_messages": 130}])
def test_at_a_cut_the_final_values_are_those_last_sent(algo, budget):
    log, options = [], {"delay": "exponential:10", "params": {"p": 1}, "log_bodies": True}
    result = solve(GRID, algo, log=log.append, **options, **budget)
    sent = {m.sender: m.body for m in sorted(log) if m.type == "VALUE"}
    assert result.final.assignment == sent


def test_a_move_before_the_cut_is_final_though_its_iteration_never_ends():
    class Stuck(Algorithm):
        traits = Traits(coordinated=True, barrier=False)

        async def run(self, agent):
            agent.value = 0
            agent.compute(5 * agent.address)
            while await agent.report():
                agent.value = 1
                await agent.share_value()

    result = solve(PAIR, Stuck(), check_cost=1, max_sim_time=4)
    assert result.final.assignment == {"a": 1, "b": 0}


def test_in_rounds_a_move_that_a_crash_interrupts_is_not_final():
    async def slow(agent):
        agent.value = 0
        while await agent.report():
            agent.compute(2)
            agent.value = 1
            await agent.share_value()

    result = solve(PAIR, slow, check_cost=1, faults="crash:a,1000")
    assert (result.status, result.final.assignment) == ("failed", {"a": 0, "b": 1})


@pytest.mark.parametrize("algo", ["dsa", "dlns", "a-dsa"])
def test_a_run_that_a_crash_ends_lasts_until_then_though_all_agents_wait(algo):
    result = solve(PAIR, algo, delay="constant:1000", faults=["crash:a,500", "crash:b,500"])
    assert (result.status, result.crashed, result.simulated_time) == ("failed", ("a", "b"), 0.5)


def test_held_values_cannot_be_read_once_the_watch_has_returned():
    rows = []
    solve(GRID, "dsa", iterations=1, watch=rows.append)
    with pytest.raises(AttributeError, match="only while watch"):
        _ = rows[0].held
