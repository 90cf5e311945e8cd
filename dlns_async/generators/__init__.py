"""The problem families of Fioretto et al., "Solving DCOPs with Distributed Large Neighborhood
Search", those on which local search is compared, as in Deng et al., "GDBA Revisited", and our
own family of problems that change."""

from __future__ import annotations

from typing import Literal, Unpack, overload

from dlns_async.generators.meetings import MeetingProblem, meetings, soft_meetings
from dlns_async.generators.networks import colouring, random_tables
from dlns_async.generators.recipe import FAMILIES, FAMILIES_OF_OPTION, Family, Options, Recipe
from dlns_async.generators.sensors import SensorProblem, sensors
from dlns_async.model.limits import DEFAULT_LIMITS, Limits
from dlns_async.model.problem import Problem

__all__ = [
    "FAMILIES",
    "FAMILIES_OF_OPTION",
    "Family",
    "MeetingProblem",
    "SensorProblem",
    "generate",
]

_BUILDERS = {
    "meetings": meetings,
    "soft-meetings": soft_meetings,
    "colouring": colouring,
    "sensors": sensors,
}


@overload
def generate(
    family: Literal["meetings", "soft-meetings"],
    agents: int,
    *,
    seed: int = ...,
    density: float = ...,
    domain: int | None = ...,
    durations: tuple[int, int] = ...,
    limits: Limits = ...,
    **options: Unpack[Options],
) -> MeetingProblem: ...
@overload
def generate(
    family: Literal["sensors"],
    agents: int,
    *,
    seed: int = ...,
    limits: Limits = ...,
    **options: Unpack[Options],
) -> SensorProblem: ...
@overload
def generate(
    family: str,
    agents: int,
    *,
    seed: int = ...,
    density: float = ...,
    domain: int | None = ...,
    durations: tuple[int, int] = ...,
    limits: Limits = ...,
    **options: Unpack[Options],
) -> Problem: ...
def generate(
    family: str,
    agents: int,
    *,
    seed: int = 0,
    density: float = 0.5,
    domain: int | None = None,
    durations: tuple[int, int] = (1, 6),
    limits: Limits = DEFAULT_LIMITS,
    **options: Unpack[Options],
) -> Problem:
    """A problem over ``x0``, ``x1``, ..., fixed by its seed. All but "sensors" are connected.

    ``density`` shapes "random", "meetings" and "colouring". ``durations``, the shortest and longest
    meeting in slots, is for "meetings", and ``domain`` for the others but "sensors". The further
    options are ``sense``, ``range``, ``edges``, ``shortcuts``, ``weighted``, ``people``,
    ``travel``, ``targets`` and ``sensing_range``, as in `dlns generate`. A "sensors" problem has
    ``positions``, and its ``changes()`` gives the problems that follow as the targets move.

    >>> generate("grid", 20, seed=1)
    <Problem 'grid-20-seed1': max, 20 variables, 31 constraints>
    >>> generate("scale-free", 120, sense="min", edges=3, range=(1, 10))
    <Problem 'scale-free-120-seed0': min, 120 variables, 354 constraints>
    """
    recipe = Recipe(family, agents, seed, density, domain, durations, limits, options)
    return _BUILDERS.get(family, random_tables)(recipe)
