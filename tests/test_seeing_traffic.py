"""The load over time, the timeline and the log's options, each against the whole message log."""

import csv
import json
import math
import tracemalloc
from collections import Counter
from pathlib import Path

import pytest

from dlns_async import InputError, MessageRecord, Problem, Timeline, generate, save, solve
from dlns_async.cli import message_log
from dlns_async.run import recording
from support import run_cli

GRID = generate("grid", 9, domain=3)
LOSSY = {"algo": "dsa", "iterations": 6, "delay": "uniform:1,20", "loss": 0.2}
LINE = "solve grid.yaml --algo dsa --iterations 6 --delay uniform:1,20 --loss 0.2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(GRID, "grid.yaml")


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("by", "columns"),
    [(None, slice(0, 3)), ("type", slice(0, 1)), ("agent", slice(1, 2)), ("link", slice(1, 3))],
)
def test_the_load_is_the_log_added_up(by, columns, monkeypatch):
    monkeypatch.setattr(recording, "_BATCH", 7)  # so that spans are widened again and again
    owned = Problem(GRID.sense)
    owners = {name: f"o{number % 4}" for number, name in enumerate(GRID.variables)}
    for name, variable in GRID.variables.items():
        owned.add_variable(name, variable.domain, owner=owners[name])
    for constraint in GRID.constraints:
        owned.add_constraint(constraint.scope, constraint.table)
    log = []
    result = solve(owned, log=log.append, record_traffic=True, **LOSSY)

    messages, sizes, width = Counter(), Counter(), result.load.width
    for m in (m for m in log if not (m.local or m.observes)):
        key = int(m.sent / width + 1e-9), *(m.type, owners[m.sender], owners[m.receiver])[columns]
        messages[key] += 1
        sizes[key] += m.bytes
    rows = [[*row.values()] for row in result.load.rows(by)]
    found = {(round(start / width), *names): (n, size) for start, _, *names, n, size in rows}
    assert found == {key: (messages[key], sizes[key]) for key in messages}
    assert recording.MOST_SPANS / 2 <= max(found)[0] < recording.MOST_SPANS
    assert sizes.total() == result.messages.own.bytes


def test_the_load_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(recording, "_BATCH", 256)
    log, held = recording.Recording(GRID), []
    tracemalloc.start()
    for number in range(20_001):
        log(MessageRecord(number / 100, math.inf, 0, "M", "x0", "x1", 10, False))
        if number in (2_000, 20_000):
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] < held[0] + 20_000


def test_recording_changes_no_figure_and_keeps_the_first_messages():
    log = []
    plain, recorded = (
        solve(GRID, log=log.append, **LOSSY),
        solve(GRID, record_traffic=True, **LOSSY),
    )
    assert (plain.messages, plain.simulated_time) == (recorded.messages, recorded.simulated_time)
    assert plain.load is None
    few = {message.sender for message in recorded.first_messages}
    among = [m for m in log if {m.sender, m.receiver} <= few and m.type == "VALUE"]
    assert len(few) == 4 and [*recorded.first_messages] == sorted(among, key=lambda m: m.sent)
    with pytest.raises(InputError, match="grouped by"):
        recorded.load.rows("hop")


@pytest.mark.parametrize("delay", ["uniform:1,20", "none"])
def test_the_timeline_has_an_arrow_for_each_message_and_marks_the_lost(delay):
    log, timeline = [], Timeline()
    solve(GRID, log=lambda m: (log.append(m), timeline(m)), **LOSSY | {"delay": delay})
    timeline.write("run.json")
    events = json.loads(Path("run.json").read_text())["traceEvents"]
    names = {e["tid"]: e["args"]["name"] for e in events if e["name"] == "thread_name"}
    assert [*names.values()] == [*GRID.variables]

    slices = [event for event in events if event["ph"] == "X"]
    ends = {}
    for flow in (event for event in events if event["ph"] in "sf"):
        (around,) = (
            s for s in slices if s["tid"] == flow["tid"] and 0 <= flow["ts"] - s["ts"] <= s["dur"]
        )
        assert flow.get("bp") == ("e" if flow["ph"] == "f" else None)
        ends.setdefault((flow["cat"], flow["name"], flow["id"]), []).append((flow["ph"], around))
    arrows = []
    for (_, kind, _), ((first, start), (second, end)) in ends.items():
        sent, arrives = start["args"]["sent"], start["args"]["arrives"]
        assert (first, second) == ("s", "f") and start["ts"] < end["ts"]
        assert (start["ts"], end["ts"]) == pytest.approx((sent * 1e6, arrives * 1e6), abs=0.5)
        arrows.append((sent, arrives, kind, names[start["tid"]], names[end["tid"]]))
    own = [(m.sent, m.arrives, m.type, m.sender, m.receiver) for m in log if not m.observes]
    assert sorted(arrows) == sorted(m for m in own if m[1] < math.inf)
    lost = sum(event["ph"] == "i" and event["name"].startswith("lost ") for event in events)
    assert lost == len(own) - len(arrows) > 0


def test_the_timeline_keeps_the_earliest_of_its_span(capsys):
    options = "--log all.csv --log-own --timeline t.json --timeline-span 20,400 --timeline-limit 30"
    status, _, errors = run_cli(capsys, *LINE.split(), *options.split())
    inside = sorted(t for row in rows_of("all.csv") if 0.02 <= (t := float(row["sent"])) < 0.4)
    events = json.loads(Path("t.json").read_text())["traceEvents"]
    assert [e["args"]["sent"] for e in events if e.get("cat") in ("sending", "lost")] == inside[:30]
    assert status == 0 and f"without {len(inside) - 30} later messages" in errors


def test_the_log_can_be_sorted_and_without_observation(capsys, monkeypatch):
    monkeypatch.setattr(message_log, "_ROWS_IN_MEMORY", 50)
    monkeypatch.setattr(message_log, "_ROWS_IN_A_BLOCK", 8)
    run_cli(capsys, *LINE.split(), "--log", "all.csv", "--log-bodies")
    run_cli(capsys, *LINE.split(), "--log", "sorted.csv", "--log-bodies", "--log-sorted")
    assert rows_of("sorted.csv") == sorted(rows_of("all.csv"), key=lambda row: float(row["sent"]))

    options = "--log own.csv --log-own --traffic load.csv --json-links"
    messages = json.loads(run_cli(capsys, *LINE.split(), *options.split())[1])["messages"]
    assert len(rows_of("own.csv")) == messages["own"]["count"] < len(rows_of("all.csv"))
    assert sum(int(row["bytes"]) for row in rows_of("load.csv")) == messages["own"]["bytes"]
    sizes = {(kind, size): n for kind, of in messages["sizes"].items() for size, n in of.items()}
    assert sizes == Counter((row["type"], row["bytes"]) for row in rows_of("all.csv"))
    links = {(link["sender"], link["receiver"]): link["count"] for link in messages["by_link"]}
    assert links == Counter((row["sender"], row["receiver"]) for row in rows_of("all.csv"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--log-sorted", "--log-sorted goes with --log"),
        ("--timeline-limit 0", "--timeline-limit goes with --timeline"),
        ("--timeline t.json --timeline-limit 0", "1 message or more"),
        ("--timeline t.json --timeline-span 5,2", "ends after its start"),
        ("--timeline t.json --timeline-span 1s", "not a finite number"),
        ("--timeline t.json --traffic t.json", "already reads or writes"),
    ],
)
def test_bad_options_are_refused_before_the_problem_is_read(capsys, options, cause):
    status, _, errors = run_cli(capsys, "solve", "absent.yaml", *options.split())
    assert status == 2 and cause in errors
