"""D-LNS does what the paper says, through the real runtime."""

from collections import Counter

import numpy as np
import pytest

from dlns_async import InputError, Problem, generate, load, solve
from support import SHARED, needs_shared, problem_of

EXAMPLE = {
    ("x1", "x2"): [[0, 6], [10, 0]],
    ("x1", "x3"): [[0, 0], [10, 6]],
    ("x1", "x4"): [[0, 10], [0, 6]],
    ("x2", "x4"): [[0, 6], [0, 10]],
    ("x3", "x4"): [[0, 6], [10, 0]],
}


def run_example(iterations, log=None):
    problem = Problem("max")
    for name, initial in zip(("x1", "x2", "x3", "x4"), (1, 1, 0, 0), strict=True):
        problem.add_variable(name, 2, initial=initial)
    for scope, table in EXAMPLE.items():
        problem.add_constraint(scope, table)
    preserved = {1: "x2", 2: "x3"}

    def destroy(agent):
        return agent.name != preserved[agent.iteration]

    return solve(problem, "t-dbr", destroy=destroy, iterations=iterations, log=log)


def util_edges(log, iteration):
    sent = (m for m in log if m.type == "UTIL" and m.iteration == iteration)
    return {tuple(sorted((m.sender, m.receiver))) for m in sent}


def test_the_example_trace():
    log = []
    result = run_example(2, log.append)
    assert [row.lower_bound for row in result.trace] == [10, 32, 38]
    assert [row.paper_estimate for row in result.trace] == [50, 46, 42]
    assert util_edges(log, 1) == {("x1", "x3"), ("x3", "x4")}
    assert util_edges(log, 2) == {("x1", "x2"), ("x2", "x4")}
    values = [list(run_example(k).assignment.values()) for k in range(3)]
    assert values == [[1, 1, 0, 0], [1, 1, 0, 1], [1, 0, 0, 1]]


def frustrated_triangle():
    """No assignment satisfies all three edges, so no bound here ends the run early."""
    return problem_of(dict.fromkeys(("ab", "ac", "bc"), 1 - np.eye(2)))


def test_message_counts_match_a_count_on_a_triangle():
    result = solve(frustrated_triangle(), "t-dbr", destroy="all", iterations=4)
    # The spanning tree. Phase 1: a word on each of the 6 links. Phase 2: no offer up 2 edges, and
    # that answer down. It is built for BOUNDS, and once more to elect a as the root.
    spanning = 6 + 2 + 2
    # The depth-first path a-b-c: "visited" both ways on a-c with an acknowledgement each, and the
    # token down and up 2 edges.
    depth_first = 2 * 2 + 2 * 2
    assert {kind: tally.count for kind, tally in result.messages.by_type.items()} == {
        "TREE": 2 * spanning + 4 * depth_first,
        "READY": 3,
        "SURVEY": 2 + 2,
        "VALUE": 5 * 6,  # every link, in iterations 0 to 4
        "BOUNDS": 5 * 3,  # two children, and the root to the coordinator
        "DESTROY": 4 * 3,
        "UTIL": 4 * 2,
        "OBSERVE": 4 * (2 + 2),  # the estimate's mean, up and down
        "STOP": 3,
        "RESULT": 3,
    }


def test_a_preserved_agent_sends_no_value():
    result = solve(frustrated_triangle(), "t-dbr", destroy=lambda agent: False, iterations=5)
    counts = {kind: tally.count for kind, tally in result.messages.by_type.items()}
    assert (counts["VALUE"], counts["FLAG"], counts.get("UTIL")) == (6, 5 * 6, None)
    assert len({row.current for row in result.trace}) == 1


@pytest.mark.parametrize("algo", ["t-dbr", "dlns"])
def test_theorem_3_messages_are_linear_in_the_constraints(algo):
    for family, agents in [("random", 10), ("random", 40), ("grid", 16), ("grid", 144)]:
        problem = generate(family, agents, domain=4)
        result = solve(problem, algo, iterations=4)
        # In so short a run, the last iteration of dlns also finishes the spanning tree.
        busiest = max(result.messages.by_iteration[k].count for k in range(1, 4))
        assert busiest <= 12 * len(problem.constraints)


@pytest.mark.parametrize("algo", ["t-dbr", "dlns"])
def test_theorem_3_messages_are_linear_in_the_domain(algo):
    for agents, domain in [(10, 5), (10, 40), (30, 40)]:
        result = solve(generate("random", agents, domain=domain), algo, iterations=4)
        assert (8 if algo == "t-dbr" else 2) * domain < result.messages.by_type["UTIL"].max_bytes
        # dlns adds the election's word, and its BOUNDS has a window of iterations.
        fixed = 80 if algo == "t-dbr" else 200
        assert (
            result.messages.by_type["UTIL"].max_bytes
            <= (16 if algo == "t-dbr" else 2) * domain + fixed
        )
        assert result.messages.max_bytes <= max(2 * 8 * domain + fixed, 500 * (algo == "dlns"))


def test_trees_prefer_edges_not_used_before():
    log = []
    problem = generate("random", 6, density=1.0)
    solve(problem, "t-dbr", destroy="all", iterations=6, log=log.append)
    uses = Counter(edge for k in range(1, 7) for edge in util_edges(log, k))
    assert len(uses) == len(problem.constraints)
    assert len(util_edges(log, 1) & util_edges(log, 2)) <= 1


def test_dpop_dbr_refuses_a_large_table_and_says_what_to_use():
    problem = generate("random", 40)
    with pytest.raises(InputError, match=r"past the limit of 1,000,000.*max_table.*t-dbr"):
        solve(problem, "dpop-dbr", destroy="all")
    with pytest.raises(InputError, match="past the limit of 50"):
        solve(generate("random", 10), "dpop-dbr", params={"max_table": 50})


@needs_shared
def test_t_dbr_solves_a_radio_link_problem():
    problem = load(SHARED / "instances/wcsp/CELAR6-SUB0.wcsp")
    assert 159 <= solve(problem, "t-dbr", iterations=300).objective <= 400
