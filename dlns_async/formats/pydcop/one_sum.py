"""Finding that an expression is a function of one sum, from its text.

Each part of it turns out to be one of three things:

- a `_Column`, which depends on one variable at most, and is worked out for each of its values;
- a `_Linear`, which adds up such parts, and is held as exact weights;
- anything else, which stays a syntax tree. Its linear parts must all be multiples of one sum, give
  or take a constant, and it has no other way to read a variable.
"""

import ast
import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.formats.evaluator import Program
from dlns_async.formats.operations import bounded
from dlns_async.model.problem import Value
from dlns_async.model.weights import Exact, exact

_STEPS_PER_WEIGHT = 10  # fractions are that much slower than an expression's terms


class OneSum(NamedTuple):
    weights: Mapping[str, Sequence[Exact]]  # for each name, by position in its domain
    cost: Callable[[Exact], Any]
    steps: int  # of one call of the cost


class _NotOneSumError(Exception):
    pass


class _Column(NamedTuple):
    variable: str | None  # None for a constant, which has one value
    values: Sequence[Any]


class _Linear(NamedTuple):
    weights: Mapping[str, Sequence[Exact]]
    constant: Exact


_Part = _Column | _Linear | ast.expr


def one_sum(
    body: Sequence[ast.stmt],
    domains: Mapping[str, Sequence[Value]],
    constants: Mapping[str, Value],
    compiled: Callable[[Sequence[ast.stmt]], Program],
    spend: Callable[[int], None],
) -> OneSum | None:
    """``spend`` is told the steps of each piece of work before it is done."""
    finder = _Finder(compiled, spend)
    finder.parts.update({name: _Column(None, [value]) for name, value in constants.items()})
    finder.parts.update({name: _Column(name, domain) for name, domain in domains.items()})
    try:
        rest = list(finder.statements(body, is_certain=True))
    except _NotOneSumError:
        return None
    if finder.total is None:
        return None
    run, steps = compiled(rest)
    fixed, multiples = finder.fixed, finder.multiples

    def cost(total: Exact) -> Any:
        names = {name: plain(a * total + b) for name, (a, b) in multiples.items()}
        return run(fixed | names)

    return OneSum(finder.total, cost, steps + _STEPS_PER_WEIGHT * len(multiples))


def plain(number: Exact) -> int | float:
    return number.numerator if number.denominator == 1 else float(number)


