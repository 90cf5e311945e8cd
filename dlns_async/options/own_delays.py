"""A user's own delay model: found by name, given its parameters, and made new for each run."""

import copy
import inspect
import re
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from dlns_async.errors import InputError
from dlns_async.options import plugins
from dlns_transport import DelayModel
from dlns_transport.models.capacity import remembers
from dlns_transport.models.interface import Sum
from dlns_transport.models.routed import Routed

PLUG_IN = re.compile(r"(?P<reference>.+?:[^\W\d]\w*)\s*(,(?P<parameters>.*))?")
_FRAME_ARGUMENTS = 5


def reference_in(term: str) -> str:
    """A plug-in's ``module:name``, without its parameters."""
    return found["reference"] if (found := PLUG_IN.fullmatch(term)) else term


def plug_in_model(term: str) -> DelayModel:
    """From ``module:name``, perhaps followed by ``,KEY=VALUE`` for each parameter."""
    reference = reference_in(term)
    what, parameters = f"delay model {reference}", dict[str, str]()
    for setting in term.removeprefix(reference).split(",")[1:]:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not key or not equals or key in parameters:
            raise InputError(f"{what}: write each parameter once, as in {reference},KEY=VALUE")
        parameters[key] = value
    found = plugins.find("delay model", reference)
    model: DelayModel
    if isinstance(found, type):
        model = plugins.build(what, found, parameters)
    elif callable(found) and parameters:
        model = plugins.build(what, _binder(fresh(found, borrowed=True)), parameters)
    else:
        model = fresh(found, borrowed=True)
    if not callable(model):
        raise InputError(f"{what} is not callable")
    return model


def fresh(model: Any, borrowed: bool = False) -> DelayModel:
    """With no memory of another run. A caller keeps its own object, unless that says it remembers.

    A ``borrowed`` one lives in a module, which outlasts the run.
    """
    if type(model) is Sum:
        model = Sum([fresh(part, borrowed) for part in model.parts])
    elif isinstance(model, type):
        model = plugins.build(f"delay model {plugins.describe(model)}", model, {})
    elif isinstance(model, Routed):
        pass  # its queues are the run's
    elif remembers(model) and _takes_no_arguments(getattr(model, "reset", None)):
        plugins.build(f"delay model {plugins.describe(model)}: reset", model.reset, {})
    elif borrowed or remembers(model):
        try:
            model = copy.deepcopy(model)
        except Exception as error:
            if remembers(model):
                raise InputError(
                    f"delay model {plugins.describe(model)} cannot be copied for this run "
                    f"({error}): give it a reset() method that clears its state"
                ) from error
    return cast(DelayModel, model)


def _takes_no_arguments(method: Any) -> bool:
    try:
        inspect.signature(method).bind()
    except (TypeError, ValueError):
        return False
    return True


def _binder(function: Callable[..., float]) -> Callable[..., DelayModel]:
    """A factory that takes the function's parameters after those of a frame, as a class would."""
    signature = plugins.signature_of(function)
    own = signature.replace(parameters=[*signature.parameters.values()][_FRAME_ARGUMENTS:])

    def bind(**arguments: Any) -> DelayModel:
        own.bind(**arguments)
        bound = partial(function, **arguments)
        vars(bound)["in_order"] = remembers(function)
        return bound

    vars(bind)["__signature__"] = own
    return bind
