"""`compare` on a user's executor, and on a real Dask scheduler with two workers on loopback."""

import csv
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from multiprocessing import get_context
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

from dlns_async import InputError, Interrupted, RunError, compare, generate, save, solve
from dlns_async.experiments.records import Outcome
from dlns_async.experiments.running import dispatch, executors, on_dask
from support import run_cli

GRID = generate("grid", 4, domain=3)
PLUGINS = """
import os, pathlib, signal, time
HERE = pathlib.Path(__file__).parent

async def hangs_once(agent):
    if not (HERE / "hung").exists():
        (HERE / "pid").write_text(f"{os.getpid()} {os.getsid(0)}")
        (HERE / "hung").touch()
        time.sleep(60)

async def dies(agent):
    os.kill(os.getpid(), signal.SIGKILL)
"""
WORKER = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGINS)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The client, and the workers by their process ids."""
    elsewhere = tmp_path_factory.mktemp("workers")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        # Dask then gives up on a task at its first lost worker, and not at its fourth.
        with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
            scheduler = stack.enter_context(LocalCluster(n_workers=0, **loopback))
        workers = {}
        for _ in range(2):
            line = f"-m distributed.cli.dask_worker {scheduler.scheduler_address} {WORKER}"
            line += " --dashboard-address 127.0.0.1:0"
            worker = subprocess.Popen([sys.executable, *line.split()], cwd=elsewhere)
            stack.callback(worker.wait)
            stack.callback(worker.kill)
            workers[worker.pid] = worker
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client, workers


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        yield executor


@pytest.fixture(params=["pool", "cluster"])
def executor(request):
    found = request.getfixturevalue(request.param)
    return found[0] if request.param == "cluster" else found


class Weighing(Executor):
    """Notes the size of each call, as it would go to another machine."""

    def __init__(self, threads):
        self.threads, self.sizes = threads, []

    def submit(self, function, *arguments):
        self.sizes.append(len(pickle.dumps(arguments)))
        return self.threads.submit(function, *arguments)


def wait_until(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def ps(column, pid):
    command = ["ps", "-o", f"{column}=", "-p", pid]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def stored():
    with Path("runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@contextmanager
def once_a_run_hangs(rows, act):
    """When so many rows are stored too. The hanging process must have ended after the block."""

    def wait_and_act():
        wait_until(lambda: Path("hung").exists() and Path("runs.csv").exists())
        wait_until(lambda: len(stored()) == rows)
        act()

    thread = threading.Thread(target=wait_and_act)
    thread.start()
    yield
    thread.join()
    wait_until(lambda: ps("stat", Path("pid").read_text().split()[0])[:1] in ("", "Z"))


def assert_solved(rows, problem=GRID):
    assert rows
    for row in rows:
        result = solve(problem, "dsa", seed=int(row["seed"]), iterations=3)
        assert float(row["objective"]) == result.objective
        assert int(row["messages"]) == result.messages.count


def test_ctrl_c_ends_the_runs_and_the_same_call_goes_on(executor):
    options = {"iterations": 3, "output": "runs.csv", "executor": executor}
    algos = "dsa,mine.py:dies,mine.py:hangs_once"
    interrupt = once_a_run_hangs(2, lambda: os.kill(os.getpid(), signal.SIGINT))
    with interrupt, pytest.raises(Interrupted) as stop:
        compare(GRID, algos, jobs=1, **options)
    first = stop.value.result.rows
    assert [row["status"] for row in first] == ["iterations", "crashed"]
    rows = compare(GRID, algos, **options).rows
    assert rows[:2] == first and rows[2]["objective"] and len(stored()) == 3
    assert_solved(rows[:1])


def test_a_problem_travels_with_its_runs_only_to_workers_that_need_it(monkeypatch):
    problem = generate("grid", 4, domain=60)
    options = {"seeds": 3, "iterations": 3, "jobs": 1}
    with ThreadPoolExecutor(1) as threads:
        assert_solved(
            compare(problem, "dsa", executor=(near := Weighing(threads)), **options).rows, problem
        )
        assert len(near.sizes) == 3 and max(near.sizes) < 5_000

        read = Path.read_bytes
        is_client = lambda: threading.current_thread() is threading.main_thread()  # noqa: E731
        monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) if is_client() else b"")
        assert_solved(
            compare(problem, "dsa", executor=(far := Weighing(threads)), **options).rows, problem
        )
        assert len(far.sizes) == 4 and min(far.sizes[1:]) > 50_000


def test_the_import_path_may_hold_what_python_skips():
    sys.path.append(Path("library"))
    assert_solved(compare(GRID, "dsa", iterations=3).rows)


def test_a_worker_of_another_release_is_refused(executor, monkeypatch):
    for module in (executors, on_dask):
        monkeypatch.setattr(module, "release_version", lambda: "9.9")
    with pytest.raises(InputError, match=r"has dlns-async \S+, and this is 9.9"):
        compare(GRID, "dsa", executor=executor, output="runs.csv")
    assert not Path("runs.csv").exists()


def test_an_executor_that_fails_is_an_error_with_the_rows_so_far():
    compare(GRID, "dsa", iterations=3, output="runs.csv")
    (closed := ThreadPoolExecutor()).shutdown()
    with pytest.raises(RunError, match="the executor failed") as failure:
        compare(GRID, "dsa", seeds=2, iterations=3, output="runs.csv", executor=closed)
    assert len(failure.value.result.rows) == 1


def test_dask_gets_a_problem_once_and_needs_none_of_the_files(cluster, capsys, monkeypatch):
    client, _ = cluster
    save(problem := generate("grid", 4, domain=60), "grid.yaml")
    Path("net.py").write_text("SECONDS = 0\ndef link(*frame): return SECONDS")
    sizes, submit = [], Client.submit

    def weighed(self, function, *arguments, **options):
        sizes.append(sum(len(part) for part in arguments if isinstance(part, bytes)))
        if sizes[-1] > 50_000:
            Path("grid.yaml").unlink()
            Path("net.py").unlink()
        return submit(self, function, *arguments, **options)

    monkeypatch.setattr(Client, "submit", weighed)
    line = "compare grid.yaml --algo dsa --delay net.py:link --seeds 6 --iterations 3 -o runs.csv"
    assert run_cli(capsys, *line.split(), "--dask", client.scheduler.address)[0] == 0
    assert sum(size > 5_000 for size in sizes) == 1 and len(stored()) == 6
    assert_solved(stored(), problem)


def test_sums_reach_the_workers_and_tell_problems_apart(executor):
    def feeder(limit):
        problem = generate("grid", 4, domain=3)
        terms = dict.fromkeys(problem.variables, 0.1)
        problem.add_sum(terms, lambda load: 1000 * load, at_most=limit, host="feeder")
        return problem

    options = {"iterations": 3, "output": "runs.csv", "executor": executor}
    assert_solved(compare(feeder(0.8), "dsa", **options).rows, feeder(0.8))
    with pytest.raises(InputError, match="has changed since this run"):
        compare(feeder(0.7), "dsa", **options)


class Doomed(executors.Workers):
    """Three threads, which die together at a walltime or when the run of seed 5 is among them."""

    shares_files = True

    def __init__(self, walltimes):
        self.walltimes, self.held, self.most = walltimes, {}, 0

    def share(self, data):
        return data

    def submit(self, request, *data):
        self.held[future := Future()] = request.seed
        self.most = max(self.most, len(self.held))
        self.is_busy = True
        return future

    def capacity(self):
        if self.held and not self.is_busy:  # no more came since the last time
            is_lost = 5 in self.held.values() or self.walltimes > 0
            self.walltimes -= 1
            for future in self.held:
                if is_lost:
                    future.set_exception(OSError())
                else:
                    future.set_result((Outcome(status="iterations"), None))
            self.held = {}
        self.is_busy = False
        return 3

    def recover(self, error):
        return 4


@pytest.mark.parametrize("walltimes", [0, 3, 8])
def test_only_a_run_that_kills_its_own_workers_is_stored_as_crashed(walltimes, monkeypatch):
    workers = Doomed(walltimes)
    monkeypatch.setattr(dispatch, "_workers", lambda *_: nullcontext(workers))
    monkeypatch.setattr(dispatch, "WAKE_SECONDS", 0.001)
    rows = compare(GRID, "dsa", seeds=12).rows
    assert [row["status"] for row in rows] == ["iterations"] * 5 + ["crashed"] + ["iterations"] * 6
    assert workers.most == 3


def test_a_killed_dask_worker_costs_no_row(cluster):
    client, workers = cluster
    client.wait_for_workers(1)

    def kill_its_worker():
        workers[int(ps("ppid", Path("pid").read_text().split()[1]))].kill()

    options = {"seeds": 3, "iterations": 3, "output": "runs.csv", "executor": client, "jobs": 1}
    with once_a_run_hangs(1, kill_its_worker):
        rows = compare(GRID, "dsa,mine.py:hangs_once", **options).rows
    assert len(stored()) == 6 and all(row["objective"] for row in rows)
    assert sum(worker.poll() is None for worker in workers.values()) == 1
    assert_solved(rows[::2])


def test_it_says_when_the_last_dask_worker_has_gone(cluster, monkeypatch):
    client, workers = cluster
    said = []

    def hear_and_give_up(text, err):
        said.append(text)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(on_dask, "say", hear_and_give_up)
    walltime = once_a_run_hangs(1, lambda: [worker.kill() for worker in workers.values()])
    with walltime, pytest.raises(Interrupted):
        compare(GRID, "dsa,mine.py:hangs_once", iterations=3, output="runs.csv", executor=client)
    assert len(said) == 1 and "the last Dask worker has gone" in said[0]
    assert [row["status"] for row in stored()] == ["iterations"]
