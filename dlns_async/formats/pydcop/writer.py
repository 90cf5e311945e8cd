"""Writing pyDCOP YAML, line by line: PyYAML's emitter is slow, and only quotes the odd text."""

import math
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from functools import cache

import yaml

from dlns_async.errors import InputError
from dlns_async.files.numbers import format_number
from dlns_async.files.places import quoted
from dlns_async.formats.pydcop.bands import Band, find_band, python_number, suits_an_expression
from dlns_async.formats.pydcop.scalars import is_ambiguous, value_of
from dlns_async.formats.pydcop.sections import EXTENSION, VERSION_OF_CUTOFF, VERSION_OF_SUMS
from dlns_async.formats.pydcop.sums import exact_text
from dlns_async.formats.writing import (
    as_range,
    binding_cutoff,
    by_cost,
    domain_names,
    unique_names,
)
from dlns_async.model.problem import Constraint, Problem, Value, Variable
from dlns_async.model.sums import Sum

_WORD = re.compile(r"[A-Za-z_][\w.-]*", re.ASCII)
_PLAIN_TUPLES = re.compile(r"-?\w[\w.-]* [\w .|-]*", re.ASCII)
_LONGEST_KEY = 100
_SMALLEST_ALIASED_TABLE = 50


def write(problem: Problem) -> Iterator[str]:
    domain_of = domain_names(problem)
    yield f"name: {_scalar(problem.name)}"
    yield "\ndomains:"
    for name, variable in {domain_of[n]: v for n, v in problem.variables.items()}.items():
        yield f"  {name}:\n    values: [{_domain(variable)}]"
    yield "\nvariables:"
    for name, variable in problem.variables.items():
        yield f"  {_key(name, '  ')}:\n    domain: {domain_of[name]}"
        if variable.initial is not None:
            yield f"    initial_value: {_scalar(variable.initial)}"
    yield "\nconstraints:" if problem.constraints else "\nconstraints: {}"
    yield from _Constraints(problem, domain_of).lines()
    yield from _placement(problem)
    yield from _extension(problem)
    # Any prefix of a YAML file may be valid YAML. With a required key last, a cut is noticed.
    yield f"\nobjective: {problem.sense}"


def _extension(problem: Problem) -> Iterator[str]:
    cutoff, sums = binding_cutoff(problem), problem.sums
    if cutoff is not None or sums:
        yield f"\n{EXTENSION}:\n  version: {VERSION_OF_SUMS if sums else VERSION_OF_CUTOFF}"
    if cutoff is not None:
        yield f"  cutoff: {_cost(cutoff)}"
    if sums:
        yield "  # pyDCOP skips this section, and would solve the problem without its sums."
        yield "  sums:"
    for constraint in sums:
        yield f"    {_key(constraint.name, '    ')}:"
        yield from (f"      {line}" for line in _sum(constraint, problem))


def _sum(constraint: Sum, problem: Problem) -> Iterator[str]:
    @cache
    def amount(units: int | Fraction) -> str:
        return exact_text(Fraction(units * constraint.unit.numerator, constraint.unit.denominator))

    yield f"host: {_scalar(constraint.host)}"
    least: int | Fraction | None = constraint.at_least
    most: int | Fraction | None = constraint.at_most
    if least is not None and most is not None and least > most:
        least = most = Fraction(least + most, 2)  # they had no whole unit between them
    if least is not None:
        yield f"at_least: {amount(least)}"
    if most is not None:
        yield f"at_most: {amount(most)}"
    elif least is None and constraint.costs is None:
        yield "at_most: .inf"
    yield "terms:"
    for member, row in zip(constraint.scope, constraint.weights, strict=True):
        values = problem.variables[member].domain
        pairs = [
            (_scalar(value), weight) for value, weight in zip(values, row, strict=True) if weight
        ]
        if 2 * len(pairs) <= len(row) and all(len(value) < _LONGEST_KEY for value, _ in pairs):
            term = "{" + ", ".join(f"{value}: {amount(weight)}" for value, weight in pairs) + "}"
        else:
            term = f"[{', '.join(map(amount, row))}]"
        yield f"  {_key(member, ' ' * 8)}: {term}"
    if constraint.totals is not None and constraint.costs is not None:
        yield "cost:" if len(constraint.totals) else "cost: {}"
        for total, cost in zip(constraint.totals.tolist(), constraint.costs.tolist(), strict=True):
            yield f"  {amount(total)}: {_cost(cost)}"


def _domain(variable: Variable) -> str:
    if run := as_range(variable.domain):
        return f"{run[0]} .. {run[-1]}"
    if len(variable.domain) == 1 and ".." in str(variable.domain[0]):
        raise InputError(f"the only value of {variable.name!r} has '..', which marks a range")
    return ", ".join(map(_scalar, variable.domain))


