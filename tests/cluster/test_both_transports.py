"""One suite for the network in one process and for NATS, and the two side by side."""

import asyncio
import json
import signal
import time
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest

from dlns_async import (
    InputError,
    Interrupted,
    Problem,
    RunError,
    delays,
    faults,
    generate,
    solve,
    solve_async,
)
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm
from dlns_async.options.lns_variants import BOUNDS
from dlns_transport.kernel.frames import new_packer
from support import answer, assert_sound, problem_of, small_problem

ROUND_BASED = [name for name in ALGORITHMS if make_algorithm(name, {}).traits.rounds]
GRID = generate("grid", 16, domain=3)
# Two components of unlike depth, and a lone variable
_TABLES = iter(np.random.default_rng(0).integers(0, 100, (99, 4, 4)))
_SCOPES = [*combinations("abcde", 2), *combinations("efgh", 2), *combinations("uvwxy", 2)]
ISLANDS = problem_of({scope: next(_TABLES) for scope in _SCOPES} | {"z": [0, 1]})


@pytest.fixture(params=["one process", "nats"])
def place(request):
    if request.param == "one process":
        return {}
    return {"server": request.getfixturevalue("staffed_server"), "workers": 2}


@pytest.fixture
def run(place):
    return partial(solve, **place)


@pytest.fixture
def assert_same(staffed_server):
    """Everything in the result but wall time, down to the counts of each link."""

    def timeless(result):
        trace = [replace(row, wall_time=0) for row in result.trace]
        return replace(result, wall_time=0, trace=trace, settings={})

    def assert_same(problem, algo="dlns", workers=3, **options):
        here = solve(problem, algo, **options)
        there = solve(problem, algo, server=staffed_server, workers=workers, **options)
        assert timeless(there) == timeless(here)
        assert list(there.messages.by_agent) == list(here.messages.by_agent)
        return there

    return assert_same


def test_every_iteration_is_watched_and_every_message_logged(run):
    seen, log = [], []
    result = run(GRID, iterations=3, loss=0.1, watch=seen.append, log=log.append)
    assert [progress.iteration for progress in seen] == [0, 1, 2, 3]
    assert (len(log), sum(r.bytes for r in log)) == (result.messages.count, result.messages.bytes)


def test_a_timeout_ends_a_run_that_waits_in_real_time(run):
    start = time.monotonic()
    result = run(GRID, timeout=0.05, delay="constant:60000", clock="real")
    assert (result.status, result.cause, result.trace) == ("timeout", None, ())
    assert result.messages.count > 0 and time.monotonic() - start < 30
    assert result.objective == GRID.evaluate(result.assignment).objective


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_the_best_so_far_with_every_count(run, default_signals, number):
    def watch(progress):
        if progress.iteration == 3:
            signal.raise_signal(number)

    log = []
    with pytest.raises(Interrupted) as caught:
        run(ISLANDS, timeout=60, watch=watch, log=log.append)
    result = caught.value.result
    assert (result.status, result.cause, result.messages.count) == ("interrupted", None, len(log))
    assert result.objective == result.trace[-1].objective and result.iterations >= 3


def test_the_cpu_clock_runs(run):
    assert run(GRID, iterations=2, clock="cpu", check_cost=0).simulated_time > 0


def test_an_agents_exception_names_it_and_keeps_the_best_so_far(run, plug_in):
    with pytest.raises(RunError, match=r"agent x3 failed: ValueError\('boom'\)") as caught:
        run(GRID, destroy=plug_in("raise_late"))
    result = caught.value.result
    assert (result.status, result.iterations) == ("failed", 3)
    assert result.objective == result.trace[-1].objective


def test_an_exception_after_the_last_report_is_not_missed(run, plug_in):
    with pytest.raises(RunError, match=r"agent x1 failed.*too late"):
        run(GRID, plug_in("raise_after_the_end"), iterations=2)


@pytest.mark.parametrize("callback", ["watch", "log"])
def test_an_exception_in_a_callback_ends_the_run(run, callback):
    with pytest.raises(RunError, match="ZeroDivisionError"):
        run(GRID, **{callback: lambda _: 1 / 0})


def test_a_deadlock_says_who_waits(run, plug_in):
    expected = r"deadlock.* x0 waits for NEVER of iteration 1 from x1, x4; x1 .*; and 11 more"
    with pytest.raises(RunError, match=expected):
        run(GRID, plug_in("wait_in_vain"))


