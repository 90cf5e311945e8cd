"""One seed fixes the answer and the traffic, whatever the network does to time."""

import itertools

import numpy as np
import pytest

from dlns_async import delays, generate, solve
from support import answer, problem_of

SCOPES = ("ab", "bc", "ac", "cde", "ad", "be", "ef", "af", "f", "xy", "yz", "xz")
NETWORKS = [
    {"delay": "constant:10"},
    {"delay": "uniform:1,200"},
    {"delay": "normal:10,20"},
    {"delay": "exponential:10", "reorder": True},
    {"delay": "lognormal:10,2", "reorder": True},
    {"delay": "bandwidth:1,5"},
    {"delay": lambda sender, receiver, size, time, rng: 1 / (1 + time), "reorder": True},
    {"delay": "uniform:0,0.05", "clock": "real"},
    {"delay": "constant:1", "clock": "cpu"},
]
ALGORITHMS = [
    {"algo": "dlns"},
    {"algo": "dlns", "destroy": "cycle-free", "bound": "relaxation"},
    {"algo": "dlns", "destroy": "conflict"},
    {"algo": "t-dbr"},
    {"algo": "t-dbr", "bound": "dual"},
    {"algo": "dpop-dbr"},
]


def named_networks(problem):
    names = list(problem.variables)
    positions = {name: (n, n * n) for n, name in enumerate(names)}
    return [
        {"delay": delays.LinkTable({(names[0], names[1]): 3.0}, default=0.01)},
        {"delay": delays.Distance(positions, 0.1, 0.1)},
        {"delay": delays.Routed.radio(positions, 20, rate=1e4)},
    ]


def uneven_problem():
    """Real weights, whose sum depends on the order of adding; forbidden tuples; two components."""
    rng = np.random.default_rng(0)
    tables = {
        scope: np.where(rng.random(shape) < 0.1, -np.inf, rng.normal(0, 1, shape) * weight)
        for scope, weight in zip(SCOPES, itertools.cycle((0.1, 1, 30)))
        for shape in [[3] * len(scope)]
    }
    return problem_of(tables)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda a: "-".join(a.values()))
def test_the_network_changes_only_the_time(algorithm):
    for problem in (generate("random", 8, domain=4), uneven_problem()):
        clean = solve(problem, iterations=12, seed=3, **algorithm)
        assert clean.iterations > 1
        for network in NETWORKS + named_networks(problem):
            result = solve(problem, iterations=12, seed=3, **algorithm, **network)
            assert answer(result) == answer(clean)
            assert result.messages.by_type == clean.messages.by_type
            assert result.constraint_checks == clean.constraint_checks
            assert result.simulated_time != clean.simulated_time


def test_a_seed_repeats_the_time_too_and_another_seed_differs():
    problem = generate("random", 10)
    first, again, other = (
        solve(problem, iterations=10, seed=seed, delay="exponential:10") for seed in (1, 1, 2)
    )
    assert first.simulated_time == again.simulated_time != other.simulated_time
    assert answer(first) == answer(again) != answer(other)
