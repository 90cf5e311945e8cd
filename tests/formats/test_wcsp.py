import itertools
from math import inf

import numpy as np
import pytest

from dlns_async import load, solve
from formats.samples import WCSP, tables


def test_rows_defaults_shared_tables_and_constants(file):
    problem = load(file("p.wcsp", WCSP))
    pair = [[0, 3, 3], [3, 3, inf]]
    assert tables(problem) == [pair, pair, [0, 0, 4], 5]
    assert [c.scope for c in problem.constraints] == [("x0", "x1"), ("x2", "x1"), ("x1",), ()]
    assert problem.constraints[0].table is problem.constraints[1].table
    assert (problem.sense, problem.cutoff) == ("min", 20)


def test_line_ends_mean_nothing(file):
    assert tables(load(file("a.wcsp", " ".join(WCSP.split())))) == tables(
        load(file("b.wcsp", "\n\n".join(WCSP.split())))
    )


def test_a_total_that_reaches_the_upper_bound_is_infeasible(file):
    problem = load(file("p.wcsp", "p 1 2 2 10  2  1 0 5 0  1 0 4 1 1 5"))
    assert problem.evaluate({"x0": 0}).objective == 9
    assert problem.evaluate({"x0": 1}).objective is None


def test_an_upper_bound_past_two_to_the_53_is_compared_exactly(file):
    bound = 2**53 + 1
    problem = load(file("p.wcsp", f"p 1 2 1 {bound} 2  1 0 {bound} 1  0 {bound - 1}"))
    assert tables(problem) == [[bound - 1, inf]]
    assert problem.evaluate({"x0": 0}).objective == bound - 1


@pytest.mark.parametrize(("arity", "default"), [(1, 8), (2, 8), (3, 8), (4, 1)])
def test_a_shared_table_reused_with_another_default_is_read_as_toulbar2_does(file, arity, default):
    scope, zeros = " ".join(map(str, range(arity))), "0 " * arity
    text = f"p 4 2 2 99  2 2 2 2  -{arity} {scope} 8 1 {zeros} 5  {arity} {scope} 1 -1"
    reused = load(file("p.wcsp", text)).constraints[1].table
    assert reused.ravel().tolist() == [5] + [default] * (2**arity - 1)


def test_pairs_tied_by_a_shared_table_reach_their_planted_optimum(file):
    """Six links each use two channels, three apart. No two links may start on the same one."""
    shifted = " ".join(f"{value} {(value + 3) % 6} 0" for value in range(6))
    equal = " ".join(f"{value} {value} 5" for value in range(6))
    ties = [f"-2 0 1 999 6 {shifted}", *(f"2 {x} {x + 1} 999 -1" for x in range(2, 12, 2))]
    clashes = [f"2 {x} {y} 0 6 {equal}" for x, y in itertools.combinations(range(0, 12, 2), 2)]
    problem = load(file("p.wcsp", "\n".join(["links 12 6 21 999", "6 " * 12, *ties, *clashes])))
    assert solve(problem, iterations=1000).objective == 0


def test_a_long_file_keeps_its_rows_and_line_numbers(file, refusal):
    costs = np.random.default_rng(0).integers(0, 1000, (170, 170))
    rows = [f"{a} {b} {cost}" for (a, b), cost in np.ndenumerate(costs)]
    lines = ["p 2 170 2 5000", "170 170", f"2 0 1 0 {len(rows)}", *rows, "1 0 7 0"]
    assert tables(load(file("p.wcsp", "\n".join(lines)))) == [costs.tolist(), [7] * 170]
    lines[25_000] = "3 3 oops"
    assert "line 25001: expected a cost, found 'oops'" in refusal("p.wcsp", "\n".join(lines))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p 2 2 1 9\n2 2\n2 0 1 0 2\n0 0 1\n1", "line 5: cost function 1 of 1: the file ends"),
        ("p 2 2 2 9\n2 2\n1 0 0 0", "cost function 2 of 2: the file ends"),
        ("p 2 2 1 9\n2 2\n1 0 0 0\n1 1 0 0", "line 4: '1' follows the last"),
        ("p 1 2 0 9\n0", "empty domain"),
        ("p 1 2 1 9\n2\n1 3 0 0", "no variable 3"),
        ("p 1 2 1 9\n2\n1 0 0 1\n2 1", "line 4: the value 2 is outside"),
        ("p 1 2 1 9\n2\n1 0 0 1\n-1 1", "line 4: expected a value"),
        ("p 1 2 1 9\n2\n1 0 0 1\n1 -4", "negative"),
        ("p 1 2 1 9\n2\n1 0 0 -1", "shared table 1 is not defined"),
        ("p 2 3 2 9\n2 3\n-1 0 0 0\n1 1 0 -1", "has domain sizes"),
    ],
)
def test_refusals_name_the_cause(refusal, text, cause):
    assert cause in refusal("p.wcsp", text)
