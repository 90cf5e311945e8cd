"""An algorithm without rounds supplies its coordinator, or has none."""

import pytest

from dlns_agents.coordination import Coordinated
from dlns_async import Algorithm, Traits, generate, solve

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
