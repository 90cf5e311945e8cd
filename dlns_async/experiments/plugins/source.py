"""Code as text that no comment, docstring, layout or version of Python changes."""

import ast
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, class and comprehension in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def bytecode(code: Any) -> str:
    """What it does, wherever it stands in its file. This differs between versions of Python."""
    if not isinstance(code, CodeType):
        return repr(sorted(map(repr, code)) if isinstance(code, frozenset) else code)
    names = code.co_name, code.co_names, code.co_varnames, code.co_freevars
    return repr([names, code.co_code, code.co_exceptiontable, *map(bytecode, code.co_consts)])


def function_syntax(code: CodeType) -> str:
    """Its bytecode if its source is gone, or has been edited since it was compiled."""
    compiled = bytecode(code)
    return _functions_in(_source(code.co_filename)).get(compiled, compiled)


def file_syntax(file: str) -> str:
    return _syntax(_parsed(_source(file)))


def _source(file: str) -> str:
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))  # it has a notebook's cells too


def _parsed(source: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):  # they were shown when it was imported
            return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


@lru_cache(32)
def _functions_in(source: str) -> dict[str, str]:
    """The syntax of each function, by its bytecode."""
    tree = _parsed(source)
    by_line: defaultdict[int, list[ast.AST]] = defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, _FUNCTIONS):
            by_line[min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])] += [node]
    found: dict[str, str] = {}
    # A notebook compiles each statement by itself, which can give other bytecode.
    for unit in (tree, *(ast.Module([statement], []) for statement in tree.body)):
        for code in _compiled(unit):
            if len(nodes := by_line[code.co_firstlineno]) == 1:
                found.setdefault(bytecode(code), _syntax(nodes[0]))
    return found


def _compiled(unit: ast.Module) -> list[CodeType]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return [*nested(compile(unit, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT))]
    except SyntaxError:
        return []


def _syntax(node: Any) -> str:
    """Unlike `ast.dump`, it leaves out empty fields, of which each version of Python adds some."""
    if isinstance(node, list):
        return ",".join(_syntax(item) for item in node if not _is_docstring(item))
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.JoinedStr):  # Python 3.12 pads these with empty text
        return f"f({_syntax([part for part in node.values if getattr(part, 'value', 0) != ''])})"
    fields = (f"{k}={_syntax(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
    return f"{type(node).__name__}({' '.join(fields)})"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
