"""Faults, in seconds, and the specs that name them on the command line, in milliseconds."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import fields
from decimal import Decimal
from typing import Any
from urllib.parse import quote, unquote

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.model.problem import Problem
from dlns_async.model.topology import links_of
from dlns_async.options import plugins
from dlns_async.options.specs import amount, as_bad_input, words_of
from dlns_transport import DelayModel
from dlns_transport.models.faults import (
    Bursts,
    Crash,
    Duplication,
    Fault,
    FrameRule,
    LinkDown,
    Loss,
    Partition,
    Paused,
    PerFrame,
    Slow,
)
from dlns_transport.models.routed import split_routed

__all__ = [
    "Bursts",
    "Crash",
    "Duplication",
    "Fault",
    "LinkDown",
    "Loss",
    "Partition",
    "Paused",
    "Slow",
]

FaultChoice = str | Fault | FrameRule

# A spec's words are its class's fields, in order.
SPECS: dict[str, tuple[str, Any]] = {
    "loss": ("P", Loss),
    "burst": ("P,MS", Bursts),
    "duplicate": ("P", Duplication),
    "link": ("AGENT,AGENT,START[,END]", LinkDown),
    "partition": ("AGENT+AGENT...,START[,END]", Partition),
    "slow": ("AGENT,FACTOR", Slow),
    "pause": ("AGENT,START,END", Paused),
    "crash": ("AGENT,TIME", Crash),
}
FAULT_FORMS = " ".join(f"{name}:{form}" for name, (form, _) in SPECS.items()) + " module:name"

_NAMES = {model: name for name, (_, model) in SPECS.items()}
_AGENT_FIELDS = ("agent", "first", "second")
_TIME_FIELDS = ("duration", "start", "end", "time")
_NEEDS_ESCAPE = re.compile(r"[%,+]|^\s|\s$")


def fault_models(
    loss: float, choices: Iterable[FaultChoice], agents: Collection[str] | None
) -> tuple[Fault, ...]:
    """The faults that these choices name. ``agents`` are the names that they may use, if known."""
    faults: list[Fault] = [Loss(loss)] if loss != 0 else []
    for choice in choices:
        with at(f"fault {describe_fault(choice)}"):
            fault = _parsed(choice) if isinstance(choice, str) else _as_fault(choice)
            if agents is not None:
                for agent in _agents_in(fault):
                    if agent not in agents:
                        raise InputError(f"the problem has no agent {quoted(agent)}")
        faults.append(fault)
    return tuple(faults)


def faults_of_run(
    loss: float,
    choices: Iterable[FaultChoice],
    agents: Collection[str],
    problem: Problem,
    delay: DelayModel | None,
) -> tuple[Fault, ...]:
    """Checked against the problem. On a routed network they may strike relays and edges too."""
    routed, _ = split_routed(delay)
    nodes = {node: routed.name_in_faults(node) for node in routed.nodes} if routed else {}
    faults = fault_models(loss, choices, {*agents, *nodes.values()})
    edges = {(nodes[a], nodes[b]) for a, b in routed.edges} if routed and faults else set()
    downs = [fault for fault in faults if isinstance(fault, LinkDown)]
    links = links_of(problem) if downs else set()
    for fault in downs:
        ends = fault.first, fault.second
        if not (ends in edges or ends[::-1] in edges or _talk(links, agents, {*ends})):
            shared = "no constraint and no edge" if routed else "no constraint"
            text = f"{' and '.join(ends)} share {shared}"
            raise InputError(f"fault {describe_fault(fault)}: {text}")
    return faults


def describe_fault(choice: FaultChoice) -> Any:
    """A built-in fault as the spec that reads back as the same fault."""
    if not is_built_in(choice):
        return plugins.describe(choice)
    words = (_word(name, value) for name, value in _fields(choice) if value != math.inf)
    return f"{_NAMES[type(choice)]}:{','.join(words)}"


def is_built_in(choice: object) -> bool:
    return type(choice) in _NAMES


def is_built_in_spec(spec: str) -> bool:
    return spec.partition(":")[0].strip().lower() in SPECS and not plugins.names_users_module(spec)


def _talk(links: set[tuple[str, str]], agents: Collection[str], ends: set[str]) -> bool:
    if COORDINATOR_NAME in ends:
        return all(end in agents for end in ends)
    return (min(ends), max(ends)) in links


def _parsed(spec: str) -> Fault:
    name, colon, rest = spec.partition(":")
    name = name.strip().lower()
    if not is_built_in_spec(spec):
        if colon and spec.rpartition(":")[2].isidentifier():
            return _as_fault(plugins.find("plug-in", spec))
        raise InputError(f"it is unknown: choose from {FAULT_FORMS}")
    form, model = SPECS[name]
    words = words_of(name, form, rest)
    make: Callable[..., Fault] = model
    with as_bad_input():
        return make(*(_value(f.name, word) for f, word in zip(fields(model), words, strict=False)))


def _as_fault(found: Any) -> Fault:
    if isinstance(found, type):
        found = plugins.build("it cannot be built", found, {})
    if isinstance(found, Fault):
        return found
    if not callable(found):
        raise InputError("a fault is a spec such as 'loss:0.1', a Fault or a function")
    return PerFrame(found)


def _fields(fault: Any) -> Iterator[tuple[str, Any]]:
    return ((field.name, getattr(fault, field.name)) for field in fields(fault))


def _agents_in(fault: Fault) -> Iterator[str]:
    for name, value in _fields(fault) if is_built_in(fault) else ():
        if name in _AGENT_FIELDS:
            yield value
        elif name == "agents":
            yield from sorted(value, key=str)


def _value(field: str, word: str) -> Any:
    if field == "agents":
        return [_value("agent", name.strip()) for name in word.split("+")]
    if field in _AGENT_FIELDS:
        return unquote(word)
    # In decimal, so that milliseconds and seconds convert both ways without rounding.
    return float(Decimal(word).scaleb(-_exponent(field))) if amount(word) else 0.0


def _word(field: str, value: Any) -> str:
    if field == "agents":
        return "+".join(sorted(_word("agent", name) for name in value))
    if field in _AGENT_FIELDS:
        return _NEEDS_ESCAPE.sub(lambda found: quote(found[0]), str(value))
    return f"{Decimal(repr(float(value))).scaleb(_exponent(field)).normalize():f}"


def _exponent(field: str) -> int:
    return 3 if field in _TIME_FIELDS else 0
