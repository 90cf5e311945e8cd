"""The optimum of a problem with sums, by SciPy's `milp`, and the public assignment files.

    python benchmarks/optima.py charging --agents 100 --seeds 0 1 2
    python benchmarks/optima.py FOLDER

FOLDER holds generalized assignment instances in OR-Library's layout, one in each `.txt` file.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from dlns_async import Problem, generate
from dlns_async.generators.allocation import assignment_problem

# Of Chu and Beasley's (1997) and Yagiura et al.'s (2004) instances, as listed by
# fontanf/generalizedassignmentsolver
PUBLISHED = {
    "b10100": 1407,
    "c05100": 1931,
    "c10200": 2806,
    "d05100": 6353,
    "d10200": 12430,
    "d20100": 6185,
    "e10100": 11577,
    "e20200": 22379,
}
_INFEASIBLE = 2  # a status of `milp`


class Optimum(NamedTuple):
    objective: float | None  # of the best assignment found, as `Problem.evaluate` scores it
    bound: float  # none is better. Infinite, if the problem is infeasible
    assignment: dict | None


def assignment_files(folder: Path) -> dict[str, Problem]:
    return {path.stem: read_assignment(path) for path in sorted(Path(folder).glob("*.txt"))}


def read_assignment(path: Path) -> Problem:
    """m and n, then m rows of n costs, m rows of n loads, and m capacities."""
    words = path.read_text(errors="replace").split()
    if len(words) < 2 or not all(word.isdecimal() for word in words):
        raise ValueError(f"{path}: an assignment file holds whole numbers, and nothing else")
    machines, jobs, *numbers = map(int, words)
    if not machines * jobs or len(numbers) != machines * (2 * jobs + 1):
        raise ValueError(f"{path}: {len(numbers)} numbers do not fit {machines} by {jobs}")
    costs, loads = np.reshape(numbers[:-machines], (2, machines, jobs))
    return assignment_problem(path.stem, costs, loads, np.array(numbers[-machines:]))


def optimum(problem: Problem, seconds: float = 60, gap: float = 1e-4) -> Optimum:
    """Stops when the bound is within the share ``gap`` of the objective, or after ``seconds``."""
    sign = 1 if problem.sense == "min" else -1
    program = _Program()
    choices = {
        name: program.choice(np.zeros(len(v.domain))) for name, v in problem.variables.items()
    }
    for constraint in problem.constraints:
        _add_table(program, [choices[name] for name in constraint.scope], sign * constraint.table)
    for constraint in problem.sums:
        _add_sum(program, [choices[name] for name in constraint.scope], constraint, sign)
    found = program.solve(seconds, gap)
    if found.x is None:
        return Optimum(None, sign * (math.inf if found.status == _INFEASIBLE else -math.inf), None)
    assignment = {
        name: variable.domain[found.x[choices[name]].argmax()]
        for name, variable in problem.variables.items()
    }
    return Optimum(problem.evaluate(assignment).objective, sign * found.mip_dual_bound, assignment)


class _Program:
    """A minimisation, built up column by column and row by row."""

    def __init__(self):
        self.costs, self.ranges, self.is_whole = [], [], []
        self._entries, self._sides = [], []

    def column(self, cost, low, high, is_whole=False) -> int:
        self.costs.append(cost)
        self.ranges.append((low, high))
        self.is_whole.append(is_whole)
        return len(self.costs) - 1

    def row(self, columns, factors, low, high) -> None:
        self._entries += [(len(self._sides), *at) for at in zip(columns, factors, strict=True)]
        self._sides.append((low, high))

    def choice(self, costs, is_whole=True) -> np.ndarray:
        """Columns of which exactly one is 1."""
        columns = np.array([self.column(0, 0, 1, is_whole) for _ in costs], int)
        self.charge(columns, costs)
        self.row(columns, np.ones(len(columns)), 1, 1)
        return columns

    def charge(self, columns, costs) -> None:
        for column, cost in zip(columns, costs, strict=True):
            if cost == math.inf:
                self.ranges[column] = (0, 0)
            else:
                self.costs[column] += cost

    def solve(self, seconds, gap):
        rows, columns, factors = zip(*self._entries, strict=True)
        shape = len(self._sides), len(self.costs)
        matrix = coo_array((np.array(factors, float), (rows, columns)), shape)
        return milp(
            self.costs,
            integrality=self.is_whole,
            bounds=Bounds(*np.transpose(self.ranges)),
            constraints=LinearConstraint(matrix, *np.transpose(self._sides)),
            options={"time_limit": seconds, "mip_rel_gap": gap},
        )


def _add_table(program, choices, costs) -> None:
    if len(choices) == 1:
        program.charge(choices[0], costs)
        return
    tuples = program.choice(np.ravel(costs), is_whole=False).reshape(np.shape(costs))
    for axis, choice in enumerate(choices):
        for position, column in enumerate(choice):
            agreeing = np.ravel(tuples.take(position, axis))
            program.row([column, *agreeing], [-1] + [1] * len(agreeing), 0, 0)


def _add_sum(program, choices, constraint, sign) -> None:
    low = -math.inf if constraint.at_least is None else constraint.at_least
    high = math.inf if constraint.at_most is None else constraint.at_most
    total = program.column(0, low, high)
    weights = [weight for row in constraint.weights for weight in row]
    program.row([total, *np.concatenate(choices)], [-1, *weights], 0, 0)
    if constraint.costs is None:
        return
    totals, costs = constraint.totals.astype(float), sign * constraint.costs
    if len(costs) > 1 and np.isfinite(costs).all():
        slopes = np.diff(costs) / np.diff(totals)
        if (np.diff(slopes) >= 0).all():  # convex: the cost is the highest of its chords
            paid = program.column(1, -math.inf, math.inf)
            for slope, intercept in zip(slopes, costs[1:] - slopes * totals[1:], strict=True):
                program.row([paid, total], [1, -slope], intercept, math.inf)
            return
    # Otherwise the total chooses one of the stretches on which the cost stays the same.
    firsts = [at for at in range(len(costs)) if at == 0 or costs[at] != costs[at - 1]]
    lasts = [at - 1 for at in [*firsts, len(costs)][1:]]
    stretches = program.choice(costs[firsts])
    program.row([total, *stretches], [1, *-totals[firsts]], 0, math.inf)
    program.row([total, *stretches], [1, *-totals[lasts]], -math.inf, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", help="a family, or a folder of assignment files")
    parser.add_argument("--agents", type=int, default=100)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--teams", action="store_true")
    parser.add_argument("--seconds", type=float, default=60)
    given = parser.parse_args()
    options = {"teams": True} if given.teams else {}
    try:
        if Path(given.source).is_dir():
            problems = list(assignment_files(given.source).values())
        else:
            problems = [
                generate(given.source, given.agents, seed=s, **options) for s in given.seeds
            ]
    except (ValueError, OSError) as error:
        parser.error(str(error))
    for problem in problems:
        best = optimum(problem, given.seconds)
        published = f", published {PUBLISHED[problem.name]}" if problem.name in PUBLISHED else ""
        print(f"{problem.name}: found {best.objective}, bound {best.bound:.2f}{published}")


if __name__ == "__main__":
    main()
