"""Every built-in algorithm keeps what its traits promise, and the docs' table repeats them."""

import json
import math

import numpy as np
import pytest

from dlns_async import InputError, Problem, generate, solve
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm
from support import ROOT, answer, assert_sound, brute_force, problem_of, run_cli, small_problem

TRAITS = {name: make_algorithm(name, {}).traits for name in ALGORITHMS}
D_LNS = {"dlns", "a-dlns", "t-dbr", "dpop-dbr"}
DENSE = generate("random", 7, domain=3, density=0.7)


def each_that(holds):
    return pytest.mark.parametrize("algo", [name for name in TRAITS if holds(TRAITS[name])])


each = each_that(lambda traits: True)


def problems_for(algo, seeds):
    return [small_problem(seed, arity=TRAITS[algo].arity or 4) for seed in seeds]


@each
def test_results_are_sound_and_only_a_declared_bound_is_claimed(algo):
    bounded = []
    for seed, problem in enumerate([DENSE, *problems_for(algo, range(10))]):
        result = solve(problem, algo, iterations=6, seed=seed)
        assert_sound(problem, result)
        bounded.append(result.bound_method is not None)
    assert any(bounded) == TRAITS[algo].bound


@each
@pytest.mark.parametrize("sense", ["min", "max"])
def test_lone_variables_take_their_best_allowed_value(algo, sense):
    never = math.inf if sense == "min" else -math.inf
    problem = problem_of({"a": [never, 7, 3, 5], "b": [2], "c": [0.5, -1, 4]}, sense)
    problem.add_variable("free", 3)
    iterations = 20 if algo in D_LNS else 1
    assert solve(problem, algo, iterations=iterations).objective == brute_force(problem)


@each
def test_no_iterations_leave_the_initial_assignment(algo):
    problem = problem_of({"ab": [[0, 1], [2, 3]], "c": [0, 4]})
    initial = dict.fromkeys("abc", 0)
    assert solve(problem, algo, iterations=0, initial=initial).assignment == initial


@each_that(lambda traits: traits.complete)
def test_a_complete_algorithm_is_optimal_or_proves_that_nothing_is_feasible(algo):
    statuses = set()
    for problem in [DENSE, *problems_for(algo, range(24, 54))]:
        result, optimum = solve(problem, algo), brute_force(problem)
        statuses.add(result.status)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum)
    assert statuses == {"optimal", "infeasible"}


@each_that(lambda traits: traits.arity)
def test_a_wider_constraint_is_refused(algo):
    with pytest.raises(InputError, match=f"{algo} takes unary and binary .* has 3 variables"):
        solve(problem_of({"abc": np.ones((2, 2, 2))}), algo)


@each_that(lambda traits: traits.rounds)
def test_in_rounds_the_network_changes_neither_the_answer_nor_the_count(algo):
    for problem in [DENSE, *problems_for(algo, (100, 101))]:
        plain = solve(problem, algo, iterations=8)
        shaken = solve(problem, algo, iterations=8, delay="exponential:10", reorder=True)
        assert answer(shaken) == answer(plain)
        assert shaken.messages.by_type == plain.messages.by_type
        assert shaken.constraint_checks == plain.constraint_checks


@each_that(lambda traits: traits.rounds)
def test_in_rounds_lost_messages_and_shared_owners_do_not_change_the_answer(algo):
    problem, shared = generate("grid", 6, domain=3), Problem("max")
    for number, name in enumerate(problem.variables):
        shared.add_variable(name, 3, owner=f"owner{number % 2}")
    for constraint in problem.constraints:
        shared.add_constraint(constraint.scope, constraint.table)
    lossy = solve(shared, algo, iterations=8, delay="uniform:1,9", loss=0.2)
    assert answer(lossy) == answer(solve(problem, algo, iterations=8))


