"""Wi-Fi access points that choose channels. The model is our own.

Two points d metres apart that use the same channel cost

    42 − 35 log₁₀ max(d, 3) + N(0, 3), rounded to a whole number,

if that is positive: the signal's strength in dB, after the loss over distance and some shadowing.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dlns_async.generators.recipe import Recipe
from dlns_async.model.limits import check_limit
from dlns_async.model.problem import Problem

_FIELD, _POINTS_IN_IT = (160, 100), 200
_OUT_OF_REACH = 50  # metres: a cost would take six deviations of shadowing
_CONSTRAINTS_OF_A_POINT = 7  # in the mean, rounded up


def channels(recipe: Recipe) -> Problem:
    check_limit(
        recipe.limits, "constraints", _CONSTRAINTS_OF_A_POINT * recipe.agents, "constraints"
    )
    recipe.check_tables(min(math.comb(recipe.agents, 2), 40))  # one for each strength
    problem, rng = Problem("min", name=recipe.name), np.random.default_rng(recipe.seed)
    field = np.multiply(_FIELD, math.sqrt(recipe.agents / _POINTS_IN_IT))
    places = np.round(rng.uniform(0, field, (recipe.agents, 2)), 2)
    problem.positions = {f"x{point}": (x, y) for point, (x, y) in enumerate(places.tolist())}
    strengths = sorted(_interference(places, rng))

    for name in problem.positions:
        problem.add_variable(name, recipe.domain)
        problem.add_constraint([name], rng.integers(*recipe.range, recipe.domain, endpoint=True))
    apart = np.abs(np.subtract.outer(range(recipe.domain), range(recipe.domain)))
    shared = np.maximum(0, 1 - apart / (recipe.overlap + 1))
    for first, second, strength in strengths:
        problem.add_constraint((f"x{first}", f"x{second}"), np.rint(strength * shared))
    return problem


def _interference(
    places: NDArray[np.float64], rng: np.random.Generator
) -> Iterator[tuple[int, int, int]]:
    """Each pair of points that disturb each other, and how much."""
    from_west = np.argsort(places[:, 0], kind="stable")
    eastings = places[from_west, 0]
    for rank, point in enumerate(from_west.tolist()):
        near = from_west[rank + 1 : np.searchsorted(eastings, eastings[rank] + _OUT_OF_REACH)]
        metres = np.maximum(np.hypot(*(places[near] - places[point]).T), 3)
        strengths = np.rint(42 - 35 * np.log10(metres) + rng.normal(0, 3, len(near)))
        for other, strength in zip(near[strengths > 0], strengths[strengths > 0], strict=True):
            yield min(point, int(other)), max(point, int(other)), int(strength)
