"""Delay models, in seconds, and the specs that name them on the command line, in milliseconds."""

import re
from collections.abc import Callable, Collection

from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.model.problem import Problem
from dlns_async.options import network_files, plugins
from dlns_async.options.agent_names import check_names, note_unlisted
from dlns_async.options.own_delays import PLUG_IN, fresh, plug_in_model
from dlns_async.options.specs import KILO, MS, amount, as_bad_input, options_of, words_of
from dlns_transport import DelayModel
from dlns_transport.models.capacity import Load, Queue, Shared, Uplink
from dlns_transport.models.delays import (
    Bandwidth,
    Constant,
    Distance,
    Exponential,
    LinkTable,
    LogNormal,
    Normal,
    Poisson,
    Uniform,
)
from dlns_transport.models.interface import Sum, parts_of
from dlns_transport.models.routed import Routed

__all__ = [
    "Bandwidth",
    "Constant",
    "DelayModel",
    "Distance",
    "Exponential",
    "LinkTable",
    "Load",
    "LogNormal",
    "Normal",
    "Poisson",
    "Queue",
    "Routed",
    "Shared",
    "Sum",
    "Uniform",
    "Uplink",
]

_ALWAYS_FILES = ("table", "distance")  # `table:links` has named a file since the first release


def delay_model(
    choice: str | DelayModel | None, agents: Collection[str], problem: Problem | None = None
) -> DelayModel | None:
    """The model for one run. ``agents`` are the names that it may use."""
    if choice is None:
        return None
    if callable(choice):
        return _checked(fresh(choice), agents, problem)
    if not isinstance(choice, str):
        raise InputError(f"a delay is a spec such as 'constant:10' or a callable, not {choice!r}")
    parts = [_parsed(term, agents, problem) for term in terms_of(choice)]
    return Sum(parts) if len(parts) > 1 else next(iter(parts), None)


def positions_in(model: DelayModel | None) -> dict[str, tuple[float, ...]]:
    """Where the model places agents and relays, for drawing."""
    placing = (part for part in parts_of(model) if isinstance(part, Distance | Routed))
    return {name: tuple(map(float, xy)) for part in placing for name, xy in part.positions.items()}


def terms_of(spec: str) -> list[str]:
    """The specs that it adds up. A ``+`` in a number or in a file's name joins nothing."""
    first, *pieces = spec.split("+")
    terms = [first]
    for piece in pieces:
        last = terms[-1].strip()
        if _form_of(last).startswith("FILE") or PLUG_IN.fullmatch(last):
            is_new = ":" in piece or _is_none(piece)
        else:
            is_new = _is_none(last) or bool(_form_of(last) and not re.match(r"[\d.][^:]*$", piece))
        if is_new:
            terms.append(piece)
        else:
            terms[-1] += f"+{piece}"
    return [term.strip() for term in terms if not _is_none(term)]


def is_built_in(spec: str) -> bool:
    return all(map(_form_of, terms_of(spec)))


def _is_none(term: str) -> bool:
    return term.strip().lower().removesuffix(":") == "none"


def _form_of(term: str) -> str:
    """Empty unless the term names a built-in model."""
    name = term.partition(":")[0].strip().lower()
    if name not in _SPECS or (name not in _ALWAYS_FILES and plugins.names_users_module(term)):
        return ""
    return _SPECS[name][0]


def _parsed(term: str, agents: Collection[str], problem: Problem | None) -> DelayModel:
    if not (form := _form_of(term)):
        if PLUG_IN.fullmatch(term):
            return _checked(plug_in_model(term), agents, problem)
        raise InputError(f"unknown delay {term!r}: choose from {DELAY_FORMS}")
    name, _, rest = term.partition(":")
    name = name.strip().lower()
    make = _SPECS[name][1]
    with at(f"delay {term}"):
        with as_bad_input():
            if not form.startswith("FILE"):
                return make(*map(amount, words_of(name, form, rest)))
            (path, *words), options = options_of(name, form, rest)
            named = {k: word if k == "gateway" else amount(word) for k, word in options.items()}
            model = make(path, agents, *map(amount, words), **named)
        with at(path):
            check_names(model, agents, problem)
    if isinstance(model, LinkTable) and not options and problem is not None:
        note_unlisted(model, problem, path, f"table:{path},10")
    return model


def _checked(model: DelayModel, agents: Collection[str], problem: Problem | None) -> DelayModel:
    for part in parts_of(model):
        with at(f"delay {type(part).__name__}"):
            check_names(part, agents, problem)
        if type(part) is LinkTable and not part.default and problem is not None:
            note_unlisted(part, problem, "LinkTable", "default=0.01")
    return model


_SPECS: dict[str, tuple[str, Callable[..., DelayModel]]] = {
    "constant": ("MS", lambda delay: Constant(delay * MS)),
    "uniform": ("LOW,HIGH", lambda low, high: Uniform(low * MS, high * MS)),
    "normal": ("MEAN,DEVIATION", lambda mean, deviation: Normal(mean * MS, deviation * MS)),
    "exponential": ("MEAN", lambda mean: Exponential(mean * MS)),
    "lognormal": ("MEDIAN,SIGMA", lambda median, sigma: LogNormal(median * MS, sigma)),
    "poisson": ("MEAN", lambda mean: Poisson(mean * MS)),
    "bandwidth": ("KB_PER_S[,LATENCY]", lambda rate, base=0: Bandwidth(rate * KILO, base * MS)),
    "table": ("FILE[,DEFAULT]", network_files.link_table),
    "distance": ("FILE,MS_PER_UNIT[,LATENCY]", network_files.distance),
    "queue": ("KB_PER_S", lambda rate: Queue(rate * KILO)),
    "uplink": ("KB_PER_S", lambda rate: Uplink(rate * KILO)),
    "shared": ("KB_PER_S", lambda rate: Shared(rate * KILO)),
    "load": ("MS", lambda delay: Load(delay * MS)),
    "routed": ("FILE[,GATEWAY][,REROUTE]", network_files.routed),
    "radio": ("FILE,RANGE[,DELAY][,RATE][,LOSS][,GATEWAY][,REROUTE]", network_files.radio),
}
_BUILT_IN_FORMS = " ".join(f"{name}:{form}" for name, (form, _) in _SPECS.items())
DELAY_FORMS = f"none {_BUILT_IN_FORMS} module:name[,KEY=VALUE...], or several joined by +"
