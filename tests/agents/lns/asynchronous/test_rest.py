"""a-dlns falls silent when there is nothing to gain, and only where it is safe to."""

from collections import Counter

import pytest

from dlns_agents.lns.search.search import Search
from dlns_agents.quorum.frames import Frames
from dlns_agents.quorum.stream import Stream
from dlns_async import generate, solve
from dlns_async.faults import Crash, Partition
from fault_schedules import random_network, rebuilt
from support import problem_of, small_problem

LOSSY = {"delay": "uniform:2,18", "loss": 0.1}


def unproved(agents=6):
    """Its bound stays at 0, so no proof ends a run."""
    return generate("colouring", agents, density=1.0, sense="min")


@pytest.fixture
def all_frames(monkeypatch):
    """What each agent last heard, by address."""
    made, connect = {}, Frames.connect

    def remembering(frames):
        made[frames._agent.address] = frames
        connect(frames)

    monkeypatch.setattr(Frames, "connect", remembering)
    return made


def sent_by_second(problem, **options):
    seconds = Counter()
    result = solve(problem, "a-dlns", log=lambda m: seconds.update([int(m.sent)]), **options)
    return result, seconds


def test_traffic_falls_away_and_the_run_still_ends_at_its_budget():
    result, sent = sent_by_second(unproved(), max_sim_time=60, **LOSSY)
    assert (result.status, result.simulated_time) == ("max_sim_time", 60)
    assert sum(sent[second] for second in range(30, 60)) < sent[0] / 10
    assert any(sent[second] > sent[0] / 2 for second in range(10, 30))  # a wave


@pytest.mark.parametrize(
    "network", [LOSSY, {}, {"check_cost": 0}], ids=["lossy", "no delay", "no time"]
)
def test_with_no_budget_it_comes_to_rest(network):
    result = solve(unproved(), "a-dlns", **network)
    assert result.status == "at_rest" and result.messages.count < 30 * 600


def test_it_can_be_told_to_keep_searching():
    _, sent = sent_by_second(unproved(4), params={"rest": "false"}, max_sim_time=8, **LOSSY)
    assert min(sent[second] for second in range(8)) > 0.8 * sent[0]


def test_agents_at_rest_agree_and_none_could_do_better_alone(all_frames):
    rested = 0
    for seed in range(7):
        all_frames.clear()
        problem = small_problem(seed)
        sign = 1 if problem.sense == "max" else -1
        for name in "xyz":  # a triangle that no bound proves
            problem.add_variable(name, 2)
        for pair in ("xy", "yz", "xz"):
            problem.add_constraint(list(pair), [[0, sign], [sign, 0]])
        result = solve(problem, "a-dlns", **random_network(seed, problem, 4, lasting=False))
        if result.status != "at_rest":
            assert result.status == "infeasible", seed
            continue
        rested += 1
        for frames in all_frames.values():
            for address, peer in frames.peers.items():
                assert peer.value == all_frames[address]._agent.value, seed
                assert not peer.is_suspected, seed
        held = result.final
        for name, variable in problem.variables.items():
            for value in variable.domain:
                moved = problem.evaluate({**held.assignment, name: value})
                assert moved.violations >= held.violations, seed
                if not moved.violations:
                    assert sign * (moved.objective - held.objective) <= 1e-9 * abs(held.objective)
    assert rested >= 5


def test_a_change_wakes_those_near_it_at_once_and_not_those_far_away():
    pairs = [(f"x{n}", f"x{n + 1}") for n in range(19)] + [("x17", "x19")]
    tables = dict.fromkeys(pairs, ((0, 1), (1, 0)))
    first, later = (problem_of({**tables, ("x0",): unary}) for unary in ([0, 0.5], [0.5, 0]))
    log, budget = [], {"changes": [(15, later)], "max_sim_time": 16}
    solve(first, "a-dlns", log=log.append, delay="constant:10", **budget)
    sent = [m for m in log if m.sent > 14]
    assert 15 <= sent[0].sent < 15.01
    searching = Counter(m.sender for m in sent if m.sent < 15.4)
    assert searching["x1"] > 30 and searching["x12"] < 15


def test_a_healed_partition_wakes_both_sides():
    problem = generate("grid", 9, domain=4, seed=2)
    apart = Partition(["x0", "x1", "x2"], 0.015, 12)
    result = solve(problem, "a-dlns", delay="constant:10", faults=apart)
    assert result.simulated_time > 12
    assert result.final.objective == solve(problem, "dpop").objective


def test_a_late_message_breaks_off_no_cycle(monkeypatch):
    returns, welcome = [], Stream._welcome_back
    monkeypatch.setattr(
        Stream, "_welcome_back", lambda s: returns.append(welcome(s)) or returns[-1]
    )
    monkeypatch.setattr(Search, "disturb", lambda search: pytest.fail("it began to mend"))
    solve(generate("grid", 9, seed=1), "a-dlns", delay="lognormal:3,2", max_sim_time=1.5)
    assert any(returns)


def test_the_survivors_of_a_crash_come_to_rest():
    result, sent = sent_by_second(unproved(), faults=Crash("x0", 0.1), **LOSSY)
    assert result.status == "at_rest"
    assert sum(count for second, count in sent.items() if second >= 10) < sent[0] / 5


def test_a_component_inside_one_owner_does_not_spin():
    problem = generate("grid", 9, seed=1)
    alone = solve(problem, "a-dlns", delay="constant:10", max_sim_time=0.5)
    for name in "abc":
        problem.add_variable(name, 2)
    for pair in ("ab", "bc", "ac"):
        problem.add_constraint(list(pair), [[0, 1], [1, 0]])
    problem = rebuilt(problem, owner=lambda name: name if name[0] == "x" else "owner")
    options = {"delay": "constant:10", "max_sim_time": 0.5, "params": {"rest": False}}
    beside = solve(problem, "a-dlns", **options)
    assert beside.messages.own.count < alone.messages.own.count + 20
    assert beside.messages.local.count < 6 * 2000 and beside.objective == alone.objective + 2
