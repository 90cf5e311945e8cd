"""A budget is a cut through the run that would have gone on. That run's log is the judge."""

import itertools
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from dlns_async import Algorithm, Problem, Traits, delays, generate, solve
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm
from support import assert_sound, problem_of, small_problem

PROBLEM = generate("grid", 9, domain=3, sense="min", seed=2)
NETWORKS = {
    "uneven": {"delay": "exponential:10"},
    "lossy": {"delay": "constant:10", "loss": 0.2},
    "queued": {"delay": "uniform:1,20+uplink:20", "loss": 0.1},
}
IN_ROUNDS = [name for name in ALGORITHMS if make_algorithm(name, {}).traits.rounds]


def logged(problem, algo, **options):
    log = []
    result = solve(problem, algo, log=log.append, log_bodies=True, **options)
    return result, sorted((m for m in log if not (m.observes or m.local)), key=lambda m: m[:7])


def sends(log, until=np.inf):
    return Counter((m.sent, *m[2:7]) for m in log if m.sent <= until)


def assert_is_cut(whole, log, part, own):
    seconds = part.simulated_time
    assert_sound(PROBLEM, part)
    assert (part.messages.own.count, part.messages.own.bytes) == (
        len(own),
        sum(m.bytes for m in own),
    )
    assert sum(link.count for link in part.messages.by_link.values()) == part.messages.count
    assert sends(log, seconds - 1e-12) <= sends(own) <= sends(log, seconds)
    assert all(row.held_time <= row.simulated_time <= seconds for row in part.trace)
    assert part.constraint_checks <= whole.constraint_checks
    known = [row.lower_bound for row in whole.trace if row.simulated_time < seconds]
    assert part.lower_bound == (known[-1] if known else None)


# An observer that holds agents back can change their places in a queue: see reference/networks.md.
NEVER_HELD = ["dlns", "dsa", "dgls", *(name for name in ALGORITHMS if name not in IN_ROUNDS)]
CASES = [*itertools.product(ALGORITHMS, ["uneven", "lossy"]), *((a, "queued") for a in NEVER_HELD)]


@pytest.mark.parametrize(("algo", "network"), CASES)
def test_a_budget_cuts_the_longer_run(algo, network):
    options = {"iterations": 3 if algo == "syncbb" else 12, **NETWORKS[network]}
    whole, log = logged(PROBLEM, algo, **options)
    for share in (0.15, 0.6) if network == "uneven" else (0.4,):
        count = int(share * len(log))
        seconds = log[count].sent + 1e-7
        for budget in ({"max_sim_time": seconds}, {"max_messages": count}):
            part, own = logged(PROBLEM, algo, **options, **budget)
            assert part.status in (*budget, whole.status)
            assert part.simulated_time == pytest.approx(seconds, abs=2e-7)
            assert "max_sim_time" in budget or len(own) == count
            assert_is_cut(whole, log, part, own)
            if algo in IN_ROUNDS:
                end = part.simulated_time
                rows = [(row.held_time, row.objective) for row in whole.trace]
                cut = [(row.held_time, row.objective) for row in part.trace]
                assert cut == rows[: len(cut)] and cut[-1][0] <= end
                assert all(held >= end for held, _ in rows[len(cut) :])


PATH = nx.path_graph([f"x{number}" for number in range(9)])
nx.set_edge_attributes(PATH, {edge: {"delay": 0.01, "rate": 31_250} for edge in PATH.edges})
FOLLOWERS = ["a-dlns", "a-dsa", "a-max-sum"]


