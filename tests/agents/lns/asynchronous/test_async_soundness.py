"""No schedule of faults makes a bound of a-dlns wrong."""

import numpy as np
import pytest

from dlns_agents.lns.asynchronous.reports import Copy
from dlns_agents.quorum.frames import Frames
from dlns_async import Problem, solve
from dlns_async.faults import Partition
from fault_schedules import random_network, rebuilt
from support import assert_sound, brute_force, small_problem


def bound_of(result):
    return result.upper_bound if result.sense == "max" else result.lower_bound


def random_tree(seed, agents=8):
    """The dual bound closes in on a tree's optimum, so the least error in it shows."""
    rng, problem = np.random.default_rng(seed), Problem("max")
    for number in range(agents):
        problem.add_variable(f"v{number}", 3)
        problem.add_constraint([f"v{number}"], rng.normal(0, 1, 3))
        if number:
            scope = [f"v{rng.integers(number)}", f"v{number}"]
            problem.add_constraint(scope, rng.normal(0, 1, (3, 3)))
    return problem


def test_bounds_enclose_the_optimum_under_random_faults():
    proved = 0
    for seed in range(90):
        problem = small_problem(seed)
        if seed % 4 == 0:
            problem = rebuilt(problem, owner=lambda name: f"owner{int(name[1:]) // 2}")
        network = random_network(seed, problem, 0.5)
        result = solve(problem, "a-dlns", max_sim_time=0.7, **network)
        optimum = brute_force(problem)
        if result.crashed and optimum is not None:  # the best assignment may be gone
            bound, sign = bound_of(result), 1 if problem.sense == "max" else -1
            assert bound is None or sign * (bound - optimum) >= -1e-12 * abs(optimum), seed
            assert result.status != "infeasible"
        else:
            assert_sound(problem, result)
        proved += bound_of(result) is not None
    assert proved >= 60


@pytest.mark.parametrize("seed", range(8))
def test_on_a_tree_the_bound_closes_in_from_above_despite_faults(seed):
    problem = random_tree(seed)
    network = random_network(seed, problem, 0.5, lasting=False)
    result = solve(problem, "a-dlns", gap=1e-4, max_sim_time=60, **network)
    assert_sound(problem, result)
    assert result.status in ("gap", "optimal")


def test_a_copy_that_was_frozen_for_another_report_is_not_used(monkeypatch):
    read, late = Frames.read, {}

    def read_copies_late(frames, news):
        before = {peer: peer.state(Copy) for peer in frames.peers.values()}
        read(frames, news)
        for peer, old in before.items():
            if old and peer.state(Copy) != old:
                late.setdefault(peer, [frames.step + 8, None])[1] = peer.states[Copy]
                peer.states[Copy] = old
            if peer in late and frames.step >= late[peer][0]:
                peer.states[Copy] = late.pop(peer)[1]
                frames.updated.add(Copy)

    monkeypatch.setattr(Frames, "read", read_copies_late)
    for seed in range(6):
        problem = random_tree(seed, 5)
        result = solve(problem, "a-dlns", delay="constant:10", max_sim_time=1.5, seed=seed)
        assert len({row.upper_bound for row in result.trace}) > 2
        assert_sound(problem, result)


def test_reports_resume_when_a_partition_heals():
    problem = random_tree(0)
    cut = Partition(["v0", "v3", "v4"], 0, 1)
    result = solve(problem, "a-dlns", delay="constant:10", faults=cut, gap=0.01, max_sim_time=4)
    assert {row.upper_bound for row in result.trace if row.simulated_time <= 1} == {None}
    assert result.status in ("gap", "optimal")
    assert_sound(problem, result)


def test_it_proves_infeasibility_through_loss():
    problem = Problem("max")
    for name in "abcd":
        problem.add_variable(name, 3)
    less = np.where(np.less.outer(range(3), range(3)), 0, -np.inf)
    for scope in ("ab", "bc", "cd"):
        problem.add_constraint(list(scope), less)
    assert solve(problem, "a-dlns", delay="exponential:10", loss=0.3).status == "infeasible"
