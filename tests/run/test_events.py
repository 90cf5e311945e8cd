"""Notes, moves and timers in the log and the timeline, and the names of neighbours."""

import csv
import json
from dataclasses import replace

import pytest

from dlns_async import Algorithm, InputError, Problem, RunError, Traits, generate, save, solve
from support import run_cli

PROBLEM = Problem("max")
PROBLEM.add_variable("lamp", ["off", "on"], initial="off")
PROBLEM.add_variable("fan", ["off", "on"], initial="on")
PROBLEM.add_constraint(["lamp", "fan"], [[0, 1], [2, 3]])


class Talkative(Algorithm):
    traits = Traits(rounds=False, survives_loss=True, rests=True)

    async def run(self, agent):
        agent.broadcast(agent.neighbours, "HELLO")
        async for message in agent.messages():
            if message.kind == "HELLO":
                agent.annotate(f"=met {agent.name_of(message.sender)}")
                agent.set_timer(2, "tea")
            else:
                agent.value = 1


def events(algo=None, problem=PROBLEM, **options):
    log, options = [], {"delay": "constant:1000"} | options
    solve(problem, algo or Talkative(), log=log.append, log_events=True, **options)
    return sorted((m.sender, m.sent, m.arrives, m.type, m.body) for m in log if m.is_event)


def test_the_log_has_each_event_at_its_time():
    assert events() == [
        ("fan", 0, 0, "MOVE", "on"),
        ("fan", 1, 1, "NOTE", "=met lamp"),
        ("fan", 1, 3, "TIMER", "tea"),
        ("lamp", 0, 0, "MOVE", "off"),
        ("lamp", 1, 1, "NOTE", "=met fan"),
        ("lamp", 1, 3, "TIMER", "tea"),
        ("lamp", 3, 3, "MOVE", "on"),
    ]


def test_a_change_is_an_event():
    later = Problem("max")
    later.add_variable("lamp", ["dim"])
    assert events("a-dsa", changes=[(0.5, later)], max_sim_time=0.6)[2:] == [
        ("lamp", 0.5, 0.5, "CHANGE", None),
        ("lamp", 0.5, 0.5, "MOVE", "dim"),
    ]


@pytest.mark.parametrize("budget", [{"max_sim_time": 0.05}, {"max_messages": 100}])
@pytest.mark.parametrize("algo", ["dsa", "a-dsa"])
def test_events_change_no_figure_and_end_with_the_final_values(algo, budget):
    def figures(**options):
        result = solve(problem, algo, record_traffic=True, **network, **budget, **options)
        return replace(result, wall_time=0, trace=()), result.first_messages, result.load.rows()

    problem, log, plain = generate("grid", 9), [], []
    network = {"delay": "exponential:10", "params": {"p": 1}}
    result, *_ = logged = figures(log=log.append, log_events=True)
    assert logged == figures(log=plain.append)
    assert [m for m in log if not m.is_event] == plain
    assert {m.sender: m.body for m in log if m.type == "MOVE"} == result.final.assignment


@pytest.mark.parametrize("algo", ["dlns", "syncbb", "a-dsa"])
def test_the_last_moves_are_the_final_values_wherever_the_cut_falls(algo):
    problem = generate("grid", 9, domain=4, seed=2)
    for count in range(60, 100, 5):
        for budget in ({"max_messages": count}, {"max_sim_time": count / 170}):
            log, options = [], {"delay": "exponential:10", "log_events": True, "seed": 2}
            result = solve(problem, algo, log=log.append, **options, **budget)
            assert {m.sender: m.body for m in log if m.type == "MOVE"} == result.final.assignment


def test_a_crashed_agent_has_no_events():
    class Busy(Talkative):
        async def run(self, agent):
            for _ in range(3):
                agent.compute(1)
                agent.annotate("alive")

    notes = events(Busy(), faults="crash:fan,1500", unreliable=True, check_cost=1)
    assert [time for name, time, _, kind, _ in notes if (name, kind) == ("fan", "NOTE")] == [1]


def test_mistakes_are_named():
    async def nosy(agent):
        agent.name_of(8)

    with pytest.raises(RunError, match="the name of 8, which is not a neighbour"):
        solve(generate("grid", 9), nosy)
    with pytest.raises(InputError, match="log_events needs a log"):
        solve(PROBLEM, log_events=True)


@pytest.mark.parametrize("flag", [[], ["--log-events"]])
def test_the_timeline_always_has_them_and_the_csv_on_request(flag, tmp_path, capsys):
    save(PROBLEM, tmp_path / "p.yaml")
    files = "--log", tmp_path / "log.csv", "--timeline", tmp_path / "line.json"
    options = "--algo", f"{__file__}:Talkative", "--delay", "constant:1000", *files, *flag
    assert run_cli(capsys, "solve", tmp_path / "p.yaml", *options)[0] == 0
    line = json.loads((tmp_path / "line.json").read_text())["traceEvents"]
    (lamp,) = {e["tid"] for e in line if e["ph"] == "M" and e["args"].get("name") == "lamp"}
    marks = sorted((e["ts"], e["name"]) for e in line if e["ph"] == "i" and e["tid"] == lamp)
    assert marks == [(0, "value off"), (1e6, "=met fan"), (3e6, "TIMER"), (3e6, "value on")]
    with (tmp_path / "log.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["version"]) == ((9, "2") if flag else (2, "1"))
    assert not flag or '"=met fan"' in [row["body"] for row in rows]