@pytest.mark.parametrize(
    ("algo", "changes"),
    [
        *((a, None) for a in ALGORITHMS),
        *((a, [(0.205, generate("grid", 9, seed=2))]) for a in FOLLOWERS),
    ],
)
def test_the_two_kinds_of_budget_agree_on_a_routed_network(algo, changes):
    def figures(result):
        bounds = result.lower_bound, result.upper_bound
        return result.objective, bounds, result.final, [e.objective for e in result.epochs]

    problem = generate("grid", 9, seed=1, domain=10 if algo in FOLLOWERS else 3)
    options = {"delay": delays.Routed(PATH), "changes": changes, "iterations": 50}
    for count in (
        (242, 348) if algo == "a-dlns" else ({"dpop": 45}.get(algo, 70 + 200 * bool(changes)),)
    ):
        counted = solve(problem, algo, max_messages=count, **options)
        assert (counted.status, counted.messages.own.count) == ("max_messages", count)
        # What happens at the very time of the cut may be on either side of it.
        end = counted.simulated_time
        before, after = (
            solve(problem, algo, max_sim_time=end + x, **options) for x in (-1e-9, 1e-9)
        )
        assert before.messages.own.count <= count < after.messages.own.count
        assert figures(counted) in (figures(before), figures(after))


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_budget_that_is_not_reached_changes_no_figure(algo):
    def figures(**budget):
        result = solve(PROBLEM, algo, iterations=9, delay="uniform:1,20", loss=0.1, **budget)
        trace = [replace(row, wall_time=0) for row in result.trace]
        return replace(result, wall_time=0, trace=trace, settings={})

    plain = figures()
    assert figures(max_sim_time=plain.simulated_time + 100) == plain
    assert figures(max_messages=plain.messages.own.count) == plain


def best_in(problem, log, agreeing=None):
    """The least cost of the values that the agents had last sent, at any one time."""
    values, costs = {}, []
    for _, messages in itertools.groupby(log, key=lambda m: m.sent):
        values.update((m.sender, m.body) for m in messages if m.type == "VALUE")
        if len(values) == len(problem.variables) and (agreeing or {}).items() <= values.items():
            costs.append(problem.evaluate(values).objective)
    return min(costs)


@pytest.mark.parametrize("seed", range(6))
def test_without_rounds_the_objective_is_the_best_held_at_any_moment(seed):
    problem = generate("random", 12, domain=4, sense="min", seed=seed)
    network = {"delay": "exponential:10", "loss": 0.3, "unreliable": True, "params": {"p": 1}}
    result, log = logged(problem, "a-dsa", max_sim_time=0.02 + seed / 50, **network)
    assert result.objective == best_in(problem, log)
    assert set(result.messages.by_type) == {"VALUE"}


@pytest.mark.parametrize("seed", range(8))
def test_after_crashes_the_result_is_the_best_that_agrees_with_the_dead(seed):
    problem = generate("random", 10, domain=3, sense="min", seed=seed)
    faults = ["crash:x1,25", "crash:x4,61", "crash:x5,9000", "partition:x7+x8,40"]
    network = {"delay": "uniform:1,20", "faults": faults, "unreliable": True, "params": {"p": 1}}
    result, log = logged(problem, "a-dsa", max_sim_time=0.2, seed=seed, **network)
    assert (result.status, result.crashed) == ("max_sim_time", ("x1", "x4"))
    last = {m.sender: m.body for m in log if m.sender in result.crashed}
    assert max(m.sent for m in log if m.sender == "x1") < 0.025
    assert last.items() <= result.assignment.items()
    assert result.objective == result.trace[-1].objective == best_in(problem, log, last)
    assert max(m.sent for m in log if m.sender == "x0") > 0.15


def test_a_move_that_a_crash_interrupts_is_not_made():
    class Slow(Algorithm):
        traits = Traits(rounds=False, survives_loss=True)

        async def run(self, agent):
            agent.set_timer(1)
            async for _ in agent.messages():
                agent.compute(2)
                agent.value = 1

    problem = problem_of({"ab": [[0, 1], [2, 3]]})
    options = {"check_cost": 1, "unreliable": True, "initial": {"a": 0, "b": 0}}
    result = solve(problem, Slow(), faults="crash:a,2000", **options)
    assert result.assignment == result.final.assignment == {"a": 0, "b": 1}


@pytest.mark.parametrize("algo", ["dsa", "dlns", "a-dsa"])
def test_with_the_reliable_layer_a_crash_fails_the_run_unless_it_comes_after_the_cut(algo):
    options = {"delay": "constant:10", "max_sim_time": 0.1}
    early, late = (solve(PROBLEM, algo, faults=f"crash:x4,{ms}", **options) for ms in (35, 101))
    assert (early.status, early.crashed) == ("failed", ("x4",))
    assert (late.status, late.crashed) == ("max_sim_time", ())


