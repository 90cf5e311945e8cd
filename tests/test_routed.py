"""Whole runs on routed networks, the files that describe them, and how agents are named."""

import os
import pickle
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from dlns_async import InputError, Problem, delays, faults, generate, solve
from dlns_async.delays import delay_model
from support import answer

SHAPE = nx.grid_2d_graph(3, 3)
GRID = Problem.from_graph(SHAPE, 3, np.arange(9).reshape(3, 3) * 7 % 10, sense="min")
PATH = Problem.from_graph(nx.path_graph(3), 2, [[0, 1], [2, 0]], sense="max")


def star(**edge):
    """Every message passes one bare relay."""
    graph = nx.Graph()
    graph.add_edges_from(((node, "hub") for node in SHAPE), **{"delay": 0.002} | edge)
    return delays.Routed(graph)


def mesh(**edge):
    return delays.Routed.radio({node: node for node in SHAPE}, 1, delay=0.002, **edge)


@pytest.mark.parametrize("algo", ["dlns", "t-dbr", "mgm"])
def test_algorithms_in_rounds_keep_their_answers(algo):
    clean = solve(GRID, algo, iterations=4)
    relayed = solve(GRID, algo, iterations=4, delay=star(rate=1e4))
    lossy = solve(GRID, algo, iterations=4, delay=mesh(rate=1e4, loss=0.2))
    assert answer(clean) == answer(relayed) == answer(lossy)
    assert relayed.messages.by_link == clean.messages.by_link and relayed.gateway == "hub"
    assert not relayed.messages.acknowledgements.count and lossy.messages.retransmissions.count


def test_a_network_of_direct_edges_is_a_queue_for_each_link():
    options = {"algo": "dsa", "iterations": 10}
    routed = solve(GRID, delay=mesh(rate=500), **options)
    direct = solve(GRID, delay="constant:2+queue:0.5", **options)
    assert routed.simulated_time == pytest.approx(direct.simulated_time)


@pytest.mark.parametrize("algo", ["dlns", "dsa", "a-dsa"])
@pytest.mark.parametrize("budget", [{"max_sim_time": 0.15}, {"max_messages": 333}])
def test_hops_and_load_agree_with_the_log_under_a_budget(algo, budget):
    log, rate = [], 3000
    network = {"delay": star(rate=rate, loss=0.05), "unreliable": algo == "a-dsa"}
    result = solve(GRID, algo, log=log.append, record_traffic=True, **network, **budget)
    own, end = [record for record in log if not record.observes], result.simulated_time
    assert len(own) == result.messages.own.count > 50 and result.status in budget
    assert sum(row["messages"] for row in result.load.rows()) == len(own)

    carried = Counter()
    for record in own:
        ends = ["hub" if name == "(coordinator)" else name for name in record[4:6]]
        route = [*pairwise(dict.fromkeys([ends[0], "hub", ends[1]]))]
        assert [hop[:2] for hop in record.hops] == route[: len(record.hops)] != []
        carried.update(hop[:2] for hop in record.hops if hop.sent <= end)
    assert +Counter({ends: t.count for ends, t in result.messages.by_hop.items()}) == carried
    assert carried.total() < sum(len(record.hops) for record in own)
    for tally in result.messages.by_hop.values():
        assert tally.bytes - tally.max_bytes <= rate * end


def test_a_budget_that_is_not_reached_changes_no_hop():
    free, bounded = (
        solve(GRID, iterations=3, delay=mesh(rate=1e4, loss=0.1), **budget).messages
        for budget in ({}, {"max_messages": 10**6, "max_sim_time": 1e6})
    )
    assert free.by_hop == bounded.by_hop


def test_relays_and_edges_can_fail():
    options = {"algo": "dsa", "iterations": 5}
    clean = solve(GRID, **options)
    detour = solve(GRID, delay=mesh(), faults=faults.LinkDown((0, 0), (0, 1), 0), **options)
    assert answer(detour) == answer(clean)
    assert not detour.messages.by_hop["(0, 0)", "(0, 1)"].count
    dead = solve(GRID, delay=star(), faults="crash:hub,5", **options)
    assert dead.status == "failed" and dead.cause.endswith("hub crashed")
    with pytest.raises(InputError, match="no constraint and no edge"):
        solve(GRID, delay=star(), faults=faults.LinkDown((0, 0), (2, 2), 0))


