"""`dlns solve`, as its users run it."""

import contextlib
import csv
import json
import math
import os
import subprocess
import sys

import pytest

from dlns_async import Problem, generate, save
from support import ROOT, problem_of, run_cli

KEYS = """status sense assignment feasible violations objective lower_bound upper_bound ratio
iterations seed simulated_time wall_time constraint_checks nccc messages version""".split()  # noqa: SIM905


@pytest.fixture
def file(tmp_path):
    save(generate("random", 8, domain=4), path := tmp_path / "problem.yaml")
    return path


def rows(path):
    with path.open(newline="", encoding="utf-8") as opened:
        return list(csv.DictReader(opened))


def test_the_summary_shows_bounds_and_traffic(capsys, file):
    code, out, err = run_cli(capsys, "solve", file, "--algo", "t-dbr", "--iterations", 5)
    assert (code, err) == (0, "")
    for text in ("<= optimum <=", "no guarantee", "UTIL", "VALUE", "BOUNDS", "DESTROY", "x7="):
        assert text in out


def test_json_trace_and_log_agree(capsys, file, tmp_path):
    trace, log = tmp_path / "trace.csv", tmp_path / "log.csv"
    options = ["--iterations", 7, "--delay", "uniform:1,20", "--trace", trace, "--log", log]
    code, out, _ = run_cli(capsys, "solve", file, "--json", *options)
    result = json.loads(out, parse_constant=pytest.fail)
    assert code == 0 and set(KEYS) <= set(result)
    assert result["ratio"] == result["upper_bound"] / result["lower_bound"]
    last = rows(trace)[-1]
    assert (last["iteration"], last["version"]) == ("7", "1")
    assert float(last["upper_bound"]) == result["upper_bound"]
    messages = result["messages"]
    assert int(last["messages"]) == len(rows(log)) == messages["count"]
    assert sum(int(row["bytes"]) for row in rows(log)) == messages["bytes"]
    assert sum(tally["count"] for tally in messages["by_type"].values()) == messages["count"]


def test_an_infeasible_problem_is_a_result(capsys, tmp_path):
    problem = Problem("min")
    problem.add_variable("=cmd", 2)
    problem.add_constraint(["=cmd"], [problem.forbidden] * 2)
    save(problem, path := tmp_path / "none.yaml")
    code, out, _ = run_cli(capsys, "solve", path, "--json", "--log", tmp_path / "log.csv")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (code, result["status"], result["objective"]) == (0, "infeasible", None)
    assert "'=cmd" in {row["sender"] for row in rows(tmp_path / "log.csv")}


def test_plug_ins_come_from_files(capsys, file):
    delay = ROOT / "examples/custom_delay.py:two_sites"
    destroy = ROOT / "examples/custom_destroy.py:regretful"
    options = ["--delay", delay, "--destroy", destroy, "--iterations", 3]
    result = json.loads(run_cli(capsys, "solve", file, "--json", *options)[1])
    assert result["simulated_time"] > 0.1 and "FLAG" in result["messages"]["by_type"]


def test_a_failing_plug_in_exits_1_and_its_prints_stay_out_of_the_json(capsys, file, tmp_path):
    (plugin := tmp_path / "bad.py").write_text("def rule(agent):\n    print('hi')\n    1 / 0\n")
    code, out, err = run_cli(capsys, "solve", file, "--json", "--destroy", f"{plugin}:rule")
    assert (code, json.loads(out)["status"]) == (1, "failed")
    assert "ZeroDivisionError" in err and "agent x" in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--delay", "uniform:1"], "uniform:LOW,HIGH"),
        (["--param", "p"], "KEY=VALUE"),
        (["--iterations", "-3"], "iterations must be"),
        (["--trace", "/no/such/folder/trace.csv"], "cannot write"),
        (["--trace", "FILE"], "already reads or writes"),
        (["--log-bodies"], "goes with --log"),
    ],
)
def test_bad_input_exits_2(capsys, file, options, cause):
    code, out, err = run_cli(capsys, "solve", file, *(file if o == "FILE" else o for o in options))
    assert (code, out) == (2, "") and cause in err


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_sees_live_bounds(file):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "dlns_async", "solve", file, "--algo", "t-dbr", "--json"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how a closed terminal ends
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert json.load(run.stdout)["iterations"] == 200
    os.close(ours)
    assert b"<= optimum <=" in shown


