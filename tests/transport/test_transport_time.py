"""Delay models and clocks."""

import math
import statistics
import time
from collections import Counter
from random import Random

import pytest
import simpy

from dlns_transport import ActorError, Conditions, ModelError, derive_seed
from dlns_transport.models import delays

DRAWS = 4000


@pytest.mark.parametrize(
    ("model", "mean", "deviation"),
    [
        (delays.Constant(0.5), 0.5, 0),
        (delays.Uniform(1, 4), 2.5, 3 / math.sqrt(12)),
        (delays.Normal(10, 2), 10, 2),
        (delays.Normal(0, 1), 1 / math.sqrt(2 * math.pi), math.sqrt(0.5 - 0.5 / math.pi)),
        (delays.Exponential(3), 3, 3),
        (delays.Poisson(0.002), 0.002, math.sqrt(2) / 1000),
        (delays.Poisson(900, step=1), 900, 30),
        (delays.LogNormal(2, 0.5), 2 * math.exp(0.125), 2 * math.sqrt(math.e**0.5 - math.e**0.25)),
    ],
)
async def test_a_random_model_has_its_textbook_moments(transfer, model, mean, deviation):
    log = []
    await transfer([0] * DRAWS, delay=model, reorder=True, log=log.append)
    draws = [record.arrives for record in log]
    assert min(draws) >= 0
    assert statistics.fmean(draws) == pytest.approx(mean, abs=4 * deviation / math.sqrt(DRAWS))
    assert statistics.pstdev(draws) == pytest.approx(deviation, rel=0.08)


@pytest.mark.parametrize(
    ("model", "seconds"),
    [
        (None, 0),
        (delays.Bandwidth(3, latency=0.5), 0.5 + 6 / 3),  # the frame has 6 bytes
        (delays.LinkTable({("b", "a"): 2.0}), 2),
        (delays.LinkTable({("b", "a"): 2.0, ("a", "b"): 0.0}, default=9), 0),
        (delays.LinkTable({("a", "c"): 2.0}, default=9), 9),
        (delays.Distance({"a": (0, 0), "b": (3, 4)}, 2, latency=1), 11),
        (delays.Distance({"a": (0, 0)}, 2, latency=1), 1),
    ],
)
async def test_a_fixed_model_gives_its_formula(transfer, model, seconds):
    clocks, _ = await transfer([0, 100], delay=model)
    assert clocks == [seconds, 100 + seconds]


@pytest.mark.parametrize(
    "make",
    [
        lambda: delays.Constant(-1),
        lambda: delays.Uniform(2, 1),
        lambda: delays.Normal(1, math.nan),
        lambda: delays.Exponential(math.inf),
        lambda: delays.Bandwidth(0),
        lambda: delays.LinkTable({("a", "b"): -1}),
        lambda: delays.Distance({"a": (0,), "b": (0, 1)}, 1),
        lambda: Conditions(clock="sundial"),
        lambda: Conditions(check_cost=-1),
    ],
)
def test_an_impossible_model_is_refused(make):
    with pytest.raises(ModelError):
        make()


async def test_a_plug_in_sees_the_link_the_size_the_time_and_a_stream(transfer):
    calls = []

    def model(sender, receiver, size, time, rng):
        calls.append((sender, receiver, size, time, type(rng)))
        return 1

    clocks, _ = await transfer([0, 7], delay=model, owners=["left", "right"])
    assert calls == [("left", "right", 6, 0, Random), ("left", "right", 6, 7, Random)]
    assert clocks == [1, 8]


@pytest.mark.parametrize("bad", [-1e-9, math.nan, math.inf, None, "10", 1j, 10**400])
async def test_a_bad_delay_from_a_plug_in_names_the_link(transfer, bad):
    answers = iter([0.0, bad])
    with pytest.raises(ModelError, match=r"gave .* for the link from a to b"):
        await transfer([0, 0], delay=lambda *_: next(answers))


async def test_a_plug_in_that_raises_ends_the_run(transfer):
    with pytest.raises(ActorError, match="ZeroDivisionError"):
        await transfer([0], delay=lambda *_: 1 / 0)


