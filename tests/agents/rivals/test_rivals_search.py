"""What defines the guided searches, MGM-2, damped Max-Sum and the algorithms without rounds."""

import itertools

import numpy as np
import pytest

from dlns_agents.rivals import dgls
from dlns_async import Problem, generate, solve
from support import brute_force, problem_of, small_problem

COSTS = generate("random", 8, domain=3, sense="min")
ZEROS = dict.fromkeys(COSTS.variables, 0)
HOPS = {"delay": "constant:1000", "check_cost": 0}


def currents(result):
    return [row.current for row in result.trace]


def own_log(problem, algo, **options):
    log = []
    result = solve(problem, algo, log=log.append, log_bodies=True, **options)
    return result, [message for message in log if message.type != "OBSERVE"]


def assert_no_move_gains(problem, assignment, groups):
    cost, _ = problem.evaluate(assignment)
    for group in groups:
        for values in itertools.product(*(problem.variables[name].domain for name in group)):
            assert problem.evaluate(assignment | dict(zip(group, values, strict=True)))[0] >= cost


def central_gdba(problem, cycles):
    """The cost after each cycle, by the paper's rules."""
    names, graph = list(problem.variables), problem.graph()
    values = dict.fromkeys(names, 0)
    weights = {name: {c: 1 for c in problem.constraints if name in c.scope} for name in names}

    def entry(constraint, assignment):
        return constraint.table[tuple(assignment[name] for name in constraint.scope)]

    def weighted(name, value):
        return sum(w * entry(c, values | {name: value}) for c, w in weights[name].items())

    for _ in range(cycles):
        best = {n: min(problem.variables[n].domain, key=lambda v: weighted(n, v)) for n in names}
        gain = {n: (weighted(n, values[n]) - weighted(n, best[n]), names.index(n)) for n in names}
        for name in names:
            winner = max([name, *graph[name]], key=gain.get)
            if not gain[winner][0]:
                for constraint in weights[name]:
                    weights[name][constraint] += entry(constraint, values) > constraint.table.min()
            elif winner == name:
                values[name] = best[name]
        yield problem.evaluate(values)[0]


def test_gdba_takes_the_steps_of_a_central_simulation():
    expected = list(central_gdba(COSTS, 40))
    assert expected != sorted(expected, reverse=True)  # it does break out
    assert currents(solve(COSTS, "gdba", iterations=40, initial=ZEROS))[1:] == expected


@pytest.mark.parametrize("gamma", [0.5, 0.9])
def test_both_ends_keep_the_penalties_that_the_marks_on_the_wire_imply(gamma, monkeypatch):
    kept = {}

    class Spied(dgls.PenalisedEdges):
        def __init__(self, agent):
            super().__init__(agent)
            for edge, neighbour in enumerate(agent.neighbours):
                kept[agent.name, f"x{neighbour}"] = self.penalties[edge]

    monkeypatch.setattr(dgls, "PenalisedEdges", Spied)
    _, log = own_log(COSTS, "dgls", params={"gamma": gamma}, iterations=30)
    said = {(m.iteration, m.sender, m.receiver): m.body for m in log if m.type == "VALUE"}
    seen = set()
    for a, b in (constraint.scope for constraint in COSTS.constraints):
        penalties = np.zeros((3, 3))
        for cycle in range(1, 31):
            (row, a_marks), (column, b_marks) = said[cycle, a, b], said[cycle, b, a]
            rows, columns = np.indices((3, 3))
            raised = (a_marks & (columns == column)) | (b_marks & (rows == row))
            penalties = gamma * penalties + raised
            seen.add(a_marks + b_marks)
        assert kept[b, a] == pytest.approx(penalties)
        assert (kept[b, a] == kept[a, b].T).all()
        assert kept[a, b].max() <= 1 / (1 - gamma)
    assert seen == {0, 1, 2}


def test_dgls_marks_an_edge_as_often_as_its_cost_is_high():
    """The unary costs hold both agents at 30, a quarter of the way from 20 to 60."""
    pinned = [0, 10_000]
    problem = problem_of({"ab": [[30, 20], [60, 20]], "a": pinned, "b": pinned}, "min")
    _, log = own_log(problem, "dgls", iterations=300, initial={"a": 0, "b": 0})
    marks = [m.body[1] for m in log if m.type == "VALUE" and m.iteration]
    assert np.mean(marks) == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize("algo", ["dgls", "gdba", "mgm2"])
def test_it_leaves_the_local_optimum_in_which_mgm_stays(algo):
    problem, start = problem_of({"ab": [[8, 9], [9, 0]]}, "min"), {"a": 0, "b": 0}
    if algo == "gdba":  # a weight on a whole table needs another table to outweigh
        problem = problem_of({"ab": [[8, 7], [7, 0]], "a": [0, 2], "b": [0, 2]}, "min")
    assert solve(problem, "mgm", initial=start).objective == 8
    assert solve(problem, algo, initial=start, iterations=20).objective == brute_force(problem)


