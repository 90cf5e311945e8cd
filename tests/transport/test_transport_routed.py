"""Routed networks, against closed forms and against a SimPy model of store and forward."""

import math
import random
from itertools import accumulate, pairwise
from statistics import fmean, stdev

import networkx as nx
import pytest
import simpy

from dlns_transport import ModelError, OutageError
from dlns_transport.models.capacity import Load
from dlns_transport.models.delays import Constant
from dlns_transport.models.dense import DenseGraph
from dlns_transport.models.faults import Crash, Duplication, LinkDown, Partition, Paused
from dlns_transport.models.routed import Routed

SIZE = len(b"\x94\xa1M\0\0\0")  # a frame of `transfer`, up to number 127


def line(hops, **edge):
    graph = nx.Graph()
    nx.add_path(graph, ["a", *range(1, hops), "b"], **edge)
    return graph


def diamond(**edge):
    """From a to b in 2 s by way of `fast`, and in 6 s by way of `slow`."""
    graph = nx.Graph()
    nx.add_path(graph, ["a", "fast", "b"], delay=1, **edge)
    nx.add_path(graph, ["a", "slow", "b"], delay=3)
    return graph


@pytest.fixture
def arrivals(play):
    """Actor a sends to b at these times, with no repair; return the log and the counts."""

    async def arrivals(times, **options):
        async def sender(actor):
            for time in times:
                actor.clock = time
                actor.send(1, "M", 0)

        async def receiver(actor):
            pass

        log = []
        network = await play(sender, receiver, log=log.append, unreliable=True, **options)
        return [record.arrives for record in log], network.traffic()

    return arrivals


@pytest.mark.parametrize(("frames", "hops"), [(1, 1), (1, 4), (7, 1), (20, 5)])
async def test_frames_are_pipelined(transfer, frames, hops):
    model = Routed(line(hops, delay=0.25, rate=100))
    clocks, network = await transfer([0] * frames, delay=model)
    assert clocks[-1] == pytest.approx((frames + hops - 1) * SIZE / 100 + hops * 0.25)
    assert clocks[0] == pytest.approx(model("a", "b", SIZE, 0, None))
    traffic = network.traffic()
    forth = set(pairwise(model.route("a", "b")))
    assert traffic.own.count == frames and len(traffic.by_hop) == 2 * hops
    for ends, tally in traffic.by_hop.items():
        assert (tally.count, tally.bytes) == ((frames, frames * SIZE) if ends in forth else (0, 0))


async def test_each_hop_loses_its_share(arrivals):
    frames, loss = 4000, 0.2
    times, traffic = await arrivals([0] * frames, delay=Routed(line(3, delay=1, loss=loss)))
    carried = [traffic.by_hop[ends].count for ends in pairwise("a12b")]
    for hops, count in enumerate([*carried, times.count(3)]):
        share = (1 - loss) ** hops
        assert abs(count - frames * share) <= 4 * math.sqrt(frames * share * (1 - share))


