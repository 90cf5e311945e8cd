"""toulbar2's keyword functions, against their definitions at every assignment."""

import itertools
from math import inf

import pytest

from dlns_async import load
from formats.samples import CASES, tables
from support import brute_force

BOUND = 100
QUOTAS = "2 0 1 1 2 2 3"  # one 0, and two or three 2s
AUTOMATON = "2 1 0 1 1 3 0 0 0 0 1 1 1 1 1"  # any 0s, then at least one 1
WORDS = [(0,) * zeros + (1,) * (4 - zeros) for zeros in range(4)]


def wcsp(function, sizes, scope=None):
    scope = range(len(sizes)) if scope is None else scope
    head = ["p", len(sizes), max(sizes), 1, BOUND, *sizes, len(scope), *scope, -1, function]
    return " ".join(map(str, head))


def hard(allowed):
    return 0 if allowed else inf


def outside(number, least, most):
    return max(least - number, number - most, 0)


def off_quota(x):
    return [outside(x.count(0), 1, 1), outside(x.count(2), 2, 3)]


def changes(x, targets):
    return min(sum(a != b for a, b in zip(x, target, strict=True)) for target in targets)


def imbalances(x):
    return [abs(x[:2].count(value) - x[2:].count(value)) for value in range(4)]


def equal_pairs(x):
    return sum(a == b for a, b in itertools.combinations(x, 2))


def overlaps(x):
    return (x[0] == x[2] != 0) + (x[1] == x[3] != 0)