def test_mgm2_never_loses_and_ends_where_no_two_neighbours_can_gain():
    for seed in range(15):
        result = solve(small_problem(seed, arity=2), "mgm2", iterations=10, seed=seed)
        assert all(row.current == row.objective for row in result.trace)
    for seed in range(3):
        problem = generate("grid", 6, domain=3, sense="min", seed=seed)
        result = solve(problem, "mgm2", iterations=60)
        assert currents(result) == sorted(currents(result), reverse=True)
        assert_no_move_gains(problem, result.assignment, [c.scope for c in problem.constraints])


def test_dms_damps_the_variables_messages_and_chooses_by_fresh_replies():
    """The factor ab tells b that 0 is worth 1000 less than 1, and b passes that on to bc."""
    problem = problem_of({"ab": [[0, 1000]], "bc": [[0], [0]]})
    result, log = own_log(problem, "dms", iterations=4, initial=dict.fromkeys("abc", 0))
    sent = [np.frombuffer(m.body)[0] for m in log if (m.sender, m.receiver) == ("b", "c")]
    assert sent == pytest.approx([0, -100, -190, -271], abs=0.1)
    assert result.trace[1].current == 1000


def test_the_split_graph_cuts_each_cost_between_four_and_six_tenths():
    """With no damping, b's second message to either half is what the other half told it."""
    problem = problem_of({"ab": [[0] + 30 * [1000]]}, "min")
    _, log = own_log(problem, "dms", params={"split": True, "damping": 0}, iterations=2)
    (body,) = (m.body for m in log if (m.sender, m.iteration) == ("b", 2))
    halves = -np.frombuffer(body).reshape(2, -1)[:, 1:]
    assert halves.sum(axis=0) == pytest.approx(1000, abs=1)
    assert 399 < halves.min() < 450 and 550 < halves.max() < 601


@pytest.mark.parametrize(
    ("algo", "params", "in_rounds", "its_params"),
    [("a-dsa", {}, "dsa", {"p": 0.7}), ("a-max-sum", {}, "dms", {})],
)
def test_on_a_steady_network_it_sends_what_its_twin_in_rounds_does(
    algo, params, in_rounds, its_params
):
    def traffic(algo, params):
        _, log = own_log(COSTS, algo, params=params, max_sim_time=8, **HOPS)
        return sorted((m.sent, m.sender, m.receiver, m.body) for m in log if m.sent < 8)

    assert traffic(algo, params) == traffic(in_rounds, its_params) != []


@pytest.mark.parametrize("algo", ["a-dsa", "a-max-sum"])
def test_uneven_delays_do_not_make_the_traffic_snowball(algo):
    _, log = own_log(COSTS, algo, params={"period": 0.05}, max_sim_time=1, delay="exponential:10")
    times = [m.sent for m in log if (m.sender, m.receiver) == (log[0].sender, log[0].receiver)]
    assert len(times) > 15 and np.diff(times).min() == pytest.approx(0.05, abs=1e-3)


def test_asynchronous_max_sum_is_exact_on_a_tree_though_messages_stay_lost():
    problem = generate("scale-free", 7, domain=3, edges=1)
    network = {"delay": "exponential:10", "loss": 0.2, "unreliable": True, "reorder": True}
    result = solve(problem, "a-max-sum", params={"damping": 0.5}, max_sim_time=0.6, **network)
    assert result.trace[-1].current == brute_force(problem)


@pytest.mark.parametrize("seed", range(4))
def test_no_move_of_lamdls_loses_under_any_delay(seed):
    problem = generate("random", 8, domain=4, sense="min", seed=seed)
    network = {"delay": "lognormal:10,2", "reorder": True, "loss": 0.1 * (seed % 2)}
    result, log = own_log(problem, "lamdls", iterations=12, seed=seed, **network)
    log = sorted((m for m in log if m.type == "VALUE"), key=lambda m: m.sent)
    values = {m.sender: m.body[1] for m in log if m.body[0] == 0}
    costs = []
    for message in log:
        values[message.sender] = message.body[1]
        costs.append(problem.evaluate(values)[0])
    assert costs == sorted(costs, reverse=True) and costs[-1] == result.objective < costs[0]
    assert_no_move_gains(problem, result.assignment, [[name] for name in problem.variables])
    colours = {m.sender: m.body[2] for m in log}
    assert all(colours[a] != colours[b] for a, b in problem.graph().edges)


def test_syncbb_relays_between_agents_that_are_not_neighbours_and_keeps_a_budget():
    star = Problem("min")
    rng = np.random.default_rng(0)
    for number in range(8):
        star.add_variable(f"x{number}", 3)
        if number:
            star.add_constraint(["x0", f"x{number}"], rng.integers(0, 100, (3, 3)))
    assert solve(star, "syncbb").objective == brute_force(star)
    cut_short = solve(generate("random", 14, domain=4), "syncbb", max_messages=2000)
    assert (cut_short.status, cut_short.bound_method) == ("max_messages", None)
    assert cut_short.messages.own.count == 2000
