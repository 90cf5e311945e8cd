"""Running a problem file's Python for real. Only `allow_code` leads here."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from dlns_async.errors import InputError
from dlns_async.formats.pydcop import carets
from dlns_async.formats.pydcop.expressions import Expression, Formula
from dlns_async.model.problem import Value


def unrestricted(
    expression: Expression,
    parameters: list[str],
    constants: Mapping[str, Value],
    source: ModuleType | None,
    doubt: Callable[[], None],
) -> Formula:
    @cache
    def function() -> Callable[..., Any]:
        module = ast.parse(f"def constraint({', '.join(parameters)}): pass")
        assert isinstance(module.body[0], ast.FunctionDef)
        module.body[0].body = expression.body
        namespace: dict[str, Any] = {"source": source, **constants}
        namespace[carets.FUNCTION] = carets.watched(operator.xor, doubt)
        exec(compile(module, "<constraint>", "exec"), namespace)
        defined: Callable[..., Any] = namespace["constraint"]
        return defined

    return Formula(lambda values: function()(*values), steps=1)


def run_source(path: Path) -> ModuleType:
    module = ModuleType("source")
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(f"its source {path} failed: {error!r}") from error
    return module
