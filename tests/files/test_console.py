"""No name in a user's file reaches the terminal with its escape codes."""

import csv
import sys

import pytest

from dlns_async import Problem, save
from support import run_cli

HOSTILE = "a\x1b]0;title\x07\x1b[2J\x9b\u202eb"
SHOWN = r"a\x1b]0;title\x07\x1b[2J\x9b\u202eb"


@pytest.mark.parametrize(
    "rows",
    ["agent,x,y\nplain,0,0", f"agent,x,y\n{HOSTILE},0,0\n{HOSTILE},1,1"],
    ids=["no position", "listed twice"],
)
def test_an_error_shows_the_codes_as_text(capsys, file, tmp_path, rows):
    problem = Problem("min")
    problem.add_variable(HOSTILE, 2)
    problem.add_variable("plain", 2)
    save(problem, tmp_path / "p.yaml")
    delay = f"distance:{file('agents.csv', rows)},1"
    _, _, errors = run_cli(capsys, "solve", tmp_path / "p.yaml", "--delay", delay)
    lines = errors.rstrip().split("\n")
    assert lines[-1].startswith("error: ") and SHOWN in lines[-1]
    assert all(map(str.isprintable, lines))


@pytest.mark.skipif(sys.platform == "win32", reason="has no such file names")
def test_a_note_shows_the_codes_as_text(capsys, file):
    path = file(HOSTILE + ".wcsp", "p 1 2 1 9 2 1 0 0 2 1 4 1 5")
    _, _, errors = run_cli(capsys, "info", path)
    assert errors.startswith("note: ") and SHOWN in errors and errors.rstrip().isprintable()


def test_no_file_about_a_run_holds_the_codes(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = Problem("min", name=HOSTILE)
    for name in (HOSTILE, "=\r"):
        problem.add_variable(name, [HOSTILE, "plain"])
    problem.add_constraint([HOSTILE, "=\r"], [[0, 1], [1, 0]], name=HOSTILE)
    save(problem, "p.yaml")
    outputs = "--log log.csv --log-bodies --traffic load.csv --trace trace.csv --timeline t.json"
    assert run_cli(capsys, "solve", "p.yaml", "--iterations", 1, *outputs.split())[0] == 0
    for path in [*tmp_path.glob("*.csv"), tmp_path / "t.json"]:
        assert all(line.isprintable() for line in path.read_text("utf-8").split("\n")), path
    for name in ("log.csv", "load.csv"):
        rows = csv.DictReader((tmp_path / name).read_text("utf-8").splitlines())
        assert {SHOWN, r"'=\r"} <= {row["sender"] for row in rows}