def test_a_run_starts_from_an_earlier_result(capsys, file, tmp_path):
    earlier = run_cli(capsys, "solve", file, "--json", "--iterations", 9)[1]
    (path := tmp_path / "earlier.json").write_text(earlier, "utf-16")  # as PowerShell's > does
    options = ["--json", "--iterations", 0, "--seed", 1, "--initial", path]
    code, out, err = run_cli(capsys, "solve", file, *options)
    assert (code, err) == (0, "")
    assert json.loads(out)["assignment"] == json.loads(earlier)["assignment"]


def test_initial_values_that_do_not_fit_get_one_note_each(capsys, file, tmp_path):
    values = {f"x{n}": 3 for n in range(7)} | {"x7": "3", "assignment": 0}
    (path := tmp_path / "values.json").write_text(json.dumps(values))
    _, out, err = run_cli(capsys, "solve", file, "--json", "--iterations", 0, "--initial", path)
    assert list(json.loads(out)["assignment"].values())[:7] == [3] * 7
    stranger, unfit = err.splitlines()
    assert "'assignment': not in the problem" in stranger and "'x7': outside the domain" in unfit


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read the file"),
        ("", "the file is empty"),
        ('{"x0": 1,\n x1: 2}', "line 2, column 2: this is not JSON"),
        ("[0, 1]", "it holds no JSON object"),
        pytest.param("[" * 10**5, "its nesting or a number is too large", id="deep"),
        ('{"x0": 1, "x0": 2}', "'x0' is given twice"),
        ('{"x0": 1, "x1": [2]}', "the value of 'x1' must be a number"),
        ('{"version": 2, "assignment": {"x0": 1}}', "version 2 of a result is unknown"),
        ('{"y": 1}', "the initial assignment gives no variable a value"),
    ],
)
def test_a_bad_initial_file_is_named_with_the_cause(capsys, file, tmp_path, content, cause):
    path = tmp_path / "initial.json"
    if content is not None:
        path.write_text(content)
    code, out, err = run_cli(capsys, "solve", file, "--initial", path)
    assert (code, out) == (2, "") and err.startswith(f"error: {path}: {cause}")


def test_bodies_add_one_column_of_json_to_the_log(capsys, tmp_path):
    (plugin := tmp_path / "chat.py").write_text(
        "import numpy as np\n"
        "async def chat(agent):\n"
        "    for body in (-3, '=cmd', -np.inf, {(1, 2): np.eye(2, dtype=int), 3: b'\\xff'}):\n"
        "        await agent.exchange('CHAT', body)\n"
    )
    save(problem_of({"ab": [[0, 1], [1, 0]]}), pair := tmp_path / "pair.yaml")
    command = ["solve", pair, "--algo", f"{plugin}:chat", "--log"]
    run_cli(capsys, *command, tmp_path / "plain.csv")
    run_cli(capsys, *command, tmp_path / "full.csv", "--log-bodies")
    full = rows(tmp_path / "full.csv")
    cells = [row["body"] for row in full if (row["type"], row["sender"]) == ("CHAT", "a")]
    bodies = [-3, "=cmd", -math.inf, {"[1,2]": [[1, 0], [0, 1]], "3": "ff"}]
    assert [json.loads(cell) for cell in cells] == bodies
    assert not any(row.pop("body").startswith(("=", "-")) for row in list(full))
    assert full == rows(tmp_path / "plain.csv")


@pytest.mark.parametrize("command", ["solve --help", "compare --help", "--help"])
def test_the_help_shows_switches_without_a_value_and_cuts_nothing_off(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run_cli(capsys, *command.split())[1]
    assert "--help" in text and "bool" not in text and "…" not in text
