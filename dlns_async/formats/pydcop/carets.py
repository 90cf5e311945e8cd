"""In Python `^` is exclusive or, but many who write it mean a power."""

import ast
from collections.abc import Callable
from typing import Any

from dlns_async.errors import InputError

ADVICE = "^ is exclusive or, as in Python, and a power is written **"
FUNCTION = "^"  # no file can use this name


class _ToCalls(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.BitXor):
            return node
        function = ast.copy_location(ast.Name(FUNCTION, ast.Load()), node)
        return ast.copy_location(ast.Call(function, [node.left, node.right], []), node)


def as_calls(body: list[ast.stmt]) -> list[ast.stmt]:
    """The same statements, in which each `^` calls FUNCTION."""
    return [_ToCalls().visit(statement) for statement in body]


def watched(xor: Callable[[Any, Any], Any], doubt: Callable[[], None]) -> Callable[[Any, Any], Any]:
    """``xor``, which calls ``doubt`` the first time that it is given a number other than a bit."""
    doubted = False

    def watched_xor(left: Any, right: Any) -> Any:
        nonlocal doubted
        if isinstance(left, float) or isinstance(right, float):
            raise InputError(ADVICE)
        if not doubted and any(type(side) is int and side not in (0, 1) for side in (left, right)):
            doubted = True
            doubt()
        return xor(left, right)

    return watched_xor
