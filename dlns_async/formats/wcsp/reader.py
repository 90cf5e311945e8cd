"""Reading wcsp: a header, the domain sizes, then cost functions as rows or by keyword."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.numbers import EXACT_INTEGERS, Rounded, nearest_float, parse_number
from dlns_async.files.places import at, quoted
from dlns_async.files.text import Source
from dlns_async.formats.builder import Builder, integer_range
from dlns_async.formats.notes import Notes
from dlns_async.formats.sums import Part, WholeSum, WideSums
from dlns_async.formats.tabulate import note_repeated_tuple, note_rounding
from dlns_async.formats.wcsp.keywords import KeywordFunction
from dlns_async.formats.wcsp.tokens import Tokens
from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import Problem, Table, check_arity

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, slots=True)
class _Rows:
    """Where a table's rows stand among the tokens."""

    shape: tuple[int, ...]
    default: float
    start: int
    count: int


def read(source: Source, limits: Limits, notes: Notes, wide_sums: WideSums) -> Problem:
    with at(str(source.path)):
        return _Reader(Tokens(source.text), notes).read(limits, wide_sums)


class _Reader:
    def __init__(self, tokens: Tokens, notes: Notes) -> None:
        self._notes = notes
        self._tokens = tokens
        self._upper_bound: int | float = math.inf
        self._sizes: list[int] = []
        self._shared: list[_Rows] = []

    def read(self, limits: Limits, wide_sums: WideSums) -> Problem:
        tokens = self._tokens
        with at(tokens.line):
            name = tokens.word("the problem's name")
            variables = tokens.integer("the number of variables")
            tokens.integer("the largest domain size", signed=True)
            functions = tokens.integer("the number of cost functions")
            self._upper_bound = tokens.number("the upper bound")
            if self._upper_bound < 0:
                raise InputError(f"the upper bound {self._upper_bound} is negative")
            check_limit(limits, "total_values", variables, "variables")
            check_limit(limits, "constraints", functions, "constraints")
            problem = Problem("min", name=name, cutoff=self._cutoff())
            builder = Builder(problem, limits, self._notes, wide_sums)
            for index in range(variables):
                self._declare_variable(f"x{index}", builder)
            for index in range(functions):
                place = f"cost function {index + 1} of {functions}"
                self._declare_function(place, f"c{index}", builder)
            if not tokens.at_end():
                raise InputError(
                    f"{quoted(tokens.word('more'))} follows the last of the {functions} cost "
                    "functions that the header announces"
                )
        return builder.build()

    def _cutoff(self) -> float | None:
        # Rounding up keeps "total < cutoff" true for exactly the same floats.
        nearest = float(self._upper_bound)
        if nearest < self._upper_bound:
            return math.nextafter(nearest, math.inf)
        return nearest if math.isfinite(nearest) else None

    def _declare_variable(self, name: str, builder: Builder) -> None:
        # A negative size only asks toulbar2 to keep the values as an interval.
        size = abs(self._tokens.integer(f"the domain size of {name}", signed=True))
        if size == 0:
            raise InputError(f"{name} has an empty domain")
        builder.variable(name, name, integer_range(0, size - 1, builder.limits))
        self._sizes.append(size)

    def _declare_function(self, place: str, name: str, builder: Builder) -> None:
        tokens = self._tokens
        with at(place):
            arity = tokens.integer("its arity", signed=True)
            scope = [self._variable_number() for _ in range(abs(arity))]
            shape = tuple(self._sizes[number] for number in scope)
            written = tokens.number("its default cost")
            if written == -1 and parse_number(keyword := tokens.word("its keyword")) is None:
                with at(quoted(keyword)):
                    self._declare_keyword(
                        f"{place}: {quoted(keyword)}", name, keyword, scope, builder
                    )
                return
            default = self._cost(written)
            check_arity(len(scope))
            count = tokens.integer("its number of rows", signed=True)
            if count < 0:
                rows = self._shared_rows(-count, shape, default)
            else:
                rows = _Rows(shape, default, tokens.position, count)
            if arity < 0:
                self._shared.append(rows)
            names = [f"x{number}" for number in scope]
            builder.constraint(place, name, names, partial(self._tabulate, rows), key=rows)
            tokens.skip(max(count, 0) * (len(scope) + 1), f"the last of its {count} rows")

    def _variable_number(self) -> int:
        number = self._tokens.integer("a variable's number")
        if number >= len(self._sizes):
            raise InputError(f"there is no variable {number}: the file has {len(self._sizes)}")
        return number

    def _declare_keyword(
        self, place: str, name: str, keyword: str, scope: list[int], builder: Builder
    ) -> None:
        sizes = {f"x{number}": self._sizes[number] for number in scope}
        if not scope or len(sizes) < len(scope):
            raise InputError("its scope must have one or more variables, each once")

        def bounded(part: Part | WholeSum) -> Part | WholeSum:
            if part.costs is None:
                return part
            return part._replace(costs=partial(self._bounded, place, part.costs))

        parts = KeywordFunction(self._tokens, sizes, self._cost, builder).parts(keyword)
        builder.global_constraint(place, name, map(bounded, parts))

    def _bounded(self, place: str, costs: Callable[..., Table], *totals: object) -> Table:
        with np.errstate(over="ignore"):
            table = costs(*totals)
        cutoff = self._cutoff()
        table = np.where(table >= (math.inf if cutoff is None else cutoff), math.inf, table)
        if (largest := table.max(where=table < math.inf, initial=0)) > EXACT_INTEGERS:
            note_rounding(self._notes, place, [Rounded(largest)])
        return table

    def _shared_rows(self, number: int, shape: tuple[int, ...], default: float) -> _Rows:
        if number > len(self._shared):
            raise InputError(f"shared table {number} is not defined before this point")
        rows = self._shared[number - 1]
        if rows.shape != shape:
            raise InputError(f"shared table {number} has domain sizes {rows.shape}, not {shape}")
        # Where the defaults differ, toulbar2 shares the whole table up to arity 3, then only rows.
        if len(shape) > 3:
            return replace(rows, default=default)
        is_filler = default == self._cost(number)  # toulbar2's own files repeat the number there
        if default != rows.default and not is_filler and rows.count < math.prod(shape):
            text = f"as in toulbar2, this default is skipped for that of shared table {number}"
            self._notes.add(self._tokens.line, text, kind="default")
        return rows

    def _cost(self, number: int | float) -> float:
        if number < 0:
            raise InputError(f"the cost {number} is negative, which wcsp does not allow")
        if number >= self._upper_bound:
            return math.inf
        note_rounding(self._notes, self._tokens.line, [cost := nearest_float(number)])
        # Rounding must not take it up to the bound.
        return cost if cost < self._upper_bound else math.nextafter(cost, 0)

    def _tabulate(self, rows: _Rows) -> Table:
        table = np.full(rows.shape, math.nan)
        for done in range(0, rows.count, _ROWS_AT_ONCE):
            start = rows.start + done * (table.ndim + 1)
            part = replace(rows, start=start, count=min(_ROWS_AT_ONCE, rows.count - done))
            if not self._fill_at_once(table, part):
                self._fill_row_by_row(table, part)
        table[np.isnan(table)] = rows.default
        return table

    def _fill_at_once(self, table: Table, rows: _Rows) -> bool:
        """The usual case, where every token is a small integer in its range and no row repeats."""
        width = table.ndim + 1
        self._tokens.position = rows.start
        words = self._tokens.words(rows.count * width)
        with suppress(ValueError, OverflowError):
            *values, costs = np.array(words, dtype=np.int64).reshape(-1, width).T
            if values and ((costs >= 0) & (costs < EXACT_INTEGERS)).all():
                cells = np.ravel_multi_index(values, rows.shape)
                if len(set(cells.tolist())) == len(cells) and np.isnan(table.take(cells)).all():
                    table.put(cells, np.where(costs >= float(self._upper_bound), math.inf, costs))
                    return True
        return False

    def _fill_row_by_row(self, table: Table, rows: _Rows) -> None:
        tokens = self._tokens
        tokens.position = rows.start
        with at(tokens.line):
            for _ in range(rows.count):
                cell = tuple(self._value(size) for size in rows.shape)
                cost = self._cost(tokens.number("a cost"))
                if not math.isnan(table[cell]) and table[cell] != cost:
                    note_repeated_tuple(self._notes, tokens.line, " ".join(map(str, cell)))
                table[cell] = cost

    def _value(self, size: int) -> int:
        value = self._tokens.integer("a value")
        if value >= size:
            raise InputError(f"the value {value} is outside its domain 0..{size - 1}")
        return value
