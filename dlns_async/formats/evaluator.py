"""The restricted evaluator. It turns a syntax tree into closures, and never calls `eval`.

There are no loops, attributes or imports, and only the given functions can be called. So one
evaluation visits each term at most once, and its cost is known before it runs.
"""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats import operations
from dlns_async.formats.operations import Operation, on_numbers

Names = dict[str, Any]
Term = Callable[[Names], Any]

_BINARY: dict[type, Operation] = {
    ast.Add: operations.add,
    ast.Sub: on_numbers(operator.sub),
    ast.Mult: on_numbers(operator.mul),
    ast.Div: on_numbers(operator.truediv),
    ast.FloorDiv: on_numbers(operator.floordiv),
    ast.Mod: on_numbers(operator.mod),
    ast.Pow: operations.power,
    ast.BitAnd: on_numbers(operator.and_),
    ast.BitOr: on_numbers(operator.or_),
    ast.BitXor: on_numbers(operator.xor),
}
_UNARY: dict[type, Operation] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
}
_COMPARISONS: dict[type, Operation] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_COLLECTIONS: dict[type, Operation] = {ast.List: list, ast.Tuple: tuple, ast.Set: set}
_CHARACTERS_PER_STEP = 100
_NO_RETURN = object()


class OutsideEvaluatorError(InputError):
    """The text is valid Python, but outside what the evaluator does."""


class Program(NamedTuple):
    run: Term
    """From the values of its names to its result, or None if it reaches no `return`."""
    steps: int


def compile_body(body: Sequence[ast.stmt], functions: Mapping[str, Operation]) -> Program:
    compiler = _Compiler(functions)
    block = compiler.block(body)

    def run(names: Names) -> Any:
        result = block(names)
        return None if result is _NO_RETURN else result

    return Program(run, compiler.steps)


class _Compiler:
    def __init__(self, functions: Mapping[str, Operation]) -> None:
        self._functions = functions
        self.steps = 0
        # Reading a name that may hold a collection or long text costs as much as writing it out.
        self._sizes: dict[str, int] = {}
        self._bulky_terms = 0

    def block(self, body: Sequence[ast.stmt]) -> Term:
        statements = [self._statement(statement) for statement in body]
        if len(statements) == 1:
            return statements[0]

        def run(names: Names) -> Any:
            for statement in statements:
                if (result := statement(names)) is not _NO_RETURN:
                    return result
            return _NO_RETURN

        return run

    def _statement(self, node: ast.stmt) -> Term:
        self.steps += 1
        match node:
            case ast.Return(value):
                return self._term(value or ast.Constant(None))
            case ast.If(test, body, orelse):
                return _choice(self._term(test), self.block(body), self.block(orelse))
            case ast.Assign([ast.Name(name)], value):
                return self._assignment(name, value)
            case ast.AugAssign(ast.Name(name), op, value):
                return self._assignment(name, ast.BinOp(ast.Name(name, ast.Load()), op, value))
            case ast.Pass() | ast.Expr(ast.Constant()):
                return lambda names: _NO_RETURN
        raise _unsupported(node)

    def _assignment(self, name: str, node: ast.expr) -> Term:
        steps, bulky_terms = self.steps, self._bulky_terms
        value = self._term(node)
        if self._bulky_terms > bulky_terms:
            self._sizes[name] = min(max(self._sizes.get(name, 0), self.steps - steps), 10**30)

        def assign(names: Names) -> Any:
            names[name] = value(names)
            return _NO_RETURN

        return assign

    def _term(self, node: ast.expr) -> Term:
        self.steps += 1
        match node:
            case ast.Constant(int() | float() | str() | None as constant):
                if isinstance(constant, str):
                    self._charge(len(constant) // _CHARACTERS_PER_STEP)
                elif isinstance(constant, int) and constant.bit_length() > 1000:
                    raise InputError("the expression holds an integer of more than 1000 bits")
                return lambda names: constant
            case ast.Name(name):
                self._charge(self._sizes.get(name, 0))
                return operator.itemgetter(name)
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                return _applied(_BINARY[type(op)], [self._term(left), self._term(right)])
            case ast.UnaryOp(unary, operand) if type(unary) in _UNARY:
                return _applied(_UNARY[type(unary)], [self._term(operand)])
            case ast.BoolOp(junction, values):
                return _short_circuit(self._terms(values), stop_at=isinstance(junction, ast.Or))
            case ast.Compare(first, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                return _chain([_COMPARISONS[type(op)] for op in ops], self._terms([first, *others]))
            case ast.IfExp(test, body, orelse):
                return _choice(self._term(test), self._term(body), self._term(orelse))
            case ast.Call(ast.Name(name), arguments, []) if name in self._functions:
                return _applied(self._functions[name], self._terms(arguments))
            case ast.Subscript(collection, index):
                return _applied(operator.getitem, [self._term(collection), self._term(index)])
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                self._charge(1)
                return _collected(_COLLECTIONS[type(node)], self._terms(items))
            case ast.Dict(keys, values) if None not in keys:
                pairs = zip(self._terms([k for k in keys if k]), self._terms(values), strict=True)
                self._charge(1)
                return _collected(dict, [_collected(tuple, pair) for pair in pairs])
        raise _unsupported(node)

    def _terms(self, nodes: Sequence[ast.expr]) -> list[Term]:
        return list(map(self._term, nodes))

    def _charge(self, size: int) -> None:
        self.steps += size
        self._bulky_terms += size > 0


def _unsupported(node: ast.AST) -> OutsideEvaluatorError:
    text = ast.unparse(node).partition("\n")[0]
    return OutsideEvaluatorError(f"{quoted(text)} is outside the restricted evaluator")


def _applied(operation: Operation, terms: Sequence[Term]) -> Term:
    match terms:
        case [only]:
            return lambda names: operation(only(names))
        case [left, right]:
            return lambda names: operation(left(names), right(names))
    return lambda names: operation(*[term(names) for term in terms])


def _collected(kind: Operation, terms: Sequence[Term]) -> Term:
    return lambda names: kind([term(names) for term in terms])


def _choice(test: Term, if_true: Term, if_false: Term) -> Term:
    return lambda names: if_true(names) if test(names) else if_false(names)


def _short_circuit(terms: Sequence[Term], *, stop_at: bool) -> Term:
    def run(names: Names) -> Any:
        for term in terms:
            if bool(value := term(names)) is stop_at:
                break
        return value

    return run


def _chain(comparisons: Sequence[Operation], terms: Sequence[Term]) -> Term:
    if len(comparisons) == 1:
        return _applied(comparisons[0], terms)
    first, links = terms[0], list(zip(comparisons, terms[1:], strict=True))

    def run(names: Names) -> bool:
        left = first(names)
        for holds, term in links:
            if not holds(left, right := term(names)):
                return False
            left = right
        return True

    return run
