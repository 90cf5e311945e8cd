"""Pickles that carry the user's code along, where another process cannot or must not import it."""

import io
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property, lru_cache, update_wrapper
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from dlns_async.experiments.plugins.contents import CachedFunction, Modules, is_users, kept_result

_MODULE_FACTS = ("__name__", "__file__", "__package__", "__path__")


def is_importable(name: str) -> bool:
    if not is_users(name):
        return True
    package = name.partition(".")[0]
    return name != "__main__" and any(finder.find_spec(package, None) for finder in sys.meta_path)


def pickled(thing: object, modules: Modules | None = None) -> bytes:
    """With the code of ``modules``, and of any that cannot be imported. See `unpickled`."""
    import cloudpickle

    copied = modules or {}
    cells: dict[int, CellType] = {}
    scopes: dict[int, object] = {id(vars(module)): module for module in copied}

    def is_copied(module: ModuleType | None) -> bool:
        return module is not None and (module in copied or not is_importable(module.__name__))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, ModuleType) and part in copied:
                return _module, (part.__name__, _facts(vars(part)))
            if type(part) is cached_property:  # it may hold a lock
                return cached_property, (part.func,), {"attrname": part.attrname}
            if isinstance(part, FunctionType | type | CachedFunction):
                module = sys.modules.get(part.__module__)
                if module and is_copied(module):
                    if isinstance(part, CachedFunction):  # `pickle` would take its name alone
                        parameters = part.cache_parameters()
                        return _cached, (part.__wrapped__, parameters, kept_result(part))
                    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.register_pickle_by_value(module)
                        undo.callback(cloudpickle.unregister_pickle_by_value, module)
            recipe = super().reducer_override(part)
            if not isinstance(part, FunctionType) or recipe is NotImplemented:
                return recipe
            # We make the function, so that it shares globals and `nonlocal` variables with others
            # as it does here. The rest of cloudpickle's recipe fills them in.
            scope = scopes.setdefault(id(part.__globals__), _facts(part.__globals__))
            closure = tuple(cells.setdefault(id(c), CellType()) for c in part.__closure__ or ())
            return _function, (part.__code__, scope, closure), *recipe[2:]

    data = io.BytesIO()
    with ExitStack() as undo:
        Pickler(data).dump((thing, [*copied.items()]))
    return data.getvalue()


def unpickled(data: bytes) -> Any:
    """It changes this process's modules to what they were in the other."""
    thing, modules = pickle.loads(data)
    for module, attributes in modules:
        vars(module).update(attributes)
    return thing


def _facts(scope: Mapping[str, Any]) -> dict[str, Any]:
    return {name: scope[name] for name in _MODULE_FACTS if name in scope}


def _function(code: CodeType, scope: Any, closure: tuple[CellType, ...]) -> FunctionType:
    scope = vars(scope) if isinstance(scope, ModuleType) else scope
    return FunctionType(code, scope, closure=closure)


def _module(name: str, facts: Mapping[str, Any]) -> ModuleType:
    if name not in sys.modules:
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(facts)
    return sys.modules[name]


def _cached(function: Callable[..., Any], parameters: dict[str, Any], kept: list[Any]) -> Any:
    if kept:
        function = update_wrapper(lambda: kept[0], function)
    return lru_cache(**parameters)(function)
