"""From a constraint's text to its scope and table, by the restricted evaluator where it can."""

import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats.builder import Builder
from dlns_async.formats.evaluator import OutsideEvaluatorError
from dlns_async.formats.pydcop import carets, code
from dlns_async.formats.pydcop.domains import WrittenDomain
from dlns_async.formats.pydcop.expressions import (
    BUILT_IN_CONSTANTS,
    Expression,
    Formula,
    compiled,
    parse_expression,
    restricted,
)
from dlns_async.formats.pydcop.one_sum import one_sum, plain
from dlns_async.formats.sums import WholeSum
from dlns_async.formats.tabulate import tabulate
from dlns_async.model.problem import Table, Value
from dlns_async.model.weights import Exact

_ADVICE = "If you trust the file, run its code with --allow-code"
_TOTAL = "total"
_EXACT = (
    "it is read as a sum, whose decimals add up exactly: 0.1 + 0.2 <= 0.3 holds, "
    "as it does not in pyDCOP"
)


class Intention(NamedTuple):
    scope: list[str]
    tabulate: Callable[[], Table]
    key: Hashable
    steps: int


class Intentions:
    def __init__(
        self,
        domains: Mapping[str, WrittenDomain],
        external: Mapping[str, Value],
        folder: Path,
        allow_code: bool,
        builder: Builder,
    ) -> None:
        """``domains`` covers the external variables too."""
        self._domains = domains
        self._external = external
        self._folder = folder
        self._allow_code = allow_code
        self._limits, self._notes, self._spend = builder.limits, builder.notes, builder.spend
        # Python folds look-alike letters in names, such as the micro sign and mu.
        self._declared = {unicodedata.normalize("NFKC", name): name for name in domains}
        self._declared.update((name, name) for name in domains)
        self._formulas: dict[Hashable, tuple[Formula, object]] = {}
        self._run_source = cache(code.run_source)

    def read(self, place: str, text: str, source: str | None = None) -> Intention:
        if source is not None and not self._allow_code:
            raise InputError(f"it needs the Python file {quoted(source)} (source). {_ADVICE}")
        expression = parse_expression(text, self._limits)
        parameters, constants = self._bind(expression)
        scope = [self._declared[name] for name in parameters]
        roles = tuple(
            self._domains[self._declared[name]] if name in parameters else name
            for name in expression.free_names
        )
        key = (expression.form, roles, source)
        if key not in self._formulas:
            doubt = partial(self._notes.add, place, carets.ADVICE)
            formula = self._formula(expression, parameters, constants, source, doubt)
            self._formulas[key] = (formula, object())  # a token is quicker to hash than the form
        formula, token = self._formulas[key]
        domains = [self._domains[name].values for name in scope]
        make_table = partial(tabulate, formula.evaluate, scope, domains, self._notes, place)
        return Intention(scope, make_table, token, formula.steps)

    def as_sum(self, place: str, text: str) -> WholeSum | None:
        """The constraint, if its text shows that it is a function of one sum."""
        expression = parse_expression(text, self._limits)
        parameters, constants = self._bind(expression)
        domains = {name: self._domains[self._declared[name]].values for name in parameters}
        program = partial(compiled, doubt=partial(self._notes.add, place, carets.ADVICE))
        try:
            found = one_sum(expression.body, domains, constants, program, self._spend)
        except OutsideEvaluatorError:
            return None
        if found is None:
            return None
        terms = {self._declared[name]: row for name, row in found.weights.items()}
        if any(float(weight) != weight for row in terms.values() for weight in row):
            self._notes.add(place, _EXACT)
        costs = partial(self._at_totals, place, found.cost)
        return WholeSum(list(terms), lambda: terms, costs=costs, steps_per_total=found.steps)

    def of_total(self, place: str, text: str) -> tuple[Callable[[Sequence[Exact]], Table], int]:
        """A sum's cost, as an expression of `total`, and the steps that one total takes."""
        expression = parse_expression(text, self._limits)
        constants = {**BUILT_IN_CONSTANTS, **self._external}
        constants.pop(_TOTAL, None)
        for name in expression.free_names:
            if name != _TOTAL and name not in constants:
                raise InputError(f"it is a function of {_TOTAL!r}, and cannot name {quoted(name)}")
        doubt = partial(self._notes.add, place, carets.ADVICE)
        formula = self._formula(expression, [_TOTAL], constants, None, doubt)
        costs = partial(self._at_totals, place, lambda total: formula.evaluate((plain(total),)))
        return costs, formula.steps

    def _at_totals(
        self, place: str, cost: Callable[[Exact], Any], totals: Sequence[Exact]
    ) -> Table:
        remaining = iter(totals)  # the cost takes them exact, and an error shows them plain
        shown = [plain(total) for total in totals]
        return tabulate(lambda _: cost(next(remaining)), [_TOTAL], [shown], self._notes, place)

    def _bind(self, expression: Expression) -> tuple[list[str], dict[str, Value]]:
        parameters, constants = [], {}
        for name in expression.free_names:
            if (variable := self._declared.get(name)) is None:
                if name in BUILT_IN_CONSTANTS:
                    constants[name] = BUILT_IN_CONSTANTS[name]
                continue
            if ambiguous := self._domains[variable].ambiguous:
                raise InputError(
                    f"the value {ambiguous[0][:30]} of {quoted(variable)} is ambiguous in an "
                    "expression, as YAML readers disagree on its type: put it in quotes, or "
                    "write true, false or a plain number"
                )
            if variable in self._external:
                constants[name] = self._external[variable]
            else:
                parameters.append(name)
        return parameters, constants

    def _formula(
        self,
        expression: Expression,
        parameters: list[str],
        constants: dict[str, Value],
        source: str | None,
        doubt: Callable[[], None],
    ) -> Formula:
        if source is not None:
            module = self._run_source(self._folder / source)
            return code.unrestricted(expression, parameters, constants, module, doubt)
        if self._allow_code:
            return code.unrestricted(expression, parameters, constants, None, doubt)
        try:
            formula = restricted(expression, parameters, constants, doubt)
        except OutsideEvaluatorError as error:
            raise InputError(f"{error}. {_ADVICE}") from None
        for name in expression.free_names:
            if name not in constants and name not in parameters:
                raise InputError(f"unknown variable {quoted(name)}")
        return formula