@pytest.mark.parametrize("barrier", [True, False])
def test_every_agent_leaves_its_loop_and_checks_stop_at_the_cut(barrier):
    left = []

    class Steady(Algorithm):
        traits = Traits(barrier=barrier)

        async def run(self, agent):
            while await agent.report():
                agent.compute(1 + agent.address)
                await agent.share_value()
            left.append(agent.name)

    path = problem_of(dict.fromkeys(["ab", "bc", "cd"], np.zeros((2, 2))))
    result = solve(path, Steady(), max_sim_time=9.5, check_cost=1)
    assert sorted(left) == ["a", "b", "c", "d"]
    # Steps end at 1, 3, 6 for a; 2, 5, 9 for b; 3, 7 for c; and 4, 8 for d.
    assert result.constraint_checks == 3 * 1 + 3 * 2 + 2 * 3 + 2 * 4
    assert (result.iterations, result.trace[-1].held_time) == (2, 8)


@pytest.mark.parametrize("algo", ["dlns", "dsa", "t-dbr", "mgm", "a-max-sum"])
def test_any_budget_suits_any_small_problem(algo):
    for seed in range(20):
        problem = small_problem(seed)
        delay = "uniform:1,20" if seed % 4 else None
        timed = solve(
            problem, algo, delay="uniform:1,20", max_sim_time=0.001 + seed / 40, iterations=99
        )
        counted = solve(problem, algo, delay=delay, max_messages=1 + 9 * seed, iterations=99)
        assert timed.simulated_time <= 0.001 + seed / 40
        assert counted.messages.own.count <= 1 + 9 * seed
        assert_sound(problem, timed)
        assert_sound(problem, counted)


@pytest.mark.parametrize("algo", ["dsa", "t-dbr"])
@pytest.mark.parametrize("slow", ["ab", "cd"])
def test_an_assignment_is_held_when_the_latest_component_holds_it(slow, algo):
    def delay(sender, receiver, size, time, rng):
        return 7.0 if sender in slow and receiver in slow else 0.0

    odd_ring = {"ab": np.eye(2), "cd": np.eye(2)}
    params = {"p": 0} if algo == "t-dbr" else {"p": 1}
    result = solve(
        problem_of(odd_ring),
        algo,
        params=params,
        delay=delay,
        check_cost=0,
        iterations=1,
        initial={"a": 0, "b": 1, "c": 0, "d": 1},
    )
    assert result.trace[0].held_time == 0 and result.trace[1].held_time >= 7


def test_the_default_searches_until_the_cut():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    for number, edge in enumerate(grid.edges):
        grid.edges[edge]["table"] = np.random.default_rng(number).integers(1, 100, (4, 4))
    problem = Problem.from_graph(grid, 4, sense="min")
    result = solve(problem, max_sim_time=15.5, delay="constant:1000", check_cost=0)
    assert (result.iterations, result.simulated_time, result.lower_bound) == (15, 15.5, None)


def test_vouching_for_stale_values_is_found_out():
    async def run(agent):
        await agent.share_value()
        while await agent.report(values_shared=True):
            agent.value = int(agent.scores().argmax())

    with pytest.warns(UserWarning, match="values_shared"):
        result = solve(generate("random", 12), run, iterations=3)
    assert result.objective < result.trace[-1].objective
    assert f"worth {result.objective:,.0f}" in result.cause


@pytest.mark.parametrize("milliseconds", [0.1, 1, 10, 10_000])
@pytest.mark.parametrize(
    ("algo", "twin", "params"), [("a-dsa", "dsa", {"p": 0.7}), ("a-max-sum", "dms", {})]
)
def test_no_scale_of_delay_handicaps_a_rival_without_rounds(algo, twin, params, milliseconds):
    problem = generate("grid", 16, domain=4, sense="min")
    options = {"delay": f"constant:{milliseconds}", "max_sim_time": 0.0125 * milliseconds}
    options["check_cost"] = min(1e-6, milliseconds * 1e-7)
    free, in_rounds = (
        solve(problem, algo, **options),
        solve(problem, twin, params=params, **options),
    )
    assert free.objective <= in_rounds.objective
    assert free.messages.own.count == in_rounds.messages.own.count
