"""`compare` from Python, with real processes."""

import csv
import errno
import re
import shutil
import threading
from pathlib import Path

import pandas
import pytest

from dlns_async import Algorithm, InputError, compare, delays, generate, solve
from dlns_async.experiments.presenting import page
from dlns_async.experiments.running import process
from dlns_async.experiments.storage import store
from support import ROOT, run_cli

GRID = generate("grid", 4, domain=3)
STATEFUL = """
calls = {"delay": 0, "destroy": 0}

class Slower:
    def __call__(self, *frame):
        calls["delay"] += 1
        return calls["delay"] * 1e-3

slower = Slower()

def destroy(agent):
    calls["destroy"] += 1
    return calls["destroy"] < 6
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def test_rows_and_curves_are_those_of_solve_even_in_a_running_loop():
    network = {"delay": "constant:10", "loss": 0.1}
    comparison = compare(
        GRID,
        {"DSA": ("dsa", {"p": 0.4})},
        seeds=[3],
        delays=[network["delay"]],
        losses=0.1,
        iterations=6,
    )
    result = solve(GRID, "dsa", params={"p": 0.4}, seed=3, iterations=6, **network)
    (row,) = pandas.DataFrame(comparison.rows).itertuples()
    assert (row.group, row.algorithm, row.objective) == ("grid-4", "DSA", result.objective)
    assert row.own_messages == result.messages.own.count == row.messages - row.observe_messages
    assert re.search(rf"DSA .* {row.own_messages} ", str(comparison))
    for axis, column in {"time": "held_time", "messages": "own_messages", "nccc": "nccc"}.items():
        curve = {p["x"]: p["objective"] for p in comparison.curves if p["axis"] == axis}
        trace = {getattr(step, column): step.objective for step in result.trace}
        assert curve.items() <= trace.items() and {*curve.values()} == {*trace.values()}


@pytest.mark.parametrize(("budget", "amount"), [("max_sim_time", 0.1), ("max_messages", 100)])
def test_a_budget_holds_for_generated_problems_and_other_spellings(budget, amount):
    shape = {"sense": "min", "range": (1, 9), "edges": 3}
    (row,) = compare(
        algorithms="MaxSum",
        family="scale-free",
        agents=5,
        instances=1,
        delays="constant:10",
        **shape | {budget: amount},
    ).rows
    problem = generate("scale-free", 5, **shape)
    result = solve(problem, "max-sum", delay="constant:10", **{budget: amount})
    assert (row["algorithm"], row["group"]) == ("max-sum", "scale-free-5-edges3-range1to9-min")
    assert (row["status"], row["objective"]) == (budget, result.objective)
    assert row["own_messages"] == result.messages.own.count


@pytest.mark.parametrize("forks", [True, False])
def test_no_plugin_keeps_state_from_run_to_run(monkeypatch, forks):
    monkeypatch.setattr(process, "CAN_FORK", forks and process.CAN_FORK)
    Path("mine.py").write_text(STATEFUL)
    options = {"destroy": "mine.py:destroy", "iterations": 3}
    twins = {"first": "t-dbr", "second": "t-dbr"}
    rows = compare(GRID, twins, delays="mine.py:slower", jobs=1, **options).rows
    result = solve(GRID, "t-dbr", delay="mine.py:slower", **options)
    for row in rows:
        assert row["simulated_time"] == pytest.approx(result.simulated_time, rel=1e-5)
        assert row["messages"] == result.messages.count


def test_objects_are_named_copied_and_known_again():
    class Counting(Algorithm):
        started = 0

        async def run(self, agent):
            type(self).started += 1
            agent.value = agent.domain[int(self.started > 4)]

    def run(seconds):
        models = [delays.Constant(0.5), lambda *frame: seconds, lambda *frame: 2]
        return compare(GRID, [Counting()], delays=models, iterations=1, jobs=1, output="r.csv").rows

    rows = run(1)
    assert [row["delay"] for row in rows[1:]] == ["<lambda>", "<lambda> (2)"]
    zeros = GRID.evaluate(dict.fromkeys(GRID.variables, 0)).objective
    assert {(row["algorithm"], row["objective"]) for row in rows} == {("Counting", zeros)}
    assert run(1) == rows
    with pytest.raises(InputError, match="the delay <lambda> or a fault has changed"):
        run(3)


def test_a_results_file_of_the_first_release_is_added_to_and_its_rows_stay_sealed(capsys):
    stored = ROOT / "tests/released/0.1.0"
    for name in ("problem.yaml", "runs.csv", "runs.csv.traces.jsonl"):
        shutil.copy(stored / name, name)
    options = {"iterations": 5, "output": "runs.csv", "jobs": 1}
    old = compare("problem.yaml", "dsa,dlns", **options)
    assert [(row["release"], row["own_messages"]) for row in old.rows] == [
        ("0.1.0", 120 - 72),
        ("0.1.0", 138),
    ]
    by_messages = {point["algorithm"] for point in old.curves if point["axis"] == "messages"}
    assert by_messages == {"dlns"}  # DSA's trace counted observation in
    assert Path("runs.csv").read_bytes() == (stored / "runs.csv").read_bytes()

    mixed = compare("problem.yaml", "dsa,dlns", seeds=2, **options)
    apart = old.rows[1] | {"algorithm": "dlns (0.1.0)"}
    assert len(mixed.details) == 4 and mixed.rows[:2] == [old.rows[0], apart]
    for form in (str(mixed), mixed.to_latex()):
        assert "mixes releases: 0.1.0 (2 runs)" in form
    with Path("runs.csv").open(newline="") as file:
        assert [row["version"] for row in csv.DictReader(file)] == ["1", "1", "3", "3"]
    line = "compare problem.yaml --algo dsa,dlns --seeds 2 --iterations 5 -o runs.csv -o t.tex"
    assert run_cli(capsys, *line.split())[:2] == (0, f"{mixed}\n")
    assert Path("t.tex").read_text() == mixed.to_latex()
    Path("runs.csv").write_text(Path("runs.csv").read_text().replace(",120,2490,", ",121,2490,"))
    with pytest.raises(InputError, match="line 2: the row was edited"):
        compare("problem.yaml", "dsa", **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problems": [GRID, GRID]}, "given twice"),
        ({"problems": [3]}, "a Problem or a path"),
        ({"algorithms": []}, "at least one algorithm"),
        ({"algorithms": {"both": "dsa,mgm"}}, "must name one algorithm"),
        ({"algorithms": [("dsa", "mgm")]}, r"\(algorithm, dict\)"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": []}, "at least one seed"),
        ({"seeds": [0.5]}, "whole numbers"),
        ({"losses": ["much"]}, "a share of the frames"),
        ({"delays": lambda *frame, lock=threading.Lock(): 0}, "cannot be copied"),  # noqa: B008
        ({"labels": {"dsaa": "DSA"}}, "no 'dsaa' to label"),
        ({"unreliable": True, "losses": 0.1}, "dlns on grid-4"),
        ({"executor": "threads"}, "Executor or a Dask Client"),
        ({"params": ["p"]}, "must be a dict"),
        ({"report": "all.pdf"}, "the report is HTML"),
        ({"output": ["a.csv", "b.csv"]}, "one file"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(**{"problems": GRID} | arguments)


def test_a_failed_write_of_the_rows_costs_neither_the_runs_nor_the_other_files(monkeypatch):
    def full(self):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store.ResultsFile, "_rewrite", full)
    monkeypatch.setattr(page, "_charts", lambda *_: ())  # drawing is slow
    with pytest.warns(match="runs.xlsx gets rows of CSV"), pytest.raises(InputError) as failure:
        compare(GRID, "dsa", iterations=1, output=["runs.xlsx", "t.tex"], report="all.html")
    assert str(failure.value) == "cannot write runs.xlsx: No space left on device"
    (row,) = failure.value.result.rows
    for name in ("t.tex", "all.html"):
        assert f"{row['objective']:g}" in Path(name).read_text("utf-8")


def test_a_keyword_of_solve_is_answered_with_its_plural():
    with pytest.raises(TypeError, match="use delays"):
        compare(GRID, delay="constant:1")


def test_the_example_notebook_runs_and_shows_its_results(monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("IPYTHONDIR", str(Path.cwd()))
    notebook = nbformat.read(ROOT / "examples/first_experiment.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pages = [output.data["text/html"] for output in outputs if "data" in output]
    problem, result, comparison, frame = pages
    assert "grid-16" in problem and "objective" in result.lower() and "Greedy" in frame
    assert comparison.count("<svg") == 2 and "failed" not in comparison
    assert Path("table.tex").read_text().count("Greedy &") == 2
