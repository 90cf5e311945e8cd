"""Messages, checks, NCCC and time, worked out by hand.

On the path a - b - c the domains have 2, 3 and 10 values. A message takes 100 ms and a check 1 ms.
Scoring all own values takes a, b and c 2, 6 and 10 checks, and reading their tables 6, 36 and 30.
From all at 0, a gains 5 and c gains 3 by taking 1, and that is the optimum.
"""

import numpy as np
import pytest

from dlns_async import Traits, generate, solve
from dlns_async.options.algorithms import make_algorithm
from support import answer, problem_of

PATH = problem_of({"ab": [[0, 0, 0], [5, 0, 0]], "bc": np.outer([3, 0, 0], np.arange(10) == 1)})
RANDOM = generate("random", 8, domain=3)


def run(problem, algo, **options):
    """The result, and the log of the algorithm's own messages."""
    log, initial = [], dict.fromkeys(problem.variables, 0)
    times = {"delay": "constant:100", "check_cost": 0.001}
    result = solve(problem, algo, initial=initial, log=log.append, **times, **options)
    return result, [message for message in log if message.type != "OBSERVE"]


def ms(seconds):
    return round(1000 * seconds, 6)


def counts(result):
    return {kind: t.count for kind, t in result.messages.by_type.items() if kind != "OBSERVE"}


@pytest.mark.parametrize(
    ("algo", "params", "ended", "nccc", "checks"),
    [
        # Values leave at 102, 106 and 110, at 208, 216 and 216, and at 318, 322 and 326.
        # In the last cycle every agent is at rest, and still pays.
        ("dsa", {"variant": "A", "p": 1}, [100, 210, 316, 426], [0, 10, 20, 30], 3 * 18),
        # c's gain leaves at 110 and b's value at 210. Then they leave at 320 and 420.
        ("mgm", {}, [100, 310, 520], [0, 10, 20], 2 * 18),
        ("gdba", {}, [100, 310, 520], [0, 10, 20], 2 * 18),
        ("dgls", {}, [100, 310, 520], [0, 10, 20], 2 * 18),
        # c's empty offer leaves at 110, b's gain at 210 and c's value at 310.
        ("mgm2", {"p": 0}, [100, 410], [0, 10], 18),
        # The agents end at 106, 136 and 130. Then b starts at 230, and c at 236.
        ("max-sum", {}, [0, 136, 266], [0, 36, 72], 2 * 72),
        ("dms", {}, [0, 136, 266], [0, 36, 72], 2 * 72),
        ("dms", {"split": True}, [0, 172, 332], [0, 72, 144], 4 * 72),
        # Each has taken one step.
        ("a-dsa", {"period": 0.01}, [0, 110], [0, 10], 18),
        ("a-max-sum", {"period": 0.01}, [0, 136], [0, 36], 72),
        # Each has taken two. The longest chain is a, b, c, c, b.
        ("lamdls", {}, [0, 434], [0, 2 + 6 + 10 + 10 + 6], 2 * 18),
    ],
)
def test_time_and_checks_on_the_path(algo, params, ended, nccc, checks):
    result, _ = run(PATH, algo, params=params, iterations=len(ended) - 1)
    assert [ms(row.simulated_time) for row in result.trace] == ended
    assert [row.nccc for row in result.trace] == nccc
    assert (ms(result.simulated_time), result.nccc) == (ended[-1], nccc[-1])
    assert result.constraint_checks == checks


@pytest.mark.parametrize(
    ("algo", "params", "held"),
    [
        ("dsa", {"variant": "A", "p": 1}, [0, 110, 216, 326]),
        ("mgm", {}, [0, 210, 420]),
        ("max-sum", {}, [0, 136, 266]),
    ],
)
def test_an_assignment_is_held_when_the_last_agent_has_chosen(algo, params, held):
    result, _ = run(PATH, algo, params=params, iterations=len(held) - 1)
    assert [ms(row.held_time) for row in result.trace] == held


