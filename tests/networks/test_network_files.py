"""What is read from a network's file, and what is said about it."""

import gzip
import json
import math
import warnings
from itertools import pairwise
from pathlib import Path
from random import Random

import networkx as nx
import pytest

from dlns_async import InputError, Problem, delays, generate, solve
from support import SHARED, needs_shared, run_cli

CASES = Path(__file__).parent / "cases"
PAIR = Problem.from_graph(nx.path_graph("ab"), 2, [[3, 0], [0, 3]], sense="min")
NAMED = Problem.from_graph(nx.path_graph(["n1", "n2"]), 2, [[3, 0], [0, 3]], sense="min")
STAR = Problem.from_graph(nx.star_graph("abcd"), 2, [[3, 0], [0, 3]], sense="min")


def read(spec, problem=PAIR):
    """The model, and all notes."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        model = delays.delay_model(spec, problem.variables, problem)
    return model, "\n".join(str(note.message) for note in notes)


def ms(model, sender="a", receiver="b"):
    return pytest.approx(1000 * model(sender, receiver, 0, 0, Random(0)), abs=0.005)


@pytest.mark.parametrize(
    ("spec", "delay", "note"),
    [
        ("routed:ms_delays.graphml", 35_400, "look like milliseconds"),
        ("routed:ms_delays.graphml,unit=ms", 35.4, ""),
        ("routed:stray_name.csv", 80, "'B', 'b' differ only in case"),
        ("routed:stray_name.csv", 80, "leading nowhere: 'B'"),
        ("table:table_unit_column.csv", 2, "column 'unit' is ignored"),
        ("routed:node_attributes.graphml", 10, "node attribute 'loss' is ignored"),
        ("radio:height_column.csv,10", 1, "'height' is ignored"),
        ("routed:nested.graphml", 1, "inner graphs"),
        ("routed:same_edge_id.graphml", 5, "1 parallel edge"),
        ("routed:two_graphs.graphml", 10, "only the first"),
        ("distance:degrees.csv,0.556", 4.083, "no position for (coordinator)"),
        ("routed:parallel.graphml", 5, "1 parallel edge"),
        ("routed:no_delay.graphml", 2.08, ""),
        ("routed:net.gml", 12, "read as seconds"),
        ("table:matrix.csv", 12, "rtt=true"),
        ("table:matrix.csv,unit=s,rtt=true", 6000, "no rows for (coordinator)"),
        ("table:more_sites.csv", 12, "no agent 'spare'"),
        ("distance:latlon.csv,0.005", 2.08, "no position for (coordinator)"),
        ("radio:spaces.txt,6", 1, ""),
    ],
)
def test_the_delay_from_a_to_b(monkeypatch, spec, delay, note):
    monkeypatch.chdir(CASES)
    model, notes = read(spec)
    assert ms(model) == delay
    assert note in notes if note else not notes


def test_the_other_cases(monkeypatch, capsys):
    monkeypatch.chdir(CASES)
    assert "flatters" in read("table:neighbours_only.csv", STAR)[1]
    assert ms(read("routed:names_not_ids.graphml", NAMED)[0], "n1", "n2") == 2
    assert read("routed:default_for_all.graphml")[0].edges["a", "b"].loss == 0.3
    assert ms(read("table:matrix.csv")[0], "b", "a") == 14
    with pytest.raises(InputError, match="--place spread"):
        read("routed:other_names.csv")
    assert "Problem.from_graph" in run_cli(capsys, "info", "ring.gset.txt")[2]


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_edgelist])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_what_networkx_writes_is_the_network_that_it_held(tmp_path, write, kind):
    rng = Random(0)
    graph = kind(nx.relabel_nodes(nx.petersen_graph(), dict(enumerate("abcdefghié"))))
    for *_, edge in graph.edges(data=True):
        edge.update(delay=rng.random() / 1e4, jitter=1e-5, rate=500.0, loss=0.1, buffer=4)
    write(graph, path := tmp_path / "network.gz")
    assert gzip.decompress(path.read_bytes())
    assert read(f"routed:{path}")[0] == delays.Routed(graph)


def gml(*edges, nodes=('label "a"', 'label "b"')):
    parts = [f"node [ id {number} {node} ]" for number, node in enumerate(nodes)]
    return "\n".join(["graph [", *parts, *(f"edge [ {edge} ]" for edge in edges), "]"])


@pytest.mark.parametrize(
    ("text", "words", "delay"),
    [
        (gml('source 0 target 1 latency "250 us"'), "", 0.25),
        (gml('source 0 target 1 latency "3 ms" dist 100'), ",unit=s", 3),
        (gml("source 0 target 1 delay 1e-3"), "", 1),
        (gml("source 0 target 1 dist 400"), ",delay=7", 2),
        (gml("source 0 target 1 length_m 4000"), "", 0.02),
        (gml("source 0 target 1"), ",delay=7", 7),
        ("# a comment\na b 4\nb c 1\n", "", 4),
        ("a\tc\nc\tb\n", ",delay=2", 4),
        ("sender,receiver,delay,rate_mbps,dist,dist,seen\na,b,5,n/a,1,2,time=3ms\n", "", 5),
        ("from;to;RTT (s)\na;b;0,5\n", "", 250),
    ],
)
def test_where_an_edges_delay_comes_from(file, text, words, delay):
    assert ms(read(f"routed:{file('network', text)}{words}")[0]) == delay


def test_an_edge_to_an_unknown_spot_takes_the_median_of_those_with_a_length(file):
    spots = ["lat 0 lon 0", "lat 0 lon 0", "lat 0 lon 0", "lat 0 lon 1", ""]
    nodes = [f'label "{name}" {spot}' for name, spot in zip("cdeab", spots, strict=True)]
    text = gml(*(f"source {n} target {n + 1}" for n in range(4)), nodes=nodes)
    model, notes = read(f"routed:{file('network', text)}")
    assert ms(model) == 40_030 / 360 * 0.005
    assert "1 of 4 edges" in notes and "2 edges between the same coordinates" in notes


def test_units_of_rate_loss_jitter_and_buffer(file):
    text = 'source 0 target 1 latency "2 ms" rate "8 Mbit" packet_loss "1%" jitter "5 us" '
    model, _ = read(f"routed:{file('network', gml(text + 'buffer_KiB 2'))}")
    assert model.edges["a", "b"] == (0.002, 1e6, 0.01)
    assert model.jitters["a", "b"] == pytest.approx(5e-6)
    assert model.buffers["b", "a"].bytes == 2048


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0\n",
        "from\\to;c;b;a\na;2,0;1;-\nb;4;-;3\nc;-;6;5\n",
        "a b c\n0 1 2\n3 0 4\n5 6 0\n",
        "a b c\na 0 1 2\nb 3 0 4\nc 5 6 0\n",
        "a\t0\t1ms\t2\nb\t3\t0\t4\nc\t5\t6\t0\n",
        "0 1 2\n3 0 4\n5 6 0\n",
        ",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0\n",
        '{"data": {"a": {"b": 1, "c": 2}, "b": {"a": 3, "c": "4"}, "c": {"a": 5, "b": 6}}}',
        "[[0, 1, 2], [3, null, 4], [5, 6, 0]]",
    ],
)
def test_the_forms_of_a_matrix(file, text):
    table, _ = delays.read_file(f"table:{file('matrix', text)}")
    seconds = [delay for _, delay in sorted(table.seconds.items())]
    assert seconds == pytest.approx([0, 0.001, 0.002, 0.003, 0, 0.004, 0.005, 0.006, 0])


def test_failed_measurements_are_counted_and_filled_in(file):
    path = file("matrix", ",a,b,c\na,0,,0\nb,3,0,4\nc,-1,8,0\n")
    table, notes = read(f"table:{path}")
    assert (ms(table), ms(table, "a", "c"), ms(table, "c", "a")) == (3, 4, 4)
    assert "3 cells off the diagonal" in notes and "1 empty, 1 zero, 1 negative" in notes
    assert "1 got the delay of the way back, and 2 got the median, 4 ms" in notes
    assert ms(read(f"table:{path},99")[0], "a", "c") == 99


MACOS = """PING example.org (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: icmp_seq=0 ttl=56 time=20.400 ms
Request timeout for icmp_seq 1
64 bytes from 192.0.2.1: icmp_seq=2 ttl=56 time=31.000 ms
64 bytes from 192.0.2.1: icmp_seq=2 ttl=56 time=99.000 ms (DUP!)
"""
WINDOWS = """Pinging 192.0.2.1 with 32 bytes of data:\r
Reply from 192.0.2.1: bytes=32 time=20ms TTL=56\r
Request timed out.\r
Reply from 192.0.2.1: bytes=32 time<1ms TTL=56\r
    Packets: Sent = 3, Received = 2, Lost = 1 (33% loss),\r
    Minimum = 0ms, Maximum = 20ms, Average = 10ms\r
"""
FRENCH = """Réponse de 192.0.2.1 : octets=32 temps=14 ms TTL=56
    Paquets : envoyés = 1, reçus = 1, perdus = 0 (perte 0%),
    Minimum = 14ms, Maximum = 14ms, Moyenne = 14ms
"""


@pytest.mark.parametrize(
    ("text", "words", "samples", "note"),
    [
        ((CASES / "ping.txt").read_text(), "", [10.2, 15.5], "1 of 3 pings got no reply"),
        (MACOS, "", [10.2, 15.5], "1 of 3 pings"),
        (WINDOWS.encode("utf-16"), "", [10, 0.25], "1 of 3 pings"),
        (FRENCH, "", [7], ""),
        ("4\n6.5\n", "", [4, 6.5], "read as one way"),
        ("rtt\n4\n#N/A\n6\n", ",unit=s", [2000, 3000], "1 row with no delay"),
        ("seq,wait_us\n1,400\n", ",column=wait_us", [0.4], "'seq' is ignored"),
    ],
    ids=["Linux", "macOS", "Windows", "French", "column", "round trips", "named column"],
)
def test_measured_delays(file, text, words, samples, note):
    model, notes = read(f"measured:{file('samples', text)}{words}")
    assert [1000 * sample for sample in model.samples] == pytest.approx(samples)
    assert note in notes if note else not notes


def test_every_sample_is_drawn_as_often():
    model, rng = delays.Measured([1, 1, 4]), Random(0)
    drawn = [model("a", "b", 0, 0, rng) for _ in range(3000)]
    assert {*drawn} == {1, 4} and drawn.count(4) == pytest.approx(1000, rel=0.08)


@pytest.mark.parametrize(
    ("text", "apart"),
    [
        ("a 0 0\nb 3 4\n", 5),
        ("agent,x,y,pos_z\na,0,0,\nb,3,4,\n", 5),
        ("node\tposX\tposY\tposZ\na\t0\t0\t0\nb\t3\t4\t12\n", 13),
        ("lng lat city\n179.5 0 a\n-179.5 0 b\n", 40_030 / 360),
        ("name,Latitude,Longitude\na,90 N,0\nb,0,74 W\n", 40_030 / 4),
    ],
)
def test_the_forms_of_positions(file, text, apart):
    model, _ = read(f"distance:{file('positions', text)},1000")
    assert model("a", "b", 0, 0, None) == pytest.approx(apart, rel=1e-4)


@pytest.mark.parametrize(
    ("spec", "text", "cause"),
    [
        ("routed:{}", gml("source 0 target 1"), "a to b on line 4.*,delay=5"),
        ("routed:{}", gml("source 0 target 1 delay " + "9" * 400), "line 4: .* not a finite"),
        ("routed:{}", gml('source 0 target 1 delay "2 weeks"'), "line 4: 'weeks' is no unit"),
        ("routed:{}", gml("source 0 target 1 delay -1"), "line 4: -1 is negative"),
        ("routed:{}", "graph [\nnode [ id 0", "line 2: .* never closed"),
        ("routed:{}", "graph [" + "a [" * 300, "nesting"),
        ("routed:{}", "<graphml>" + "<a>" * 300 + "</a>" * 300 + "</graphml>", "nesting"),
        ("table:{}", "[" * 5000, "nesting"),
        ("routed:{}", '{"a": {"b": 1}}', "which table:FILE reads"),
        ("table:{}", ",a,b\na,0,1\n", "must be square"),
        ("table:{}", ",a,b\na,0,1\nc,1,0\n", "differ in 'b', 'c'"),
        ("table:{}", '{"a": {"b": 1, "b": 2}}', "'b' is listed twice"),
        ("distance:{},1", "name,lat,lon\na,95,0\n", "line 2: .* not on Earth"),
        ("measured:{}", "PING example.org\nRequest timed out.\n", "no line holds the time"),
        ("measured:{}", "delay\n1\n#DIV/0!\n", "line 3: '#DIV/0!'"),
        ("measured:{}", "1,2\n3,4\n", "column=NAME"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_names_the_place_and_the_cause(file, spec, text, cause):
    with pytest.raises(InputError, match=f"network: .*{cause}"):
        read(spec.format(file("network", text)))


def test_info_says_what_was_understood(capsys):
    status, printed, _ = run_cli(capsys, "info", CASES / "ms_delays.graphml")
    assert status == 0 and "least 400 ms, median 17.7 s, greatest 35 s" in printed
    spec = f"routed:{CASES / 'ms_delays.graphml'},unit=ms"
    found = json.loads(run_cli(capsys, "info", spec, "--json")[1])
    assert (found["sites"], found["edges"], found["notes"]) == (3, 2, [])
    assert found["delay"] == pytest.approx({"least": 0.0004, "median": 0.0177, "greatest": 0.035})


@needs_shared
@pytest.mark.filterwarnings("ignore")
def test_every_public_file_runs_with_the_same_answer():
    problem = generate("grid", 4)
    expected = solve(problem, iterations=2).assignment
    for path in sorted((SHARED / "networks").glob("[!R]*")):
        spec = "table" if path.name in ("SeattleData_1", "aws-p50.json") else "routed"
        result = solve(problem, iterations=2, delay=f"{spec}:{path}", place="spread")
        assert result.assignment == expected and result.simulated_time > 1e-3, path.name


@needs_shared
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "cities",
    [
        ["New York", "Chicago"],
        ["Seattle", "Denver", "Kansas City", "Indianapolis", "Chicago", "New York"],
        ["Los Angeles", "Houston", "Atlanta"],
    ],
)
def test_abilenes_times_are_those_of_the_law_of_cosines(cities):
    path = SHARED / "networks/Abilene.graphml"
    nodes = {node["label"]: node for node in nx.read_graphml(path).nodes.values()}
    spots = [[math.radians(nodes[c][axis]) for axis in ("Latitude", "Longitude")] for c in cities]
    km = 6371 * sum(
        math.acos(math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(x - y))
        for (a, x), (b, y) in pairwise(spots)
    )
    log, place = [], {"a": cities[0], "b": cities[-1]}
    solve(PAIR, iterations=1, delay=f"routed:{path}", place=place, log=log.append)
    times = [line.arrives - line.sent for line in log if (line.sender, line.receiver) == ("a", "b")]
    assert times and times == pytest.approx([km * 5e-6] * len(times))
