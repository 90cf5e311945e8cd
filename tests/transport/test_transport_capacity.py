"""What frames and actors must share: queues, a medium, an owner's processor and its links."""

import math
import statistics
from collections import Counter
from itertools import accumulate
from random import Random

import pytest
import simpy

from dlns_transport import OBSERVE, RETRANSMIT, ActorError, ModelError, Pause
from dlns_transport.models.capacity import InOrder, Load, Queue, Shared, Uplink
from dlns_transport.models.delays import Constant, LinkTable, Uniform
from dlns_transport.models.faults import Crash, Duplication, LinkDown, Loss, Paused
from support import receive

FRAME = 6  # bytes, with no body


def in_order(function):
    function.in_order = True
    return function


def sending(*plan):
    """Each step is a time and a receiver."""

    async def live(actor):
        for actor.clock, receiver in plan:
            actor.send(receiver, "M")

    return live


async def mean_delay(play, model, rate, senders, frames=6000):
    """Under Poisson arrivals at this rate in all, which each sender plays out in one go."""
    rng, log = Random(1), []
    gaps = [
        [rng.expovariate(rate / senders) for _ in range(frames // senders)] for _ in range(senders)
    ]
    lives = [sending(*((time, 0) for time in accumulate(own))) for own in gaps]
    await play(sending(), *lives, delay=model, reorder=True, log=log.append)
    return statistics.fmean(record.arrives - record.sent for record in log)


@pytest.mark.parametrize(
    ("model", "senders", "use"),
    [(Queue, 1, 0.3), (Uplink, 1, 0.5), (Shared, 4, 0.5), (Queue, 2, 1)],
)
async def test_a_queue_has_the_mean_delay_of_m_d_1(play, model, senders, use):
    each = use if model is Shared else use / senders
    expected = 1 + each / (2 * (1 - each))  # Pollaczek and Khinchine
    assert await mean_delay(play, model(FRAME), use, senders) == pytest.approx(expected, rel=0.04)


async def test_load_obeys_littles_law(play):
    """With d = 2 + (1 + n) / 2 and n = d / 2 others in flight, d is 10 / 3."""
    delay = await mean_delay(play, Load(0.5) + Constant(2), 0.5, senders=3)
    assert delay == pytest.approx(10 / 3, rel=0.02)


@pytest.mark.parametrize(
    ("model", "arrivals"),
    [
        (Queue(FRAME), [1, 2, 1, 1.5]),
        (Uplink(FRAME), [1, 2, 3, 1.5]),
        (Shared(FRAME), [1, 2, 3, 4]),
        (Load(1), [1, 2, 3, 4.5]),
        (Constant(10) + Uplink(FRAME), [11, 12, 13, 11.5]),
    ],
)
async def test_who_waits_for_whom(play, model, arrivals):
    log = []
    lives = sending((0.5, 1)), sending((0, 0), (0, 0), (0, 2)), sending()
    await play(*lives, delay=model, log=log.append)
    assert [record.arrives for record in sorted(log, key=lambda r: r.sent)] == arrivals


@pytest.mark.parametrize("seed", range(4))
async def test_processors_and_a_medium_match_an_event_driven_simulation(play, seed):
    rng, owners, rounds, rate = Random(seed), "PPPQQRS", 8, 2000 * seed
    size = len(owners)
    edges = {(a, b) for a in range(size) for b in range(a) if rng.random() < 0.5}
    near = [[b for b in range(size) if (a, b) in edges or (b, a) in edges] for a in range(size)]
    work = [[rng.randrange(1, 20_000) for _ in range(rounds)] for _ in range(size)]
    latency = {(a, b): rng.random() / 50 for a in "PQRS" for b in "PQRS"}
    ours, theirs = {}, {}

    async def live(actor):
        plan = work[actor.address]
        for actor.iteration, checks in enumerate(plan):
            actor.compute(checks)
            ours[actor.address, actor.iteration] = actor.clock
            actor.broadcast(near[actor.address], "M")
            await actor.gather("M", near[actor.address])

    model = LinkTable(latency) + Shared(rate) if rate else LinkTable(latency)
    await play(*[live] * size, owners=owners, delay=model)

    world = simpy.Environment()
    processors = {owner: simpy.PriorityResource(world) for owner in owners}
    medium = simpy.Resource(world)
    arrived = {
        (a, b, k): world.event() for a in range(size) for b in near[a] for k in range(rounds)
    }

    def travel(a, b, number):
        if owners[a] != owners[b]:
            if rate:
                with medium.request() as turn:
                    yield turn
                    yield world.timeout(FRAME / rate)
            yield world.timeout(latency[owners[a], owners[b]])
        arrived[a, b, number].succeed()

    def agent(a):
        for number, checks in enumerate(work[a]):
            yield world.timeout((a + 1) * 1e-13)  # a tie goes to the lower address
            with processors[owners[a]].request(priority=world.now) as turn:
                yield turn
                yield world.timeout(checks * 1e-6)
            theirs[a, number] = world.now
            for b in near[a]:
                world.process(travel(a, b, number))
            yield world.all_of([arrived[b, a, number] for b in near[a]])

    for a in range(size):
        world.process(agent(a))
    world.run()
    assert len(ours) == size * rounds and ours == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("observed", [False, True])
async def test_a_look_aside_does_not_cost_a_step_its_processor(play, observed):
    async def source(actor):
        actor.send(1, OBSERVE)
        await sending((1, 1), (2, 2))(actor)

    async def worker(actor):
        await actor.gather("M", [0])
        actor.compute(10)
        with actor.observing():
            await actor.gather(OBSERVE, [0] if observed and actor.address == 1 else [])
        actor.compute(10)

    network = await play(source, worker, worker, owners="PQQ", check_cost=1)
    assert (network.actors[1].clock, network.actors[2].clock) == (21, 41)


async def test_an_owner_has_one_count_of_checks(play):
    def worker(checks):
        async def live(actor):
            actor.compute(checks)
            actor.send(3, "M")

        return live

    async def collector(actor):
        await actor.gather("M", [0, 1, 2])

    lives = worker(100), worker(30), worker(120), collector
    network = await play(*lives, owners="PPQR", check_cost=0.5)
    assert network.efforts()[3] == (65, 0, 130)


@pytest.mark.parametrize("faults", [(), (Loss(0.3),)])
@pytest.mark.parametrize("model", [Uniform(0, 9), Uniform(0, 9) + Load(0)])
async def test_the_link_between_two_owners_keeps_order(play, model, faults):
    async def live(actor):
        partner = actor.address ^ 2
        for actor.iteration in range(20):
            actor.compute(1)
            actor.send(partner, "M")
            await actor.gather("M", [partner])

    log = []
    await play(*[live] * 4, owners="PPQQ", delay=model, faults=faults, log=log.append)
    forth = sorted((r.sent, r.arrives) for r in log if r.type == "M" and r.sender in "ab")
    arrivals = [arrives for _, arrives in forth]
    assert len(arrivals) == 40 and arrivals == sorted(arrivals)


async def test_listeners_on_one_processor_take_turns_and_find_what_came_meanwhile(play):
    heard = []

    async def reader(actor):
        while (mail := await actor.listen(everything=True)) != Pause(idle=True):
            if not isinstance(mail, Pause):
                heard.append((actor.clock, actor.address, len(mail)))
                actor.compute(10)

    talker = sending((1, 1), (2, 2), (3, 1), (4, 3), (9, 2), (15, 2), (35, 3))
    await play(talker, *[reader] * 3, owners="PQQQ", check_cost=1)
    assert heard == [(1, 1, 1), (11, 2, 2), (21, 1, 1), (31, 3, 1), (41, 2, 1), (51, 3, 1)]


@pytest.mark.parametrize("unreliable", [False, True])
async def test_a_model_that_asks_for_it_sees_every_frame_in_order(play, unreliable):
    shown, log = [], []

    @in_order
    def model(sender, receiver, size, time, rng):
        shown.append(time)
        return rng.random() / 10

    lives = [sending(*((k / 7 + a / 100, (a + 1) % 3) for k in range(50))) for a in range(3)]
    options = {"faults": (Loss(0.3),), "unreliable": unreliable, "log": log.append}
    traffic = (await play(*lives, delay=model, **options)).traffic()
    assert shown == sorted(record.sent for record in log) and len(shown) == traffic.count
    assert (traffic.retransmissions.count > 100) != unreliable


@pytest.mark.parametrize(
    "faults",
    [
        (LinkDown("a", "b", 0.5, 3),),
        (Paused("b", 1, 2), Duplication(1)),
        (Paused("a", 1.01, 4), LinkDown("a", "b", 1.001, 2)),
    ],
)
async def test_the_reliable_layer_is_the_same_step_by_step(transfer, faults):
    at_once, stepwise, times = [], [], [0, 1, 1.005, 5]
    first, _ = await transfer(times, delay=Constant(0.02), faults=faults, log=at_once.append)
    model = Constant(0.02) + Load(0)
    second, _ = await transfer(times, delay=model, faults=faults, log=stepwise.append)
    assert first == second and Counter(at_once) == Counter(stepwise)
    assert RETRANSMIT in {record.type for record in stepwise}


@pytest.mark.parametrize("reorder", [False, True])
async def test_a_queue_under_loss_hands_on_everything_in_order_and_in_time(transfer, reorder):
    options = {"delay": Uplink(8000) + Uniform(0, 0.01), "reorder": reorder}
    clocks, _ = await transfer([k / 100 for k in range(300)], faults=(Loss(0.2),), **options)
    assert 2.99 < clocks[-1] < 3.5


async def test_a_crash_behind_a_queue_is_named(transfer):
    with pytest.raises(Exception, match="agent b crashed at 1 s"):
        await transfer([0, 2], delay=Queue(100), faults=(Crash("b", 1),))


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [(lambda: 1 / 0, ActorError, "delay model.*ZeroDivision"), (lambda: -1, ModelError, "a to b")],
)
async def test_a_failing_model_is_blamed_and_not_an_actor(transfer, answer, error, cause):
    with pytest.raises(error, match=cause):
        await transfer([0], delay=in_order(lambda *_: answer()))


async def test_no_pause_comes_while_a_frame_keeps_an_actor_from_listening(play):
    pauses = []

    async def ticker(actor):
        actor.send(1, "HELLO")
        for tick in range(5):
            actor.set_timer(tick)
        while not isinstance(mail := await receive(actor), Pause):
            pass
        pauses.append(mail)

    async def latecomer(actor):
        await actor.gather("HELLO", [0])
        pauses.append(await receive(actor))

    await play(ticker, latecomer, delay=Load(10), faults=(Duplication(0),))
    assert pauses == [Pause(idle=False)] * 2


async def test_listeners_pause_at_the_time_limit_and_not_at_a_later_timer(play):
    heard = []

    async def live(actor):
        actor.set_timer(3600)
        for _ in range(2):
            mail = await receive(actor)
            heard.append((actor.clock, mail[0]))

    await play(live, sending(), time_limit=10)
    assert heard == [(10, False), (10, True)]


def test_a_frame_that_is_shown_late_waits_for_those_shown_before_it():
    shown = []
    model = InOrder(lambda sender, receiver, size, time, rng: shown.append(time) or 1.0)
    assert [model("a", "b", 1, time, None) for time in (5.0, 3.0, 6.0)] == [1, 3, 1]
    assert shown == [5, 5, 6]


async def test_frames_wait_in_real_time_no_longer_than_they_are_due(transfer):
    clocks, _ = await transfer([0, 0], delay=Shared(FRAME / 0.01), clock="real")
    assert clocks[0] >= 0.01 and 0.02 <= clocks[1] < math.inf
