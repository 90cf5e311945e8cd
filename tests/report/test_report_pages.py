import itertools
import math
import sys
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from dlns_async import InputError, Problem, RunError, delays, generate, save, solve
from dlns_async.report import canvas, outputs, run_figures, sequence, write_report
from dlns_async.report.layout import layout
from dlns_async.report.load_figure import draw_load
from dlns_async.report.traffic_map import TrafficMap
from dlns_async.report.trees import tree_layout
from support import problem_of, run_cli

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NAMES = ["<script>alert(1)</script>", r"$\nope{$", '_a id="b" &lt;', "名前", "bell\a"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text, self.labels = [], [], [], []
        self.feed(Path(path).read_text("utf-8"))
        identifiers = [value for key, value in self.attributes if key == "id"]
        links = [value for key, value in self.attributes if key.endswith(("href", "src"))]
        assert len(set(identifiers)) == len(identifiers)
        assert all(link.startswith("data:") or link[1:] in identifiers for link in links)
        assert not {"script", "link", "img"} & set(self.tags)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        (self.labels if self.tags[-1:] == ["text"] else self.text).append(data)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(generate("grid", 6, domain=3), "grid.yaml")


def test_a_page_is_self_contained_and_names_stay_text():
    problem = Problem("min", name=NAMES[0])
    for name in NAMES:
        problem.add_variable(name, ["<img src=x>", "b"])
    for pair in itertools.combinations(NAMES, 2):
        problem.add_constraint(pair, [[3, 1], [0, 2]])
    result = solve(problem, iterations=3, seed=5, delay="constant:2", loss=0.1, record_traffic=True)
    assert write_report(problem, result, "run.html") == [Path("run.html")]
    page = Page("run.html")
    for form in ("wide", "narrow"):
        assert page.attributes.count(("class", form)) == len(outputs.RUN_FIGURES) + 1  # the trees
    assert any("delay constant:2 · loss 0.1" in text for text in page.text)
    assert {*NAMES[:4], "bell\\x07"} <= set(page.labels)
    assert {NAMES[0], f"{result.messages.bytes:,}"} <= set(page.text)

    (call,) = (text for text in page.text if text.startswith("dlns_async.solve("))
    again = eval(call, {"dlns_async": sys.modules["dlns_async"], "problem": problem})
    assert (again.assignment, again.messages) == (result.assignment, result.messages)


def test_solve_writes_its_page_and_figures(capsys, monkeypatch):
    line = "solve grid.yaml --iterations 3 --report run.html --figures new/run.pdf"
    monkeypatch.setattr(canvas, "inline_svg", lambda *_: "")  # slow, and the other tests read it
    private = ["--token", "secret", "--server=nats://me:secret@localhost"]  # never on the page
    monkeypatch.setattr(sys, "argv", ["dlns", *line.split(), *private])
    assert run_cli(capsys, *line.split())[0] == 0
    assert f"dlns {line}" in Page("run.html").text
    for name in outputs.RUN_FIGURES:
        assert Path(f"new/run-{name}.pdf").read_bytes().startswith(b"%PDF")


def test_compare_shows_every_algorithm_and_why_one_is_missing(capsys):
    Path("_$<b>$.py").write_text("async def a(agent): pass")
    algos = "t-dbr,_$<b>$.py:a,dpop,max_table=1"
    line = f"compare grid.yaml --algo {algos} --seeds 2 --iterations 3 --jobs 1 --report all.html"
    assert run_cli(capsys, *line.split())[0] == 0
    page = Page("all.html")
    assert page.tags.count("svg") == 3 + 2 * 5
    assert {"t-dbr", "_$<b>$.py:a", "tightness of the bound", "UTIL"} <= set(page.labels)
    assert any("2 of 2 runs refused" in text for text in page.text)


def test_the_drawn_bounds_are_the_traces():
    result = solve(generate("random", 6, domain=3), "t-dbr", iterations=4)
    with canvas.styled():
        panels = run_figures.draw_bounds(result).axes
    solution = ("lower_bound", ("iteration", "held_time", "own_messages"))
    proof = ("upper_bound", ("iteration", "simulated_time", "own_messages"))
    for number, (bound, names) in enumerate([solution, proof]):
        for axes, axis in zip(panels, names, strict=True):
            line = axes.lines[number]
            expected = [[getattr(row, axis), getattr(row, bound)] for row in result.trace]
            assert line.get_xydata().tolist() == expected


def test_a_run_that_failed_at_once_on_an_infeasible_problem_has_a_page():
    async def broken(agent):
        raise ValueError("a bug")

    problem = problem_of({"a": [-math.inf]})
    with pytest.raises(RunError) as failure:
        solve(problem, broken)
    write_report(problem, failure.value.result, "run.html")
    text = " ".join(Page("run.html").text)
    assert "a bug" in text and "No feasible assignment" in text


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml")])
def test_a_figures_format_follows_its_extension(name, start):
    canvas.save(canvas.new_figure(1, 1), Path(name))
    assert Path(name).read_bytes().startswith(start)


def test_the_map_has_the_bytes_of_the_message_log():
    problem = Problem("max")
    for name, owner in zip("abcd", "ppqr", strict=True):
        problem.add_variable(name, 2, owner=owner)
    problem.add_constraint(["a", "b", "c"], np.arange(8).reshape(2, 2, 2))
    log = []
    mapped = TrafficMap.of(problem, solve(problem, "dsa", iterations=3, log=log.append))
    between = [m for m in log if not m.local and "(coordinator)" not in (m.sender, m.receiver)]
    assert [*mapped.sent] == ["p", "q", "r"]
    assert mapped.links == [(0, 1, sum(message.bytes for message in between))]


@pytest.mark.parametrize(
    ("algo", "links"),
    [("dsa", {"ah", "bh", "ch"}), ("mgm", {"ab", "ac", "bc"})],
    ids=["hosted", "as a table"],
)
def test_the_map_joins_those_who_talked_about_a_sum(algo, links):
    problem = Problem("min")
    for name in "abc":
        problem.add_variable(name, 3)
    problem.add_sum(dict.fromkeys("abc", 1), at_least=7, host="h", name="enough")
    result = solve(problem, algo, iterations=2, record_traffic=True)
    mapped = TrafficMap.of(problem, result)
    names = list(mapped.sent)
    assert {names[a] + names[b] for a, b, size in mapped.links if size} == links
    assert set(names) == set("".join(links))
    assert {record.sender for record in result.first_messages} >= set(names)
    assert result.violated == ("enough",)


def test_every_type_shows_among_the_sizes_however_rare_it_is():
    traffic = solve(generate("grid", 9, domain=3), "t-dbr", iterations=30).messages
    with canvas.styled():
        (axes,) = run_figures.draw_sizes(traffic).axes
    assert {label.get_text() for label in axes.get_yticklabels()} == {*traffic.by_type}
    assert [max(bars.datavalues) for bars in axes.containers] == pytest.approx(
        [0.8] * len(traffic.by_type)
    )


def test_the_drawn_load_and_sequence_are_the_runs():
    log = []
    options = {"iterations": 3, "delay": "constant:3", "log": log.append, "record_traffic": True}
    result = solve(generate("grid", 4, domain=3), "mgm", **options)
    with canvas.styled():
        figure = draw_load(result.load, run_figures.colours_of(result.messages))
    rates, edges, _ = figure.axes[0].patches[-1].get_data()  # the top of the stack
    assert rates @ np.diff(edges) == pytest.approx(result.messages.own.bytes)
    drawn = [message for row in sequence.rows_of(result.first_messages) for message in row]
    assert drawn == sorted((m for m in log if not m.observes), key=lambda m: m.sent)[: len(drawn)]


def test_agents_are_drawn_where_the_user_put_them():
    problem = problem_of({"ab": [[0, 1], [2, 0]]})
    positions = {"a": (3, 1), "b": (-1, 2)}
    result = solve(problem, delay=delays.Distance(positions, 1))
    assert TrafficMap.of(problem, result).places == [(3, 1), (-1, 2)]

    graph = nx.Graph()
    nx.add_path(graph, "arb", delay=0.1)
    nx.set_node_attributes(graph, positions, "pos")
    result = solve(problem, delay=delays.Routed(graph))
    mapped = TrafficMap.of_hops(problem, result)
    assert dict(zip(mapped.sent, mapped.places, strict=True)) == positions | {"r": (1, 1.5)}
    assert sum(size for *_, size in mapped.links) == sum(mapped.sent.values())
    assert mapped.sent["a"] == result.messages.by_agent["a"].bytes


def test_the_page_of_a_routed_run_with_changes_and_a_crash(monkeypatch):
    problem = generate("sensors", 12, seed=1)
    changes = problem.changes(steps=2, period=0.05, moving=0.5)
    network = {"delay": delays.Routed.radio(problem.positions, 1.6), "faults": "crash:x3,70"}
    result = solve(problem, "a-dsa", changes=changes, unreliable=True, max_sim_time=0.15, **network)
    monkeypatch.setattr(canvas, "inline_svg", lambda *_: "")
    write_report(changes[-1][1], result, "run.html")
    text = Page("run.html").text
    assert {"Routed network", "Epochs", "1 agent crashed during the run: x3."} <= set(text)
    row = text[text.index("50 ms") :]
    assert row[1] == f"{result.epochs[1].objective:,.0f}" and row[4] == f"{result.epochs[1].moved}"

    monkeypatch.setattr(run_figures, "_MOST_STEPS", 5)
    with canvas.styled():
        (axes,) = run_figures.draw_bounds(result).axes
    assert [x for (x, _), _ in axes.collections[-1].get_segments()] == [0.05, 0.1]
    ends = zip((0.05, 0.1), result.epochs, strict=False)
    assert all([end, e.objective] in axes.lines[0].get_xydata().tolist() for end, e in ends)


@pytest.mark.parametrize("side", [6, 40])
def test_a_grid_is_drawn_unfolded_and_components_apart(side):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    places = layout(side**2 + 3, [*grid.edges, (side**2, side**2 + 1)])
    for node in range(0, side**2, 7):
        nearest = np.linalg.norm(places - places[node], axis=1).argsort()[1]
        assert nx.shortest_path_length(grid, node, nearest) <= 2


def test_a_tree_hangs_from_its_root_however_deep_it_is():
    places = tree_layout({"a": "r", "r": None, "b": "r", "c": "a", "d": "a", "lone": None})
    below = {"c": (0, 2), "d": (1, 2), "a": (0.5, 1), "b": (2, 1)}
    assert places == below | {"r": (1.25, 0), "lone": (3, 0)}
    chain = {str(n): str(n - 1) if n else None for n in range(5000)}
    assert tree_layout(chain)["4999"] == (0, 4999)


@pytest.mark.parametrize("command", ["solve", "compare"])
@pytest.mark.parametrize("output", ["--report run.html", "--figures run.svg"])
def test_a_missing_extra_is_reported_before_the_problem_is_read(
    capsys, monkeypatch, command, output
):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, errors = run_cli(capsys, command, "absent.yaml", *output.split())
    assert status == 2 and "pip install matplotlib" in errors


@pytest.mark.parametrize(
    "output", ["--report run.pdf", "--figures grid.yaml/a.svg", "--figures run"]
)
def test_a_bad_path_is_reported_before_the_problem_is_read(capsys, output):
    status, _, errors = run_cli(capsys, "solve", "absent.yaml", *output.split())
    assert status == 2 and "cannot write" in errors


def test_write_report_refuses_another_problem_or_an_unknown_form():
    problem = problem_of({"a": [1, 2]})
    with pytest.raises(InputError, match="not of this problem"):
        write_report(generate("grid", 4), solve(problem), "run.html")
    with pytest.raises(InputError, match="ends in"):
        write_report(problem, solve(problem), "run.docx")
