"""What tests check against: brute force, small random problems and the public files."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from dlns_async import Problem
from dlns_async.cli import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public files are not here")


def brute_force(problem):
    """The optimum, or None if no assignment is feasible."""
    names = list(problem.variables)
    totals = np.zeros([len(variable.domain) for variable in problem.variables.values()])
    positions = np.indices(totals.shape, sparse=True)
    for constraint in problem.constraints:
        totals = (
            totals + constraint.table[tuple(positions[names.index(v)] for v in constraint.scope)]
        )
    for constraint in problem.sums:
        cells = tuple(positions[names.index(v)] for v in constraint.scope)
        totals = totals + constraint.table()[cells]
    best = float(totals.max() if problem.sense == "max" else totals.min())
    return None if math.isinf(best) or problem.is_cut_off(best) else best


def small_problem(seed, *, hard=None, arity=3, sense=None, whole=None, most=7):
    """Unequal domains, uneven and negative weights, repeated scopes, several components."""
    rng = np.random.default_rng(seed)
    problem = Problem(sense or str(rng.choice(["min", "max"])), name=f"small-{seed}")
    hard = rng.random() < 0.4 if hard is None else hard
    whole = rng.random() < 0.6 if whole is None else whole
    count = int(rng.integers(1, most + 1))
    for number in range(count):
        problem.add_variable(f"v{number}", int(rng.choice([1, 2, 2, 3, 3, 4])))
    for _ in range(rng.integers(0, 2 * count + 2)):
        size = min(count, arity, int(rng.choice([0, 1, 1, 2, 2, 2, 2, 2, 2, 2, 3, 3, 4])))
        scope = [f"v{number}" for number in rng.choice(count, size, replace=False)]
        shape = [len(problem.variables[name].domain) for name in scope]
        table = rng.integers(-20, 100, shape) if whole else rng.normal(0.3, 1, shape)
        table = table * rng.choice([1.0, 1.0, 1.0, 10.0, 1000.0])
        if hard and size and rng.random() < 0.5:
            table = np.where(rng.random(shape) < 0.3, problem.forbidden, table)
        problem.add_constraint(scope, table)
    return problem


def problem_of(tables, sense="max"):
    """From {"ab": table}: each letter is a variable."""
    problem = Problem(sense)
    sizes = itertools.chain(*(zip(k, np.shape(t), strict=True) for k, t in tables.items()))
    for name, size in sorted(dict(sizes).items()):
        problem.add_variable(name, size)
    for scope, table in tables.items():
        problem.add_constraint(list(scope), table)
    return problem


def assert_sound(problem, result):
    """The bounds enclose the optimum at every iteration, and the assignment is what it claims."""
    optimum = brute_force(problem)
    assert (result.objective, result.violations) == problem.evaluate(result.assignment)
    if optimum is None:
        assert not result.feasible and result.status != "optimal"
        return
    assert result.status != "infeasible"
    slack = 1e-12 * max(1, abs(optimum))  # brute force rounds too
    for row in (*result.trace, result):
        assert row.lower_bound is None or row.lower_bound <= optimum + slack
        assert row.upper_bound is None or row.upper_bound >= optimum - slack
    if result.trace:
        assert result.trace[-1].objective == pytest.approx(result.objective, abs=1e-9)
    if result.status == "optimal":
        assert result.objective == pytest.approx(optimum, abs=1e-9)


def answer(result):
    """All that the network must not change."""
    bounds = [(row.lower_bound, row.upper_bound, row.paper_estimate) for row in result.trace]
    return result.status, result.assignment, bounds


def run_cli(capsys, *arguments):
    """Run `dlns` in this process; return its exit status, output and errors."""
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    captured = capsys.readouterr()
    return ending.value.code, captured.out, captured.err


async def receive(actor):
    """Its next message, or a pause."""
    mail = await actor.listen(everything=False)
    return mail[0] if isinstance(mail, list) else mail


def problem_with_sums(seed, *, most=6, sums=3):
    """A small problem with limits and costs of every kind, at hosts old, new and shared."""
    rng = np.random.default_rng([seed, 30])
    problem = small_problem(seed, most=most, hard=seed % 4 == 0)
    names = list(problem.variables)
    for _ in range(rng.integers(1, sums + 1)):
        members = rng.choice(names, rng.integers(1, len(names) + 1), replace=False).tolist()
        unit = rng.choice([1, 0.1, 3.7])
        terms = {m: unit * rng.integers(-2, 6, len(problem.variables[m].domain)) for m in members}
        low, high = sorted(round(sum(map(rng.choice, terms.values())), 6) for _ in range(2))
        limits = [{"at_most": high}, {"at_least": low}, {"at_least": low, "at_most": high}, {}]
        limits = limits[rng.integers(4)]
        costs = [lambda t: t * t / 4, lambda t, high=high: 9 * (t >= high), lambda t: round(t) % 3]
        cost = costs[rng.integers(3)] if not limits or rng.random() < 0.4 else None
        problem.add_sum(terms, cost, host=[None, "hub", "depot"][rng.integers(3)], **limits)
    return problem
