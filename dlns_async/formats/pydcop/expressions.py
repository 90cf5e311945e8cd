"""Intention constraints and cost functions: Python text, as an expression or a function body."""

import ast
import math
import operator
import textwrap
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats import operations
from dlns_async.formats.evaluator import Program, compile_body
from dlns_async.formats.pydcop import carets
from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import Value

_FUNCTIONS: dict[str, operations.Operation] = {
    **{function.__name__: function for function in (abs, all, any, bool, float, len, max, min)},
    "int": operations.as_integer,
    "pow": operations.power,
    "round": operations.rounded,
    "str": operations.as_text,
    "sum": operations.total,
}
BUILT_IN_CONSTANTS: dict[str, Value] = {"inf": math.inf}
_LONG_CHAIN = 10  # terms


@dataclass(frozen=True, slots=True)
class Expression:
    body: list[ast.stmt]
    free_names: list[str]
    """Read but neither called nor assigned, in the order of the text."""
    form: Hashable
    """Equal for expressions that differ only in their free names."""


@dataclass(frozen=True, slots=True)
class Formula:
    evaluate: Callable[[tuple[Value, ...]], Any]
    steps: int


def parse_expression(text: str, limits: Limits) -> Expression:
    check_limit(limits, "expression_length", len(text), "characters in an expression")
    body = _parse(text)
    try:
        nodes = _walk(body, limits)
    except InputError:
        _flatten_additions(body)
        nodes = _walk(body, limits)
    if len(body) == 1 and isinstance(body[0], ast.Expr):
        body = [ast.copy_location(ast.Return(body[0].value), body[0])]
    elif not any(isinstance(node, ast.Return) for node in nodes):
        raise InputError(f"{quoted(text)} is neither one expression nor a body with a return")

    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    assigned = {name.id for name in names if not isinstance(name.ctx, ast.Load)}
    free = [name for name in names if name.id not in assigned]
    free.sort(key=lambda name: (name.lineno, name.col_offset))
    numbers = {name: n for n, name in enumerate(dict.fromkeys(name.id for name in free))}
    slots: dict[ast.AST, int] = {name: numbers[name.id] for name in free}
    form = tuple(slots[node] if node in slots else _outline(node) for node in nodes)
    has_caret = any(isinstance(node, ast.BitXor) for node in nodes)
    return Expression(carets.as_calls(body) if has_caret else body, list(numbers), form)


def restricted(
    expression: Expression,
    parameters: list[str],
    constants: Mapping[str, Value],
    doubt: Callable[[], None],
) -> Formula:
    """``doubt`` is called if a `^` looks like a power."""
    run, steps = compiled(expression.body, doubt)

    def evaluate(values: tuple[Value, ...]) -> Any:
        return run(dict(zip(parameters, values, strict=False), **constants))

    return Formula(evaluate, steps)


def compiled(body: Sequence[ast.stmt], doubt: Callable[[], None]) -> Program:
    xor = carets.watched(operations.on_numbers(operator.xor), doubt)
    return compile_body(body, {**_FUNCTIONS, carets.FUNCTION: xor})


def _parse(text: str) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(textwrap.dedent(text).strip()).body
    except (SyntaxError, ValueError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{quoted(text)} is not valid Python: {cause}") from error
    except (RecursionError, MemoryError) as error:  # how Python's parser reports its own depth
        raise InputError("the expression is nested too deeply for Python's parser") from error


def _flatten_additions(body: list[ast.stmt]) -> None:
    """Python nests a + b - c one level for each term, and sum([a, b, -c]) is flat."""
    waiting: list[ast.AST] = [*body]
    while waiting:
        terms: list[ast.expr] = []
        first = node = waiting.pop()
        while isinstance(first, ast.BinOp) and isinstance(first.op, ast.Add | ast.Sub):
            is_added = isinstance(first.op, ast.Add)
            terms.append(first.right if is_added else ast.UnaryOp(ast.USub(), first.right))
            first = first.left
        if isinstance(node, ast.BinOp) and isinstance(first, ast.expr) and len(terms) > _LONG_CHAIN:
            listed = ast.List([first, *reversed(terms[1:])], ast.Load())
            node.left = ast.Call(ast.Name("sum", ast.Load()), [listed], [])
        waiting += ast.iter_child_nodes(node)
    with suppress(RecursionError):  # what is still too deep is refused next
        for statement in body:
            ast.fix_missing_locations(statement)


def _walk(body: list[ast.stmt], limits: Limits) -> list[ast.AST]:
    """All nodes, level by level."""
    nodes: list[ast.AST] = []
    level: list[ast.AST] = list(body)
    depth = 0
    while level:
        check_limit(limits, "nesting", depth := depth + 1, "levels in an expression")
        nodes += level
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    return nodes


def _outline(node: ast.AST) -> Hashable:
    """A node without its children, but with enough to tell which of the later nodes they are."""
    parts: list[object] = [type(node)]
    for _, value in ast.iter_fields(node):
        for item in value if isinstance(value, list) else [value]:
            parts.append(ast.AST if isinstance(item, ast.AST) else (type(item), item))
        parts.append(None)
    return tuple(parts)
