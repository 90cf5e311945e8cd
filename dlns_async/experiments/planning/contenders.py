"""The algorithms of a comparison, each with its parameters: ``dlns,dsa,p=0.3,mgm``."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dlns_async.errors import InputError
from dlns_async.experiments.plugins.names import name_of
from dlns_async.files.humanize import numbered, one_line
from dlns_async.options.algorithms import (
    AlgorithmChoice,
    built_in_name,
    parameter_name,
    takes_parameter,
)
from dlns_async.options.plugins import BOOLEANS

_UNRELIABLE = "unreliable"

ContenderChoice = AlgorithmChoice | tuple[AlgorithmChoice, Mapping[str, Any]]


@dataclass(frozen=True)
class Contender:
    algo: AlgorithmChoice
    params: dict[str, Any]
    name: str = ""  # if its rows do not go by its spec

    @property
    def options(self) -> dict[str, Any]:
        """For `solve`. ``unreliable`` is written like a parameter, unless it has one so named."""
        params = dict(self.params)
        if _UNRELIABLE not in params or takes_parameter(self.algo, _UNRELIABLE):
            return {"params": params}
        switch = str(params.pop(_UNRELIABLE)).lower()
        if switch not in BOOLEANS:
            raise InputError(f"{self.label}: {_UNRELIABLE} must be true or false")
        return {"params": params, _UNRELIABLE: BOOLEANS[switch]}

    @property
    def spec(self) -> str:
        settings = (f"{key}={name_of(value)}" for key, value in sorted(self.params.items()))
        return one_line(",".join([name_of(self.algo), *settings]))

    @property
    def label(self) -> str:
        return self.name or self.spec


def parse_contenders(
    choices: Iterable[ContenderChoice] | Mapping[str, ContenderChoice], shared: Mapping[str, Any]
) -> list[Contender]:
    """A ``shared`` parameter goes to each algorithm that has it and does not set it itself.

    >>> [c.label for c in parse_contenders(["dlns,t-dbr,bound=dual"], {"bound": "relaxation"})]
    ['dlns,bound=relaxation', 't-dbr,bound=dual']
    """
    if isinstance(choices, Mapping):
        contenders = [_named(name, choice) for name, choice in choices.items()]
    else:
        contenders = [contender for choice in choices for contender in _parsed(choice)]
    for given, value in shared.items():
        takers = [contender for contender in contenders if takes_parameter(contender.algo, given)]
        if not takers:
            raise InputError(f"none of the algorithms has a parameter {given!r}")
        for contender in takers:
            contender.params.setdefault(parameter_name(contender.algo, given), value)
    names = numbered([(c.label, (c.algo, c.params)) for c in contenders])
    return [
        contender if name == contender.label else replace(contender, name=name)
        for contender, name in zip(contenders, names, strict=True)
    ]


def _named(name: str, choice: ContenderChoice) -> Contender:
    contender, *others = _parsed(choice)
    if others:
        raise InputError(f"{name!r} must name one algorithm, not {choice}")
    return replace(contender, name=one_line(str(name)))


def _parsed(choice: ContenderChoice) -> Iterator[Contender]:
    if isinstance(choice, str):
        yield from _split(choice)
    elif not isinstance(choice, tuple | list):
        yield Contender(choice, {})
    elif len(choice) == 2 and isinstance(choice[1], Mapping):
        for contender in _parsed(choice[0]):
            params = {parameter_name(contender.algo, key): v for key, v in choice[1].items()}
            yield replace(contender, params=contender.params | params)
    else:
        raise InputError(f"give an algorithm with its parameters as (algorithm, dict): {choice!r}")


def _split(spec: str) -> list[Contender]:
    named: list[Contender] = []
    for word in spec.split(","):
        word = f"{_UNRELIABLE}=true" if word.strip() == _UNRELIABLE else word
        key, equals, value = (part.strip() for part in word.partition("="))
        if not key or (equals and not (named and key.replace("-", "_").isidentifier())):
            raise InputError(f"--algo {spec}: write it as NAME or NAME,KEY=VALUE,KEY=VALUE")
        if not equals:
            named.append(Contender(built_in_name(key) or key, {}))
        elif (name := parameter_name(named[-1].algo, key)) in named[-1].params:
            raise InputError(f"--algo {spec}: {key} is given twice")
        else:
            named[-1].params[name] = value
    return named
