"""Splitting a problem into what each agent may know.

Addresses begin as variables' positions, and the hosts of sums come after them.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np

from dlns_agents.local.sums import HostedSum, Membership, options_of
from dlns_agents.local.view import Factor, LocalView
from dlns_async.model.problem import Problem, Value
from dlns_async.model.sums import Sum

# A table's identity, and the order of axes that sorts its scope
_Term = tuple[int, tuple[int, ...]]

_NO_VALUE = ("",)  # the domain of a host


def owners_by_name(problem: Problem) -> dict[str, str]:
    """The owner of each variable, and then of each host, by the name that the log gives it."""
    owners = {name: variable.owner for name, variable in problem.variables.items()}
    taken = {*owners, *owners.values()}
    for host in dict.fromkeys(constraint.host for constraint in problem.sums):
        name = f"sums of {host}" if host in taken else host
        while name in owners:
            name += "'"
        owners[name] = host
    return owners


def scopes_of(problem: Problem) -> list[tuple[str, ...]]:
    """Who talks to whom, by the log's names: a table's variables, or a host and a member."""
    hosts = {
        o: name for name, o in owners_by_name(problem).items() if name not in problem.variables
    }
    scopes = [constraint.scope for constraint in problem.constraints if len(constraint.scope) > 1]
    return scopes + [(hosts[s.host], member) for s in problem.sums for member in s.scope]


def local_views(
    problem: Problem,
    initial: Mapping[str, Value] | None = None,
    addresses: Mapping[str, int] | None = None,
) -> list[LocalView]:
    """``initial`` is an earlier solution, which overrides the variables' own initial values."""
    starts = {name: v.initial for name, v in problem.variables.items()} | dict(initial or {})
    owners = owners_by_name(problem)
    address_of = addresses or {name: address for address, name in enumerate(owners)}
    factors: dict[int, list[Factor]] = {address_of[name]: [] for name in owners}
    for factor in _factors(problem, address_of):
        for address in factor.scope:
            factors[address].append(factor)
    hosts = {owner: address_of[name] for name, owner in owners.items() if name not in starts}
    sums, memberships = (
        defaultdict[int, list[HostedSum]](list),
        defaultdict[int, list[Membership]](list),
    )
    for constraint in problem.sums:
        sums[hosts[constraint.host]].append(_hosted(constraint, address_of))
    for host in sorted(sums):
        for member, options in options_of(sums[host]).items():
            memberships[member].append(Membership(host, options))

    ends, views = sum(map(len, factors.values())) or 1, []
    for name, (address, own) in zip(owners, factors.items(), strict=True):
        domain = problem.variables[name].domain if name in starts else _NO_VALUE
        hosted, joined = tuple(sums.get(address, ())), tuple(memberships.get(address, ()))
        scopes = [factor.scope for factor in own] + [constraint.scope for constraint in hosted]
        neighbours = {membership.host for membership in joined}.union(*scopes) - {address}
        views.append(
            LocalView(
                address,
                name,
                domain,
                None if (start := starts.get(name)) is None else domain.index(start),
                tuple(own),
                tuple(sorted(neighbours)),
                bool(initial),
                len(own) / ends,
                memberships=joined,
                sums=hosted,
            )
        )
    return views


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


def _hosted(constraint: Sum, address_of: Mapping[str, int]) -> HostedSum:
    """Totals are counted from the lowest, in the largest step that measures all weights."""
    (rises, step), lowest = constraint.rises(), constraint.lowest
    least, most, costs = constraint.at_least, constraint.at_most, constraint.costs
    return HostedSum.of(
        f"{constraint.name} in {step * constraint.unit}",
        [address_of[name] for name in constraint.scope],
        [[rise // step for rise in row] for row in rises],
        (
            None if least is None else -((lowest - least) // step),
            None if most is None else (most - lowest) // step,
        ),
        None if constraint.totals is None else (constraint.totals - lowest) // step,
        0.0 - costs if costs is not None and constraint.forbidden > 0 else costs,
    )
