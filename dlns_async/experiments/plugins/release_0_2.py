"""The hashes by which releases up to 0.2.0 knew a plug-in, so that their rows still resume.

They are of a file's bytes and an object's bytecode. Nothing here may change.
"""

import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from dlns_async.experiments.plugins.names import is_plain
from dlns_async.experiments.plugins.source import nested
from dlns_async.files.humanize import short_hash
from dlns_transport.kernel.tracebacks import OUR_PACKAGES


def former_hashes(specs: bytes, choices: Iterable[Any], own_faults: Iterable[Any]) -> set[str]:
    """A row's ``plugins_hash``, alone and followed by the hashes of the faults in its settings."""
    content = specs + b"".join(map(_content, choices))
    plugins = short_hash(content) if content else ""
    return {plugins, plugins + "".join(f"#{short_hash(_content(fault))}" for fault in own_faults)}


def _content(choice: Any) -> bytes:
    if not is_plain(choice):
        return _code_and_state(choice)
    with suppress(OSError):  # a parameter may only look like a reference
        if isinstance(choice, str) and (file := _file_behind(choice)):
            return Path(file).read_bytes()
    return b""


def _file_behind(spec: str) -> str | None:
    kind, _, rest = spec.partition(":")
    if kind.strip().lower() in ("table", "distance"):
        return rest.partition(",")[0].strip()
    source, _, name = spec.rpartition(":")
    if not name.isidentifier():  # as in queue:125, which has nothing to do with Python's module
        return None
    return source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None)


def _code_and_state(choice: object) -> bytes:
    return "\n".join(_tokens(choice, {})).encode(errors="backslashreplace")


def _tokens(thing: Any, seen: dict[int, Any]) -> Iterator[str]:
    if is_plain(thing):
        yield repr(thing)
    elif isinstance(thing, set | frozenset):
        yield from sorted(repr(_code_and_state(member)) for member in thing)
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
        used = [thing.__globals__.get(n) for code in nested(thing.__code__) for n in code.co_names]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
    if isinstance(thing, staticmethod | classmethod | property):
        return [thing.fget if isinstance(thing, property) else thing.__func__]
    try:
        recipe = thing.__reduce_ex__(4)
    except TypeError:  # as of a lock or a descriptor, which holds no setting
        return []
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    installed = file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib")))
    return package in (*OUR_PACKAGES, *sys.stdlib_module_names) or (
        installed and package != "__main__"
    )