def test_what_the_agents_cannot_use_is_bad_input(run, plug_in):
    with pytest.raises(InputError, match=r"^this problem is too round$"):
        run(GRID, plug_in("refuse"))
    with pytest.raises(InputError, match="gave -1 for the link from x3"):
        run(GRID, delay=plug_in("negative_delay"))


def test_a_frame_of_megabytes_arrives_whole(run, plug_in):
    result = run(problem_of({"ab": [[0, 1], [1, 0]]}), plug_in("send_large"))
    assert result.messages.by_type["BIG"].bytes > 6 << 20


async def test_a_cancelled_run_leaves_nothing_behind(place):
    under_way, before = asyncio.Event(), asyncio.all_tasks()
    task = asyncio.create_task(
        solve_async(GRID, timeout=60, watch=lambda _: under_way.set(), **place)
    )
    await under_way.wait()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert (await solve_async(GRID, iterations=1, **place)).status == "iterations"
    await asyncio.sleep(0.01)
    assert asyncio.all_tasks() == before


@pytest.mark.parametrize(
    ("algo", "bound"), [(name, None) for name in ROUND_BASED] + [("dlns", name) for name in BOUNDS]
)
def test_every_algorithm_gives_the_same_result(assert_same, algo, bound):
    problem = generate("random", 6, domain=3, density=0.7)
    assert_same(problem, algo, bound=bound, iterations=5, delay="uniform:1,20", loss=0.1, seed=3)


@pytest.mark.parametrize("seed", range(10, 16))
def test_odd_problems_give_the_same_result(assert_same, seed):
    problem = small_problem(seed, most=9)
    options = {"iterations": 6, "delay": "exponential:5", "workers": 1 + seed % 3}
    assert_sound(problem, assert_same(problem, **options))


@pytest.mark.parametrize(
    ("limit", "amount"), [("iterations", 24), ("max_sim_time", 0.5), ("max_messages", 1600)]
)
def test_the_default_needs_no_barrier_and_stops_at_the_same_place(assert_same, limit, amount):
    result = assert_same(ISLANDS, delay="uniform:1,20", **{limit: amount})
    assert result.status == limit and result.iterations > 16
    assert result.messages.by_type["DESTROY"].count < result.iterations * len(ISLANDS.variables) / 3


@pytest.mark.parametrize("algo", ROUND_BASED)
def test_every_algorithm_is_cut_at_the_same_place(assert_same, algo):
    options = {"delay": "exponential:10", "loss": 0.05, "iterations": 4}
    whole, log = solve(GRID, algo, **options), []
    seconds, count = whole.simulated_time / 2, whole.messages.own.count // 2
    timed = assert_same(GRID, algo, workers=2, max_sim_time=seconds, **options)
    counted = assert_same(GRID, algo, workers=2, max_messages=count, log=log.append, **options)
    assert (timed.status, timed.simulated_time) == ("max_sim_time", seconds)
    assert (counted.status, counted.messages.own.count) == ("max_messages", count)
    assert len(log) == 2 * counted.messages.count


@pytest.mark.parametrize("budget", [{"max_sim_time": 0.6}, {"max_messages": 1500}])
def test_a_dlns_runs_on_workers_in_real_time(staffed_server, budget):
    problem, log = generate("random", 9, domain=3, density=0.8, sense="min"), []
    place = {"server": staffed_server, "workers": 2}
    network = {"delay": "constant:3", "loss": 0.1, "log": log.append}
    result = solve(problem, "a-dlns", clock="real", **place, **network, **budget)
    assert_sound(problem, result)
    assert result.status in (*budget, "optimal") and result.messages.count == len(log)
    assert max(message.sent for message in log) <= result.simulated_time
    assert result.simulated_time <= budget.get("max_sim_time", 60)
    assert result.messages.own.count <= budget.get("max_messages", 10**9)
    assert result.objective < result.trace[0].objective
    with pytest.raises(InputError, match="--clock real"):
        solve(problem, "a-dlns", **place)


def test_placed_agents_and_measured_delays_reach_the_workers(assert_same):
    sites = delays.GreatCircle({"Oslo": (60, 11), "Rome": (42, 12), "Lima": (-12, -77)}, 5e-6)
    table = delays.LinkTable({("Oslo", "Rome"): 0.1, ("Lima", "Rome"): 0.2, ("Lima", "Lima"): 1}, 3)
    delay = sites + table + delays.Measured([0.001, 0.002])
    assert assert_same(GRID, iterations=2, delay=delay, place="spread").placement


