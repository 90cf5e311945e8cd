"""The clusters bound against brute force, and on cycles whose answer is known."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

from dlns_agents.lns.bounds import tightening
from dlns_agents.lns.bounds.clusters import ClusterBound, cycles, hosted
from dlns_agents.lns.bounds.dual import DualBound
from dlns_agents.lns.bounds.multipliers import Multipliers
from dlns_agents.protocols.ledger import Verdict
from dlns_async import InputError, generate, load, solve
from dlns_async.cli.advice import advice
from dlns_async.run.views import local_views
from support import SHARED, answer, assert_sound, brute_force, needs_shared, problem_of

SAME, DIFFERENT = np.eye(2), 1 - np.eye(2)


class MuteDual(DualBound):
    def judge(self, sums, best):
        return Verdict()


def cyclic_problem(seed):
    """Unequal domains, uneven weights, forbidden tuples and any arity, on a graph with cycles."""
    rng = np.random.default_rng(seed)
    sizes = dict(zip("abcdefg", rng.choice([1, 2, 2, 3, 3, 4], 7), strict=True))
    sense, forbidden = ("max", -math.inf) if seed % 2 else ("min", math.inf)
    share, density = rng.choice([0, 0.1, 0.25]), rng.choice([0.4, 0.8])
    scopes = [pair for pair in itertools.combinations(sizes, 2) if rng.random() < density]
    scopes += [rng.choice([*sizes], arity, replace=False) for arity in rng.integers(1, 5, 3)]
    tables = {}
    for scope in scopes:
        shape = [sizes[name] for name in scope]
        table = rng.integers(-20, 100, shape) if seed % 3 else rng.normal(0.3, 1, shape)
        table = table * rng.choice([1, 1, 1, 10])
        tables["".join(scope)] = np.where(rng.random(shape) < share, forbidden, table)
    return problem_of(tables, sense)


def chosen_by_each(problem, max_cells):
    views = local_views(problem)
    ties = {view.address: cycles.edges_of(view.address, view.factors) for view in views}
    return [cycles.choose(v.address, len(v.domain), v.factors, ties, max_cells) for v in views]


@pytest.mark.parametrize(("algo", "stacked"), [("dlns", 4096), ("dlns", 0), ("t-dbr", 4096)])
def test_on_its_own_it_encloses_the_optimum_after_every_step(monkeypatch, algo, stacked):
    monkeypatch.setattr(tightening, "DualBound", MuteDual)
    monkeypatch.setattr(hosted, "STACKED_CELLS", stacked)
    first, proofs = 100 * len(algo) + stacked, 0
    for seed in range(first, first + 16):
        problem, max_cells = cyclic_problem(seed), 30 if seed % 5 == 0 else None
        result = solve(
            problem, algo, bound="clusters", iterations=16, params={"max_cells": max_cells}
        )
        assert_sound(problem, result)
        proofs += result.bound_method == "clusters" or result.status == "infeasible"
    assert proofs >= 10


def test_it_is_never_weaker_than_the_dual_bound_and_leaves_the_search_alone():
    for problem in (*map(cyclic_problem, range(1, 10, 2)), generate("random", 8, density=1)):
        dual, both = (solve(problem, bound=b, iterations=20) for b in ("dual", "clusters"))
        for ours, theirs in zip(both.trace, dual.trace, strict=False):
            assert ours.current == theirs.current
            assert ours.upper_bound is None or ours.upper_bound <= theirs.upper_bound
    assert both.upper_bound < dual.upper_bound


@pytest.mark.parametrize(
    "tables",
    [
        {"ab": SAME, "bc": SAME, "ac": SAME},
        {"ab": SAME, "bc": SAME, "cd": SAME, "ad": DIFFERENT},
        {"ac": SAME, "bc": SAME, "bd": SAME, "ad": DIFFERENT},
        {"ab": SAME, "bd": SAME, "cd": SAME, "ac": DIFFERENT},
        {a + b: np.eye(3) for a, b in itertools.combinations("abcd", 2)},
        {"abc": np.dstack([SAME, SAME]), "abd": np.dstack([DIFFERENT, DIFFERENT])},
    ],
    ids=["triangle", "square abcd", "square acbd", "square abdc", "K4", "two ternaries"],
)
def test_it_proves_that_one_constraint_must_give_way(tables):
    problem = problem_of(tables, "min")
    assert solve(problem, iterations=30).lower_bound == 0
    result = solve(problem, bound="clusters", iterations=30)
    assert (result.status, result.lower_bound, result.bound_method) == ("optimal", 1, "clusters")


def test_it_proves_an_odd_cycle_infeasible_in_two_colours():
    problem = problem_of(dict.fromkeys(["ab", "bc", "ac"], np.where(SAME, math.inf, 0)), "min")
    assert solve(problem, iterations=20).status == "iterations"
    assert solve(problem, bound="clusters", iterations=20).status == "infeasible"


@pytest.mark.parametrize("name", ["dual", "clusters"])
@pytest.mark.parametrize("scale", [5e-324, 1e-320, 1e-310, 1e-306, 0.1, 1e15, 1e90])
def test_rounding_and_underflow_never_put_it_on_the_wrong_side(name, scale):
    rng = np.random.default_rng(0)
    for offset in (0, 0, 0, 10**6):
        scopes = ("ab", "bc", "ac", "cd", "a", "bcd")
        tables = {s: offset + rng.integers(0, 20, [2] * len(s)) for s in scopes}
        problem = problem_of({scope: table * scale for scope, table in tables.items()})
        result = solve(problem, bound=name, iterations=24)
        best = solve(problem_of(tables), "dpop").assignment
        assert result.upper_bound >= problem.evaluate(best).objective


@pytest.fixture
def huge_multipliers(monkeypatch):
    """A constant added to a link's λ changes the bound only by rounding."""
    improve, rng = Multipliers.improve, np.random.default_rng(0)

    def shifted(self, marginals, charges=None):
        improve(self, marginals, charges)
        self.outgoing = self._values = self._values + rng.uniform(1e19, 1e20)

    monkeypatch.setattr(Multipliers, "improve", shifted)