@pytest.mark.parametrize(
    ("algo", "until", "departures"),
    [
        # b hears a at 202 and c at 210, but its period runs until 212.
        ("a-dsa", 300, {"a": [0, 102, 208], "b": [0, 106, 208, 218], "c": [0, 110, 216]}),
        # b hears a at 206, and c's word of 230 waits until that step has ended.
        ("a-max-sum", 300, {"a": [0, 106, 242], "b": [0, 136, 242, 278], "c": [0, 130, 266]}),
        # a and c take colour 0, so they go before b. c is the last to pick, and goes twice.
        ("lamdls", 500, {"a": [0, 102, 310], "b": [0, 208, 434], "c": [0, 318, 328]}),
    ],
)
def test_when_agents_without_rounds_send(algo, until, departures):
    _, log = run(PATH, algo, iterations=3, params={} if algo == "lamdls" else {"period": 0.01})
    for sender, receiver in ("ab", "ba", "bc", "cb"):
        times = [ms(m.sent) for m in log if (m.sender, m.receiver) == (sender, receiver)]
        assert [time for time in times if time < until] == departures[sender]


def test_a_joint_move_takes_mgm2_five_exchanges():
    """With this seed only a offers. That takes it 2 + 2 checks, and b 3 + 6."""
    pair = problem_of({"ab": [[1, 0, 0], [0, 0, 9]]})
    result, log = run(pair, "mgm2", iterations=1, seed=0)
    assert {(m.type, m.sender, ms(m.sent)) for m in log if m.sent} == {
        *[("OFFER", "a", 104), ("OFFER", "b", 103), ("ANSWER", "b", 210)],
        *[("GAIN", "b", 210), ("GAIN", "a", 310), ("COMMIT", "a", 310), ("COMMIT", "b", 410)],
        *[("VALUE", "b", 410), ("VALUE", "a", 510)],
    }
    assert (result.objective, ms(result.simulated_time)) == (9, 610)
    assert (result.constraint_checks, result.nccc) == (13, 10)


def test_syncbb_prunes_all_but_one_value_of_b_for_each_of_a():
    """Twice down the path and back, with 3 checks at b and 10 at c, and then the last word."""
    result, log = run(PATH, "syncbb")
    search = [message for message in log if message.type != "TREE"]
    assert [m.type for m in search] == 2 * (2 * ["FORWARD"] + 2 * ["BACKTRACK"]) + 2 * ["BEST"]
    assert (result.objective, result.constraint_checks, result.nccc) == (8, 26, 26)
    assert ms(result.simulated_time - search[0].sent) == 10 * 100 + 26
    assert result.trees["pseudo-tree"] == {"a": None, "b": "a", "c": "b"}


@pytest.mark.parametrize(
    ("algo", "exchanges"),
    [
        ("dsa", {"VALUE": 4}),
        *((algo, {"VALUE": 4, "GAIN": 3}) for algo in ("mgm", "gdba", "dgls")),
        *((algo, {"MARGINAL": 3}) for algo in ("max-sum", "dms")),
    ],
)
def test_each_exchange_is_two_messages_per_edge(algo, exchanges):
    expected = {kind: times * 2 * len(RANDOM.constraints) for kind, times in exchanges.items()}
    assert counts(solve(RANDOM, algo, iterations=3)) == expected


@pytest.mark.parametrize("p", [0, 1])
def test_mgm2_answers_each_offer_and_commits_none_unless_some_offer_and_some_do_not(p):
    each_way, offers = 2 * len(RANDOM.constraints), p * len(RANDOM.variables)
    expected = {"VALUE": 4 * each_way, "OFFER": 3 * each_way, "GAIN": 3 * each_way}
    sent = counts(solve(RANDOM, "mgm2", params={"p": p}, iterations=3))
    assert (sent.pop("ANSWER", 0), sent) == (3 * offers, expected)


@pytest.mark.parametrize("algo", ["dsa", "mgm", "mgm2", "gdba", "dgls", "max-sum", "dms"])
def test_observing_in_windows_changes_no_figure_but_the_observers(algo):
    """Above all, an algorithm that ends by itself must not run past its end."""
    with_barrier = make_algorithm(algo, {})
    assert not with_barrier.traits.barrier
    object.__setattr__(with_barrier, "traits", Traits())
    ends = algo in ("mgm", "max-sum", "dms")
    problem = generate("scale-free", 30 if algo == "mgm" else 4, domain=3, edges=1)
    options = {"iterations": 300 if ends else 20, "delay": "uniform:1,20"}
    late, prompt = (solve(problem, choice, **options) for choice in (algo, with_barrier))
    assert (answer(late), late.converged) == (answer(prompt), ends)
    assert late.messages.own == prompt.messages.own
    assert (late.simulated_time, late.nccc) == (prompt.simulated_time, prompt.nccc)
    assert algo == "mgm" or late.messages.observe.count < prompt.messages.observe.count