@pytest.mark.parametrize("seed", range(4))
async def test_crossing_traffic_agrees_with_simpy(play, seed):
    rng = random.Random(seed)
    graph = nx.relabel_nodes(
        nx.connected_watts_strogatz_graph(9, 2, 0.3, seed=seed), "abcdefghi".__getitem__
    )
    for *_, edge in graph.edges(data=True):
        edge.update(delay=rng.random(), rate=rng.choice([None, 30, 100, 200]))
    plans = [
        sorted(
            (3 * rng.random(), (own + rng.randint(1, 4)) % 5, rng.randrange(60)) for _ in range(12)
        )
        for own in range(5)
    ]

    async def life(actor):
        for time, receiver, size in plans[actor.address]:
            actor.clock = time
            actor.send(receiver, "M", bytes(size))

    log = []
    await play(*[life] * 5, delay=Routed(graph), log=log.append)

    world, expected = simpy.Environment(), {}
    queues = {ends: simpy.Resource(world) for ends in graph.to_directed().edges}

    def travel(record):
        yield world.timeout(record.sent)
        for ends in pairwise(nx.dijkstra_path(graph, record.sender, record.receiver, "delay")):
            with queues[ends].request() as turn:
                yield turn
                yield world.timeout(record.bytes / (graph.edges[ends]["rate"] or math.inf))
            yield world.timeout(graph.edges[ends]["delay"])
        expected[record] = world.now

    for record in log:
        world.process(travel(record))
    world.run()
    assert len(log) == 60
    assert [record.arrives for record in log] == pytest.approx([expected[r] for r in log])


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Crash("fast", 10), [2, math.inf, math.inf, 26, 106]),
        (Paused("fast", 10, 50), [2, math.inf, math.inf, 26, 102]),
        (Paused("fast", 10, 11), [2, math.inf, 13, 22, 102]),
        (LinkDown("b", "fast", 10), [2, math.inf, math.inf, 26, 106]),
        (Partition(["fast"], 10, 50), [2, math.inf, math.inf, 26, 102]),
        (LinkDown("a", "b", 10, 50), [2, 11.5, math.inf, math.inf, 102]),
        (Paused("b", 10, 50), [2, 50, 50, 50, 102]),
    ],
)
async def test_routes_go_round_what_is_down_after_the_stated_time(arrivals, fault, expected):
    model = Routed(diamond(), reroute=5)
    times, _ = await arrivals([0, 9.5, 11, 20, 100], delay=model, faults=(fault,))
    assert times == expected


async def test_a_frame_under_way_takes_the_new_route(arrivals):
    graph = diamond()
    graph.add_edge("start", "a", delay=10)
    model = Routed(nx.relabel_nodes(graph, {"start": "a", "a": "fork"}), reroute=1)
    times, _ = await arrivals([0], delay=model, faults=(Crash("fast", 5),))
    assert times == [16]


async def test_a_relay_that_stops_loses_its_queue(arrivals):
    graph = line(2, delay=0)
    graph.edges[1, "b"]["rate"] = SIZE
    faults = (Paused(1, 2.5, 3),)
    times, traffic = await arrivals([0] * 5 + [3], delay=Routed(graph, reroute=9), faults=faults)
    assert times == [1, 2, math.inf, math.inf, math.inf, 4]
    assert traffic.by_hop["1", "b"].count == 3


async def test_a_small_frame_does_not_pass_one_that_a_pause_cuts_short(play):
    async def sender(actor):
        actor.send(1, "M", bytes(50))
        actor.send(1, "M")

    async def receiver(actor):
        pass

    log, network = [], {"delay": Routed(line(1, delay=0, rate=10)), "unreliable": True}
    await play(sender, receiver, log=log.append, faults=(Paused("a", 3, 4),), **network)
    assert [record.arrives for record in log] == [math.inf] * 2


async def test_the_gateway_relays_for_the_coordinator(arrivals):
    options = {"delay": Routed(line(1, delay=1), "b"), "owners": ["a", "(coordinator)"]}
    times, _ = await arrivals([0, 10], faults=(Paused("b", 0, 5),), **options)
    assert times == [math.inf, 11]


@pytest.mark.parametrize(
    ("reorder", "crash", "expected"),
    [(False, 99, [2, 22, 22]), (True, 99, [2, 13, 22]), (False, 17, [2, math.inf, 18])],
)
async def test_order_is_kept_when_the_route_changes(arrivals, reorder, crash, expected):
    graph = diamond()
    graph.edges["a", "slow"]["delay"] = 8
    graph.edges["slow", "b"].update(delay=3, rate=SIZE)
    faults = Paused("fast", 5, 11), Crash("slow", crash)
    options = {"delay": Routed(graph, reroute=2), "faults": faults}
    times, _ = await arrivals([0, 10, 11], reorder=reorder, **options)
    assert times == expected


