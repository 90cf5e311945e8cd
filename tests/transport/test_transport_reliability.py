"""The reliable layer and each fault, on one link."""

import math
from itertools import groupby
from random import Random

import numpy as np
import pytest
import simpy

from dlns_transport import ACK, RETRANSMIT, ActorError, Fault, ModelError, OutageError
from dlns_transport.models.delays import Constant, Uniform
from dlns_transport.models.downtime import Downtime
from dlns_transport.models.faults import (
    Bursts,
    Crash,
    Duplication,
    LinkDown,
    Loss,
    Partition,
    Paused,
    PerFrame,
    Slow,
)

SPACED = [1000.0 * number for number in range(3000)]
TEN_MS = Constant(0.01)


def overhead(network):
    traffic = network.traffic()
    return traffic.retransmissions.count, traffic.acknowledgements.count


def times_of(kind, log):
    return [record.sent for record in log if record.type == kind]


async def test_without_faults_there_is_no_reliable_layer(transfer):
    _, network = await transfer([0, 1], delay=TEN_MS)
    assert network.traffic().by_type.keys() == {"M"}


async def test_a_fault_that_never_strikes_costs_one_acknowledgement_each(transfer):
    clocks, network = await transfer([0, 1], delay=TEN_MS, faults=(Crash("b", 99),))
    assert clocks == [0.01, 1.01] and overhead(network) == (0, 2)
    assert network.traffic().by_link["b", "a"].count == 2


async def test_time_outs_double_until_the_link_is_back(transfer):
    log = []
    clocks, _ = await transfer(
        [0], delay=TEN_MS, faults=(LinkDown("b", "a", 0, 1),), log=log.append
    )
    assert [record.type for record in log] == ["M", *[RETRANSMIT] * 4, ACK]
    assert times_of(RETRANSMIT, log) == pytest.approx([0.1, 0.3, 0.7, 1.5])
    assert [record.arrives for record in log[1:4]] == [math.inf] * 3
    assert clocks == pytest.approx([1.51])


async def test_the_time_out_follows_the_round_trip_once_one_is_measured(transfer):
    log = []
    faults = (LinkDown("a", "b", 0.005, 0.008), LinkDown("a", "b", 5, 5.001))
    await transfer([0, 0.006, 5], delay=TEN_MS, faults=faults, log=log.append)
    # At 0.006 s the first round trip is not over. Later: 0.02 s, and four times half of that.
    assert times_of(RETRANSMIT, log) == pytest.approx([0.106, 5.06])


async def test_a_long_outage_is_sat_out(transfer):
    clocks, _ = await transfer([0], faults=(LinkDown("a", "b", 0, 86_400),))
    assert 86_400 <= clocks[0] <= 86_460


@pytest.mark.parametrize("reorder", [False, True])
async def test_a_lost_message_holds_up_those_behind_it_unless_reordered(transfer, reorder):
    log, faults = [], (LinkDown("a", "b", 0, 0.001),)
    await transfer([0, 0.002], delay=TEN_MS, faults=faults, reorder=reorder, log=log.append)
    arrivals = [record.arrives for record in log if record.type == "M"]
    assert arrivals == pytest.approx([0.11, 0.012 if reorder else 0.11])


@pytest.mark.parametrize("seed", range(25))
async def test_an_exchange_matches_an_event_driven_sender_and_receiver(transfer, seed):
    def fate(sender, receiver, size, time, rng):
        return Random(f"{seed} {sender} {time:.6f}").choice([0, 0, 0, 1, 2])

    def delay(sender, receiver, size, time, rng):
        return Random(f"{seed} {sender} {time:.6f} delay").uniform(0, 0.4)

    clocks, network = await transfer([0], delay=delay, faults=(PerFrame(fate),))

    world, sent, arrivals = simpy.Environment(), [], []
    acknowledged = world.event()

    def transmit(sender, on_arrival):
        sent.append(sender)
        for _ in range(fate(sender, None, 0, world.now, None)):
            world.timeout(delay(sender, None, 0, world.now, None)).callbacks.append(on_arrival)

    def on_data(event):
        arrivals.append(world.now)
        transmit("b", lambda event: acknowledged.triggered or acknowledged.succeed())

    def sender():
        timeout = 0.1
        while not acknowledged.triggered:
            transmit("a", on_data)
            yield world.timeout(timeout) | acknowledged
            timeout = min(2 * timeout, 60)

    world.process(sender())
    world.run()
    assert clocks == pytest.approx(arrivals[:1])
    assert overhead(network) == (sent.count("a") - 1, sent.count("b"))


async def test_loss_costs_what_probability_says(transfer):
    _, network = await transfer(SPACED, delay=TEN_MS, faults=(Loss(0.2),))
    tries = len(SPACED) / 0.8**2  # both the frame and its acknowledgement must get through
    assert overhead(network) == pytest.approx((tries - len(SPACED), 0.8 * tries), rel=0.07)


