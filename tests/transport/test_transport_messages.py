"""Mailboxes, frames, and how a run ends."""

import asyncio
import gc
import math

import msgpack
import numpy as np
import pytest

from dlns_transport import ActorError, DeadlockError, Pause, rare_collections
from dlns_transport.models.delays import Constant, LinkTable, Uniform
from support import receive


async def idle(actor):
    pass


async def carried(play, body):
    """The body as it arrives by broadcast, and by a later single send."""
    got = []

    async def sender(actor):
        actor.broadcast([1], "M", body)
        actor.send(1, "M", body)

    async def receiver(actor):
        got.extend([*await actor.gather("M", [0]), *await actor.gather("M", [0])])

    await play(sender, receiver)
    return got


async def test_bodies_come_in_the_order_asked_for_and_not_of_arrival(play):
    async def speaker(actor):
        actor.send(0, "M", actor.address)

    async def listener(actor):
        assert await actor.gather("M", [3, 1, 2]) == [3, 1, 2]
        assert await actor.gather("M", []) == []

    network = await play(listener, speaker, speaker, speaker, delay=Uniform(0, 1))
    assert network.actors[0].mailbox.slots == {}


async def test_early_mail_waits_under_its_iteration_and_tag(play):
    sent = [(2, "x", "last"), (0, "y", "second"), (0, "x", "first")]

    async def sender(actor):
        for actor.iteration, tag, body in sent:
            actor.send(1, "M", body, tag)

    async def receiver(actor):
        for actor.iteration, tag, body in reversed(sent):
            assert await actor.gather(tag, [0]) == [body]

    network = await play(sender, receiver)
    assert network.traffic().by_type.keys() == {"M"}


@pytest.mark.parametrize("reorder", [False, True])
async def test_messages_under_one_tag_are_gathered_in_the_order_sent(transfer, reorder):
    clocks, network = await transfer([0] * 50, delay=Uniform(0, 1), reorder=reorder)
    assert len(clocks) == 50
    assert not network.actors[1].mailbox.backlog


async def test_a_token_is_taken_from_whoever_has_it(play):
    async def holder(actor):
        await asyncio.sleep(0)
        actor.send(0, "TOKEN", "here")

    async def waiter(actor):
        assert await actor.expect("TOKEN") == (2, "here")
        assert actor.clock == 0.25

    await play(waiter, idle, holder, delay=Constant(0.25))


async def test_receive_follows_simulated_time_even_through_a_relay(play):
    heard = []

    async def source(actor):
        actor.send(2, "DIRECT")
        actor.send(1, "VIA")

    async def relay(actor):
        await receive(actor)
        actor.send(2, "RELAYED")

    async def sink(actor):
        while not isinstance(message := await receive(actor), Pause):
            heard.append((message.kind, message.sender, actor.clock))
        assert message.idle

    await play(source, relay, sink, delay=LinkTable({("a", "c"): 5.0}, default=1.0))
    assert heard == [("RELAYED", 1, 2.0), ("DIRECT", 0, 5.0)]


@pytest.mark.parametrize("reorder", [False, True])
async def test_a_link_keeps_order_unless_told_otherwise(play, reorder):
    heard = []

    async def sender(actor):
        for number in range(40):
            actor.send(1, "M", number)

    async def receiver(actor):
        while len(heard) < 40:
            if not isinstance(message := await receive(actor), Pause):
                heard.append(message.body)

    await play(sender, receiver, delay=Uniform(0, 1), reorder=reorder)
    assert sorted(heard) == list(range(40))
    assert (heard == sorted(heard)) != reorder


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (None, None),
        ([1, [2.5, "é"], b"\0"], (1, (2.5, "é"), b"\0")),
        ({1: {"k": [True]}, (2, 3): None}, {1: {"k": (True,)}, (2, 3): None}),
        ((-math.inf, 2**64 - 1, 0.1), (-math.inf, 2**64 - 1, 0.1)),
        ((np.int64(3), np.float32(0.5), np.bool_(True)), (3, 0.5, True)),
    ],
)
async def test_the_receiver_gets_what_the_frame_decodes_to(play, body, expected):
    assert await carried(play, body) == [expected, expected]