@each_that(lambda traits: not traits.rounds)
def test_without_rounds_the_network_matters_and_the_seed_repeats_the_run(algo):
    def run(delay):
        log = []
        options = {"loss": 0.1, "reorder": True, "unreliable": TRAITS[algo].survives_loss}
        result = solve(DENSE, algo, iterations=8, delay=delay, log=log.append, **options)
        assert_sound(DENSE, result)
        return [row.current for row in result.trace], log

    first = run("exponential:30")
    assert run("exponential:30") == first
    # LAMDLS makes the same moves on any network, sooner or later.
    assert algo == "lamdls" or run("constant:1")[0] != first[0]


@each_that(lambda traits: not traits.rounds)
def test_without_rounds_workers_are_refused(algo):
    with pytest.raises(InputError, match="needs one process"):
        solve(DENSE, algo, workers=2)


@each_that(lambda traits: traits.survives_loss and not traits.bound)  # a proof would end the run
def test_a_survivor_goes_on_when_all_that_was_under_way_is_lost(algo):
    problem = problem_of({"ab": [[0, 1], [2, 3]]})
    options = {"initial": {"a": 0, "b": 0}, "loss": 0.7, "delay": "constant:10"}
    log = []
    result = solve(problem, algo, unreliable=True, max_sim_time=30, log=log.append, **options)
    assert (result.status, result.objective) == ("max_sim_time", 3)
    own = [message for message in log if message.type in ("VALUE", "MARGINAL")]
    assert len(own) == result.messages.own.count  # none is repeated or acknowledged
    assert own[-1].sent > 27


@each_that(lambda traits: not traits.survives_loss)
def test_the_others_are_refused_an_unreliable_network(algo):
    with pytest.raises(InputError, match=f"{algo} waits for every message"):
        solve(DENSE, algo, unreliable=True)


def test_the_command_and_the_docs_list_the_same_traits_and_parameters(capsys):
    def listed(lines, separator):
        cells = ([c.strip(" `") for c in line.split(separator) if c.strip()] for line in lines)
        return {row[0]: row[1:] for row in cells if row and row[0] in ALGORITHMS}

    printed = listed(run_cli(capsys, "algorithms")[1].splitlines(), " ")
    assert printed["dgls"] == ["no", "2", "no", "yes", "no", "gamma=0.5"]
    assert printed.keys() == ALGORITHMS.keys()
    table = (ROOT / "docs/reference/rivals.md").read_text(encoding="utf-8").split("\n## ")[0]
    documented = listed(table.splitlines(), "|")
    assert documented.keys() == ALGORITHMS.keys() - D_LNS
    for name, (_, *cells) in documented.items():
        assert " ".join(cells).replace("`", "").split() == printed[name]

    entries = json.loads(run_cli(capsys, "algorithms", "--json")[1])["algorithms"]
    assert {e["name"] for e in entries if e["survives_loss"]} == {"a-dlns", "a-dsa", "a-max-sum"}


@pytest.mark.parametrize(
    ("theirs", "their_params", "ours", "our_params"),
    [
        ("maxsum", {}, "max-sum", {}),
        ("amaxsum", {}, "a-max-sum", {}),
        ("DSA", {"probability": "0.1"}, "dsa", {"p": 0.1}),
        ("adsa", {"probability": "0.1"}, "a-dsa", {"p": 0.1}),
        ("mgm2", {"threshold": "0.1"}, "mgm2", {"p": 0.1}),
    ],
)
def test_pydcop_spellings_mean_the_same(theirs, their_params, ours, our_params):
    spelt = solve(DENSE, theirs, params={**their_params, "stop_cycle": "4"})
    assert spelt.iterations == 4
    assert answer(spelt) == answer(solve(DENSE, ours, params=our_params, iterations=4))
    assert answer(solve(DENSE, **spelt.settings)) == answer(spelt)


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"stop_cycle": 5}, "stop_cycle=5 and iterations=3 disagree"),
        ({"stop_cycle": "-1"}, "stop_cycle must be a whole number"),
        ({"p": 0.1, "probability": 0.1}, "probability is another name for p"),
    ],
)
def test_spellings_that_clash_are_refused(params, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(DENSE, "dsa", params=params, iterations=3)
