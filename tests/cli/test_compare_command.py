"""`dlns compare` with real processes."""

import csv
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from dlns_async import generate, save, solve
from dlns_async.experiments.planning.contenders import parse_contenders
from dlns_async.experiments.running import dispatch
from support import run_cli

PLUGINS = """
import os, pathlib, signal, sys, time
from dlns_async import UnsupportedError

print("imported")

async def refuses(agent):
    raise UnsupportedError("too wide for me")

async def raises(agent):
    raise ValueError("a bug")

async def dies(agent):
    os.kill(os.getpid(), signal.SIGKILL)

async def chatters(agent):
    os.write(1, b"noise")

async def hangs(agent):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(60)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGINS)
    save(generate("grid", 4, domain=3), "grid.yaml")


def compare(capsys, line):
    return run_cli(capsys, "compare", *line.split())


def rows():
    with Path("runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and "Z" not in state


def hung_processes():
    return [path.stem for path in Path().glob("*.pid")]


def test_each_row_is_the_run_that_solve_makes_and_none_is_made_twice(capsys):
    line = (
        "--family random --agents 6 --domain 3 --instances 2 --algo t-dbr --algo dsa,p=0.3 "
        "--bound dual --seed 3 --seed 4 --delay none --delay uniform:1,20 --loss 0 --loss 0.1 "
        "--iterations 3 --jobs 2 -o runs.csv"
    )
    status, table, errors = compare(capsys, line)
    assert (status, errors) == (0, "")
    assert "random-6-domain3, delay uniform:1,20, loss 0.1 (2 instances, 2 seeds)" in table
    choices = {"t-dbr,bound=dual": {"bound": "dual"}, "dsa,p=0.3": {"params": {"p": 0.3}}}
    keys = ("instance", "algorithm", "seed", "delay", "loss")
    assert len({tuple(row[key] for key in keys) for row in rows()}) == len(rows()) == 32
    for row in rows():
        result = solve(
            generate("random", 6, domain=3, seed=int(row["instance"][-1])),
            row["algorithm"].split(",")[0],
            iterations=3,
            seed=int(row["seed"]),
            delay=row["delay"],
            loss=float(row["loss"]),
            **choices[row["algorithm"]],
        )
        assert float(row["objective"]) == result.objective
        assert (float(row["upper_bound"]) if row["upper_bound"] else None) == result.upper_bound
        assert int(row["messages"]) == result.messages.count
        assert int(row["bytes"]) == result.messages.bytes
        assert float(row["simulated_time"]) == pytest.approx(result.simulated_time, rel=1e-5)

    written = Path("runs.csv").read_bytes()
    assert compare(capsys, line) == (0, table, "note: runs.csv has 32 of 32 runs\n")
    assert Path("runs.csv").read_bytes() == written


def test_whatever_becomes_of_a_run_it_is_a_row(capsys):
    own = ",".join(f"mine.py:{name}" for name in ("refuses", "raises", "dies", "chatters"))
    line = f"grid.yaml --algo {own},dsa --iterations 2 --jobs 1 -o runs.csv"
    status, table, _ = compare(capsys, line)
    refuses, raises, dies, chatters, dsa = rows()
    assert (refuses["status"], refuses["cause"]) == ("refused", "too wide for me")
    assert raises["status"] == "failed" and "a bug" in raises["cause"]
    assert dies["status"] == "crashed" and "signal 9" in dies["cause"]
    assert chatters["objective"] and dsa["objective"]
    assert status == 1 and "too wide for me" in table and "imported" not in table


def test_a_timeout_keeps_the_best_so_far_and_ends_a_stuck_process(capsys, monkeypatch):
    monkeypatch.setattr(dispatch, "GRACE", 2)
    line = "grid.yaml --algo mine.py:hangs,dsa --timeout 0.2 --jobs 1 -o runs.csv"
    assert compare(capsys, line)[0] == 0
    hangs, dsa = rows()
    assert (hangs["status"], hangs["objective"]) == ("timeout", "")
    assert dsa["status"] == "timeout" and dsa["objective"]
    assert hung_processes() and not any(map(is_running, hung_processes()))


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_comparison_keeps_its_rows_and_leaves_no_process(ending):
    line = "compare grid.yaml --algo dsa,mine.py:hangs --iterations 2 --jobs 1 -o runs.csv"
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "dlns_async", *line.split()],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        text=True,
    ) as command:
        os.close(terminal)
        os.set_blocking(screen, False)
        shown = bytearray()

        def read_screen():
            with suppress(OSError):
                shown.extend(os.read(screen, 1 << 16))
            return shown

        try:
            wait_until(lambda: b"1/2" in read_screen() and hung_processes())
            command.send_signal(ending)
            wait_until(lambda: read_screen() and command.poll() is not None)
        finally:
            command.kill()
        wait_until(lambda: not any(map(is_running, hung_processes())))
        assert [row["algorithm"] for row in rows()] == ["dsa"]
        if ending != signal.SIGKILL:
            assert command.returncode == 130 and "dsa" in command.stdout.read()
            assert b"Stopped after 1 of 2 runs" in read_screen() and b"Traceback" not in shown
    os.close(screen)


def test_a_full_disk_is_an_error_after_the_table_so_far():
    line = "compare grid.yaml --algo dsa --seeds 9 --iterations 2 --jobs 1 -o runs.csv"
    command = subprocess.run(
        [sys.executable, "-B", "-m", "dlns_async", *line.split()],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900)),
    )
    assert (command.returncode, command.stderr) == (
        2,
        "error: cannot write runs.csv: File too large\n",
    )
    assert "dsa" in command.stdout


def test_rows_that_were_once_saved_as_tex_are_not_overwritten(capsys):
    Path("t.tex").write_text("group,instance,instance_hash\n")
    status, _, errors = compare(capsys, "grid.yaml -o t.tex")
    assert status == 2 and "holds the rows of runs" in errors


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "name some problem files"),
        ("absent.yaml", "absent.yaml: cannot read"),
        (".", "not a regular file"),
        ("grid.yaml ./grid.yaml", "given twice"),
        ("--family ring", "unknown family"),
        ("--family grid --density 0.5", "--density needs a --family among random"),
        ("grid.yaml --agents 5", "--agents needs a --family"),
        ("--family grid --instances 0", "--instances must be at least 1"),
        ("grid.yaml --algo dsa,nope", "unknown algorithm 'nope'"),
        ("grid.yaml --algo dsa,q=1", "no parameter 'q'"),
        ("grid.yaml --algo p=1", "NAME,KEY=VALUE"),
        ("grid.yaml --algo dsa --algo DSA", "dsa is given twice"),
        ("grid.yaml --algo dsa --bound dual", "none of the algorithms has a parameter 'bound'"),
        ("grid.yaml --seed 1 --seeds 2", "not both"),
        ("grid.yaml --delay none --delay soon", "unknown delay"),
        ("grid.yaml --loss 2", "loss"),
        ("grid.yaml --timeout 0", "timeout"),
        ("grid.yaml --if-changed rerun", "needs the --output"),
        ("grid.yaml -o runs.csv --if-changed ask", "stop, rerun or keep"),
        ("grid.yaml --algo a-dsa,unreliable=maybe", "true or false"),
        ("grid.yaml --algo dsa,unreliable", "dsa waits for every message"),
        ("grid.yaml --dask nonsense://127.0.0.1:1", "no scheduler answers there"),
        ("grid.yaml --retry", "needs the --output"),
        ("grid.yaml -o grid.yaml", "already reads or writes"),
        ("grid.yaml -o absent/runs.csv", "cannot write"),
        ("grid.yaml -o /dev/null", "a file of their own"),
        ("grid.yaml --report absent/page.html", "cannot write"),
        ("grid.yaml --label dsa", "NAME=TEXT"),
        ("grid.yaml --algo dsa,p=0.3 --label dsa,p=0.4=DSA(p=0.4)", "no 'dsa,p=0.4' to label"),
        ("--family grid --weighted", "--weighted needs a --family among colouring"),
        ("grid.yaml --figures plots.jpg", ".pdf, .svg or .png"),
    ],
)
def test_bad_input_is_refused_before_any_run(capsys, line, cause):
    status, table, errors = compare(capsys, line)
    assert (status, table) == (2, "") and cause in errors
    assert {path.name for path in Path().glob("*.*")} == {"mine.py", "grid.yaml"}


def test_one_algorithm_can_do_without_the_reliable_layer(capsys):
    line = "grid.yaml --delay constant:10 --loss 0.3 --iterations 5 --jobs 1 -o runs.csv"
    assert compare(capsys, f"{line} --algo dsa,a-dsa,unreliable,a-dsa")[0] == 0
    runs = [("dsa", False), ("a-dsa", True), ("a-dsa", False)]
    for row, (algo, unreliable) in zip(rows(), runs, strict=True):
        network = {"delay": "constant:10", "loss": 0.3, "unreliable": unreliable}
        result = solve(generate("grid", 4, domain=3), algo, iterations=5, **network)
        assert row["algorithm"] == algo + ",unreliable=true" * unreliable
        assert int(row["own_messages"]) == result.messages.own.count
    assert rows()[1]["own_messages"] != rows()[2]["own_messages"]


def test_an_algorithm_keeps_its_own_parameter_called_unreliable():
    def mine(unreliable=0):
        pass

    choices = [(mine, {"unreliable": 3}), ("dsa", {"unreliable": False})]
    assert [contender.options for contender in parse_contenders(choices, {})] == [
        {"params": {"unreliable": 3}},
        {"params": {}, "unreliable": False},
    ]


def test_a_shared_parameter_goes_to_those_that_have_it_and_do_not_set_it():
    contenders = parse_contenders(["dsa, variant=A, dsa, p=0.9", "MGM"], {"p": "0.2"})
    assert [c.label for c in contenders] == ["dsa,p=0.2,variant=A", "dsa,p=0.9", "mgm"]