async def test_the_reliable_layer_repairs_lossy_edges_and_a_dead_relay(transfer):
    log, model = [], Routed(diamond(loss=0.3, rate=500), reroute=2)
    clocks, network = await transfer(range(40), delay=model, log=log.append)
    assert clocks == sorted(clocks) and network.traffic().retransmissions.count > 10
    clocks, network = await transfer(
        range(40), delay=model, faults=(Crash("fast", 9),), log=log.append
    )
    assert clocks[-1] == pytest.approx(39 + 6)
    traffic = network.traffic()
    assert traffic.by_hop["a", "fast"].count + traffic.by_hop["a", "slow"].count == (
        traffic.by_link["a", "b"].count
    )


async def test_a_route_that_is_gone_for_good_ends_the_run(transfer):
    with pytest.raises(OutageError, match=r"no route from a to b since 1\.5 s.*: 1 crashed"):
        await transfer([0, 2], delay=Routed(line(2, delay=0.1)), faults=(Crash(1, 1.5),))


async def test_other_delays_and_faults_apply_once(arrivals):
    model = Routed(line(3, delay=1)) + Constant(0.5)
    times, traffic = await arrivals([0], delay=model, faults=(Duplication(1),))
    assert times == [3.5] and traffic.by_hop["2", "b"].count == 1


@pytest.mark.parametrize("seed", range(8))
def test_the_default_gateway_is_a_centre(seed):
    graph = nx.random_geometric_graph(40, 0.3, seed=seed)
    for a, b, edge in graph.edges(data=True):
        edge["delay"] = math.dist(graph.nodes[a]["pos"], graph.nodes[b]["pos"])
    largest = graph.subgraph(max(nx.connected_components(graph), key=len))
    assert int(Routed(graph).gateway) in nx.center(largest, weight="delay")


@pytest.mark.parametrize("kinds_of_delay", [3, 1000])
def test_a_dense_network_has_the_gateway_and_routes_of_the_general_search(
    monkeypatch, kinds_of_delay
):
    graph, rng = nx.gnp_random_graph(45, 0.85, seed=1, directed=True), random.Random(0)
    graph.add_edges_from([(0, "sink"), ("source", 1)])
    for _, _, edge in graph.edges(data=True):
        edge["delay"] = rng.randrange(kinds_of_delay) / 1000
    dense = Routed(graph)
    monkeypatch.setattr(DenseGraph, "suits", lambda *_: False)
    general = Routed(graph)
    assert dense.routes._dense and dense.gateway == general.gateway
    for start in (dense.gateway, "sink", "source", "7"):
        for end in dense.nodes:
            for ends in ((start, end), (end, start)):
                routes = (model.routes.between(*ends, dense.gateway) for model in (dense, general))
                assert next(routes) == next(routes), ends


def test_routes_are_of_least_delay_then_of_fewest_hops():
    graph = diamond()
    assert Routed(graph).route("a", "b") == ("a", "fast", "b")
    graph.add_edge("a", "b", delay=2)
    assert Routed(graph, "a").route("(coordinator)", "b") == ("a", "b")
    ring = nx.DiGraph()
    nx.add_cycle(ring, "abc", delay=1)
    assert Routed(ring, "a").route("b", "a") == ("b", "c", "a")
    assert Routed(ring, "a").route("c", "b") == ("c", "a", "b")


