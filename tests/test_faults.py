"""Whole runs on bad networks: the answer stays, and the price is counted."""

import csv
import json
import signal
import subprocess
import sys
from random import Random

import pytest

from dlns_async import InputError, RunError, faults, generate, load, save, solve
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm
from dlns_async.options.lns_variants import BOUNDS
from support import answer, assert_sound, run_cli, small_problem

COORDINATOR = "(coordinator)"
RELIABILITY = {"NET_ACK", "NET_RETRANSMIT"}
ROUND_BASED = [name for name in ALGORITHMS if make_algorithm(name, {}).traits.rounds]
CONTENDERS = [(name, None) for name in ROUND_BASED] + [("dlns", bound) for bound in BOUNDS]
PROBLEMS, SCHEDULES = 4, 4  # for each contender
GRID = generate("grid", 9, domain=3)


def protocol(result):
    by_type = result.messages.by_type
    return {kind: tally for kind, tally in by_type.items() if kind not in RELIABILITY}


def sweep_problem(number):
    """Dense ones, which every algorithm and bound takes, and then odd ones."""
    if number < 2:
        return generate("random", 6, seed=number, domain=3, density=0.8)
    return small_problem(number * 17, arity=2, hard=number == 5)


def passing_faults(rng, agents, links, horizon):
    def span():
        start = rng.uniform(0, horizon)
        return start, start + rng.uniform(1e-3, horizon)

    choices = [
        faults.Loss(rng.choice([0.02, 0.2, 0.5])),
        faults.Bursts(rng.uniform(0, 0.5), rng.uniform(0.001, 0.1)),
        faults.Duplication(rng.random()),
        faults.LinkDown(*rng.choice(links), *span()),
        faults.Partition(rng.sample(agents, rng.randint(1, len(agents) - 1)), *span()),
        faults.Slow(rng.choice(agents), 10 ** rng.uniform(0, 4)),
        faults.Paused(rng.choice(agents), *span()),
    ]
    return rng.sample(choices, rng.randint(1, 4))


def lasting_fault(rng, agents, horizon):
    time = rng.uniform(0, horizon)
    cut = rng.sample(agents, rng.randint(1, len(agents) - 1))
    return rng.choice([faults.Crash(rng.choice(agents), time), faults.Partition(cut, time)])


@pytest.mark.parametrize(("algo", "bound"), CONTENDERS)
def test_no_fault_schedule_hangs_changes_the_answer_or_breaks_a_bound(algo, bound):
    endings = []
    for number in range(PROBLEMS):
        problem, rng = sweep_problem(number), Random(f"{algo} {bound} {number}")
        agents = [*problem.variables, COORDINATOR]
        links = [*problem.graph().edges, (agents[0], COORDINATOR)]
        options = {"bound": bound, "iterations": 4, "seed": number}
        options["delay"] = "uniform:1,20+queue:50" if number % 2 else "uniform:1,20"
        try:
            clean = solve(problem, algo, **options)
        except InputError:
            assert number >= 2  # the algorithm says that it cannot take this problem
            continue
        horizon = clean.simulated_time + 0.1
        for schedule in range(SCHEDULES):
            chosen = passing_faults(rng, agents, links, horizon)
            if lasting := schedule >= SCHEDULES - 2:
                chosen.append(lasting_fault(rng, agents, 2 * horizon))
            result = solve(problem, algo, faults=chosen, reorder=rng.random() < 0.5, **options)
            assert_sound(problem, result)
            endings.append(result.status)
            if lasting and result.status == "failed":
                assert "crashed" in result.cause or "never came back" in result.cause
                assert answer(result)[2] == answer(clean)[2][: len(result.trace)]
            else:
                assert answer(result) == answer(clean), result.settings
                assert protocol(result) == protocol(clean), result.settings
                assert result.constraint_checks == clean.constraint_checks
    assert "failed" in endings and len(endings) >= 2 * SCHEDULES


