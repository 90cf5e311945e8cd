"""All of the user's code and data that a plug-in can reach, as it is in this process now.

From a function the way leads to its defaults, its closure and the globals that it names. From a
module it leads to each attribute whose name some reached code mentions. It ends at a library.
"""

import dis
import hashlib
import inspect
import random
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, GeneratorType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from dlns_async.experiments.plugins import source
from dlns_async.experiments.plugins.names import PLAIN
from dlns_async.files.humanize import short_hash
from dlns_transport.kernel.tracebacks import OUR_PACKAGES

CachedFunction = type(cache(len))
#: The user's modules, and what was read of those that were reached as objects.
Modules = dict[ModuleType, dict[str, Any]]

_LOOKS_UP_ANY_NAME = {"getattr", "globals", "vars", "__dict__"}
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def is_users(name: str, packages: Collection[str] = ()) -> bool:
    """Whether this module is no library. ``packages`` are the user's, though they are installed."""
    package = name.partition(".")[0]
    if name != "__main__" and package in (*OUR_PACKAGES, *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or not isinstance(file, str):
        return True
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return file.endswith(".py") and (package in packages or not is_installed)


def kept_result(function: Any) -> list[Any]:
    """What a cached function without parameters has made: settings that may have been changed."""
    with suppress(ValueError):
        if function.cache_info().currsize and not inspect.signature(function).parameters:
            return [function()]
    return []


def lasting_digest(roots: Iterable[Any], packages: Collection[str] = ()) -> str:
    """Equal for equal contents on any version of Python. Results files hold it, so it must stay."""
    return _Walk(packages, source.function_syntax).read(roots)


def exact_digest(roots: Iterable[Any], packages: Collection[str], any_draws: bool) -> str:
    """For two processes to compare. With ``any_draws``, random generators may be in any state."""
    return _Walk(packages, source.bytecode, any_draws).read_with_caches(roots)


def modules_reached(roots: Iterable[Any], packages: Collection[str]) -> Modules:
    (walk := _Walk(packages, source.bytecode)).read_with_caches(roots)
    return walk.modules


class _Walk:
    def __init__(
        self,
        packages: Collection[str],
        as_text: Callable[[CodeType], str],
        any_draws: bool = False,
    ) -> None:
        self.modules: Modules = {}
        self._packages = packages
        self._as_text = as_text
        self._any_draws = any_draws
        self._opened: list[ModuleType] = []
        self._names: set[str] = set()
        self._kept: list[Any] = []
        self._seen: dict[int, tuple[int, Any]] = {}  # kept alive, so that no id comes twice
        self._digest = hashlib.blake2b()

    def read(self, roots: Iterable[Any]) -> str:
        """Returns the digest of all that has been read."""
        waiting = [*roots]
        while waiting:
            self._digest.update(self._describe(waiting).encode(errors="backslashreplace") + b"\n")
            waiting = waiting or self._unread_attributes()
        return short_hash(self._digest.digest())

    def read_with_caches(self, roots: Iterable[Any]) -> str:
        self.read(roots)
        while kept := self._kept:
            self._kept = []
            self.read(kept)
        return self.read(())

    def _describe(self, waiting: list[Any]) -> str:
        """Take the last thing, and leave its parts in its place."""
        thing = waiting.pop()
        if type(thing) in PLAIN or type(thing) is bool:
            return repr(thing)
        if isinstance(thing, CodeType):
            return self._as_text(thing)
        if id(thing) in self._seen:
            return f"again {self._seen[id(thing)][0]}"
        if not isinstance(thing, tuple | frozenset):  # Python shares these as it likes
            self._seen[id(thing)] = len(self._seen), thing
        parts = [] if self._any_draws and isinstance(thing, _GENERATORS) else self._parts(thing)
        waiting += parts
        return f"{type(thing).__name__} of {len(parts)}"

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (tuple, list):
            return [repr(thing)] if all(type(item) in PLAIN for item in thing) else [*thing]
        if kind in (dict, MappingProxyType):
            return [(*thing.keys(),), (*thing.values(),)]
        if kind in (set, frozenset):
            return sorted(thing, key=repr)
        if kind is np.ndarray and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, short_hash(thing.tobytes())]
        if isinstance(thing, PurePath):
            return [thing.as_posix()]
        if isinstance(thing, ModuleType):
            self._open(thing)
            return [thing.__name__]
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, type):
            return self._of_class(thing)
        if isinstance(thing, CachedFunction):
            self._kept += kept_result(thing) if self._is_users(thing.__module__) else []
            return [thing.__wrapped__]
        if isinstance(thing, staticmethod | classmethod | property | cached_property):
            return [getattr(thing, name, None) for name in ("__func__", "fget", "fset", "func")]
        if isinstance(thing, GeneratorType):
            return [thing.gi_code, inspect.getgeneratorlocals(thing)]
        return _recipe(thing)

    def _of_function(self, function: FunctionType) -> list[Any]:
        scope, code = function.__globals__, function.__code__
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                cells.append(cell.cell_contents)
        if not self._is_users(scope.get("__name__")):
            return [code.co_qualname, cells]  # a decorator's closure holds the user's function
        named: set[str] = set()
        for inner in source.nested(code):
            self._names.update(inner.co_names, (c for c in inner.co_consts if isinstance(c, str)))
            named.update(_arguments(inner, "LOAD_GLOBAL", "LOAD_NAME"))
            for module in _imported(inner, scope.get("__package__")):
                self._open(module)
        if "globals" in named and scope["__name__"] != "__main__":
            self._open(sys.modules.get(scope["__name__"]))
        used = {name: scope[name] for name in sorted(named) if name in scope}
        used.pop("__name__", None)  # a file's differs with its folder
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), used, cells]

    def _of_class(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__qualname__]
        declared = vars(kind).get("__dataclass_fields__", {}).values()
        defaults = [(field.name, field.default, field.default_factory) for field in declared]
        members = [
            pair for pair in sorted(vars(kind).items()) if _is_written(*pair, self._packages)
        ]
        return [kind.__bases__, defaults, members]

    def _is_users(self, name: object) -> bool:
        if (answer := is_users(str(name), self._packages)) and name in sys.modules:
            self.modules.setdefault(sys.modules[str(name)], {})
        return answer

    def _open(self, module: ModuleType | None) -> None:
        if module and module not in self._opened and self._is_users(module.__name__):
            self.modules.setdefault(module, {})
            self._opened.append(module)

    def _unread_attributes(self) -> list[Any]:
        unread = []
        for module in self._opened:
            read, reads_all = self.modules[module], self._names & _LOOKS_UP_ANY_NAME
            for name, value in sorted(vars(module).items()):
                if name not in read and (name in self._names or reads_all) and name[:2] != "__":
                    read[name] = value
                    unread.append((name, value))
        return unread


