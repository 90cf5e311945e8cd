"""A sequence of problems, as the differences that their agents are told of.

Variables and hosts are matched by name. One that leaves and comes back is a new agent with a new
address, so no old message can reach it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dlns_agents.local.view import Constraint, Factor, LocalView
from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.model.problem import Problem
from dlns_async.model.topology import agents_of, link_uses
from dlns_async.run.components import marking_enclosed
from dlns_async.run.views import local_views, owners_by_name

TimedProblem = tuple[float, Problem]


class Change(NamedTuple):
    """A later problem, with what differs from the one before."""

    time: float
    problem: Problem
    views: Sequence[LocalView]  # of the agents that are new, or whose part differs
    left: Sequence[int]


def checked_changes(problem: Problem, changes: Any) -> list[TimedProblem]:
    if isinstance(changes, str | Mapping) or not isinstance(changes, Iterable):
        raise InputError(f"changes is a list of (seconds, problem), not {quoted(changes)}")
    checked: list[TimedProblem] = []
    owners = {name: variable.owner for name, variable in problem.variables.items()}
    for number, change in enumerate(changes, 1):
        with at(f"change {number}"):
            time, later = (
                change if isinstance(change, tuple | list) and len(change) == 2 else (0, 0)
            )
            if not isinstance(later, Problem):
                raise InputError(f"give it as (seconds, problem), not {quoted(change)}")
            if not (isinstance(time, Real) and 0 < float(time) < math.inf):
                raise InputError(f"its time must be finite and above 0, not {time!r}")
            if checked and time <= checked[-1][0]:
                raise InputError(
                    f"at {time:g} s, it must come after the one at {checked[-1][0]:g} s"
                )
            check_follows(problem, later, owners)
        checked.append((float(time), later))
    return checked


def check_follows(first: Problem, later: Problem, owners: dict[str, str]) -> None:
    """``owners`` has those of the variables so far, and gets the new ones'."""
    if later.sense != first.sense:
        raise InputError(f"its sense is {later.sense}, and the first one's {first.sense}")
    if not later.variables:
        raise InputError("the problem has no variables")
    for name, variable in later.variables.items():
        if (owner := owners.setdefault(name, variable.owner)) != variable.owner:
            raise InputError(f"variable {quoted(name)} must keep its owner {quoted(owner)}")


def outline(problem: Problem, changes: Sequence[TimedProblem]) -> Problem:
    """Every owner and link that there ever is, with no tables: for checking a network against."""
    if not changes:
        return problem
    whole, scopes = Problem(problem.sense), dict[tuple[str, ...], None]()
    for part in (problem, *(later for _, later in changes)):
        for owner in agents_of(part):
            if owner not in whole.variables:
                whole.add_variable(owner, 1)
        scopes |= dict.fromkeys(link_uses(part))
    for scope in scopes:
        whole.add_constraint(scope, np.zeros([1] * len(scope)))
    return whole


def differences(
    first: Sequence[LocalView], changes: Iterable[TimedProblem], owners: dict[int, str]
) -> list[Change]:
    """It adds the new agents to ``owners``."""
    views, found = {view.address: view for view in first}, []
    for epoch, (time, problem) in enumerate(changes, 1):
        known = {(view.name, bool(view.sums)): address for address, view in views.items()}
        addresses, unused = {}, max(owners) + 1
        for name, owner in owners_by_name(problem).items():
            address = known.get((name, name not in problem.variables))
            if address is None or owners[address] != owner:
                address, unused = unused, unused + 1
                owners[address] = owner
            addresses[name] = address
        parts = marking_enclosed(local_views(problem, None, addresses), owners)
        later = {view.address: view for view in parts}
        redefined = {a for a in later if a not in views or views[a].domain != later[a].domain}
        changed = []
        for address, view in later.items():
            old = {f.scope: f for f in views[address].factors} if address in views else {}
            factors = tuple(_shared(old.get(factor.scope), factor) for factor in view.factors)
            is_same = len(old) == len(factors) and all(old.get(f.scope) is f for f in factors)
            is_same = is_same and redefined.isdisjoint((address, *view.neighbours))
            if not (is_same and _is_same_besides_factors(views[address], view)):
                changed.append(replace(view, factors=factors, epoch=epoch))
        found.append(Change(time, problem, changed, sorted(views.keys() - later.keys())))
        views = {a: views.get(a, view) for a, view in later.items()} | {
            v.address: v for v in changed
        }
    return found


def _is_same_besides_factors(old: LocalView, new: LocalView) -> bool:
    if (old.enclosed, old.memberships, len(old.sums)) != (
        new.enclosed,
        new.memberships,
        len(new.sums),
    ):
        return False
    return all(map(_are_equal, old.sums, new.sums))


def _are_equal(old: Constraint, new: Constraint) -> bool:
    pairs: Iterable[tuple[Any, Any]] = zip(old, new, strict=True)
    return all(a == b if type(a) is tuple else np.array_equal(a, b) for a, b in pairs)


def _shared(old: Factor | None, new: Factor) -> Factor:
    """The old one, if the two are equal."""
    return old if old is not None and _are_equal(old, new) else new
