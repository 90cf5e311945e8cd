"""`--workers N` on one machine: however the run ends, no process is left."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from dlns_async import InputError, RunError, generate, save, solve
from dlns_async.cluster.processes import LocalCluster
from support import answer, run_cli

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads the process list in /proc")

CLIQUE = generate("random", 8, domain=4, density=1)  # no bound proves its optimum


def state_and_parent(pid):
    try:
        state, parent, *_ = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return "Z", 0
    return state, int(parent)


def is_alive(pid):
    return state_and_parent(pid)[0] != "Z"


@pytest.fixture
def spawned(monkeypatch):
    """Every process that a run in this test starts. All must have ended, and been waited for."""
    processes, spawn = [], LocalCluster._spawn

    def noted(*arguments, **options):
        processes.append(spawn(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(LocalCluster, "_spawn", noted)
    yield processes
    assert [process.args for process in processes if process.returncode is None] == []


@pytest.fixture
def under_way(start_process, default_signals, plug_in, tmp_path):
    """A `dlns solve` process that has been told of some iterations, and its children."""
    save(CLIQUE, tmp_path / "clique.yaml")
    (tmp_path / "temporary").mkdir()
    process = start_process(
        [
            *(sys.executable, "-m", "dlns_async", "solve", tmp_path / "clique.yaml", "--json"),
            *("--workers", 2, "--timeout", 60, "--destroy", plug_in("announce")),
            *("--trace", tmp_path / "trace.csv"),
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
    )
    assert process.stderr.readline() == "under way\n"
    everyone = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
    children = [pid for pid in everyone if state_and_parent(pid)[1] == process.pid]
    assert len(children) == 3
    yield process, children
    deadline = time.monotonic() + 10
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not any(map(is_alive, children)) and not any((tmp_path / "temporary").iterdir())


async def test_two_workers_give_the_same_result_behind_a_private_server(spawned, monkeypatch):
    """`solve` blocks in a running loop here, as in a notebook."""
    servers, find = [], LocalCluster.server

    async def noted(cluster):
        servers.append(await find(cluster))
        for process in spawned:
            for part in ("cmdline", "environ"):
                assert (
                    servers[0].token.encode()
                    not in Path(f"/proc/{process.pid}/{part}").read_bytes()
                )
        return servers[0]

    monkeypatch.setattr(LocalCluster, "server", noted)
    options = {"iterations": 10, "delay": "uniform:1,20"}
    there, here = solve(CLIQUE, workers=2, **options), solve(CLIQUE, **options)
    assert (answer(there), there.messages) == (answer(here), here.messages)
    assert there.simulated_time == here.simulated_time and there.settings["workers"] == 2
    assert len(spawned) == 3 and servers[0].url.startswith("nats://127.0.0.1:")


def test_a_killed_worker_is_an_error_with_the_best_so_far(spawned, plug_in):
    seen = []
    with pytest.raises(RunError, match=r"worker \d \(.*pid \d+\) is gone") as caught:
        solve(
            CLIQUE,
            workers=2,
            destroy=plug_in("kill_own_worker"),
            watch=lambda progress: seen.append(time.monotonic()),
        )
    result = caught.value.result
    assert time.monotonic() - seen[-1] < 8 and "the counts leave out worker" in result.cause
    assert result.iterations >= 5 and result.objective == result.trace[-1].objective


def test_a_worker_that_cannot_start_is_an_error(spawned, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(RunError, match=r"a worker \(pid \d+\) ended early, with status 1"):
        solve(CLIQUE, workers=2)


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_to_every_process_of_a_job_gives_the_best_so_far(under_way, tmp_path, name):
    process, children = under_way
    for pid in (process.pid, *children):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.Signals[name])
    output, errors = process.communicate(timeout=30)
    result = json.loads(output)
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert CLIQUE.evaluate(result["assignment"]).objective == result["lower_bound"]
    assert len((tmp_path / "trace.csv").read_text().splitlines()) == result["iterations"] + 2 > 2
    if name == "SIGTERM" and errors:  # the server obeys it, maybe before the counts are through
        assert errors == f"warning: {result['cause']}\n" and "counts leave out worker" in errors
    else:
        assert (errors, result["cause"], len(result["messages"]["by_agent"])) == ("", None, 9)


def test_workers_and_server_follow_a_parent_that_is_killed(under_way):
    process, _ = under_way
    process.kill()
    assert process.communicate(timeout=30) == ("", "")  # the workers held these pipes too


def test_a_worker_serves_until_a_signal(start_server, start_process, default_signals):
    url, _ = start_server()
    worker = start_process(
        [sys.executable, "-m", "dlns_async", "worker", "--server", url],
        stderr=subprocess.PIPE,
        text=True,
    )
    assert solve(CLIQUE, server=url, workers=1, iterations=1).iterations == 1
    waiting = f"waiting for a run at {url}\n"
    assert [worker.stderr.readline() for _ in range(3)] == [waiting, "running 8 agents\n", waiting]
    worker.send_signal(signal.SIGTERM)
    assert (worker.communicate(timeout=30)[1], worker.returncode) == ("", 130)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 1.5}, "whole number"),
        ({"workers": 10**6}, "too many"),
        ({"workers": 2, "delay": lambda *link: 0}, "delay model .* cannot be sent to a worker"),
        ({"workers": 2, "destroy": lambda agent: True}, "give it as module:name"),
    ],
)
def test_what_cannot_run_on_workers_is_refused_before_any_starts(spawned, options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(CLIQUE, **options)
    assert not spawned


def test_credentials_without_a_server_are_refused(capsys):
    code, _, errors = run_cli(capsys, "solve", "any.yaml", "--workers", 2, "--token", "t")
    assert code == 2 and "go with --server" in errors


def test_the_import_path_may_hold_what_python_skips():
    sys.path.append(Path("library"))
    assert answer(solve(CLIQUE, iterations=2, workers=2)) == answer(solve(CLIQUE, iterations=2))