ON_QUOTA = [x for x in itertools.product(range(4), repeat=4) if not any(off_quota(x))]
OF_FOUR = {
    "alldiff 0 0": lambda x: hard(not equal_pairs(x)),
    "alldiff 1 0": lambda x: hard(not equal_pairs([v for v in x if v])),
    "salldiff var 7": lambda x: 7 * (4 - len(set(x))),
    "salldiff var 40": lambda x: 40 * (4 - len(set(x))),
    "salldiff var 100": lambda x: hard(not equal_pairs(x)),
    "salldiff dec 7": lambda x: 7 * equal_pairs(x),
    "salldiffdp var 7": lambda x: 7 * (4 - len(set(x))),
    "salldiffkp hard 100": lambda x: hard(not equal_pairs(x)),
    "walldiff hard 7": lambda x: 7 * sum(x.count(v) > 1 for v in set(x)),
    "walldiff quad 7": lambda x: 7 * sum((x.count(v) - 1) ** 2 for v in set(x)),
    f"gcc {QUOTAS} 0": lambda x: hard(x in ON_QUOTA),
    f"sgcckp hard 100 {QUOTAS}": lambda x: hard(x in ON_QUOTA),
    f"sgcc var 7 {QUOTAS}": lambda x: 7 * changes(x, ON_QUOTA),
    f"sgcc dec 7 {QUOTAS}": lambda x: 7 * sum(off_quota(x)),
    "sgcc wdec 7 1 0 1 2 3 5": lambda x: [3, 0, 0, 5, 10][x.count(0)],
    f"sgccdp var 7 {QUOTAS}": lambda x: 7 * sum(off_quota(x)),
    f"wgcc quad 7 {QUOTAS}": lambda x: 7 * sum(off**2 for off in off_quota(x)),
    "samong var 7 1 2 2 0 3": lambda x: 7 * outside(x.count(0) + x.count(3), 1, 2),
    "wamong hard 7 2 0 3 1 2": lambda x: 7 * (x.count(0) + x.count(3) not in (1, 2)),
    "wamong lin 100 1 2 0 1": lambda x: hard(x.count(2) <= 1),
    "wvaramong hard 7 1 1": lambda x: 7 * (x[:3].count(1) != x[3]),
    "ssame 7 2 2 0 2 1 3": lambda x: 7 * changes(x[::2], itertools.permutations(x[1::2])),
    "wsame quad 7": lambda x: 7 * sum(gap**2 for gap in imbalances(x)),
    "wsamegcc lin 7 1 0 1 1": lambda x: (
        7 * (sum(imbalances(x)) + abs(x[:2].count(0) - 1) + abs(x[2:].count(0) - 1))
    ),
    "wsum hard 100 == 5": lambda x: hard(sum(x) == 5),
    "wsum lin 7 < 5": lambda x: 7 * outside(sum(x), 0, 4),
    "wsum quad 2 > 5": lambda x: 2 * outside(sum(x), 6, inf) ** 2,
    "wsum lin 7 != 5": lambda x: 7 * (sum(x) == 5),
    "wvarsum hard 100 <= ": lambda x: hard(sum(x[:3]) <= x[3]),
    "woverlap lin 7 >= 2": lambda x: 7 * (2 - overlaps(x)),
    "knapsackp 4 1 0 2 2 1 3 2 -1 0 1 3 2": lambda x: hard(
        2 * (x[0] == 0) + [0, 3, -1][x[1]] + 2 * (x[3] == 3) >= 4
    ),
    "knapsackv 3 2 3 1 2 0 2 1": lambda x: hard(x[3] == 1 and x[0] == 2),
    "clique 1 1 1 1 1 2 0 1 0": lambda x: hard((x[0] == 1) + (x[1] == 1) + (x[2] < 2) <= 1),
    "wdiverse 3 0 1 2 3": lambda x: hard(changes(x, [range(4)]) >= 3),
    f"sregular var 7 {AUTOMATON}": lambda x: 7 * changes(x, WORDS),
    "wregular 2 1 0 5 1 1 2 3 0 0 0 1 0 1 1 0 1 1 1 10": lambda x: (
        5 + 2 + x.count(0) + 10 * (x.count(1) - 1) if x in WORDS else inf
    ),
    "max 2 2 0 1 9 3 0 4": lambda x: 9 if x[0] == 1 else 4 if x[3] == 0 else 2,
}
OF_TWO = {
    ">= 1 0": lambda x, y: hard(x >= y + 1),
    "> 1 2": lambda x, y: max(y + 2 - x, 0) if y <= x else inf,
    "<= -1 9": lambda x, y: max(x - (y - 1), 0),
    "< 0 0": lambda x, y: hard(x < y),
    "= 2 1": lambda x, y: abs(x - y - 2) if 1 <= x - y <= 3 else inf,
    "disj 2 3 7": lambda x, y: 7 * bool({x, x + 1} & {y, y + 1, y + 2}),
    "sdisj 1 2 4 3 5 8": lambda x, y: (
        inf if x > 4 or y > 3 else 5 * (x == 4) + 8 * (y == 3) or hard(x not in (y, y + 1))
    ),
}


def assert_costs(problem, cost):
    for values in itertools.product(*(v.domain for v in problem.variables.values())):
        objective = problem.evaluate(dict(zip(problem.variables, values, strict=True))).objective
        assert objective == (cost(values) if cost(values) < BOUND else None), values


@pytest.mark.parametrize("function", OF_FOUR)
def test_a_function_of_four_variables(file, function):
    assert_costs(load(file("p.wcsp", wcsp(function, [4, 3, 4, 4]))), OF_FOUR[function])


@pytest.mark.parametrize("function", OF_TWO)
def test_a_function_of_two_interval_variables(file, function):
    problem = load(file("p.wcsp", wcsp(function, [-5, -6], scope=[1, 0])))
    assert_costs(problem, lambda values: OF_TWO[function](*values[::-1]))


def test_a_knapsack_is_at_least_its_capacity(file):
    problem = load(file("p.wcsp", wcsp("knapsack 4 2 -3 5", [2] * 3)))
    assert_costs(problem, lambda x: hard(2 * x[0] - 3 * x[1] + 5 * x[2] >= 4))


