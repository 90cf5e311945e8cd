"""Delay models, in seconds, and the specs that name them on the command line, in milliseconds."""

import logging
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.model.problem import Problem
from dlns_async.networks.account import Account
from dlns_async.networks.files import NetworkFile
from dlns_async.networks.fitting import check_fit
from dlns_async.networks.placing import Place, placed, placement
from dlns_async.networks.sites import Sited
from dlns_async.options import plugins
from dlns_async.options.own_delays import PLUG_IN, fresh, plug_in_model
from dlns_async.options.specs import KILO, MS, amount, as_bad_input, options_of, words_of
from dlns_transport import COORDINATOR_NAME, DelayModel
from dlns_transport.models.capacity import Load, Queue, Shared, Uplink
from dlns_transport.models.delays import (
    Bandwidth,
    Constant,
    Distance,
    Exponential,
    GreatCircle,
    LinkTable,
    LogNormal,
    Measured,
    Normal,
    Placed,
    Poisson,
    Uniform,
)
from dlns_transport.models.geometry import on_a_map
from dlns_transport.models.interface import Sum, parts_of
from dlns_transport.models.routed import Routed

__all__ = [
    "Bandwidth",
    "Constant",
    "DelayModel",
    "Distance",
    "Exponential",
    "GreatCircle",
    "LinkTable",
    "Load",
    "LogNormal",
    "Measured",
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
_WITH_SITES = ("routed", "radio", "table", "distance")


class Network(NamedTuple):
    """What a run makes of ``delay`` and ``place``."""

    model: DelayModel | None
    placement: Mapping[str, str]  # the site of each agent and of the coordinator, if placed
    summary: str  # of what was read from files


def network_of(
    choice: str | DelayModel | None,
    agents: Collection[str],
    problem: Problem | None = None,
    place: Place | None = None,
    seed: int = 0,
) -> Network:
    """For one run. Unless they are placed, ``agents`` are the names that the model may use."""
    whole, known = None, set(agents)
    if isinstance(choice, str):
        parts = [
            (term, *_parsed(term, agents if place is None else ())) for term in terms_of(choice)
        ]
    elif callable(choice):
        whole = fresh(choice)
        parts = [(type(part).__name__, part, _account_of(part)) for part in parts_of(whole)]
    elif choice is None:
        parts = []
    else:
        raise InputError(f"a delay is a spec such as 'constant:10' or a callable, not {choice!r}")
    summary = " + ".join(account.line() for *_, account in parts if account.kind)
    if summary:
        logging.getLogger(__name__).info(summary)

    homes = {}
    if place is not None and known - {COORDINATOR_NAME}:
        sited = [leaf for _, part, _ in parts for leaf in parts_of(part) if isinstance(leaf, Sited)]
        require_sites(bool(sited))
        with as_bad_input():
            leading = max(sited, key=lambda model: isinstance(model, Routed))
            homes, whole = placement(place, leading, agents, problem, seed), None
    models = []
    for name, part, account in parts:
        with at(f"delay {name}"), as_bad_input():
            models.append(_fitted(part, account, homes, known, problem))
    model = Sum(models) if len(models) > 1 else next(iter(models), None)
    return Network(model if whole is None else whole, homes, summary)


def delay_model(
    choice: str | DelayModel | None, agents: Collection[str], problem: Problem | None = None
) -> DelayModel | None:
    return network_of(choice, agents, problem).model


def has_sites(choice: str | DelayModel | None) -> bool:
    """Whether agents can be placed on it. A plug-in, which is not built here, may have some."""
    if not isinstance(choice, str):
        return any(isinstance(part, Sited) for part in parts_of(choice))
    return any(_name_of(term) in _WITH_SITES or not _form_of(term) for term in terms_of(choice))


def require_sites(are_there: bool) -> None:
    if not are_there:
        raise InputError(f"place needs a delay that has sites: {', '.join(_WITH_SITES)}")


def positions_in(model: DelayModel | None) -> dict[str, tuple[float, ...]]:
    """Where the model has its agents, sites and relays, for drawing."""
    positions: dict[str, tuple[float, ...]] = {}
    for part in (leaf.model if isinstance(leaf, Placed) else leaf for leaf in parts_of(model)):
        if isinstance(part, GreatCircle):
            positions |= on_a_map(part.positions)
        elif isinstance(part, Distance | Routed):
            positions |= {name: tuple(map(float, xy)) for name, xy in part.positions.items()}
    return positions


def read_file(term: str, agents: Collection[str] = ()) -> tuple[DelayModel, Account]:
    """From a spec such as ``routed:FILE,unit=ms``."""
    name = _name_of(term)
    form, make = _SPECS[name]
    (path, *words), options = options_of(name, form, term.partition(":")[2])
    named = {key: _option(key, word) for key, word in options.items()}
    with as_bad_input():
        file = NetworkFile(path, set(agents) - {COORDINATOR_NAME})
        return make(file, *map(amount, words), **named), file.account


def reads_file(term: str) -> bool:
    return ":" in term and _form_of(term).startswith("FILE")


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


def _name_of(term: str) -> str:
    return term.partition(":")[0].strip().lower()


def _form_of(term: str) -> str:
    """Empty unless the term names a built-in model."""
    name = _name_of(term)
    if name not in _SPECS or (name not in _ALWAYS_FILES and plugins.names_users_module(term)):
        return ""
    return _SPECS[name][0]


def _parsed(term: str, agents: Collection[str]) -> tuple[DelayModel, Account]:
    if not (form := _form_of(term)):
        if not PLUG_IN.fullmatch(term):
            raise InputError(f"unknown delay {term!r}: choose from {DELAY_FORMS}")
        return (model := plug_in_model(term)), _account_of(model)
    with at(f"delay {term}"), as_bad_input():
        if form.startswith("FILE"):
            model, account = read_file(term, agents)
            if account.lack:
                raise InputError(f"{account.path}: {account.lack}")
            return model, account
        words = words_of(_name_of(term), form, term.partition(":")[2])
        return _SPECS[_name_of(term)][1](*map(amount, words)), Account(term)


def _option(key: str, word: str) -> Any:
    if key in ("gateway", "unit", "column"):
        return word
    if key == "rtt":
        if word.lower() not in plugins.BOOLEANS:
            raise InputError(f"rtt must be true or false, not {quoted(word)}")
        return plugins.BOOLEANS[word.lower()]
    if key == "buffer" and not amount(word).is_integer():
        raise InputError(f"a buffer is a whole number of frames, not {word}")
    return amount(word)


def _account_of(model: DelayModel) -> Account:
    """Of an object, which has only notes."""
    has_default = isinstance(model, LinkTable) and bool(model.default)
    return Account(type(model).__name__, fills_gaps=has_default)


def _fitted(
    model: DelayModel,
    account: Account,
    homes: Mapping[str, str],
    agents: Collection[str],
    problem: Problem | None,
) -> DelayModel:
    """With the agents at their sites, and checked. The notes come before an error does."""
    leaves = parts_of(model)
    try:
        with at(account.path) if account.kind else nullcontext():
            if homes:
                leaves = [
                    placed(leaf, homes) if isinstance(leaf, Sited) else leaf for leaf in leaves
                ]
            for leaf in leaves:
                check_fit(leaf, agents, problem, account)
    finally:
        account.give_notes()
    return model if not homes else Sum(leaves) if isinstance(model, Sum) else leaves[0]


_SPECS: dict[str, tuple[str, Callable[..., DelayModel]]] = {
    "constant": ("MS", lambda delay: Constant(delay * MS)),
    "uniform": ("LOW,HIGH", lambda low, high: Uniform(low * MS, high * MS)),
    "normal": ("MEAN,DEVIATION", lambda mean, deviation: Normal(mean * MS, deviation * MS)),
    "exponential": ("MEAN", lambda mean: Exponential(mean * MS)),
    "lognormal": ("MEDIAN,SIGMA", lambda median, sigma: LogNormal(median * MS, sigma)),
    "poisson": ("MEAN", lambda mean: Poisson(mean * MS)),
    "bandwidth": ("KB_PER_S[,LATENCY]", lambda rate, base=0: Bandwidth(rate * KILO, base * MS)),
    "table": ("FILE[,DEFAULT][,UNIT][,RTT]", NetworkFile.table),
    "distance": ("FILE,MS_PER_UNIT[,LATENCY]", NetworkFile.distance),
    "queue": ("KB_PER_S", lambda rate: Queue(rate * KILO)),
    "uplink": ("KB_PER_S", lambda rate: Uplink(rate * KILO)),
    "shared": ("KB_PER_S", lambda rate: Shared(rate * KILO)),
    "load": ("MS", lambda delay: Load(delay * MS)),
    "measured": ("FILE[,UNIT][,RTT][,COLUMN]", NetworkFile.measured),
    "routed": (
        "FILE[,GATEWAY][,REROUTE][,DELAY][,RATE][,LOSS][,JITTER][,BUFFER][,UNIT][,RTT]",
        NetworkFile.routed,
    ),
    "radio": (
        "FILE,RANGE[,DELAY][,RATE][,LOSS][,GATEWAY][,REROUTE][,JITTER][,BUFFER]",
        NetworkFile.radio,
    ),
}
_BUILT_IN_FORMS = " ".join(f"{name}:{form}" for name, (form, _) in _SPECS.items())
DELAY_FORMS = f"none {_BUILT_IN_FORMS} module:name[,KEY=VALUE...], or several joined by +"
