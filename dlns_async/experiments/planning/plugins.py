"""Algorithms, delay models and faults that are given as objects, as from a notebook.

Each needs a name for its rows, a digest by which a results file knows it again, and a way into
another process.
"""

import inspect
import io
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from types import CodeType, ModuleType
from typing import Any

from dlns_async.files.humanize import one_line

_OUR_PACKAGES = ("dlns_async", "dlns_agents", "dlns_transport")
_PLAIN = (str, bytes, int, float, complex, type(None))


def is_plain(choice: object) -> bool:
    return isinstance(choice, _PLAIN)


def name_of(choice: Any) -> str:
    """
    >>> class Queue:
    ...     def __init__(self, rate):
    ...         self.rate, self._waiting = rate, 0
    >>> name_of(Queue), name_of(Queue(5)), name_of(0.5)
    ('Queue', 'Queue(rate=5)', '0.5')
    """
    if is_plain(choice):
        return str(choice)
    if inspect.isroutine(choice) or inspect.isclass(choice):
        return str(choice.__name__)
    if " at 0x" not in repr(choice):
        return one_line(repr(choice)).rpartition("<locals>.")[2]
    state = getattr(choice, "__dict__", {}).items()
    stated = ", ".join(f"{k}={v!r}" for k, v in state if is_plain(v) and not k.startswith("_"))
    return one_line(type(choice).__name__ + (f"({stated})" if stated else ""))


def code_and_state(choice: object) -> bytes:
    """Unlike a pickle, this is the same when the notebook runs again."""
    return "\n".join(_tokens(choice, {})).encode(errors="backslashreplace")


def _tokens(thing: Any, seen: dict[int, Any]) -> Iterator[str]:
    if is_plain(thing):
        yield repr(thing)
    elif isinstance(thing, set | frozenset):
        yield from sorted(repr(code_and_state(member)) for member in thing)
    elif isinstance(thing, tuple) or id(thing) not in seen:
        seen[id(thing)] = thing  # kept alive, so that nothing else gets its id
        yield type(thing).__name__
        for part in _parts(thing):
            yield from _tokens(part, seen)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, tuple | list):
        return list(thing)
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if inspect.isfunction(thing) or inspect.isclass(thing):
        if _is_library(thing.__module__):
            return [thing.__qualname__]
        if inspect.isclass(thing):
            # Python notes these on a class: where it was defined, and that it was once copied.
            noted = ("__module__", "__firstlineno__", "__slotnames__", "_abc_impl")
            return [thing.__bases__, {k: v for k, v in vars(thing).items() if k not in noted}]
        used = [thing.__globals__.get(name) for name in _names_in(thing.__code__)]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
    if isinstance(thing, staticmethod | classmethod | property):
        return [thing.fget if isinstance(thing, property) else thing.__func__]
    try:
        recipe = thing.__reduce_ex__(4)
    except TypeError:  # as of a lock or a descriptor, which holds no setting
        return []
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    installed = file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib")))
    return package in (*_OUR_PACKAGES, *sys.stdlib_module_names) or (
        installed and package != "__main__"
    )


def pickled(thing: object) -> bytes:
    """Classes and functions that another process could not import go along with their code."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if inspect.isfunction(part) or inspect.isclass(part):
                module = sys.modules.get(part.__module__)
                by_value = cloudpickle.list_registry_pickle_by_value()
                if module and module.__name__ not in by_value and not _importable(module.__name__):
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
            return super().reducer_override(part)

    data = io.BytesIO()
    with ExitStack() as undo:
        Pickler(data).dump(thing)
    return data.getvalue()


@cache
def _importable(module: str) -> bool:
    package = module.partition(".")[0]
    return _is_library(module) or any(finder.find_spec(package, None) for finder in sys.meta_path)
