"""Pickles that carry the user's code along, where another process cannot or must not import it."""

import io
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property, lru_cache, update_wrapper
from types import CellType, FunctionType, ModuleType
from typing import Any

from dlns_async.experiments.plugins.contents import CachedFunction, is_users, kept_result

#: For each module, the attributes that go along. A function takes its own globals.
Modules = Mapping[ModuleType, Mapping[str, Any]]
_MODULE_FACTS = ("__file__", "__package__", "__path__")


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

    def is_copied(module: ModuleType | None) -> bool:
        return module is not None and (module in copied or not is_importable(module.__name__))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, ModuleType) and part in copied:
                facts = {name: vars(part)[name] for name in _MODULE_FACTS if name in vars(part)}
                return _module, (part.__name__, facts)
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
            if isinstance(part, FunctionType) and part.__closure__ and recipe is not NotImplemented:
                # Else two functions that share a `nonlocal` variable would each get their own.
                make, (*arguments, _), *rest = recipe
                closure = tuple(cells.setdefault(id(c), CellType()) for c in part.__closure__)
                return make, (*arguments, closure), *rest
            return recipe

    data = io.BytesIO()
    with ExitStack() as undo:
        pickler = Pickler(data)
        # Else a function would get globals of its own, and not see what others set in its module.
        pickler.globals_ref.update({id(vars(module)): _GlobalsOf(module) for module in copied})
        pickler.dump((thing, [(module, dict(names)) for module, names in copied.items()]))
    return data.getvalue()


def unpickled(data: bytes) -> Any:
    """It changes this process's modules to what they were in the other."""
    thing, modules = pickle.loads(data)
    for module, attributes in modules:
        vars(module).update(attributes)
    return thing


class _GlobalsOf:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self._module,)


def _module(name: str, facts: Mapping[str, Any]) -> ModuleType:
    if name not in sys.modules:
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name]).update(facts)
    return sys.modules[name]


def _cached(function: Callable[..., Any], parameters: dict[str, Any], kept: list[Any]) -> Any:
    if kept:
        function = update_wrapper(lambda: kept[0], function)
    return lru_cache(**parameters)(function)