async def test_each_link_has_a_stream_that_only_the_seed_changes(play):
    async def arrivals(chatter, seed):
        async def talker(actor):
            for _ in range(3):
                actor.broadcast([2] * chatter, "NOISE")
                actor.send(1, "M")

        async def silent(actor):
            pass

        log = []
        await play(talker, silent, silent, delay=delays.Uniform(0, 1), seed=seed, log=log.append)
        return [record.arrives for record in log if record.type == "M"]

    assert await arrivals(0, seed=1) == await arrivals(5, seed=1) != await arrivals(0, seed=2)


@pytest.mark.parametrize("seed", range(6))
async def test_clocks_match_an_event_driven_simulation(play, seed):
    """SimPy, with one global queue of events, is the oracle for the causal time stamps."""
    rng, size, rounds, reorder = Random(seed), 7, 12, seed % 2 == 1
    model = delays.Exponential(0.01)
    edges = {(a, b) for a in range(size) for b in range(a) if rng.random() < 0.5}
    near = [[b for b in range(size) if (a, b) in edges or (b, a) in edges] for a in range(size)]
    work = [[rng.randrange(20_000) for _ in range(rounds)] for _ in range(size)]
    ours, theirs = {}, {}

    async def live(actor):
        plan = work[actor.address]
        for actor.iteration, checks in enumerate(plan):
            actor.compute(checks)
            for neighbour in near[actor.address]:
                actor.send(neighbour, "M")
            await actor.gather("M", near[actor.address])
            ours[actor.address, actor.iteration] = actor.clock

    await play(*[live] * size, delay=model, seed=seed, reorder=reorder)

    world = simpy.Environment()
    links = [(a, b) for a in range(size) for b in near[a]]
    streams = {link: Random(derive_seed(seed, "link", *link)) for link in links}
    arrived = {(*link, number): world.event() for link in links for number in range(rounds)}

    def travel(link, number, delay):
        yield world.timeout(delay)
        if number and not reorder:
            yield arrived[*link, number - 1]
        arrived[*link, number].succeed()

    def agent(a):
        for number, checks in enumerate(work[a]):
            yield world.timeout(checks * 1e-6)
            for b in near[a]:
                world.process(travel((a, b), number, model("", "", 0, 0, streams[a, b])))
            yield world.all_of([arrived[b, a, number] for b in near[a]])
            theirs[a, number] = world.now

    for a in range(size):
        world.process(agent(a))
    world.run()
    assert len(ours) == size * rounds and ours == pytest.approx(theirs, rel=1e-12)


async def test_an_hour_on_a_link_takes_no_wall_time(transfer):
    clocks, _ = await transfer([0], delay=delays.Constant(3600))
    assert clocks == [3600]


async def test_nccc_is_the_longest_chain_of_checks(play):
    def worker(checks):
        async def live(actor):
            actor.compute(checks)
            actor.send(2, "M")

        return live

    async def collector(actor):
        actor.compute(10)
        await actor.gather("M", [0, 1])
        actor.compute(5)

    network = await play(worker(100), worker(30), collector, check_cost=0.5)
    assert network.efforts()[2] == (52.5, 15, 105)  # clock, own checks, NCCC


async def test_the_cpu_clock_charges_each_actor_its_own_time(play):
    spent = Counter()

    def burner(seconds):
        async def live(actor):
            start = time.thread_time()
            while time.thread_time() < start + seconds:
                actor.compute(1000)  # a second at the simulated price
            actor.send(2, "M")
            spent[actor.address] = actor.clock

        return live

    async def collector(actor):
        await actor.gather("M", [0, 1])

    options = {"clock": "cpu", "check_cost": 1e-3, "delay": delays.Constant(5)}
    network = await play(burner(0.06), burner(0.01), collector, **options)
    assert 0.01 <= spent[1] < 0.06 <= spent[0] < 1
    assert network.actors[2].clock == pytest.approx(5 + spent[0])


async def test_the_real_clock_sleeps_until_a_message_is_due(transfer):
    start = time.monotonic()
    clocks, _ = await transfer([0], delay=delays.Constant(0.08), clock="real")
    assert 0.08 <= clocks[0] <= time.monotonic() - start
