"""An algorithm with the options of its runs, packed for another process.

There the user's modules are imported anew. That may give something else than they hold here: a
constant was set after the import, a file was edited, or the other machine lacks it. So the bundle
has a digest of what they hold, and a copy of that to fall back on.
"""

import inspect
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from dlns_async.delays import Sum, terms_of
from dlns_async.errors import InputError
from dlns_async.experiments.plugins.contents import (
    Modules,
    exact_digest,
    is_users,
    lasting_digest,
    modules_reached,
)
from dlns_async.experiments.plugins.copying import is_importable, pickled, unpickled
from dlns_async.experiments.plugins.names import is_plain
from dlns_async.experiments.plugins.source import file_syntax
from dlns_async.faults import is_built_in, is_built_in_spec
from dlns_async.files.humanize import short_hash
from dlns_async.options import plugins
from dlns_async.options.algorithms import built_in_name
from dlns_async.options.own_delays import reference_in


@dataclass(frozen=True)
class Bundle:
    """``digests`` know its plug-ins again: the same one of them on both sides is enough."""

    digests: tuple[str, ...]
    _by_import: bytes
    _exact: str = ""
    _copy: bytes | str = b""  # or why there is none
    _packages: frozenset[str] = frozenset()
    _is_as_imported: bool = False

    @classmethod
    def of(cls, algo: Any, options: Mapping[str, Any], loaded: Collection[object]) -> "Bundle":
        """``loaded`` are the modules that the user's program had before it asked for this."""
        found = _found(algo, options)
        objects = _objects(algo, options)
        if not (found or objects):
            return cls((), pickled((algo, options)))
        hooks = [*found.values(), *_hooks(algo, options)]
        packages = frozenset(package for hook in hooks for package in _packages_of(hook))
        named = {ref: plugins.module_of(ref.rpartition(":")[0]) for ref in found}
        roots = [*found.values(), *objects]
        homes: Modules = {m: {} for m in named.values() if is_users(m.__name__, packages)}
        modules = homes | modules_reached(roots, packages)
        digests = [lasting_digest(roots, packages)]
        if is_as_imported := bool(modules) and not any(module in loaded for module in modules):
            # Nobody can have changed them. Their files then tell, even if each import differs.
            files = sorted(file_syntax(vars(module).get("__file__") or "") for module in modules)
            digests.append(short_hash(repr([files, lasting_digest(objects)]).encode()))
        exact = exact_digest(roots, packages, any_draws=is_as_imported)
        unreachable = {
            module: attributes
            for module, attributes in modules.items()
            if not (is_importable(module.__name__) or module in named.values())
        }
        try:
            by_import = pickled((algo, options), unreachable)
        except Exception as error:
            raise InputError(
                f"each run gets its own copy of a plug-in, but this one cannot be copied: {error}"
            ) from error
        copy: bytes | str
        try:
            copy = pickled((algo, options, found, named), modules)
        except Exception as error:
            copy = f"{', '.join(sorted(map(_title, modules)))} cannot be copied ({error})"
        return cls((*digests,), by_import, exact, copy, packages, is_as_imported)

    def unpack(self) -> tuple[Any, dict[str, Any]]:
        """The algorithm and the options. For a process that ends with the run."""
        if not self.digests:
            return unpickled(self._by_import)  # type: ignore[no-any-return]
        difference = "it has changed since it was imported"
        try:
            algo, options = unpickled(self._by_import)
            roots = [*_found(algo, options).values(), *_objects(algo, options)]
            is_same = exact_digest(roots, self._packages, self._is_as_imported) == self._exact
            if is_same or (self._is_as_imported and isinstance(self._copy, str)):
                return algo, options
        except Exception as error:
            difference = f"{type(error).__name__}: {error}"
        cause = self._copy
        try:
            if isinstance(cause, bytes):
                return _from_copy(cause)
        except Exception as error:
            cause = f"its copy does not load ({type(error).__name__}: {error})"
        raise InputError(
            f"a run's process cannot import this plug-in as it is here ({difference}), and "
            f"{cause!s}. Put its settings in its file, or give them as parameters"
        )


def own_faults(options: Mapping[str, Any]) -> list[Any]:
    faults = options.get("faults", ())
    return [f for f in faults if not (is_built_in_spec if isinstance(f, str) else is_built_in)(f)]


def delay_terms(options: Mapping[str, Any]) -> list[Any]:
    delay = options["delay"]
    return terms_of(delay) if isinstance(delay, str) else [delay]


def _from_copy(copy: bytes) -> tuple[Any, dict[str, Any]]:
    algo, options, found, named = unpickled(copy)
    for reference, module in named.items():
        source, _, name = reference.rpartition(":")
        sys.modules[source] = module
        setattr(module, name, found[reference])
    return algo, options


def _hooks(algo: Any, options: Mapping[str, Any]) -> list[Any]:
    """What the runtime calls. The parameters of a user's algorithm are its own affair."""
    parts = options["params"].values() if built_in_name(algo) else ()
    return [algo, *parts, *delay_terms(options), *own_faults(options)]


def _objects(algo: Any, options: Mapping[str, Any]) -> list[Any]:
    given = [algo, *options["params"].values(), options["delay"], *own_faults(options)]
    return [choice for choice in given if not is_plain(choice)]


def _found(algo: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """What each ``module:name`` among them names."""
    found = {}
    for reference in (reference_in(h) for h in _hooks(algo, options) if isinstance(h, str)):
        if ":" in reference and reference.rpartition(":")[2].isidentifier():
            with suppress(InputError):  # it only looks like one, or `solve` will say what is wrong
                found[reference] = plugins.find("plug-in", reference)
    return found


def _packages_of(hook: Any) -> Iterator[str]:
    """A plug-in's own package is the user's, even where it is installed like a library."""
    if isinstance(hook, partial | Sum):
        for part in hook.parts if isinstance(hook, Sum) else [hook.func]:
            yield from _packages_of(part)
    elif not (is_plain(hook) or inspect.isbuiltin(hook) or isinstance(hook, np.generic)):
        yield str(getattr(hook, "__module__", "")).partition(".")[0]


def _title(module: ModuleType) -> str:
    return str(vars(module).get("__file__") or module.__name__)