async def test_a_duplicate_is_acknowledged_and_not_handed_on(transfer):
    _, network = await transfer([0, 1, 2], delay=Uniform(0, 0.001), faults=(Duplication(1),))
    assert overhead(network) == (0, 6) and network.actors[1].mailbox.slots == {}


def test_bursts_lose_their_share_in_long_runs():
    channel = Bursts(0.2, duration=0.05).channel("a", "b", Random(0))
    fates = [channel(10, tick / 100) for tick in range(20_000)]
    runs = [len(list(run)) for fate, run in groupby(fates) if fate == 0]
    assert sum(runs) / len(fates) == pytest.approx(0.2, abs=0.025)
    assert sum(runs) / len(runs) == pytest.approx(5 / 0.8, rel=0.1)


async def test_a_partition_spares_links_within_one_side(transfer):
    clocks, _ = await transfer([0], delay=TEN_MS, faults=(Partition(["a", "b"], 0),))
    assert clocks == [0.01]


async def test_a_paused_agent_neither_sends_nor_reads(transfer):
    faults = (Paused("a", 0, 2), Paused("b", 10, 12))
    clocks, network = await transfer([1, 10], delay=TEN_MS, faults=faults)
    assert clocks == [2.01, 12]
    repeats, acknowledgements = overhead(network)
    assert repeats > 0 and acknowledgements == repeats + 2


async def test_a_slow_or_paused_agent_takes_longer_over_the_same_checks(play):
    async def worker(actor):
        actor.compute(4)

    faults = (Slow("a", 2), Slow("a", 3), Paused("b", 1, 11))
    network = await play(worker, worker, worker, faults=faults, check_cost=1)
    assert list(network.efforts().values()) == [(24, 4, 4), (14, 4, 4), (4, 4, 4)]


def test_overlapping_spans_are_one_downtime():
    downtime = Downtime([(5, 6), (1, 3), (2, 4), (4, 4.5), (9, math.inf), (10, 11)])
    assert [downtime.next_up(t) for t in (0, 1, 4, 4.5, 5.5, 9)] == [0, 4.5, 4.5, 4.5, 6, math.inf]
    assert [downtime.finish(0, work) for work in (1, 1.25, 2, 5)] == [1, 4.75, 6.5, math.inf]
    assert downtime.final == 9


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Crash("a", 0.5), "agent a crashed at 0.5 s"),
        (Crash("b", 1.005), "agent b crashed at 1.005 s"),
        (LinkDown("a", "b", 0.5), "link from a to b went down at 0.5 s .* never came back"),
        (Partition(["b"], 0.5), "link from a to b went down at 0.5 s"),
        (PerFrame(lambda *frame: int(frame[3] < 1)), "lost the same message 10,000 times"),
    ],
)
async def test_a_fault_for_good_ends_the_run_with_its_cause(transfer, fault, cause):
    with pytest.raises(OutageError, match=cause):
        await transfer([0, 1], delay=TEN_MS, faults=(fault,))


async def test_a_frame_in_flight_outlives_its_sender(transfer):
    clocks, _ = await transfer([0], delay=TEN_MS, faults=(Crash("a", 0.001),))
    assert clocks == [0.01]


async def test_a_later_message_never_stands_in_for_a_lost_one(transfer):
    only_the_second = PerFrame(lambda sender, receiver, size, time, rng: int(time == 0.25))
    with pytest.raises(OutageError):
        await transfer([0, 0.25], faults=(only_the_second,), reorder=True)


@pytest.mark.parametrize("fate", [True, False, -1, 0.5, None, 101])
async def test_a_plug_in_must_give_a_number_of_copies(transfer, fate):
    with pytest.raises(ModelError, match=r"a fault gave .* link from a to b"):
        await transfer([0], faults=(PerFrame(lambda *_: fate),))


async def test_a_numpy_integer_is_a_number_of_copies(transfer):
    _, network = await transfer([0], faults=(PerFrame(lambda *_: np.int64(3)),))
    assert overhead(network) == (0, 3)


@pytest.mark.parametrize(
    ("hook", "answer", "error"),
    [
        ("pauses", lambda *_: [(2, 1)], ModelError),
        ("outages", lambda *_: [(math.nan, 1)], ModelError),
        ("slowdown", lambda *_: 0, ModelError),
        ("pauses", lambda *_: 1 / 0, ActorError),
        ("channel", lambda *_: 1 / 0, ActorError),
    ],
)
async def test_a_broken_hook_ends_the_run(transfer, hook, answer, error):
    with pytest.raises(error):
        await transfer([0], faults=(type("Own", (Fault,), {hook: answer})(),))