def test_loss_adds_time_and_traffic_and_leaves_the_protocols_own():
    clean, lossy = (solve(GRID, iterations=10, delay="constant:5", loss=p) for p in (0, 0.2))
    assert not RELIABILITY & clean.messages.by_type.keys()
    assert lossy.messages.by_type | clean.messages.by_type == lossy.messages.by_type
    extra = lossy.messages.retransmissions.count, lossy.messages.acknowledgements.count
    assert min(extra) > 0 and lossy.messages.count == clean.messages.count + sum(extra)
    assert lossy.simulated_time > clean.simulated_time
    assert (lossy.trace[-1].retransmissions, lossy.trace[-1].acknowledgements) == extra
    for with_loss, without in zip(lossy.trace, clean.trace, strict=True):
        own = with_loss.messages - with_loss.retransmissions - with_loss.acknowledgements
        assert own == without.messages


def test_a_crash_returns_the_best_found_before_it():
    problem, options = (
        generate("grid", 16),
        {"algo": "t-dbr", "iterations": 7, "delay": "constant:10"},
    )
    clean = solve(problem, **options)
    time = (clean.trace[5].simulated_time + clean.trace[6].simulated_time) / 2
    result = solve(problem, faults=faults.Crash("x7", time), **options)
    assert (result.status, result.iterations) == ("failed", 5)
    assert result.cause.startswith("agent x7 crashed at")
    before = clean.trace[5]
    assert (result.lower_bound, result.upper_bound) == (before.lower_bound, before.upper_bound)
    assert problem.evaluate(result.assignment).objective == before.objective


def test_a_crash_before_the_first_message_still_gives_a_whole_assignment():
    result = solve(GRID, faults=["crash:x0,0"])
    assert (result.status, result.trace, result.upper_bound) == ("failed", (), None)
    assert GRID.evaluate(result.assignment).objective == result.objective


def test_an_algorithm_that_reads_mail_as_it_comes_gets_each_message_once():
    heard = []

    async def gossip(agent):
        agent.broadcast(agent.neighbours, "HELLO")
        async for message in agent.messages():
            heard.append((message.sender, agent.address))

    result = solve(GRID, gossip, delay="uniform:1,20", faults=["loss:0.3", "duplicate:0.5"])
    assert result.converged and len(heard) == len(set(heard)) == 2 * len(GRID.constraints)
    assert solve(GRID, gossip, faults=["link:x0,x1,0"]).status == "failed"


def test_the_settings_repeat_the_run_to_the_last_retransmission():
    problem = generate("grid", 4, domain=3)
    odd = "a,b+c%41 "
    problem.add_variable(odd, 2)
    problem.add_constraint([odd, "x0"], [[0, 1, 2], [2, 1, 0]])
    chosen = [
        faults.Bursts(0.1, 0.0123),
        faults.Partition({odd, "x1"}, 0.1 + 0.2, 0.7),
        faults.LinkDown("x0", "x1", 1e-7, 1 / 3),
        faults.Paused(COORDINATOR, 1, 2),
        faults.Crash("x2", 1e4),
        "Slow: x3, 50",
    ]
    first = solve(problem, iterations=5, delay="uniform:1,9", loss=0.1, faults=chosen, seed=4)
    settings = json.loads(json.dumps(first.settings))
    assert faults.fault_models(0, settings["faults"], None)[:5] == tuple(chosen[:5])
    again = solve(problem, **settings)
    assert (again.messages, again.simulated_time) == (first.messages, first.simulated_time)
    assert solve(problem, **settings | {"seed": 5}).simulated_time != first.simulated_time


def test_a_fault_of_ones_own_is_a_function_or_a_class(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from dlns_async.faults import Fault\n"
        "def drop_large(sender, receiver, size, time, rng):\n"
        "    return 0 if size > 30 and rng.random() < 0.5 else 1\n"
        "class Nap(Fault):\n"
        "    def pauses(self, agent):\n"
        "        return [(0, 7)]\n"
    )
    dropping = solve(GRID, iterations=3, faults=[f"{tmp_path}/mine.py:drop_large"])
    assert min(dropping.messages.sizes["NET_RETRANSMIT"]) > 30
    assert 7 < solve(GRID, iterations=3, faults=[f"{tmp_path}/mine.py:Nap"]).simulated_time < 8