def test_an_initial_assignment_reaches_the_workers(assert_same):
    initial = {name: number % 3 for number, name in enumerate(GRID.variables)}
    result = assert_same(GRID, iterations=3, initial=initial)
    assert result.trace[0].objective == GRID.evaluate(initial).objective


@pytest.mark.parametrize(
    "network",
    [
        {"delay": "lognormal:5,1", "reorder": True, "check_cost": 1e-4},
        {"delay": delays.LinkTable({("x0", "x1"): 2.0, ("x9", "(coordinator)"): 1.0}, 0.1)},
        {"delay": delays.Distance({f"x{n}": (n, n % 3) for n in range(16)}, 0.01)},
        {"faults": ["burst:0.2,30", "duplicate:0.2", faults.Slow("x2", 900), "pause:x5,10,900"]},
        {"delay": "constant:10", "faults": [faults.Partition(["x0", "x15"], 0.2, 1)]},
    ],
)
def test_every_network_gives_the_same_result(assert_same, network):
    assert assert_same(GRID, iterations=4, **network).simulated_time > 0


@pytest.mark.parametrize("fault", ["crash:x6,900", "link:x7,x11,900", "crash:(coordinator),900"])
def test_a_fault_for_good_fails_in_the_same_way(assert_same, fault):
    result = assert_same(GRID, "t-dbr", delay="constant:3", faults=[fault])
    assert result.status == "failed" and result.iterations > 0


def test_plug_ins_give_the_same_result(assert_same, plug_in):
    own = {"destroy": "destroy_odd", "delay": "delay_by_size", "faults": "drop_some"}
    result = assert_same(GRID, iterations=4, **{key: plug_in(name) for key, name in own.items()})
    assert result.messages.retransmissions.count > 0


def test_owners_of_several_variables_and_any_values_give_the_same_answer(staffed_server):
    problem = Problem("min")
    for number in range(6):
        problem.add_variable(f"é{number}", [10**30, "x", 0.5], owner=f"owner{number // 2}")
        if number:
            problem.add_constraint([f"é{number - 1}", f"é{number}"], lambda a, b: a == b)
    options = {"iterations": 3, "seed": 2**80, "delay": "constant:1"}
    here = solve(problem, **options)
    with pytest.warns(UserWarning, match="agent owner0 has several variables"):
        there = solve(problem, server=staffed_server, workers=3, **options)
    assert answer(there) == answer(here) and there.messages == here.messages
    assert there.messages.local.count > 0


@pytest.mark.parametrize("algo", ["dlns", "dsa", "dms"])
def test_hosts_run_on_workers(assert_same, algo):
    problem = generate("charging", 8, domain=6)
    problem.add_sum({"x0": 1e30, "x1": 0.1}, lambda total: total > 1e30, host="meter")
    assert_same(problem, algo, iterations=40, delay="constant:1")


def test_sums_and_a_senders_queues_give_the_same_result(assert_same, plug_in):
    assert_same(GRID, iterations=3, delay=f"poisson:3+uplink:5+{plug_in('delay_by_size')}")
    assert_same(GRID, "dsa", iterations=3, delay=delays.Queue(900) + delays.Uniform(0, 1))


def test_the_log_has_the_same_lines_and_bodies(staffed_server):
    def lines(**place):
        log, options = [], {"iterations": 3, "loss": 0.1, "delay": "uniform:1,9"}
        solve(GRID, log=log.append, log_bodies=True, **options, **place)
        assert any(record.body for record in log if record.type == "VALUE")
        return sorted((record, new_packer().pack(record.body)) for record in log)

    assert lines(server=staffed_server, workers=3) == lines()


@pytest.mark.parametrize("name", ["Listener", "listen"])
def test_an_algorithm_that_needs_the_order_of_arrival_says_so(staffed_server, plug_in, name):
    assert solve(GRID, plug_in(name), workers=1).converged
    with pytest.raises(InputError, match="needs one process"):
        solve(GRID, plug_in(name), server=staffed_server, workers=2)


def test_the_result_holds_no_credential(staffed_server):
    result = solve(GRID, iterations=1, server=staffed_server)
    assert "sesame" in staffed_server and "sesame" not in json.dumps(result.to_dict())
    assert solve(GRID, **result.settings).assignment == result.assignment