@pytest.mark.parametrize(
    ("function", "size"),
    [("salldiff var 100", 40), ("salldiff dec 1", 40), ("knapsack -1" + " -1" * 40, 2)],
    ids=["hard", "by pairs", "at most one"],
)
def test_a_wide_function_becomes_pairs_that_share_a_table(file, function, size):
    constraints = load(file("p.wcsp", wcsp(function, [size] * 40))).constraints
    assert [c.name for c in constraints] == [f"c0_{number}" for number in range(1, 781)]
    assert len({id(c.table) for c in constraints}) == 1 and constraints[0].table.ndim == 2


def test_a_line_may_end_before_the_delta_costs(file):
    problem = load(file("p.wcsp", "p 2 2 2 9 2 2\n2 0 1 -1 alldiff 0\n1 0 3 0"))
    assert tables(problem) == [[[inf, 0], [0, inf]], [3, 3]]
    assert problem.constraints[1].name == "c1"


def test_the_optimum_of_a_file():
    assert brute_force(load(CASES / "salldiff.wcsp")) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wcsp("sgrammar var 1", [2] * 3), "'sgrammar': this keyword function of toulbar2 is not"),
        (wcsp("saldiff var 1", [2] * 3), "'saldiff': this is no keyword function"),
        (wcsp("cfnconstraint 1 0 9 0 0", [2] * 4), "of toulbar2 is not supported"),
        (wcsp(f"sregular edit 1 {AUTOMATON}", [2] * 3), "the measure 'edit' is not supported"),
        (wcsp("salldiff var 1", [8] * 8), f"'salldiff': too many cells in a table: {8**8:,}"),
        (wcsp("salldiff var 1", [40] * 40), "32 variables at most"),
        (wcsp("salldiff var 1", [2] * 2, [0, 0]), "each once"),
        (wcsp("salldiff var", [2] * 3), "the file ends before a cost"),
        (wcsp("salldiff var -1", [2] * 3), "negative"),
        (wcsp("alldiff 0 1 0 5", [2] * 3), "delta costs"),
        (wcsp(">= 1 1", [2] * 3), "takes 2 variables"),
        (wcsp(f">= {10**30} 1", [2] * 2), "too large"),
        (wcsp("wsame lin 1", [2] * 3), "two lists of one length"),
        (wcsp("ssame 1 1 1 0 5", [2] * 2), "x5, which is not in its scope"),
        (wcsp("knapsack 1 1 1", [3] * 2), "two values"),
        (wcsp("wamong lin 1 1 0 2 1", [3] * 2), "above its upper bound"),
        (wcsp("wregular 1 1 4 0", [3] * 2), "no state 4"),
    ],
    ids=itertools.count(),
)
def test_refusals_name_the_cause(refusal, text, cause):
    assert cause in refusal("p.wcsp", text)


@pytest.mark.parametrize(
    ("function", "count", "note"),
    [
        ("clique 2" + " 1 1" * 4, 4, "allows 2, as written, where toulbar2 always allows 1"),
        ("clique 1" + " 1 1" * 3, 3, "toulbar2 skips one of 3 variables"),
        ("sgcc var 1 1 0 5 5", 4, "toulbar2 finds the problem infeasible"),
        ("sgcc var 1 2 0 0 1 1 0 2", 4, "toulbar2 finds the problem infeasible"),
        ("salldiffkp hard 7", 2, "toulbar2 refuses that"),
    ],
)
def test_a_note_says_where_toulbar2_differs(file, function, count, note):
    with pytest.warns(UserWarning, match=f"p.wcsp: line 1: .*{note}"):
        load(file("p.wcsp", wcsp(function, [2] * count)))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("function", ["sgcc var 1 1 0 0 1", "sgcc dec 1 1 0 5 5", *OF_FOUR])
def test_there_is_no_note_where_it_agrees(file, function):
    assert load(file("p.wcsp", wcsp(function, [4, 3, 4, 4]))).constraints
