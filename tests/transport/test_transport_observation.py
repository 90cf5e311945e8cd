"""Observation is counted, and changes nothing of the algorithm's own."""

import gc
import time

import pytest

from dlns_transport import ACK, OBSERVE, RETRANSMIT, Tally
from dlns_transport.models.delays import Constant, Uniform
from dlns_transport.models.faults import Duplication, Loss, Paused, PerFrame
from support import receive


def rounds(observed):
    async def live(actor):
        peers = sorted(actor.peers)
        for actor.iteration in range(20):
            actor.compute(100 * actor.address)
            actor.broadcast(peers, "M", actor.iteration)
            await actor.gather("M", peers)
            if observed:
                with actor.observing():
                    actor.broadcast(peers, OBSERVE, bytes(50))
                    await actor.gather(OBSERVE, peers)

    return [live] * 3


def remembering():
    """A delay model and a fault whose answers depend on every frame that they were shown."""
    frames = []

    def delay(sender, receiver, size, time, rng):
        frames.append(size)
        return size / 1000 + rng.random()

    def fault(sender, receiver, size, time, rng):
        frames.append(size)
        return int(rng.random() > 0.2)

    return frames, {"delay": delay, "faults": (PerFrame(fault), Loss(0.1))}


@pytest.mark.parametrize(
    "conditions",
    [
        {"delay": Uniform(0, 1)},
        {"delay": Uniform(0, 1), "faults": (Loss(0.3), Duplication(0.2), Paused("b", 2, 4))},
        {"delay": Uniform(0, 1), "faults": (Duplication(0.2),), "unreliable": True},
    ],
)
async def test_watching_changes_neither_time_nor_own_counts(play, conditions):
    alone, watched = [await play(*rounds(observed), **conditions) for observed in (False, True)]
    assert alone.efforts() == watched.efforts()
    bare, whole = alone.traffic(), watched.traffic()
    assert whole.own == bare.own == Tally(bare.count, bare.bytes, bare.max_bytes)
    assert whole.own_by_iteration == bare.by_iteration and bare.observe == Tally()
    assert whole.own.count + whole.observe.count == whole.count
    assert whole.own.bytes + whole.observe.bytes == whole.bytes


async def test_a_users_model_and_fault_never_see_observation(play):
    (bare, first), (shown, second) = remembering(), remembering()
    await play(*rounds(False), **first)
    traffic = (await play(*rounds(True), **second)).traffic()
    assert sorted(shown) == sorted(bare)
    assert traffic.observe.count > 2 * traffic.by_type[OBSERVE].count == 240


async def test_each_share_has_its_own_acknowledgements(play):
    faults = (Paused("a", 99, 100),)  # it never strikes
    traffic = (await play(*rounds(True), delay=Constant(0.01), faults=faults)).traffic()
    assert (traffic.own.count, traffic.observe.count) == (240, 240)
    assert traffic.by_type[ACK].count == 240 and RETRANSMIT not in traffic.by_type


async def test_a_listener_leaves_observation_for_gather(play):
    async def speaker(actor):
        actor.send(1, OBSERVE, "seen")
        actor.send(1, "M")

    async def listener(actor):
        assert await actor.listen(everything=True) == [("M", 0, None)]
        assert (await receive(actor)).idle
        assert await actor.gather(OBSERVE, [0]) == ["seen"]

    await play(speaker, listener)


async def test_the_cpu_clock_does_not_charge_for_the_log(transfer):
    def slow_log(record):
        start = time.thread_time()
        while time.thread_time() < start + 0.03:
            pass

    _, network = await transfer([0, 0], clock="cpu", log=slow_log)
    assert network.actors[1].clock < 0.03


@pytest.mark.parametrize("faults", [(), (Loss(0.5),)])
async def test_the_log_holds_bodies_only_when_asked(transfer, faults):
    plain, full = [], []
    await transfer([0, 1], faults=faults, log=plain.append)
    await transfer([0, 1], faults=faults, log=full.append, log_bodies=True)
    assert plain == full and {len(record) for record in full} == {8}
    assert [record.body for record in full if record.type == "M"] == [0, 1]
    assert {record.body for record in plain} == {None}


async def test_the_cpu_clock_does_not_charge_for_the_cycle_collector(play):
    spent = []

    async def live(actor):
        start = time.thread_time()
        gc.collect()
        spent.append(time.thread_time() - start)
        actor.set_timer(0)

    network = await play(live, clock="cpu")
    assert network.actors[0].clock < spent[0] / 2