def _placement(problem: Problem) -> Iterator[str]:
    hosted: dict[str, list[str]] = {}
    for name, variable in problem.variables.items():
        hosted.setdefault(variable.owner, []).append(name)
    if all(names == [owner] for owner, names in hosted.items()):
        # pyDCOP needs an agent for each variable, under a name that is not a computation's.
        yield f"\nagents: [{', '.join(_scalar(f'agent_{owner}') for owner in hosted)}]"
        return
    yield f"\nagents: [{', '.join(map(_scalar, hosted))}]"
    yield "\ndistribution:"
    for owner, names in hosted.items():
        yield f"  {_key(owner, '  ')}: [{', '.join(map(_scalar, names))}]"


class _Constraints:
    def __init__(self, problem: Problem, domain_of: dict[str, str]) -> None:
        self._problem = problem
        self._domain_of = domain_of
        self._uses = Counter(map(self._identity, problem.constraints))
        self._bands: dict[Hashable, Band | None] = {}
        self._aliases: dict[Hashable, str] = {}

    def lines(self) -> Iterator[str]:
        constraints = self._problem.constraints
        names = unique_names(constraint.name for constraint in constraints)
        for name, constraint in zip(names, constraints, strict=True):
            yield f"  {_key(name, '  ')}:"
            if function := self._function(constraint):
                yield f'    type: intention\n    function: "{function}"'
            else:
                scope = ", ".join(map(_scalar, constraint.scope))
                yield f"    type: extensional\n    variables: [{scope}]"
                yield self._aliases.get(self._identity(constraint)) or self._table(constraint)

    def _identity(self, constraint: Constraint) -> Hashable:
        return id(constraint.table), *(self._domain_of[name] for name in constraint.scope)

    def _function(self, constraint: Constraint) -> str | None:
        if not constraint.scope:
            return python_number(constraint.table.item())
        identity = self._identity(constraint)
        if identity not in self._bands:
            domains = [self._problem.variables[name].domain for name in constraint.scope]
            self._bands[identity] = find_band(constraint.table, domains)
        band = self._bands[identity]
        if band and all(map(suits_an_expression, constraint.scope)):
            return band.expression(*constraint.scope)
        return None

    def _table(self, constraint: Constraint) -> str:
        variables = [self._problem.variables[name] for name in constraint.scope]
        labels = [_labels(variable, alone=len(variables) == 1) for variable in variables]
        default, tuples = by_cost(constraint.table, labels)
        head = f"    default: {_cost(default)}\n    values:"
        rows = [f"\n      {_cost(cost)}: {_tuples(texts)}" for cost, texts in tuples.items()]
        if not rows:
            return f"{head} {{}}"
        identity = self._identity(constraint)
        if self._uses[identity] > 1 and constraint.table.size >= _SMALLEST_ALIASED_TABLE:
            anchor = f"table{len(self._aliases)}"
            self._aliases[identity] = f"{head} *{anchor}"
            head += f" &{anchor}"
        return head + "".join(rows)


def _labels(variable: Variable, *, alone: bool) -> list[str]:
    labels = list(map(str, variable.domain))
    for label in labels:
        splits = not label or label != label.strip() if alone else label.split() != [label]
        if splits or "|" in label:
            raise InputError(
                f"a table's tuples are split at blanks and '|', so they cannot hold the value "
                f"{quoted(label)} of {variable.name!r}"
            )
    if len(set(labels)) < len(labels):
        raise InputError(f"two values of {variable.name!r} would look the same in a table")
    return labels


def _tuples(texts: Sequence[str]) -> str:
    text = " | ".join(texts)
    return text if _PLAIN_TUPLES.fullmatch(text) else _in_quotes(text)


def _cost(cost: float) -> str:
    return {math.inf: ".inf", -math.inf: "-.inf"}.get(cost) or format_number(cost)


def _key(name: str, indent: str) -> str:
    # YAML limits the length of a key, unless a question mark announces it.
    return _scalar(name) if len(name) < _LONGEST_KEY else f"? {_scalar(name)}\n{indent}"


def _scalar(value: Value) -> str:
    if isinstance(value, str):
        is_plain = _WORD.fullmatch(value) and value_of(value) == value and not is_ambiguous(value)
        return value if is_plain else _in_quotes(value)
    text = repr(value).lower()
    return text.replace("e", ".0e") if isinstance(value, float) and "." not in text else text


def _in_quotes(text: str) -> str:
    if text.isascii() and text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    # Reading composes accents, but leaves escaped ones as they are.
    as_is = unicodedata.is_normalized("NFC", text)
    return yaml.safe_dump(text, default_style='"', allow_unicode=as_is, width=sys.maxsize).strip()
