"""What a-dlns finds and holds, and how it paces itself."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from dlns_async import InputError, generate, solve
from dlns_async.faults import Crash, Paused
from fault_schedules import rebuilt
from support import answer, brute_force, problem_of, small_problem

HOP = 0.01


def test_it_finds_the_optimum_of_small_problems_through_loss():
    found = 0
    for seed in range(25):
        problem = small_problem(seed)
        result = solve(problem, "a-dlns", delay="constant:10", loss=0.3, max_sim_time=2, seed=seed)
        found += result.objective == pytest.approx(brute_force(problem))
    assert found >= 24


def test_a_seed_repeats_a_run_and_nothing_is_sent_again():
    problem = generate("grid", 9, seed=1)
    options = {"delay": "exponential:10", "loss": 0.3, "max_sim_time": 0.5}
    first, again = (solve(problem, "a-dlns", seed=3, **options) for _ in range(2))
    assert answer(first) == answer(again)
    assert set(first.messages.by_type) == {"UTIL", "VALUE", "BOUNDS", "DESTROY"}


def test_a_worse_candidate_is_never_taken():
    gained = 0
    for seed in range(2):
        problem = generate("channels", 20, seed=seed)
        options = {"delay": "constant:10", "check_cost": 0, "max_sim_time": 1.5, "seed": seed}
        trace = solve(problem, "a-dlns", **options).trace
        held = [row.current for row in trace if row.held_time >= 60 * HOP]  # after the opening
        assert held == sorted(held, reverse=True)
        gained += held[-1] < held[0]
    assert gained


def robots(seed, count=8):
    """At most one for each task. Idling, the value 0, mends any clash."""
    rng, clash = np.random.default_rng(seed), np.where(np.diag([0] + [1] * count), -np.inf, 0)
    names = [f"r{number}" for number in range(count)]
    gains = {(name,): [0, *rng.integers(1, 100, count)] for name in names}
    return problem_of(gains | dict.fromkeys(combinations(names, 2), clash))


@pytest.mark.parametrize("seed", range(2))
def test_a_feasible_assignment_is_never_given_up(seed):
    options = {"delay": "constant:10", "check_cost": 0, "max_sim_time": 2, "seed": seed}
    result = solve(robots(seed), "a-dlns", changes=[(1, robots(seed + 9))], **options)
    held = [row.current for row in result.trace if row.held_time >= 20 * HOP]
    assert None not in held and len(set(held)) > 2
    assert not result.final.violations


def test_a_network_that_is_slower_throughout_gives_the_same_search():
    problem = generate("grid", 25, seed=1)
    fast, slow = (
        solve(
            problem,
            "a-dlns",
            delay=f"uniform:{2 * n},{18 * n}",
            loss=0.15,
            check_cost=0,
            max_sim_time=n,
        )
        for n in (0.01, 100)
    )
    assert slow.messages.count == pytest.approx(fast.messages.count, rel=0.1)
    assert slow.objective == pytest.approx(fast.objective, rel=0.015)


@pytest.mark.parametrize("dead", ["x0", "x4", "x7"])
def test_survivors_find_the_optimum_round_the_dead(dead):
    problem = generate("grid", 9, domain=4, seed=2)  # x4 has most neighbours, and is the root
    crashes = [Crash(dead, 0.055), Crash("x2", 0.105)]
    result = solve(problem, "a-dlns", delay="constant:10", faults=crashes, max_sim_time=3)
    fixed = {name: result.assignment[name] for name in (dead, "x2")}
    assert result.objective == result.trace[-1].current
    assert result.objective == brute_force(rebuilt(problem, fixed=fixed))


def test_a_paused_agent_holds_nobody_up_and_catches_up():
    problem, log = generate("grid", 9, domain=4, seed=2), []
    options = {"delay": "constant:10", "max_sim_time": 3, "log": log.append}
    result = solve(problem, "a-dlns", faults=Paused("x4", 0.02, 1), **options)
    steps = Counter(m.sender for m in log if m.receiver == "x0" and 0.5 < m.sent <= 1)
    assert steps["x1"] >= 45
    assert result.objective == brute_force(problem)


@pytest.mark.parametrize("milliseconds", [0.1, 10, 10_000])
def test_it_takes_a_step_per_hop_on_any_scale(milliseconds):
    problem, log = generate("grid", 16, seed=1), []
    network = {"delay": f"constant:{milliseconds}", "check_cost": 0, "loss": 0.1}
    result = solve(problem, "a-dlns", max_sim_time=milliseconds / 10, log=log.append, **network)
    frames = sum((m.sender, m.receiver) == ("x5", "x6") for m in log)
    assert 80 <= frames <= 110
    assert result.ratio < 1.1


def test_a_hub_does_not_fill_its_uplink():
    problem, log = generate("scale-free", 40, edges=3, seed=1), []
    solve(problem, "a-dlns", delay="constant:10+uplink:1", max_sim_time=30, log=log.append)
    hub, degree = max(problem.graph().degree, key=lambda pair: pair[1])
    frames = [m for m in log if m.sender == hub]
    step = degree * sum(m.bytes for m in frames) / len(frames) / 1000
    late = frames[len(frames) // 2 :]
    assert max(m.arrives - m.sent for m in late) < HOP + 4 * step


def test_an_owners_variables_keep_the_pace_of_the_network():
    problem = rebuilt(generate("grid", 25, seed=1), owner=lambda name: "ab"[int(name[1:]) > 19])
    log = []
    solve(problem, "a-dlns", delay="constant:10", check_cost=0, max_sim_time=0.4, log=log.append)
    assert 35 <= sum((m.sender, m.receiver) == ("x0", "x1") for m in log) <= 55


def test_all_meetings_are_scheduled_through_loss():
    problem = generate("meetings", 12, density=0.8, durations=(4, 8), seed=1)
    assert solve(problem, "a-dlns", delay="constant:10", loss=0.3, max_sim_time=1).feasible


@pytest.mark.parametrize("cost", [-1, "inf", "nan", "much"])
def test_a_senseless_switching_cost_is_refused(cost):
    with pytest.raises(InputError, match="switching_cost"):
        solve(small_problem(0), "a-dlns", params={"switching_cost": cost})


def test_no_bound_is_named_until_every_component_has_reported():
    problem = generate("grid", 36, domain=3, seed=1)
    problem.add_variable("alone", [0, 1])
    problem.add_constraint(["alone"], [1, 2])
    early, late = (
        solve(problem, "a-dlns", delay="constant:10", max_sim_time=t) for t in (0.05, 0.5)
    )
    assert (early.upper_bound, early.bound_method) == (None, None)
    assert late.upper_bound >= late.objective and late.bound_method == "dual"