class _Finder:
    def __init__(
        self, compiled: Callable[[Sequence[ast.stmt]], Program], spend: Callable[[int], None]
    ) -> None:
        self._compiled, self._spend = compiled, spend
        self.parts: dict[str, _Part] = {}  # what each name holds
        self.total: Mapping[str, Sequence[Exact]] | None = None
        # The names that the remaining trees read. No file can spell them.
        self.fixed: dict[str, Any] = {}
        self.multiples: dict[str, tuple[Exact, Exact]] = {}  # a and b, of a * total + b

    def statements(self, body: Sequence[ast.stmt], *, is_certain: bool) -> Iterator[ast.stmt]:
        """What is left to run once the total is known. Not certain are those that it may skip."""
        for statement in body:
            match statement:
                case ast.Return(ast.expr() as value):
                    yield ast.Return(self._tree(self._part(value)))
                case ast.Assign([ast.Name(name)], value):
                    yield from self._assign(name, self._part(value), is_certain)
                case ast.AugAssign(ast.Name(name), op, value):
                    part = self._part(ast.BinOp(_name(name), op, value))
                    yield from self._assign(name, part, is_certain)
                case ast.If():
                    yield from self._branch(statement, is_certain)
                case ast.Pass() | ast.Expr(ast.Constant()):
                    pass
                case _:
                    raise _NotOneSumError

    def _assign(self, name: str, part: _Part, is_certain: bool) -> Iterator[ast.stmt]:
        if isinstance(part, ast.expr) or not is_certain:
            yield ast.Assign([ast.Name(name, ast.Store())], self._tree(part))
            part = _name(name)
        self.parts[name] = part

    def _branch(self, node: ast.If, is_certain: bool) -> Iterator[ast.stmt]:
        test = self._part(node.test)
        if isinstance(test, _Column) and test.variable is None:
            taken = node.body if test.values[0] else node.orelse
            yield from self.statements(taken, is_certain=is_certain)
            return
        if isinstance(test, _Column):
            self.parts[name := f"test {len(self.parts)}"] = test
            guarded = _only_if(_name(name), node.body)
            guarded += _only_if(ast.UnaryOp(ast.Not(), _name(name)), node.orelse)
            yield from self.statements(guarded, is_certain=is_certain)
            return
        stored = (n.id for n in ast.walk(node) if isinstance(n, ast.Name) and _is_stored(n))
        for name in dict.fromkeys(stored):
            if not isinstance(part := self.parts.get(name, _name(name)), ast.expr):
                yield from self._assign(name, part, is_certain=False)
        body, orelse = ([*self.statements(b, is_certain=False)] for b in (node.body, node.orelse))
        yield ast.If(self._tree(test), body, orelse)

    def _part(self, node: ast.expr) -> _Part:
        if isinstance(node, ast.Name):
            if node.id not in self.parts:
                raise _NotOneSumError
            return self.parts[node.id]
        if column := self._column(node):
            return column
        match node:
            case ast.BinOp(left, op, right):
                return self._combined(self._part(left), op, self._part(right))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = _Column(None, [-1 if isinstance(sign, ast.USub) else 1])
                return self._combined(factor, ast.Mult(), self._part(operand))
            case ast.Call(ast.Name("sum"), [ast.List(items) | ast.Tuple(items)], []):
                return reduce(lambda a, b: self._combined(a, ast.Add(), b), map(self._part, items))
            case ast.Compare(left, [comparison], [right]):
                sides = self._part(left), self._part(right)
                if all(map(_reads_a_variable, sides)):
                    sides = self._combined(sides[0], ast.Sub(), sides[1]), _Column(None, [0])
                return ast.Compare(self._tree(sides[0]), [comparison], [self._tree(sides[1])])
        rebuilt = copy.copy(node)
        for field, child in ast.iter_fields(node):
            if field != "func":
                new = [*map(self._child, child)] if isinstance(child, list) else self._child(child)
                setattr(rebuilt, field, new)
        return rebuilt

    def _child(self, child: Any) -> Any:
        return self._tree(self._part(child)) if isinstance(child, ast.expr) else child

    def _column(self, node: ast.expr) -> _Column | None:
        nodes = list(ast.walk(node))
        self._spend(len(nodes))
        called = {n.func for n in nodes if isinstance(n, ast.Call)}
        read = {n.id for n in nodes if isinstance(n, ast.Name) and n not in called}
        columns = {name: c for name in read if isinstance(c := self.parts.get(name), _Column)}
        variables = {column.variable for column in columns.values()} - {None}
        if len(columns) < len(read) or len(variables) > 1:
            return None
        run, steps = self._compiled([ast.Return(node)])
        size = max((len(column.values) for column in columns.values()), default=1)
        self._spend(size * steps)
        try:
            values = [
                run({name: c.values[at if c.variable else 0] for name, c in columns.items()})
                for at in range(size)
            ]
        except Exception:  # as a table, it gets an error that names the values
            raise _NotOneSumError from None
        return _Column(next(iter(variables), None), values)

    def _combined(self, left: _Part, op: ast.operator, right: _Part) -> _Part:
        if (a := self._linear(left)) and (b := self._linear(right)):
            match op:
                case ast.Add():
                    return self._added(a, b)
                case ast.Sub():
                    return self._added(a, self._times(b, -1))
                case ast.Mult() if not a.weights:
                    return self._times(b, a.constant)
                case ast.Mult() if not b.weights:
                    return self._times(a, b.constant)
                case ast.Div() if not b.weights and b.constant:
                    return self._times(a, 1 / Fraction(b.constant))
        return ast.BinOp(self._tree(left), op, self._tree(right))

    def _linear(self, part: _Part) -> _Linear | None:
        if isinstance(part, _Column):
            self._spend(_STEPS_PER_WEIGHT * len(part.values))
            with suppress(InputError):  # text, or an infinity
                row = [exact(value) for value in part.values]
                return _Linear({part.variable: row}, 0) if part.variable else _Linear({}, row[0])
        return part if isinstance(part, _Linear) else None

    def _added(self, a: _Linear, b: _Linear) -> _Linear:
        weights = {**a.weights, **b.weights}
        self._spend(len(weights) // _STEPS_PER_WEIGHT)
        for name in filter(a.weights.__contains__, b.weights):
            weights[name] = self._row(map(sum, zip(a.weights[name], b.weights[name], strict=True)))
        return _Linear(weights, *self._row([a.constant + b.constant]))

    def _times(self, linear: _Linear, factor: Exact) -> _Linear:
        rows = {name: self._row(w * factor for w in row) for name, row in linear.weights.items()}
        return _Linear(rows, *self._row([linear.constant * factor]))

    def _row(self, numbers: Any) -> list[Exact]:
        row = list(numbers)
        self._spend(_STEPS_PER_WEIGHT * len(row))
        try:
            bounded(max(max(abs(number.numerator), number.denominator) for number in row))
        except OverflowError:
            raise _NotOneSumError from None
        return row

    def _tree(self, part: _Part) -> ast.expr:
        if isinstance(part, ast.expr):
            return part
        name = f"part {len(self.fixed) + len(self.multiples)}"
        if isinstance(part, _Linear):
            self.multiples[name] = self._as_multiple(part)
        elif part.variable is None:
            self.fixed[name] = part.values[0]
        else:
            raise _NotOneSumError
        return _name(name)

    def _as_multiple(self, linear: _Linear) -> tuple[Exact, Exact]:
        """The first linear part that varies is taken as the total."""
        start = linear.constant + sum(row[0] for row in linear.weights.values())
        if not (rises := self._rises(linear.weights)):
            return 0, start
        if self.total is None:
            self.total = {name: linear.weights[name] for name, _ in rises}
        known = self._rises(self.total)
        if rises.keys() != known.keys():
            raise _NotOneSumError
        ratio, *others = {Fraction(rise) / known[key] for key, rise in rises.items()}
        if others:
            raise _NotOneSumError
        scale = ratio.numerator if ratio.denominator == 1 else ratio
        return scale, start - scale * sum(row[0] for row in self.total.values())

    def _rises(self, weights: Mapping[str, Sequence[Exact]]) -> dict[tuple[str, int], Exact]:
        """How each weight differs from its variable's first, where it does."""
        rows = ((name, self._row(w - row[0] for w in row)) for name, row in weights.items())
        return {(name, at): rise for name, row in rows for at, rise in enumerate(row) if rise}


def _only_if(test: ast.expr, body: Sequence[ast.stmt]) -> list[ast.stmt]:
    """Statements that only add to names, rewritten to add 0 unless the test holds."""
    guarded: list[ast.stmt] = []
    for statement in body:
        match statement:
            case ast.Assign([ast.Name(name) as target], ast.BinOp(ast.Name(read), op, value)):
                if read != name:
                    raise _NotOneSumError
                guarded += _only_if(test, [ast.AugAssign(target, op, value)])
            case ast.AugAssign(ast.Name() as target, ast.Add() | ast.Sub() as op, value):
                guarded.append(ast.AugAssign(target, op, ast.IfExp(test, value, ast.Constant(0))))
            case ast.If(inner, then, orelse):
                both = ast.BoolOp(ast.And(), [test, inner])
                guarded.append(ast.If(both, then, _only_if(test, orelse)))
            case ast.Pass():
                pass
            case _:
                raise _NotOneSumError
    return guarded


def _reads_a_variable(part: _Part) -> bool:
    return isinstance(part, _Linear) or (isinstance(part, _Column) and part.variable is not None)


def _is_stored(name: ast.Name) -> bool:
    return isinstance(name.ctx, ast.Store)


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())