def test_a_fault_that_raises_is_an_error_and_no_simulated_failure():
    with pytest.raises(RunError, match="ZeroDivisionError"):
        solve(GRID, faults=[lambda *frame: 1 / 0])
    with pytest.raises(InputError, match="number of copies"):
        solve(GRID, faults=[lambda *frame: True])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"loss": 1}, "below 1"),
        ({"loss": 10}, "such as 0.1"),
        ({"loss": -0.1}, "at least 0"),
        ({"loss": float("nan")}, "not nan"),
        ({"loss": "0.1"}, "not '0.1'"),
        ({"faults": ["flood:1"]}, "fault flood:1: it is unknown: choose from loss:P"),
        ({"faults": [""]}, "unknown"),
        ({"faults": ["crash:x1"]}, "write it as crash:AGENT,TIME"),
        ({"faults": ["loss:0,1"]}, "write it as loss:P"),
        ({"faults": ["loss:10%"]}, "not a finite number"),
        ({"faults": ["crash:x1,-5"]}, "negative"),
        ({"faults": ["crash:x99,5"]}, "no agent 'x99'"),
        ({"faults": [faults.Partition(["x1", "y"], 0)]}, "no agent 'y'"),
        ({"faults": ["pause:x1,20,10"]}, "after the start"),
        ({"faults": ["link:x1,x1,0"]}, "two different agents"),
        ({"faults": ["link:x0,x8,0"]}, "x0 and x8 share no constraint"),
        ({"faults": ["slow:x1,0.5"]}, "1 or more"),
        ({"faults": ["burst:0.1,0"]}, "above zero"),
        ({"faults": ["no_such_module:fault"]}, "cannot import"),
        ({"faults": [0.1]}, "a Fault or a function"),
    ],
)
def test_a_bad_fault_is_refused_before_the_run(options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(GRID, **options)


@pytest.fixture
def grid_file(tmp_path):
    save(generate("grid", 36), tmp_path / "grid.yaml")
    return tmp_path / "grid.yaml"


def test_every_output_shows_the_reliable_layer_apart(capsys, tmp_path, grid_file):
    command = ["solve", grid_file, "--iterations", 3, "--loss", 0.1, "--fault", "duplicate:0.1"]
    files = ["--log", tmp_path / "log.csv", "--trace", tmp_path / "trace.csv"]
    code, output, _ = run_cli(capsys, *command, *files, "--json")
    messages = json.loads(output)["messages"]
    log, trace = (list(csv.DictReader(path.read_text().splitlines())) for path in files[1::2])
    summary = [line.replace(",", "").split() for line in run_cli(capsys, *command)[1].splitlines()]
    assert code == 0 and len(log) == messages["count"] == int(trace[-1]["messages"])
    for name, kind in [("retransmissions", "NET_RETRANSMIT"), ("acknowledgements", "NET_ACK")]:
        count = sum(row["type"] == kind for row in log)
        assert 0 < count == messages[name]["count"] == int(trace[-1][name])
        assert [name, *map(str, messages["by_type"][kind].values())] in summary


def test_a_partition_that_never_heals_exits_1_with_the_result(capsys, grid_file):
    options = ["--delay", "constant:10", "--fault", "partition:x0+x1,2000", "--json"]
    code, output, errors = run_cli(capsys, "solve", grid_file, *options)
    result = json.loads(output)
    assert (code, result["status"], errors) == (1, "failed", f"error: {result['cause']}\n")
    assert "went down at 2 s" in errors and result["lower_bound"] <= result["upper_bound"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_the_best_so_far_and_exits_130(tmp_path, grid_file):
    (tmp_path / "tell.py").write_text(
        "def rule(agent):\n"
        "    if (agent.address, agent.iteration) == (0, 5):\n"
        "        print('under way', flush=True)\n"
        "    return True\n"
    )
    command = [sys.executable, "-m", "dlns_async", "solve", grid_file, "--json", "--loss", "0.1"]
    command += ["--timeout", "60", "--destroy", "tell:rule", "--trace", "trace.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job starts with Ctrl-C ignored, and its children would too.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        assert process.stderr.readline() == "under way\n"
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=30)
    result = json.loads(output)
    assert (process.returncode, result["status"], errors) == (130, "interrupted", "")
    assert load(grid_file).evaluate(result["assignment"]).objective == result["lower_bound"]
    last = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))[-1]
    assert int(last["iteration"]) == result["iterations"] >= 4
    assert float(last["objective"]) == result["objective"] <= result["upper_bound"]
