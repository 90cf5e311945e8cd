"""What the three writers share."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from dlns_async.errors import InputError
from dlns_async.model.limits import DEFAULT_LIMITS
from dlns_async.model.problem import Problem, Table, Value, fits_a_table, with_sums_as_tables


def without_sums(problem: Problem) -> Problem:
    """For a format that has only tables. The file must load again within the default limits."""
    room = DEFAULT_LIMITS.total_cells
    for constraint in problem.sums:
        if not fits_a_table(constraint, min(room, DEFAULT_LIMITS.table_cells)):
            raise InputError(
                f"sum {constraint.name!r} has {len(constraint.scope):,} members, and there is no "
                "room for it as a table. Only YAML holds sums"
            )
        room -= constraint.cells
    if problem.sums:
        warn_of_loss("sums are written as tables, which have no hosts. Only YAML holds sums")
    return with_sums_as_tables(problem)


def by_cost(table: Table, labels: Sequence[Sequence[str]]) -> tuple[float, dict[float, list[str]]]:
    """The commonest cost, and the tuples of each other cost in rising order."""
    costs: list[float] = table.ravel().tolist()
    default = Counter(costs).most_common(1)[0][0]
    tuples: dict[float, list[str]] = {}
    for cost, items in zip(costs, itertools.product(*labels), strict=True):
        if cost != default:
            tuples.setdefault(cost, []).append(" ".join(items))
    return default, dict(sorted(tuples.items()))


def finite_entries(problem: Problem) -> list[Table]:
    """Of each constraint, the entries that forbid nothing."""
    tables = {id(constraint.table): constraint.table for constraint in problem.constraints}
    finite = {key: table[np.isfinite(table)] for key, table in tables.items()}
    return [finite[id(constraint.table)] for constraint in problem.constraints]


def binding_cutoff(problem: Problem) -> float | None:
    """The cutoff, unless it rejects nothing that the constraints allow."""
    if problem.cutoff is None:
        return None
    worst = np.max if problem.sense == "min" else np.min
    of_sums = [s.costs[np.isfinite(s.costs)] for s in problem.sums if s.costs is not None]
    total = math.fsum(worst(costs) for costs in finite_entries(problem) + of_sums if costs.size)
    return problem.cutoff if problem.is_cut_off(total) else None


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, with a number after each one that repeats an earlier one."""
    names = list(names)
    taken = set(names)
    last_number: dict[str, int] = {}
    unique = []
    for name in names:
        candidate = name
        while name in last_number and candidate in taken:
            last_number[name] += 1
            candidate = f"{name}_{last_number[name]}"
        last_number.setdefault(name, 1)
        taken.add(candidate)
        unique.append(candidate)
    return unique


def as_range(domain: Sequence[Value]) -> range | None:
    """The domain as a run of consecutive integers, if it is one."""
    first = domain[0]
    if type(first) is not int or any(type(value) is not int for value in domain):
        return None
    run = range(first, first + len(domain))
    return run if list(run) == list(domain) else None


def domain_names(problem: Problem) -> dict[str, str]:
    """For each variable, a name that it shares with those of the same domain."""
    numbers: dict[str, int] = {}
    # By repr, which tells 1 from 1.0 and True.
    return {
        name: f"d{numbers.setdefault(repr(variable.domain), len(numbers))}"
        for name, variable in problem.variables.items()
    }


def warn_of_loss(message: str) -> None:
    warnings.warn(message, stacklevel=1)
