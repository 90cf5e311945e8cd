import itertools

import numpy as np
import pytest

from dlns_async.experiments.presenting import table, terminal
from dlns_async.experiments.presenting.aggregates import aggregate
from dlns_async.experiments.presenting.curves import mean_curve
from dlns_async.experiments.presenting.statistics import estimate, quality, student_factor
from experiments.made_up import detail, run


def qualities(*records):
    (section,) = aggregate(records)
    found = {entry.algorithm: table.QUALITY.measure(entry) for entry in section.entries}
    return {name: mean and mean.mean for name, mean in found.items()}


@pytest.mark.parametrize(
    ("freedom", "printed"),
    [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (49, 2.010), (1000, 1.962)],
)
def test_student_factor_matches_the_printed_tables(freedom, printed):
    assert student_factor(freedom) == pytest.approx(printed, abs=6e-4)


def test_intervals_cover_the_mean_although_runs_of_an_instance_are_alike():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(600):
        runs = rng.normal(0, 1, (4, 1)) + rng.normal(0, 0.1, (4, 5))
        found = estimate((str(n), value) for n, row in enumerate(runs) for value in row)
        covered += abs(found.mean) <= found.margin
    assert 0.92 < covered / 600 < 0.98


def test_one_instance_has_its_seeds_as_samples_and_one_run_has_no_interval():
    assert estimate([("a", 1), ("a", 3)]).margin == pytest.approx(12.706, abs=1e-3)
    assert estimate([("a", 1), ("a", 3), ("b", None)]).margin is None
    assert estimate([("a", 1)]).margin is None
    assert estimate([("a", None)]) is None


@pytest.mark.parametrize("worse_first", [False, True])
def test_quality_is_one_at_the_best_only_and_never_rises_away_from_it(worse_first):
    values = sorted([-1e9, -7, -1, -1e-9, 0, 1e-9, 2, 5, 1e9], reverse=worse_first)
    for start, best in enumerate(values):
        found = [quality(value, best) for value in (*values[start:], None)]
        assert found[0] == 1 and all(0 <= q < 1 for q in found[1:])
        assert all(a >= b for a, b in itertools.pairwise(found))


@pytest.mark.parametrize(
    ("sense", "best", "worse"), [("max", 10, 8), ("min", 8, 10), ("max", -8, -10), ("min", -10, -8)]
)
def test_the_best_is_found_in_the_problems_own_sense(sense, best, worse):
    assert qualities(run("a", "i", worse, sense), run("b", "i", best, sense)) == {"a": 0.8, "b": 1}


def test_infeasible_counts_as_zero_unless_nobody_was_feasible():
    runs = run("a", "i", 4), run("b", "i", None), run("a", "j", None), run("b", "j", None)
    assert qualities(*runs) == {"a": 1, "b": 0}
    assert qualities(*runs[2:]) == {"a": None, "b": None}


def test_a_failed_run_enters_no_mean_and_the_table_says_so():
    failed = run("b", "j", 99, status="failed", cause="boom")
    runs = run("a", "i", 4), run("b", "i", 2), run("a", "j", 5), failed
    assert qualities(*runs) == {"a": 1, "b": 0.5}
    text = terminal.as_text(aggregate(runs))
    assert "1/2" in text and "0.500*" in text and "b: 1 of 2 runs failed: boom" in text


def test_a_mean_curve_starts_with_the_last_run_and_holds_those_that_ended():
    runs = run("a", "i", 4), run("a", "j", 10)
    steps = [(1, 2), (3, 4)], [(2, 6), (5, 10)]
    details = {record.setup: detail(own) for record, own in zip(runs, steps, strict=True)}
    entry = aggregate(runs)[0].entries[0]
    times, means = mean_curve(entry, details, "held_time", lambda _, point: point.objective)
    assert (list(times), list(means)) == ([2, 3, 5], [4, 5, 7])
    assert mean_curve(entry, details, "held_time", lambda _, point: point.bound) is None
