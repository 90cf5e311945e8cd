"""The problem families of Fioretto et al., "Solving DCOPs with Distributed Large Neighborhood
Search", those on which local search is compared, as in Deng et al., "GDBA Revisited", and our
own families from applications."""

from __future__ import annotations

from typing import Literal, Unpack, overload

from dlns_async.generators.allocation import assignment, charging, tasks
from dlns_async.generators.channels import channels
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
    "channels": channels,
    "assignment": assignment,
    "charging": charging,
    "tasks": tasks,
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
    """A problem over ``x0``, ``x1``, ..., fixed by its seed.

    ``density`` shapes "random", "meetings" and "colouring". ``durations``, the shortest and longest
    in slots, is for "meetings" and "charging", and ``domain`` for all but "meetings" and "sensors".
    The further options are ``sense``, ``range``, ``edges``, ``shortcuts``, ``weighted``,
    ``people``, ``travel``, ``targets``, ``sensing_range``, ``overlap``, ``correlated``, ``tasks``
    and ``teams``, as in `dlns generate`. "sensors", "channels" and "tasks" have ``positions``. The
    ``changes()`` of a "sensors" problem gives the problems that follow as the targets move.

    >>> generate("grid", 20, seed=1)
    <Problem 'grid-20-seed1': max, 20 variables, 31 constraints>
    >>> generate("scale-free", 120, sense="min", edges=3, range=(1, 10))
    <Problem 'scale-free-120-seed0': min, 120 variables, 354 constraints>
    """
    recipe = Recipe(family, agents, seed, density, domain, durations, limits, options)
    return _BUILDERS.get(family, random_tables)(recipe)