def test_a_network_that_does_not_fit_the_problem_is_refused():
    graph = nx.empty_graph(2)
    graph.add_edge(0, 1, delay=1)
    with pytest.raises(InputError, match="no node for 2"):
        solve(PATH, delay=delays.Routed(graph))
    graph.add_node(2)
    with pytest.raises(InputError, match=r"1 and 2 share a constraint, but no path .* 2 parts"):
        solve(PATH, delay=delays.Routed(graph))
    graph.add_edge(1, 2, delay=1)
    graph.add_node("far")
    with pytest.raises(InputError, match=r"no path from .*the gateway far"):
        solve(PATH, delay=delays.Routed(graph, "far"))
    with pytest.raises(InputError, match="needs one process"):
        solve(PATH, delay=delays.Routed(graph), workers=2)


def test_a_model_is_the_same_after_a_run():
    model = mesh(rate=1e4)
    before = pickle.dumps(model)
    times = {solve(GRID, "dsa", iterations=3, delay=model).simulated_time for _ in range(2)}
    assert len(times) == 1 and pickle.dumps(model) == before


@pytest.mark.parametrize(
    "model",
    [
        delays.LinkTable({(0, 1): 0.25, (2, 1): 0.25}),
        delays.Distance({node: (node, 0) for node in np.arange(3)}, 0.25),
    ],
)
def test_a_graphs_own_ids_name_agents(model):
    assert solve(PATH, "dsa", iterations=3, delay=model, check_cost=0).simulated_time == 1


def test_faults_take_a_graphs_own_ids():
    given = [faults.Slow(0, 2), faults.Paused(1, 0, 1), faults.Partition([1, 2], 5, 6)]
    result = solve(PATH, "dsa", iterations=1, faults=[*given, faults.Crash(2, 9)])
    assert result.simulated_time > 1
    assert result.settings["faults"][2:] == ["partition:1+2,5000,6000", "crash:2,9000"]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (delays.Distance({0: (0, 0), "x1": (1, 1), 2: (2, 2)}, 1), "no position for 1"),
        (delays.Constant(1) + delays.LinkTable({(0, "x1"): 1}, 2), "no agent 'x1'"),
    ],
)
def test_objects_are_checked_as_specs_are(model, cause):
    with pytest.raises(InputError, match=cause):
        solve(PATH, delay=model)


@pytest.mark.parametrize(
    ("model", "note"),
    [
        (delays.Distance({node: (node, 0) for node in range(4)}, 1), "no agent '3'"),
        (delays.LinkTable({(0, 1): 1}), "1 of 2 links, such as 1 to 2"),
    ],
)
def test_what_an_object_leaves_unused_or_open_gets_a_note(model, note):
    with pytest.warns(UserWarning, match=note):
        solve(PATH, iterations=0, delay=model)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "network"


def test_csv_is_in_milliseconds_and_graphml_in_seconds(file):
    graph = nx.Graph()
    graph.add_edge("a", "r", delay=0.002, rate=125_000.0, loss=0.5)
    graph.add_edge("r", "b", delay=0.004)
    expected = delays.Routed(graph, "b", reroute=0.5)
    nx.write_graphml(graph, file)
    assert delay_model(f"routed:{file},b,500", "ab") == expected
    for header in ("sender;receiver", "Source;Target"):
        file.write_text(f"{header};delay;loss;rate\na;r;2;0,5;125\nb;r;4;;\n", "utf-16")
        assert delay_model(f"routed:{file}, reroute=500, gateway=b", "ab") == expected
    file.write_text("sender,receiver,delay,bandwidth\na,b,2,1\nb,a,4,1\n")
    with pytest.warns(UserWarning, match="'bandwidth' is ignored"):
        edges = delay_model(f"routed:{file}", "ab").edges
    assert [edge.delay for edge in edges.values()] == [0.002, 0.004]


def test_graphml_from_an_editor(file):
    file.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        '<key id="d" for="edge" attr.name="delay" attr.type="string"><default>5</default></key>'
        '<graph edgedefault="undirected"><node id="a"/><node id="b"/>'
        '<edge source="a" target="b"/></graph></graphml>'
    )
    with pytest.warns(UserWarning, match="read as seconds, but these look like milliseconds"):
        assert delay_model(f"routed:{file}", "ab").edges["b", "a"].delay == 5