@pytest.mark.parametrize("name", ["dual", "clusters"])
def test_it_allows_for_rounding_in_huge_multipliers(huge_multipliers, name):
    problem = generate("random", 5, density=1, domain=3)
    assert_sound(problem, solve(problem, "t-dbr", bound=name, iterations=16))


def test_the_agents_own_terms_allow_for_rounding(huge_multipliers, monkeypatch):
    """The root's allowance grows with the factors, and a separator may be in more clusters."""
    totals, conclude = [], ClusterBound.conclude

    def spy(self, sums, best):
        totals.extend(sums[1:2])
        return conclude(self, sums, best)

    monkeypatch.setattr(ClusterBound, "conclude", spy)
    problem = generate("random", 5, density=1, domain=3)
    solve(problem, bound="clusters", iterations=30)
    assert len(totals) > 10 and min(totals) >= brute_force(problem)


def test_each_triangle_has_one_host_and_each_square_two():
    hosts = chosen_by_each(generate("random", 7, density=1), math.inf)
    assert sorted(itertools.chain(*hosts)) == list(itertools.combinations(range(7), 3))
    assert sum(map(len, chosen_by_each(generate("grid", 25), math.inf))) == 2 * 4 * 4


def test_past_its_budget_an_agent_keeps_the_clusters_that_promise_most():
    parity = np.dstack([SAME, DIFFERENT])
    problem = problem_of({"abc": parity, "ade": 9 * parity, "afg": 5 * parity})
    assert [*chosen_by_each(problem, 23)[0]] == [(0, 3, 4), (0, 5, 6)]
    assert [*chosen_by_each(problem, 8)[0]] == [(0, 3, 4)]
    assert not chosen_by_each(problem, 7)[0]


def test_all_agents_clusters_together_keep_to_the_total(monkeypatch):
    cells, start = [], hosted.HostedClusters.__init__

    def spy(self, clusters):
        cells.extend(math.prod(c.shape) for c in clusters if c.table is None)
        start(self, clusters)

    monkeypatch.setattr(hosted.HostedClusters, "__init__", spy)
    problem = generate("random", 12, density=1)  # 220 triangles of 1,000 cells
    result = solve(problem, bound="clusters", iterations=8, params={"total_cells": 50_000})
    assert 40_000 < sum(cells) <= 50_000
    assert "whole run's budget of 50,000 cells" in advice(problem, result)


def test_small_clusters_count_for_the_memory_that_they_take():
    view, *_ = views = local_views(generate("random", 30, density=1, domain=5))
    edges = {v.address: cycles.edges_of(v.address, v.factors) for v in views}
    assert len(cycles.choose(0, 5, view.factors, edges, math.inf, share=2000)) == 10


def test_a_cluster_far_past_the_budget_is_never_allocated():
    table = np.eye(400)
    problem = problem_of({"ab": table, "bc": table, "ac": -table})
    tracemalloc.start()
    try:
        solve(problem, bound="clusters", iterations=2)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 400**3  # a byte for each of the triangle's cells


def test_with_nothing_to_host_its_messages_stop():
    options = {"problem": generate("random", 6, density=1), "iterations": 100}
    dual, both = solve(**options), solve(**options, bound="clusters", params={"max_cells": 0})
    assert answer(both) == answer(dual)
    late = [run.trace[-1].bytes - run.trace[-40].bytes for run in (dual, both)]
    assert late[1] == pytest.approx(late[0], rel=0.01)


def test_it_adds_no_message_and_no_wait():
    problem = generate("random", 14, domain=6)
    options = {"iterations": 40, "delay": "constant:10", "check_cost": 0}
    dual, both = (solve(problem, bound=b, **options) for b in ("dual", "clusters"))
    assert both.upper_bound < dual.upper_bound
    assert both.messages.count == dual.messages.count
    assert both.simulated_time == dual.simulated_time


@pytest.mark.parametrize("algo", ["dlns", "t-dbr"])
def test_the_network_changes_nothing(algo):
    problem, options = generate("random", 10, domain=6), {"bound": "clusters", "iterations": 30}
    calm = solve(problem, algo, **options)
    rough = solve(problem, algo, delay="exponential:10", reorder=True, **options)
    assert calm.bound_method == "clusters"
    assert answer(rough) == answer(calm)


@pytest.mark.parametrize(
    ("name", "max_cells", "words"),
    [("dual", 10, "add --bound clusters"), ("clusters", -1, "0 or more, not -1")],
)
def test_a_wrong_budget_is_refused(name, max_cells, words):
    with pytest.raises(InputError, match=words):
        solve(generate("grid", 4), bound=name, params={"max_cells": max_cells})


@needs_shared
def test_it_reaches_the_optimum_of_a_public_file():
    result = solve(load(SHARED / "instances/wcsp/example.wcsp"), bound="clusters", iterations=80)
    assert result.lower_bound == 27
