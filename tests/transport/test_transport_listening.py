"""For algorithms without rounds: the whole inbox, timers, and links that nobody repairs."""

import math
from collections import Counter

import pytest

from dlns_transport import TIMER, ActorError, Pause
from dlns_transport.models.delays import Constant, Uniform
from dlns_transport.models.faults import Crash, Duplication, Loss, Paused


def sender_of(times):
    async def live(actor):
        for number, actor.clock in enumerate(times):
            actor.send(1, "M", number)

    return live


async def batches(actor):
    while (mail := await actor.listen(everything=True)) != Pause(idle=True):
        if not isinstance(mail, Pause):
            yield mail


async def test_a_busy_reader_finds_all_that_came_meanwhile(play):
    heard = []

    async def reader(actor):
        async for mail in batches(actor):
            heard.append((actor.clock, [message.body for message in mail]))
            actor.compute(3)

    await play(sender_of([0, 1, 2, 3, 4, 20]), reader, delay=Constant(1), check_cost=1)
    assert heard == [(1, [0]), (4, [1, 2, 3]), (7, [4]), (21, [5])]


@pytest.mark.parametrize(
    ("faults", "late"), [((), [5]), ((Paused("b", 4, 6),), [6]), ((Crash("b", 4),), [])]
)
async def test_a_timer_rings_among_the_messages_and_is_not_counted(play, faults, late):
    heard = []

    async def reader(actor):
        actor.set_timer(5, "late")
        actor.set_timer(1)
        async for mail in batches(actor):
            heard.extend((actor.clock, *message) for message in mail)

    network = await play(sender_of([2]), reader, faults=faults, unreliable=True)
    assert heard == [(1, TIMER, 1, None), (2, "M", 0, 0), *((t, TIMER, 1, "late") for t in late)]
    assert network.traffic().count == 1 and network.traffic().local.count == 0


@pytest.mark.parametrize("seconds", [-1, math.nan, math.inf])
async def test_an_impossible_timer_names_the_agent(play, seconds):
    async def live(actor):
        actor.set_timer(seconds)

    with pytest.raises(ActorError, match=r"agent a failed.*a timer takes"):
        await play(live)


@pytest.mark.parametrize("with_timers", [False, True])
async def test_nobody_starves_while_time_stands_still(play, with_timers):
    turns = Counter()

    async def live(actor):
        pauses = 0
        while pauses < 20:
            for _ in range(5):
                if with_timers:
                    actor.set_timer(0)
                else:
                    actor.send(actor.address ^ 1, "M")
            while (
                isinstance(await actor.listen(everything=True), Pause)
                and (pauses := pauses + 1) < 20
            ):
                pass
            turns[actor.address] += 1

    await play(*[live] * 6)
    assert min(turns.values()) > 10 and max(turns.values()) - min(turns.values()) <= 2


async def test_without_repair_the_lost_stay_lost_and_copies_arrive(play):
    heard, log = [], []

    async def reader(actor):
        async for mail in batches(actor):
            heard.extend(message.body for message in mail)

    conditions = {"delay": Uniform(0, 1), "faults": (Loss(0.2), Duplication(0.5))}
    lives = sender_of([0] * 1000), reader
    network = await play(*lives, unreliable=True, log=log.append, **conditions)
    copies = Counter(Counter(heard).values())
    assert (copies[1], copies[2]) == pytest.approx((400, 400), abs=45) and heard == sorted(heard)
    assert {n for n, record in enumerate(log) if record.arrives < math.inf} == set(heard)
    assert network.traffic().count == 1000