def _arguments(code: CodeType, *operations: str) -> Iterator[str]:
    return (step.argval for step in dis.get_instructions(code) if step.opname in operations)


def _imported(code: CodeType, package: str | None) -> Iterator[ModuleType | None]:
    """The modules that its import statements may name, of those that are loaded."""
    for name in _arguments(code, "IMPORT_NAME"):
        for dots in ("", ".", ".."):
            with suppress(ImportError):
                parts = resolve_name(dots + name, package).split(".")
                yield from (sys.modules.get(".".join(parts[: n + 1])) for n in range(len(parts)))


def _is_written(name: str, member: Any, packages: Collection[str]) -> bool:
    """False for what Python adds to a class, which differs from version to version."""
    if not name[0] == name[-1] == "_":
        return name != "_abc_impl"
    function = inspect.unwrap(member)
    if not isinstance(function, FunctionType) or name == "__annotate_func__":
        return False
    home, name = str(function.__globals__.get("__name__")), function.__code__.co_qualname
    is_generated = name.startswith("__create_fn__") or home.startswith("namedtuple_")
    return not is_generated and is_users(home, packages)


def _recipe(thing: Any) -> list[Any]:
    """What `pickle` would rebuild it from."""
    if any(thing is getattr(draw, "__self__", None) for draw in (random.random, np.random.random)):
        return []  # each process has its own global generators
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # as of a lock or an open file
        return [getattr(thing, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
