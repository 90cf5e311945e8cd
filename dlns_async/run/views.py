"""Splitting a problem into what each agent may know. Addresses begin as variables' positions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np

from dlns_agents.local.view import Factor, LocalView
from dlns_async.model.problem import Problem, Value

# A table's identity, and the order of axes that sorts its scope
_Term = tuple[int, tuple[int, ...]]


def local_views(
    problem: Problem,
    initial: Mapping[str, Value] | None = None,
    addresses: Mapping[str, int] | None = None,
) -> list[LocalView]:
    """``initial`` is an earlier solution, which overrides the variables' own initial values."""
    starts = {name: v.initial for name, v in problem.variables.items()} | dict(initial or {})
    address_of = addresses or {name: address for address, name in enumerate(problem.variables)}
    factors: dict[int, list[Factor]] = {address_of[name]: [] for name in problem.variables}
    for factor in _factors(problem, address_of):
        for address in factor.scope:
            factors[address].append(factor)
    ends = sum(map(len, factors.values())) or 1
    return [
        LocalView(
            address,
            variable.name,
            variable.domain,
            None if (start := starts[variable.name]) is None else variable.domain.index(start),
            tuple(own),
            tuple(sorted({other for factor in own for other in factor.scope} - {address})),
            bool(initial),
            len(own) / ends,
        )
        for variable, (address, own) in zip(
            problem.variables.values(), factors.items(), strict=True
        )
    ]


def constants(problem: Problem) -> list[float]:
    """The constraints that mention no variable, and so belong to no agent."""
    return [float(c.table) for c in problem.constraints if not c.scope]


def _factors(problem: Problem, address_of: Mapping[str, int]) -> list[Factor]:
    tables = {id(constraint.table): constraint.table for constraint in problem.constraints}
    terms: defaultdict[tuple[int, ...], list[_Term]] = defaultdict(list)
    for constraint in problem.constraints:
        if scope := [address_of[name] for name in constraint.scope]:
            axes = tuple(sorted(range(len(scope)), key=scope.__getitem__))
            terms[tuple(sorted(scope))].append((id(constraint.table), axes))

    @cache  # equal tables stay one table
    def summed(parts: tuple[_Term, ...]) -> Factor:
        turned = [tables[identity].transpose(axes) for identity, axes in parts]
        if problem.sense == "min":
            turned = [0.0 - table for table in turned]
        return Factor.of((), [np.ascontiguousarray(table) for table in turned])

    return [summed(tuple(parts))._replace(scope=scope) for scope, parts in terms.items()]
