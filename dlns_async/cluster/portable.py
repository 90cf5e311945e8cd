"""A run's settings as plain data for a worker, and what the worker makes of them.

Built-in delay models and faults travel as their numbers, so a worker reads none of their files. A
plug-in travels as its ``module:name``, which a worker imports only if it was told that it may.
"""

import inspect
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from dlns_agents.agent import Algorithm
from dlns_async import delays
from dlns_async.cluster import wire
from dlns_async.errors import InputError
from dlns_async.faults import describe_fault, fault_models, is_built_in, is_built_in_spec
from dlns_async.options import plugins
from dlns_async.options.algorithms import make_algorithm
from dlns_async.options.own_delays import plug_in_model, reference_in
from dlns_async.run.settings import Settings
from dlns_transport import ClockMode, Conditions
from dlns_transport.models.capacity import couples_senders
from dlns_transport.models.delays import Placed

_DELAYS = {
    name: getattr(delays, name) for name in delays.__all__ if name not in ("DelayModel", "Sum")
}
_Term = str | tuple[str, Mapping[str, Any]]  # a plug-in, or a built-in model and its fields


class Portable(NamedTuple):
    algo: str
    params: Mapping[str, Any]
    seed: int
    delay: tuple[_Term, ...]
    loss: float
    faults: tuple[str, ...]
    reorder: bool
    clock: ClockMode
    check_cost: float
    logged: bool
    unreliable: bool
    log_bodies: bool
    log_events: bool
    time_limit: float
    message_limit: int | None

    @classmethod
    def of(cls, settings: Settings, owners: Collection[str]) -> "Portable":
        """For a worker that holds these owners' agents."""
        given, conditions = settings.given, settings.conditions
        faults = given.get("faults", ())
        if conditions.needs_global_order:
            frames = (
                "the reliable layer's frames"
                if not couples_senders(conditions.delay)
                else "all frames"
            )
            raise InputError(
                f"delay {plugins.describe(given['delay'])} must see {frames} in order of time, so "
                "it needs one process: leave out workers and server"
            )
        return cls(
            _plain("the algorithm", settings.algo),
            {key: _plain(f"the {key}", value) for key, value in settings.params.items()},
            settings.seed,
            tuple(_terms(given.get("delay"), conditions.delay, owners)),
            float(given.get("loss", 0)),
            tuple(describe_fault(f) if is_built_in(f) else _plain("the fault", f) for f in faults),
            bool(conditions.reorder),
            conditions.clock,
            conditions.check_cost,
            settings.log is not None or conditions.message_limit is not None,
            bool(conditions.unreliable),
            bool(conditions.log_bodies),
            conditions.log_events,
            float(conditions.time_limit),
            conditions.message_limit,
        )

    def plug_ins(self) -> list[str]:
        """All text that could lead to an import."""
        own_faults = [fault for fault in self.faults if not is_built_in_spec(fault)]
        terms = (t if isinstance(t, str) else t[1].get("model") for t in self.delay)
        delay = [reference_in(term) for term in terms if isinstance(term, str)]
        return sorted(set(_references([self.algo, self.params, delay, own_faults])))

    def build(self, allowed: Collection[str]) -> tuple[Algorithm, Conditions]:
        for reference in self.plug_ins():
            if reference not in allowed:
                advice = f"start it with --allow {reference}"
                raise InputError(f"it may not import the plug-in {reference}: {advice}")
        parts = [*map(_built, self.delay)]
        delay = delays.Sum(parts) if len(parts) > 1 else next(iter(parts), None)
        faults = fault_models(self.loss, self.faults, None)
        conditions = Conditions(
            delay,
            self.reorder,
            self.clock,
            self.check_cost,
            faults,
            self.unreliable,
            self.log_bodies,
            self.log_events,
            self.time_limit,
            self.message_limit,
        )
        return make_algorithm(self.algo, self.params), conditions


def _built(term: _Term) -> Any:
    if isinstance(term, str):
        return plug_in_model(term)
    name, given = term
    if name == Placed.__name__:
        return Placed(_built(given["model"]), given["sites"])
    return _DELAYS[name](**given)


def _terms(choice: Any, model: Any, owners: Collection[str]) -> Iterator[_Term]:
    """``model`` is what was made of ``choice``."""
    choices = delays.terms_of(choice) if isinstance(choice, str) else [choice]
    if type(choice) is delays.Sum or len(choices) > 1:
        for pair in zip(getattr(choice, "parts", choices), model.parts, strict=True):
            yield from _terms(*pair, owners)
    elif model is not None:
        yield _term(choices[0], model, owners)


def _term(choice: Any, model: Any, owners: Collection[str]) -> Any:
    if isinstance(model, Placed):
        sites = {agent: site for agent, site in model.sites.items() if agent in owners}
        inner = _term(choice, model.model, {*sites.values()})
        return Placed.__name__, {"model": inner, "sites": sites}
    if type(model) not in _DELAYS.values():
        return _plain("the delay model", choice)
    if isinstance(model, delays.LinkTable):
        own = {(a, b): x for (a, b), x in model.seconds.items() if a in owners and b in owners}
        model = replace(model, seconds=own)
    elif isinstance(model, delays.Distance):
        model = replace(model, positions={a: x for a, x in model.positions.items() if a in owners})
    return type(model).__name__, {
        field.name: getattr(model, field.name) for field in fields(model) if field.init
    }


def _plain(what: str, choice: Any) -> Any:
    if inspect.isfunction(choice) or inspect.isclass(choice):
        module = inspect.getmodule(choice)
        if choice.__module__ != "__main__" and getattr(module, choice.__qualname__, None) is choice:
            return plugins.describe(choice)
    else:
        try:
            wire.new_packer().pack(choice)
        except TypeError:
            pass
        else:
            return choice
    raise InputError(
        f"{what} {plugins.describe(choice)} cannot be sent to a worker: define it at the top of a "
        "module, and give it as module:name or path/to/file.py:name"
    )


def _references(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        if ":" in value:
            yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _references(item)