async def test_what_arrives_is_a_copy_that_nobody_can_change(play):
    table = np.arange(6.0).reshape(2, 3).T
    for copy, mapping in await carried(play, [table, {"k": 1}]):
        assert copy.tolist() == table.tolist() and not np.shares_memory(copy, table)
        with pytest.raises(ValueError, match="read-only"):
            copy[0, 0] = 9
        with pytest.raises(TypeError):
            mapping["k"] = 2


@pytest.mark.parametrize("body", [object(), {1, 2}, 2**70, np.array(["text"])])
async def test_a_body_that_is_not_plain_data_names_the_sender(play, body):
    with pytest.raises(ActorError, match=r"agent a failed.*cannot carry"):
        await carried(play, body)


async def test_a_size_is_the_length_of_the_msgpack_frame(play):
    async def sender(actor):
        actor.iteration = 300
        actor.send(1, "PLAIN", [1.5, b"xyz"])
        actor.send(1, "TAGGED", 7, "t")

    sizes = (await play(sender, idle)).traffic().by_type
    assert sizes["PLAIN"].bytes == len(msgpack.packb(["PLAIN", 0, 300, [1.5, b"xyz"]]))
    assert sizes["TAGGED"].bytes == len(msgpack.packb(["TAGGED", 0, 300, 7, "t"]))


async def test_only_peers_can_be_written_to(play):
    async def stranger(actor):
        actor.send(7, "M")

    with pytest.raises(ActorError, match=r"agent b failed.*7, which is not a neighbour"):
        await play(idle, stranger)


@pytest.mark.parametrize("error", [KeyError("boom"), SystemExit(0), asyncio.CancelledError()])
async def test_an_exception_ends_the_run_and_stops_the_others(play, error):
    stopped = []

    async def waiter(actor):
        try:
            await actor.gather("M", [1])
        finally:
            stopped.append(actor.address)

    async def failing(actor):
        raise error

    with pytest.raises(ActorError, match="agent b failed") as caught:
        await play(waiter, failing)
    assert caught.value.__cause__ is error and stopped == [0]


async def test_a_deadlock_says_who_waits_for_what(play):
    async def first(actor):
        actor.iteration = 4
        await actor.gather("UTIL", [1, 2])

    async def second(actor):
        await actor.expect("TOKEN")

    with pytest.raises(DeadlockError) as caught:
        await play(first, second, idle)
    assert str(caught.value) == (
        "deadlock, nothing is in flight: b waits for TOKEN of iteration 0 from anyone; "
        "a waits for UTIL of iteration 4 from b, c"
    )


async def test_a_large_deadlock_is_told_in_short(play):
    async def waiter(actor):
        await actor.gather("M", sorted(actor.peers))

    with pytest.raises(DeadlockError, match=r"from b, c, d, e, f, g, and 13 more;.*; and 14 more$"):
        await play(*[waiter] * 20)


async def test_an_actor_that_sleeps_is_no_deadlock(play):
    async def sleeper(actor):
        await asyncio.sleep(0.01)
        actor.send(1, "M", "late")

    async def waiter(actor):
        assert await actor.gather("M", [0]) == ["late"]

    await play(sleeper, waiter)


def test_overlapping_runs_give_the_collector_its_threshold_back():
    before = gc.get_threshold()
    small, large = rare_collections(10), rare_collections(10_000)
    small.__enter__()
    large.__enter__()
    highest = gc.get_threshold()
    small.__exit__(None, None, None)
    assert gc.get_threshold() == highest > before
    large.__exit__(None, None, None)
    assert gc.get_threshold() == before
