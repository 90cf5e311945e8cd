"""What every reader builds its problem with.

A reader first declares all variables and constraints, which are only counted against the limits.
Domains and tables are made in `build`, so an oversized file is refused before any is allocated,
and one refusal can name every limit that the file passes.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.formats.notes import Notes
from dlns_async.formats.sums import Part, WholeSum, WideSums
from dlns_async.formats.writing import unique_names
from dlns_async.model.limits import Limits, check_limit, excess, large_count
from dlns_async.model.problem import Problem, Table, Value, append_sum, check_arity, limited_sum
from dlns_async.model.totals import possible_totals, with_costs_at

Domain = Sequence[Value]

_COUNTED = {
    "domain_size": "values in a domain",
    "total_values": "values in all domains",
    "constraints": "constraints",
    "table_cells": "cells in a table",
    "total_cells": "cells in all tables",
    "expression_steps": "steps in all expressions",
}
_CELL_BYTES = 8
_STEPS_PER_WEIGHT = 10  # of a sum, which is made in exact arithmetic
# At 800 GB, advice to raise a limit would lead nowhere.
_HOPELESS_CELLS = 10**11
# A longer range is refused at once, as its length may not even fit a machine word.
_LONGEST_RANGE = 10**9


class _Variable(NamedTuple):
    place: str
    domain: Domain
    owner: str | None
    initial: Value | None


class _Constraint(NamedTuple):
    place: str
    name: str | None
    scope: Sequence[str]
    tabulate: Callable[[], Table]
    key: Hashable


class _Sum(NamedTuple):
    place: str
    name: str
    whole: WholeSum
    host: str | None


class Builder:
    def __init__(self, problem: Problem, limits: Limits, notes: Notes, wide_sums: WideSums) -> None:
        self.wide_sums = wide_sums
        self.problem = problem
        self.notes = notes
        self.limits = limits
        self._variables: dict[str, _Variable] = {}
        self._constraints: list[_Constraint] = []
        self._sums: list[_Sum] = []
        self._keys: set[Hashable] = set()
        self._needed: Counter[str] = Counter()
        self._first_excess = ""
        self._parts = 0

    def __contains__(self, variable: str) -> bool:
        return variable in self._variables

    def domain(self, variable: str) -> Domain:
        if variable not in self._variables:
            raise InputError(f"unknown variable {quoted(variable)}")
        return self._variables[variable].domain

    def variable(
        self,
        place: str,
        name: str,
        domain: Domain,
        *,
        owner: str | None = None,
        initial: Value | None = None,
    ) -> None:
        if name in self._variables:
            raise InputError(f"variable {quoted(name)} is defined twice")
        self._need(place, "domain_size", len(domain))
        self._need(place, "total_values", self._needed["total_values"] + len(domain))
        self._variables[name] = _Variable(place, domain, owner, initial)

    def constraint(
        self,
        place: str,
        name: str | None,
        scope: Sequence[str],
        tabulate: Callable[[], Table],
        *,
        key: Hashable = None,
        steps_per_cell: int = 0,
        steps: int = 0,
    ) -> None:
        """Declare a constraint. Those with equal keys share one table, which is made once.

        The steps say how much work `tabulate` is, where the file's size does not bound it.
        """
        check_arity(len(scope))
        self._need(place, "constraints", self._needed["constraints"] + 1)
        key = object() if key is None else key
        if key not in self._keys:
            self._keys.add(key)
            cells = math.prod(len(self.domain(variable)) for variable in scope)
            if cells > max(_HOPELESS_CELLS, self.limits.table_cells):
                raise InputError(
                    f"its table would have {large_count(cells)} cells, too many for memory. "
                    "No limit can be raised that far: split the constraint"
                )
            steps += cells * steps_per_cell
            self._need(place, "table_cells", cells)
            self._need(place, "total_cells", self._needed["total_cells"] + cells)
            self._need(place, "expression_steps", self._needed["expression_steps"] + steps)
        self._constraints.append(_Constraint(place, name, scope, tabulate, key))

    def sum(self, place: str, name: str | None, whole: WholeSum, host: str | None = None) -> None:
        """Declare a sum. Its weights count as cells, and so will its costs."""
        weights = sum(len(self.domain(member)) for member in whole.scope)
        self._need(place, "constraints", self._needed["constraints"] + 1)
        self._need(place, "total_cells", self._needed["total_cells"] + weights)
        steps = self._needed["expression_steps"] + _STEPS_PER_WEIGHT * weights
        self._need(place, "expression_steps", steps)
        self._sums.append(_Sum(place, f"s{len(self._sums)}" if name is None else name, whole, host))

    def spend(self, amount: int, limit: str = "expression_steps") -> None:
        """Count what is about to be done, and so cannot wait for one refusal of the whole file."""
        self._needed[limit] += amount
        check_limit(self.limits, limit, self._needed[limit], _COUNTED[limit])

    def global_constraint(
        self, place: str, name: str | None, parts: Iterable[Part | WholeSum]
    ) -> None:
        """Declare a constraint that may have several parts, named like name_1 and name_2."""
        # Parts outgrow the file that asks for them, so their limit cannot wait for `build`.
        listed = list(itertools.islice(parts, self.limits.constraints + 1))
        self._parts += len(listed)
        check_limit(self.limits, "constraints", self._parts, "parts of global constraints")
        for number, part in enumerate(listed, 1):
            label = f"{name}_{number}" if name and len(listed) > 1 else name
            if isinstance(part, WholeSum):
                in_own_sense = part.costs and partial(self._in_own_sense, part.costs)
                self.sum(place, label, part._replace(costs=in_own_sense))
                continue
            scope, costs, key, steps = part
            table = partial(self._in_own_sense, costs)
            self.constraint(place, label, scope, table, key=key, steps_per_cell=steps)

    def _in_own_sense(self, costs: Callable[..., Table], *totals: object) -> Table:
        return np.asarray(costs(*totals) if self.problem.sense == "min" else -costs(*totals))

    def build(self, owners: Mapping[str, str] | None = None) -> Problem:
        """``owners`` replace those that the variables were declared with."""
        if self._first_excess:
            raise InputError(f"{self._first_excess}. {self._all_it_takes()}")
        problem = self.problem
        for variable, (place, domain, declared, initial) in self._variables.items():
            owner = owners[variable] if owners else declared
            with at(place):
                problem.add_variable(variable, domain, owner=owner, initial=initial)
        tables: dict[Hashable, Table] = {}
        for place, name, scope, tabulate, key in self._constraints:
            with at(place):
                table = tables[key] if key in tables else tabulate()
                problem.add_constraint(scope, table, name=name)
            # The problem recognises its own copy, unless it kept only a diagonal.
            is_whole = len(set(scope)) == len(scope)
            tables[key] = problem.constraints[-1].table if is_whole else table
        names = unique_names(declared.name for declared in self._sums)
        for name, (place, _, whole, host) in zip(names, self._sums, strict=True):
            with at(place):
                self._build_sum(name, whole, host)
        return problem

    def _build_sum(self, name: str, whole: WholeSum, host: str | None) -> None:
        made = limited_sum(self.problem, name, whole.terms(), whole.at_least, whole.at_most, host)
        if whole.costs is not None:
            totals = possible_totals(made)
            self.spend(len(totals), "total_cells")
            self.spend(len(totals) * whole.steps_per_total)
            unit = made.unit.numerator if made.unit.denominator == 1 else made.unit
            made = with_costs_at(made, totals, whole.costs([t * unit for t in totals.tolist()]))
        append_sum(self.problem, made)

    def _need(self, place: str, limit: str, amount: int) -> None:
        if amount > self._needed[limit]:
            self._needed[limit] = amount
            if not self._first_excess and amount > getattr(self.limits, limit):
                cause = excess(self.limits, limit, amount, _COUNTED[limit])
                self._first_excess = f"{place}: {cause}"

    def _all_it_takes(self) -> str:
        flags = " ".join(
            f"--limit {limit}={amount}"
            for limit in _COUNTED
            if (amount := self._needed[limit]) > getattr(self.limits, limit)
        )
        megabytes = self._needed["total_cells"] * _CELL_BYTES // 10**6
        memory = f" and {megabytes:,} MB for its tables" if megabytes else ""
        return f"In all, the file needs {flags}{memory}"


def integer_range(first: int, last: int, limits: Limits) -> range:
    """The domain ``first..last``, both included."""
    if last < first:
        raise InputError(f"the range {first}..{last} is empty")
    if last - first > _LONGEST_RANGE:
        check_limit(limits, "domain_size", last - first + 1, _COUNTED["domain_size"])
    return range(first, last + 1)
