"""Traffic counts, against the log and against counts worked out here."""

from collections import defaultdict
from random import Random

import pytest

from dlns_transport import ACK, RETRANSMIT, MessageRecord, Tally
from dlns_transport.models.delays import Constant, Uniform
from dlns_transport.models.faults import Duplication, Loss


async def idle(actor):
    pass


async def chatter(actor):
    rng, peers = Random(actor.address), sorted(actor.peers)
    for actor.iteration in range(30):
        body = bytes(rng.randrange(300))
        actor.broadcast(rng.sample(peers, rng.randrange(4)), rng.choice("XY"), body)
        actor.send(rng.choice(peers), "Z", body, rng.choice([None, "tag"]))


def tallied(records, key):
    sizes = defaultdict(list)
    for record in records:
        sizes[key(record)].append(record.bytes)
    return {name: Tally(len(each), sum(each), max(each)) for name, each in sizes.items()}


@pytest.mark.parametrize(
    "conditions",
    [{}, {"delay": Uniform(0, 1)}, {"faults": (Loss(0.3), Duplication(0.2))}],
    ids=["ideal", "delays", "faults"],
)
async def test_every_count_agrees_with_the_log(play, conditions):
    log = []
    traffic = (await play(*[chatter] * 5, log=log.append, **conditions)).traffic()
    assert Tally(traffic.count, traffic.bytes, traffic.max_bytes) == tallied(log, bool)[True]
    assert traffic.by_type == tallied(log, lambda record: record.type)
    assert traffic.by_agent == tallied(log, lambda record: record.sender)
    assert traffic.by_link == tallied(log, lambda record: (record.sender, record.receiver))
    assert traffic.by_iteration == tallied(log, lambda record: record.iteration)
    assert sorted(traffic.sizes["Z"].elements()) == sorted(r.bytes for r in log if r.type == "Z")
    kinds = [record.type for record in log if record.iteration == 3]
    assert traffic.reliability_in(3) == (kinds.count(RETRANSMIT), kinds.count(ACK))
    # With no log, messages take a shorter path.
    assert traffic == (await play(*[chatter] * 5, **conditions)).traffic()


async def test_each_copy_of_a_broadcast_is_a_message(play):
    async def speaker(actor):
        actor.broadcast([1, 2], "M", b"1234")
        actor.broadcast([], "NONE")

    log = []
    network = await play(speaker, idle, idle, delay=Constant(2), log=log.append)
    assert network.traffic().by_type == {"M": Tally(2, 22, 11)}
    assert log == [MessageRecord(0, 2, 0, "M", "a", name, 11, False) for name in "bc"]


@pytest.mark.parametrize("faults", [(), (Loss(0.9),)])
async def test_messages_within_one_owner_are_instant_and_counted_apart(transfer, faults):
    clocks, network = await transfer([0, 1], owners="oo", delay=Constant(9), faults=faults)
    traffic = network.traffic()
    assert clocks == [0, 1] and traffic.local == Tally(2, 12, 6)
    assert (traffic.count, traffic.by_type, traffic.by_link) == (0, {}, {})


async def test_counts_survive_many_different_sizes(play):
    async def speaker(actor):
        for actor.iteration in range(100):
            for size in range(100):
                actor.send(1, "M", bytes(size))

    traffic = (await play(speaker, idle)).traffic()
    assert (traffic.count, traffic.bytes) == (10_000, 100 * sum(7 + size for size in range(100)))
    assert {tally.count for tally in traffic.by_iteration.values()} == {100}


@pytest.mark.parametrize("options", [{}, {"delay": Uniform(0, 1)}, {"owners": "aabc"}])
async def test_scatter_is_one_send_per_receiver(play, options):
    async def outcome(scatters):
        heard = {}

        async def life(actor):
            peers = sorted(actor.peers)
            for actor.iteration in range(6):
                bodies = [bytes((peer + actor.iteration) // 2) for peer in peers]
                if scatters:
                    actor.scatter(peers, "M", bodies)
                else:
                    for peer, body in zip(peers, bodies, strict=True):
                        actor.send(peer, "M", body)
                heard[actor.address, actor.iteration] = await actor.gather("M", peers), actor.clock

        return heard, (await play(*[life] * 4, **options)).traffic()

    assert await outcome(scatters=True) == await outcome(scatters=False)
