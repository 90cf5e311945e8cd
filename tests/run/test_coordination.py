"""An algorithm without rounds supplies its coordinator, or has none."""

import pytest

from dlns_agents.coordination import Coordinated
from dlns_async import Algorithm, Score, Traits, Verdict, generate, solve

PROBLEM = generate("grid", 4)
TRAITS = Traits(rounds=False, survives_loss=True, coordinated=True)


def test_neither_traits_nor_the_name_of_a_method_bring_a_coordinator():
    heard = []

    class Mine(Algorithm):
        traits = TRAITS

        def coordinate(self):
            raise AssertionError("this method is the user's")

        async def run(self, agent):
            agent.broadcast(agent.neighbours, "HELLO")
            heard.extend([message.kind async for message in agent.messages()])

    result = solve(PROBLEM, Mine(), delay="constant:10")
    assert set(heard) == set(result.messages.by_type) == {"HELLO"}


class Ringing(Coordinated):
    traits = TRAITS

    async def coordinate(self, coordinator):
        coordinator.set_timer(1.0)
        async for _ in coordinator.inbox():
            coordinator.broadcast(coordinator.agents, "RING", None)
            if coordinator.has_budget:
                coordinator.set_timer(coordinator.time)

    async def run(self, agent):
        async for _ in agent.messages():
            pass


@pytest.mark.parametrize(("budget", "times"), [({}, {1}), ({"max_sim_time": 9}, {1, 2, 4, 8})])
def test_a_coordinator_has_timers_and_knows_whether_there_is_a_budget(budget, times):
    log = []
    solve(PROBLEM, Ringing(), delay="constant:10", log=log.append, **budget)
    assert {message.sent for message in log} == times


class Proving(Coordinated):
    """Its coordinator works for a second on the report that comes at 1 s, while x1 chatters."""

    traits = TRAITS

    async def coordinate(self, coordinator):
        coordinator.set_timer(1.0)
        async for _ in coordinator.inbox():
            coordinator._actor.compute(1)
            coordinator.announce(0, Score(0, 0.0), Verdict(390.0, "mine"), 0)

    async def run(self, agent):
        agent.set_timer(0.25)
        async for message in agent.messages():
            if message.kind == "TIMER" and agent.name == "x1":
                agent.send(0, "CHAT")
                agent.set_timer(0.25)


@pytest.mark.parametrize(
    ("budget", "is_known"),
    [
        ({"max_sim_time": 1.9}, False),
        ({"max_sim_time": 2.1}, True),
        ({"max_messages": 6}, False),
        ({"max_messages": 8}, True),
    ],
)
def test_a_bound_counts_only_if_the_coordinator_had_it_before_the_cut(budget, is_known):
    result = solve(PROBLEM, Proving(), check_cost=1, **budget)
    assert (result.upper_bound is not None) == is_known
