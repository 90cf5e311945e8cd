"""How a run grows, in counts that no clock blurs. benchmarks/scale.py has the real sizes."""

import cProfile
import gc
import inspect
import itertools
import sys
import tracemalloc

import networkx as nx
import pytest

from dlns_async import Problem, faults, generate, solve


@pytest.mark.parametrize("algo", ["dlns", "t-dbr", "dpop"])
def test_a_chain_far_longer_than_the_stack_is_deep(algo):
    chain = Problem.from_graph(nx.path_graph(500), 2, [[0, 1], [1, 0]], sense="max")
    solve(generate("grid", 4), algo, iterations=1)  # imports need a stack too
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 100)
    try:
        result = solve(chain, algo, iterations=1, params={"p": 1} if algo == "t-dbr" else None)
    finally:
        sys.setrecursionlimit(limit)
    assert result.upper_bound == 499
    assert algo == "dlns" or result.objective == 499


def test_set_up_is_linear():
    def calls_per_agent(agents):
        problem = generate("grid", agents, domain=2)
        with cProfile.Profile() as profile:
            solve(problem, iterations=0, delay="uniform:1,20")
        return sum(entry.callcount for entry in profile.getstats()) / agents

    calls_per_agent(4)
    assert calls_per_agent(625) < 1.25 * calls_per_agent(100)


def test_crashes_in_many_components_cost_linear_time():
    def lines_run(pairs):
        graph = nx.Graph((f"a{n}", f"b{n}") for n in range(pairs))
        problem = Problem.from_graph(graph, 2, [[0, 1], [1, 0]], sense="max")
        crashes = [faults.Crash(f"a{n}", 0.015) for n in range(0, pairs, 2)]
        options = {"delay": "constant:10", "unreliable": True, "max_sim_time": 0.04}
        lines, earlier = itertools.count(), sys.gettrace()

        def trace(*_):
            next(lines)
            return trace

        sys.settrace(trace)
        try:
            solve(problem, "a-dsa", faults=crashes, **options)
        finally:
            sys.settrace(earlier)
        return next(lines)

    _, few, more, most = map(lines_run, (2, 10, 40, 70))
    assert most - more < 1.01 * (more - few)


@pytest.mark.parametrize("options", [{}, {"algo": "t-dbr", "loss": 0.1, "delay": "uniform:1,20"}])
def test_memory_grows_with_the_trace_alone(options, monkeypatch):
    """Keeping anything per message, or per agent and iteration, would take far more."""
    monkeypatch.setattr(
        "dlns_transport.kernel.traffic._RECENT_KEYS", 16
    )  # a buffer, which fills slowly
    used = {}

    def watch(progress):
        if progress.iteration in (20, 70):
            gc.collect()
            used[progress.iteration] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        solve(generate("random", 12), iterations=70, watch=watch, **options)
    finally:
        tracemalloc.stop()
    assert (used[70] - used[20]) / 50 < 2000
