"""Reporting with no barrier, against the same search with one."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest

from dlns_async import Algorithm, Problem, Repair, RunError, Verdict, generate, solve
from support import answer, assert_sound, problem_of, small_problem

HOPS = {"delay": "constant:1000", "check_cost": 0}


class Greedy(Repair):
    """One hop per iteration."""

    async def solve(self, neighbourhood, values):
        agent = self.agent
        if neighbourhood.destroyed and agent.rng.random() < 0.7:
            noise = agent.rng.gumbel(size=len(agent.domain))
            agent.value = int((agent.tables.utilities() + 5 * noise).argmax())


class LaggingGreedy(Greedy):
    lags = True


@dataclass
class Walk(Algorithm):
    lagging: bool
    shared: bool = True
    finish: int | None = None

    async def run(self, agent):
        def judge(score, sums):
            left = self.finish - sums[0] / agent.component.agents
            return Verdict(finished=not left, horizon=left // 2)

        await agent.share_value()
        while await agent.report(
            values_shared=self.shared, sums=[agent.iteration], judge=self.finish and judge
        ):
            scores = agent.scores()
            agent.value = int((scores + 9 * agent.rng.gumbel(size=len(scores))).argmax())
            await agent.share_value()


def on_graph(graph):
    rng = np.random.default_rng(0)
    graph = nx.convert_node_labels_to_integers(graph)
    for edge in graph.edges:
        graph.edges[edge]["table"] = rng.integers(0, 100, (3, 3))
    return Problem.from_graph(graph, 3, sense="max")


GRID = on_graph(nx.grid_2d_graph(4, 5))
# Components of unlike depth, and a lone variable
ISLANDS = on_graph(
    nx.disjoint_union_all([nx.circular_ladder_graph(14), nx.complete_graph(5), nx.empty_graph(1)])
)


def search(problem, repair, **options):
    return solve(problem, params={"repair": repair}, **options)


@pytest.mark.parametrize("destroy", ["all", "random"])
@pytest.mark.parametrize("iterations", [0, 1, 7, 70])
@pytest.mark.parametrize("problem", [GRID, ISLANDS], ids=["grid", "islands"])
def test_the_lag_changes_no_assignment_of_the_search(problem, iterations, destroy):
    options = {"iterations": iterations, "destroy": destroy}
    late, prompt = (search(problem, repair, **options) for repair in (LaggingGreedy, Greedy))
    assert late.assignment == prompt.assignment
    assert [row.objective for row in late.trace] == [row.objective for row in prompt.trace]


def test_the_search_never_waits_and_the_stop_takes_one_climb():
    result = search(GRID, LaggingGreedy, iterations=90, **HOPS)
    assert [row.held_time for row in result.trace] == list(range(91))
    assert all(row.held_time < row.simulated_time for row in result.trace)
    parents = result.trees["spanning tree"]
    (root,) = (name for name, parent in parents.items() if parent is None)
    height = nx.eccentricity(GRID.graph(), root)
    assert result.simulated_time == 91 + height + 3  # to the coordinator, STOP and RESULT
    assert set(result.messages.by_type) == {"VALUE", "BOUNDS", "READY", "DESTROY", "STOP", "RESULT"}
    assert result.messages.by_type["BOUNDS"].count < 90 * len(GRID.variables) / 5


def test_a_tree_too_deep_to_grow_in_time_is_built_at_the_end():
    problem = on_graph(nx.ladder_graph(40))
    late, prompt = (search(problem, repair, iterations=2) for repair in (LaggingGreedy, Greedy))
    assert answer(late) == answer(prompt)
    assert late.messages.count < 20 * 2 * len(problem.constraints)  # not 90 rounds of it


def test_small_problems_are_sound_and_repeat_under_any_network():
    for seed in range(25):
        problem = small_problem(seed)
        result = search(problem, LaggingGreedy, iterations=40)
        assert_sound(problem, result)
        rough = search(problem, LaggingGreedy, iterations=40, delay="exponential:9", loss=0.1)
        assert answer(rough) == answer(result)


def test_an_agent_keeps_two_windows_however_long_the_run():
    kept = []

    class Probe(LaggingGreedy):
        async def solve(self, neighbourhood, values):
            kept.append(self.agent.iteration - self.agent.judged)
            await super().solve(neighbourhood, values)

    assert search(generate("random", 8, density=1), Probe, iterations=100).iterations == 100
    assert max(kept) == 16


@pytest.mark.parametrize("finish", [None, 37])
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("problem", [GRID, ISLANDS], ids=["grid", "islands"])
def test_windows_change_nothing_of_an_observed_algorithm_but_its_observation(
    problem, shared, finish
):
    options = {"iterations": 80, "delay": "uniform:1,20"}
    late, prompt = (solve(problem, Walk(lag, shared, finish), **options) for lag in (True, False))
    assert answer(late) == answer(prompt)
    assert late.iterations == (finish or 80)
    for figure in ("simulated_time", "nccc", "constraint_checks"):
        assert getattr(late, figure) == getattr(prompt, figure)
    assert [row.held_time for row in late.trace] == [row.held_time for row in prompt.trace]
    assert [r.simulated_time for r in late.trace] == [r.simulated_time for r in prompt.trace]
    assert late.messages.own == prompt.messages.own
    assert late.messages.observe.count < prompt.messages.observe.count / 2


def test_sums_that_differ_in_number_are_an_error():
    class Uneven(Algorithm):
        lagging = True

        async def run(self, agent):
            while await agent.report(sums=[1] * agent.address):
                pass

    with pytest.raises(RunError, match="fewer sums"):
        solve(problem_of({"ab": np.eye(2)}), Uneven())
