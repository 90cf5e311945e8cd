"""No name in a user's file reaches the terminal with its escape codes."""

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
    assert errors.startswith("error: ") and SHOWN in errors and errors.rstrip().isprintable()


@pytest.mark.skipif(sys.platform == "win32", reason="has no such file names")
def test_a_note_shows_the_codes_as_text(capsys, file):
    path = file(HOSTILE + ".wcsp", "p 1 2 1 9 2 1 0 0 2 1 4 1 5")
    _, _, errors = run_cli(capsys, "info", path)
    assert errors.startswith("note: ") and SHOWN in errors and errors.rstrip().isprintable()
