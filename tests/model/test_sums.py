import copy
import itertools
import math
import pickle
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from dlns_async import InputError, Problem
from dlns_async.model.problem import share_equal_parts, violated_constraints, with_sums_as_tables
from dlns_async.model.topology import agents_of, links_of


def switches(count, sense="min"):
    problem = Problem(sense)
    for index in range(count):
        problem.add_variable(f"x{index}", 2)
    return problem


def all_on(problem):
    return dict.fromkeys(problem.variables, 1)


@pytest.mark.parametrize("seed", range(40))
def test_a_sum_and_its_table_agree_with_exact_arithmetic(seed):
    rng = random.Random(seed)
    problem = Problem(rng.choice(["min", "max"]))
    digits = rng.choice([0, 1, 3, 9])
    scale = rng.choice([1, 1, Fraction(1, 10**30), 10**30])
    weights = {}
    for name in "abcd":
        problem.add_variable(name, rng.randint(1, 3))
        texts = [f"{rng.uniform(-5, 9):.{digits}f}" for _ in problem.variables[name].domain]
        weights[name] = [Fraction(text) * rng.choice([1, scale]) for text in texts]
    least, most = rng.choice([None, -2, 3.5]), rng.choice([None, 3.5, 12])
    has_cost = rng.random() < 0.7 or (least is None and most is None)
    cost = (lambda total: abs(float(total) - 2)) if has_cost else None
    problem.add_sum(weights, cost, at_least=least, at_most=most, name="load")
    copies = [problem, with_sums_as_tables(problem), pickle.loads(pickle.dumps(problem))]

    broken = 0
    for values in itertools.product(*(v.domain for v in problem.variables.values())):
        assignment = dict(zip("abcd", values, strict=True))
        total = sum(weights[name][value] for name, value in assignment.items())
        allowed = (least is None or total >= least) and (most is None or total <= most)
        expected = ((cost(total) if cost else 0), 0) if allowed else (None, 1)
        broken += not allowed
        for each in copies:
            assert each.evaluate(assignment) == expected
            assert violated_constraints(each, assignment) == ([] if allowed else ["load"])
    assert problem.sums[0].is_hard == bool(broken)
    assert (len(problem.sums), len(problem.constraints)) == (1, 0)


@pytest.mark.parametrize(
    "term",
    [
        7.4,
        np.float32(7.4),
        Decimal("7.4"),
        {1: 7.4, 3: 22.2},
        [0, 7.4, 22.2],
        np.array([0, 1, 3]) * 7.4,
        lambda value: 7.4 * value,
    ],
)
def test_every_form_of_a_term_gives_the_same_weights(term):
    problem = Problem("min")
    problem.add_variable("car", [0, 1, 3])
    problem.add_sum({"car": term}, at_most=22.2)
    (load,) = problem.sums
    assert (load.weights, load.unit, load.at_most) == (((0, 1, 3),), Fraction("7.4"), 3)


@pytest.mark.parametrize(
    ("weights", "limit", "is_met"),
    [
        ([0.1, 0.2], 0.3, True),
        ([0.1, 0.2], 0.3000000001, False),
        ([1 / 3, 1 / 3, 1 / 3], 1, True),
        ([1e20, 1, -1e20], 1, True),
        ([1, 1e-30], 1, False),
    ],
)
def test_limits_are_exact(weights, limit, is_met):
    problem = switches(len(weights))
    terms = dict(zip(problem.variables, weights, strict=True))
    problem.add_sum(terms, at_least=limit, at_most=limit)
    assert problem.evaluate(all_on(problem)).violations == (not is_met)


def test_the_cost_is_asked_only_for_totals_that_occur_within_the_limits():
    problem, asked = switches(3), []
    problem.add_sum({"x0": 2, "x1": 3, "x2": 7}, lambda t: asked.append(t) or 0, at_most=9)
    assert repr(asked) == "[0, 2, 3, 5, 7, 9]"


def test_too_many_totals_for_a_cost_are_refused_with_a_rounding_that_works():
    problem, rng = switches(60), random.Random(0)
    terms = {name: rng.uniform(1, 2) for name in problem.variables}
    problem.add_sum(terms, at_most=50)
    with pytest.raises(InputError, match=r"round\(weight, 3\)"):
        problem.add_sum(terms, abs)
    problem.add_sum({name: round(weight, 3) for name, weight in terms.items()}, abs)
    assert len(problem.sums) == 2


