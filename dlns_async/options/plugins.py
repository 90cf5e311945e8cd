"""Finding the user's own objects, named as ``module:name`` or ``path/to/file.py:name``."""

import importlib
import importlib.util
import inspect
import math
import re
import sys
from collections.abc import Callable, Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

import numpy as np

from dlns_async.errors import InputError
from dlns_transport import derive_seed
from dlns_transport.kernel.tracebacks import whereabouts

BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_REFERENCE = re.compile(r"(?P<module>\w+):[^\W\d]\w*\s*(,[^,=]+=[^,]*)*")


def choose(what: str, choice: Any, built_in: Mapping[str, Any]) -> Any:
    """A built-in by its name, a plug-in by its reference, or the object itself."""
    if not isinstance(choice, str):
        return choice
    if choice.lower() in built_in:
        return built_in[choice.lower()]
    if ":" not in choice:
        raise InputError(
            f"unknown {what} {choice!r}: choose from {', '.join(built_in)}, "
            "or give your own as module:name"
        )
    return find(what, choice)


def names_users_module(spec: str) -> bool:
    """Whether it reads as ``module:name`` and the user has that module. Nothing is imported.

    Such a module wins over a built-in spec of its name, so that a new spec hides nobody's code.
    """
    found = _REFERENCE.fullmatch(spec.strip())
    if not found or (name := found["module"]) in sys.stdlib_module_names:
        return False
    if name in sys.modules:
        return True
    importlib.invalidate_caches()
    module = importlib.util.find_spec(name) or PathFinder.find_spec(name, [str(Path.cwd())])
    return module is not None and module.origin is not None  # a bare folder has no origin


def find(what: str, reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    try:
        module = module_of(source)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}{whereabouts(error)}"
        raise InputError(f"{what} {reference}: cannot import {source!r}: {cause}") from error
    if not hasattr(module, name):
        raise InputError(f"{what} {reference}: {source} has no {name!r}")
    return getattr(module, name)


def module_of(source: str) -> ModuleType:
    if not source.endswith(".py"):
        return _import(source)
    # A process of `compare` may hold a copy of the file's module, under the name that was given.
    return sys.modules.get(source) or _run_file(Path(source))


def build(what: str, factory: Callable[..., Any], params: Mapping[str, Any]) -> Any:
    """Call the factory. Parameters given as text take the type that it annotates."""
    accepted = signature_of(factory).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    arguments = {}
    for given, value in params.items():
        key = given.replace("-", "_")
        if key in accepted and isinstance(value, str):
            value = _converted(f"{what}: {given}", value, accepted[key])
        elif key not in accepted and not takes_any:
            takes = f"it takes {', '.join(accepted)}" if accepted else "it takes none"
            raise InputError(f"{what} has no parameter {given!r}: {takes}")
        arguments[key] = value
    try:
        return factory(**arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{what}: {str(error) or repr(error)}{whereabouts(error)}") from error


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function, eval_str=True)
    except NameError:  # an annotation names something imported for type checkers only
        return inspect.signature(function)


def describe(choice: Any) -> Any:
    """Plain data that names the choice, as a reference where it has one."""
    if isinstance(choice, np.generic):
        choice = choice.item()
    if isinstance(choice, float) and not math.isfinite(choice):
        return str(choice)
    if choice is None or isinstance(choice, str | int | float):
        return choice
    if inspect.isfunction(choice) or inspect.isclass(choice):
        return f"{choice.__module__}:{choice.__qualname__}"
    return describe(type(choice)) if repr(choice) == object.__repr__(choice) else repr(choice)


def _converted(what: str, text: str, parameter: inspect.Parameter) -> Any:
    stated = parameter.annotation
    if stated is parameter.empty or isinstance(stated, str):
        stated = type(parameter.default)
    types = (stated, *get_args(stated))
    if bool in types:
        if text.lower() not in BOOLEANS:
            raise InputError(f"{what} must be true or false, not {text!r}")
        return BOOLEANS[text.lower()]
    if float not in types and int not in types:
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number) or not (float in types or number.is_integer()):
        kind = "a number" if float in types else "a whole number"
        raise InputError(f"{what} must be {kind}, not {text!r}")
    return number if float in types else int(number)


def _import(name: str) -> ModuleType:
    # A console script does not look in the working directory, where users keep their plug-ins.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    """It is run again once it has been edited, since a user has no other way to reload it."""
    name, text = f"_dlns_plugin_{derive_seed(0, str(path.resolve())):x}", path.read_bytes()
    if getattr(sys.modules.get(name), "__source__", None) != text:
        spec = importlib.util.spec_from_file_location(name, path.absolute())
        assert spec  # any .py path has one
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            # Not through the loader, whose cache misses an edit within the same second.
            exec(compile(text, path.absolute(), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        vars(module)["__source__"] = text
    return sys.modules[name]