def test_a_radio_reaches_exactly_its_range():
    model = Routed.radio({n: (0.1 * n, 0) for n in range(9)}, 0.1)
    assert len(model.edges) == 16 and model.gateway == "4"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Routed(nx.path_graph(2)), "edge from 0 to 1: it has no delay"),
        (lambda: Routed(line(1, delay=-1)), "zero or more"),
        (lambda: Routed(line(1, delay="1")), "finite number"),
        (lambda: Routed(line(1, delay=1, rate=0)), "above zero"),
        (lambda: Routed(line(1, delay=1, loss=1)), "below 1"),
        (lambda: Routed(line(1, delay=1), "c"), "gateway c is no node"),
        (lambda: Routed(line(1, delay=1), reroute=math.nan), "reroute"),
        (lambda: Routed(line(1, delay=10**400)), "finite number"),
        (lambda: Routed(line(1, delay=1, jitter=-1)), "jitter must"),
        (lambda: Routed(nx.empty_graph([1, "1"])), "both name"),
        (lambda: Routed({"a": "b"}), "networkx graph"),
        (lambda: Routed.radio({"a": (0, math.nan)}, 1), "position of a"),
    ],
)
def test_a_bad_network_says_what_is_wrong(make, cause):
    with pytest.raises(ModelError, match=cause):
        make()


async def test_sums_that_cannot_be_simulated_are_refused(transfer):
    model = Routed(line(1, delay=1))
    for other in (model, Load(1)):
        with pytest.raises(ModelError, match="routed network"):
            await transfer([0], delay=model + other)


@pytest.mark.parametrize(
    ("limit", "waiting"),
    [({"buffer": 0}, 0), ({"buffer": 3}, 3), ({"buffer_bytes": 3 * SIZE - 1}, 2), ({}, 9)],
)
async def test_a_burst_fills_the_buffer_and_the_rest_is_lost(arrivals, limit, waiting):
    model = Routed(line(1, delay=0.5, rate=SIZE, **limit))
    times, traffic = await arrivals([0] * 10, delay=model)
    assert sorted(times) == [n + 1.5 for n in range(waiting + 1)] + [math.inf] * (9 - waiting)
    assert (traffic.count, traffic.dropped.count) == (10, 9 - waiting)
    assert traffic.by_hop["a", "b"].count == waiting + 1


@pytest.mark.parametrize(("buffer", "lost"), [(0, 0.8 / 1.8), (1, 1 - 1 / (0.8 + math.exp(-0.8)))])
async def test_a_relay_loses_the_share_of_an_m_d_1_k_queue(arrivals, buffer, lost):
    """Poisson arrivals, at a load of 0.8."""
    graph, rng = line(2, delay=0.1), random.Random(0)
    graph.edges[1, "b"].update(rate=SIZE, buffer=buffer)
    sent = accumulate(rng.expovariate(0.8) for _ in range(5000))
    times, traffic = await arrivals(sent, delay=Routed(graph))
    assert times.count(math.inf) == traffic.dropped.count == pytest.approx(5000 * lost, rel=0.06)
    assert traffic.by_hop["a", "1"].count == 5000


async def test_what_a_buffer_drops_is_repeated(transfer):
    clocks, network = await transfer([0] * 8, delay=Routed(line(1, delay=0, rate=1000, buffer=1)))
    traffic = network.traffic()
    assert len(clocks) == 8 and traffic.retransmissions.count == traffic.dropped.count >= 6


async def test_the_variances_of_jitter_add_up_along_a_path(arrivals):
    model = Routed(line(4, delay=1, jitter=0.1))
    times, _ = await arrivals([0] * 2000, delay=model, reorder=True)
    assert fmean(times) == pytest.approx(4, abs=0.015)
    assert stdev(times) == pytest.approx(0.2, rel=0.05)


async def test_jitter_never_takes_time_back_and_keeps_the_order(arrivals):
    model = Routed(line(1, delay=0, jitter=1))
    times, _ = await arrivals([0] * 2000, delay=model, reorder=True)
    assert min(times) == 0 and fmean(times) == pytest.approx(1 / math.sqrt(2 * math.pi), rel=0.1)
    times, _ = await arrivals([0] * 50, delay=model)
    assert times == sorted(times)


def test_of_parallel_edges_the_quickest_is_taken():
    edges = [(0, 1, {"delay": 3}), (0, 1, {"delay": 2, "rate": 5}), (1, 0, {"delay": 4})]
    assert Routed(nx.MultiGraph(edges)).edges["1", "0"] == (2, 5, 0)