def test_a_count_takes_memory_and_links_in_proportion_to_its_members():
    sizes = []
    for members in (100, 1000):
        problem = switches(members)
        problem.add_sum(dict.fromkeys(problem.variables, 1), lambda n: n * n, host="hub")
        assert problem.evaluate(all_on(problem)).objective == members**2
        assert len(links_of(problem)) == problem.graph().number_of_edges() == members
        sizes.append(len(pickle.dumps(problem)))
    assert sizes[1] < 11 * sizes[0]


def test_hosts_are_spread_over_the_owners_unless_named():
    problem = switches(3)
    for host in (None, None, "feeder", None, None):
        problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=1, host=host)
    assert [constraint.host for constraint in problem.sums] == ["x0", "x1", "feeder", "x2", "x0"]
    assert agents_of(problem) == ["x0", "x1", "x2", "feeder"]


def test_members_talk_to_the_host_alone():
    problem = switches(3)
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=1, host="x1")
    assert links_of(problem) == {("x0", "x1"), ("x1", "x2")}


def test_a_sum_of_nothing_is_a_constant():
    problem = switches(1)
    problem.add_sum({}, lambda total: total + 5)
    assert problem.evaluate({"x0": 0}).objective == 5
    problem.add_sum({}, at_least=1, name="covered")
    assert violated_constraints(problem, {"x0": 0}) == ["covered"]


def test_a_later_problem_shares_only_the_sums_that_are_equal():
    earlier = switches(2)
    earlier.add_sum({"x0": 1, "x1": 1}, abs)
    later = copy.deepcopy(earlier)
    earlier.add_sum({"x0": 1}, lambda total: total)
    later.add_sum({"x0": 1}, lambda total: 2 * total)
    share_equal_parts(earlier, later)
    assert [a is b for a, b in zip(earlier.sums, later.sums, strict=True)] == [True, False]


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        (["x0"], {"at_most": 1}, "must map each variable"),
        ({"y": 1}, {"at_most": 1}, "unknown variable 'y'"),
        ({"x0": 1}, {}, "needs a cost"),
        ({"x0": 1}, {"cost": 3}, "must be a function"),
        ({"x0": 1}, {"cost": lambda t: 1 / t}, "failed on the total 0"),
        ({"x0": 1}, {"cost": lambda t: math.nan}, "holds nan"),
        ({"x0": 1}, {"cost": lambda t: -math.inf}, "holds -inf"),
        ({"x0": 1}, {"at_least": 2, "at_most": 1}, "above at_most"),
        ({"x0": 1}, {"at_most": math.nan}, "nan is not a number"),
        ({"x0": 1}, {"at_most": "1"}, "'1' is not a number"),
        ({"x0": 1}, {"at_most": 1, "host": ""}, "host's name is empty"),
        ({"x0": 1}, {"at_most": 1, "name": "s0"}, "defined twice"),
        ({"x0": math.inf}, {"at_most": 1}, "term of 'x0': inf is not"),
        ({"x0": [1]}, {"at_most": 1}, "1 weights, and the domain 2"),
        ({"x0": {"1": 1}}, {"at_most": 1}, "no member has the value '1'"),
        ({"x0": lambda v: 1 / v}, {"at_most": 1}, "failed on 0"),
        ({"mode": 2}, {"at_most": 1}, "cannot multiply the value 'off'"),
    ],
)
def test_a_bad_sum_is_refused_and_not_added(terms, options, message):
    problem = switches(1)
    problem.add_variable("mode", ["off", "on"])
    problem.add_sum({"x0": 1}, at_most=1)
    with pytest.raises(InputError, match=message):
        problem.add_sum(terms, **options)
    assert len(problem.sums) == 1


@pytest.mark.parametrize("members", [30, 40])
def test_a_wide_table_points_to_add_sum(members):
    problem = switches(members)
    with pytest.raises(InputError, match="add_sum"):
        problem.add_constraint(list(problem.variables), lambda *values: sum(values))