def test_graphml_attributes_are_read_in_any_case_or_noted(file):
    graph = nx.Graph()
    graph.add_edge("a", "b", Delay=0.002, RATE=500.0, error_rate=0.5, label="wire")
    nx.write_graphml(graph, file)
    with pytest.warns(UserWarning, match="'error_rate' is ignored") as notes:
        assert delay_model(f"routed:{file}", "ab").edges["a", "b"] == (0.002, 500, 0)
    assert len(notes) == 1


def test_a_table_of_delays_says_that_it_loses_nothing(file):
    file.write_text("sender,receiver,delay,loss\na,b,2,0.5\n")
    with pytest.warns(UserWarning, match="'loss' is ignored: only routed"):
        assert delay_model(f"table:{file}", "ab").seconds == {("a", "b"): 0.002}


def test_edges_may_come_through_a_pipe():
    output, entrance = os.pipe()
    with os.fdopen(output, "rb"):
        with os.fdopen(entrance, "wb") as pipe:
            pipe.write(b"sender,receiver,delay,rate\na,b,2,Inf\n")
        assert delay_model(f"routed:/dev/fd/{output}", "ab").edges["b", "a"] == (0.002, np.inf, 0)


@pytest.mark.parametrize(
    "rows",
    [
        "agent,x,y,version\na,0,1,1\nb,-1.5,2\n",
        "agent,x,y,version\na,0,1,1.0\nb,-1.5,2,\n",
        "agent;x;y;version\na;0;1;1,0\nb;\N{MINUS SIGN}1,5;2;1\n",
    ],
)
def test_positions_that_were_added_to_or_saved_again(file, rows):
    file.write_text(rows, "utf-8")
    assert delay_model(f"radio:{file},5", "ab").positions == {"a": (0, 1), "b": (-1.5, 2)}


def test_no_option_is_advised_that_a_network_file_ignores(file):
    file.write_text("sender,receiver,delay\na,café,1\n", "cp1252")
    with pytest.raises(InputError, match=r"line 2: .* Save the file as UTF-8$"):
        delay_model(f"routed:{file}", "ab")


def test_a_radio_joins_what_is_in_range(file):
    file.write_text("agent,x,y\na,0,0\nmast,3,4\nb,6,8\n")
    positions = {"a": (0, 0), "mast": (3, 4), "b": (6, 8)}
    expected = delays.Routed.radio(positions, 5, delay=0.002, rate=1000, loss=0.1)
    assert delay_model(f"radio:{file},5,2,loss=0.1,rate=1", "ab") == expected
    assert expected.route("a", "b") == ("a", "mast", "b")


def test_a_radio_of_the_stated_range_connects_generated_sensors():
    problem = generate("sensors", 30)
    assert len(delays.Routed.radio(problem.positions, 1.6).routes.parts()) == 1


@pytest.mark.parametrize(
    ("spec", "text", "cause"),
    [
        ("routed:{}", "sender,receiver,delay,loss\na,b,1,5\n", "line 2: the loss must"),
        ("routed:{}", "sender,receiver,delay,rate\na,b,1,0\n", "line 2: the rate must"),
        ("routed:{}", "sender,receiver,delay\na,,1\n", "line 2: a node has no name"),
        ("routed:{}", "sender,receiver,delay\n", "no rows"),
        ("routed:{}", "sender,receiver,delay,rate,loss\na,b,1,5\n", "line 2: 4 cells under 5"),
        ("routed:{}", "My mesh\nsender,receiver,delay\na,b,1\n", "but it is 'my mesh'"),
        ("routed:{}", "sender,receiver,delay\na,c,1\n", "no node for b"),
        ("routed:{},c", "sender,receiver,delay\na,b,1\n", "gateway c is no node"),
        ("routed:{}", "<graphml><graph>", "cannot be read as GraphML"),
        ("routed:{}", "<svg/>", "cannot be read as GraphML"),
        ("routed:{}", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("radio:{},0", "agent,x,y\na,0,0\nb,1,1\n", "range must be above zero"),
        ("radio:{},1,speed=2", "agent,x,y\na,0,0\nb,1,1\n", "write it as radio:"),
        ("radio:{},1,rate=2,5", "agent,x,y\na,0,0\nb,1,1\n", "write it as radio:"),
    ],
)
def test_a_bad_file_or_spec_says_what_is_wrong(file, spec, text, cause):
    file.write_text(text)
    with pytest.raises(InputError, match=cause):
        delay_model(spec.format(file), "ab")
