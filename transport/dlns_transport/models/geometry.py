"""Distances between positions: in a plane or in space, or between (latitude, longitude) pairs."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dlns_transport.errors import ModelError

EARTH_RADIUS = 6371.0  # km


def great_circle(here: Sequence[float], there: Sequence[float]) -> float:
    """In km."""
    return 2 * EARTH_RADIUS * math.asin(min(1, math.dist(_direction(here), _direction(there)) / 2))


def is_on_earth(position: Sequence[float]) -> bool:
    """Longitudes may be counted from -180 or from 0."""
    return len(position) == 2 and -90 <= position[0] <= 90 and -180 <= position[1] <= 360


def require_on_earth(positions: Mapping[str, Sequence[float]]) -> None:
    for name, position in positions.items():
        if not is_on_earth(position):
            raise ModelError(f"{name} is at {position!r}, which is no latitude and longitude")


class Ruler:
    """Measures from one of many positions to all of them at once."""

    def __init__(self, positions: Sequence[Sequence[float]], on_earth: bool) -> None:
        self._on_earth = on_earth
        self._points = np.array([*map(_direction, positions)] if on_earth else positions, float)

    def distances_from(self, number: int) -> NDArray[np.float64]:
        straight: NDArray[np.float64] = np.linalg.norm(self._points - self._points[number], axis=1)
        if self._on_earth:
            straight = 2 * EARTH_RADIUS * np.arcsin(np.minimum(1, straight / 2))
        return straight


def on_a_map(positions: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, ...]]:
    """East and north, in degrees of latitude. The map is cut where no position is near."""
    if not positions:
        return {}
    latitudes = [latitude for latitude, _ in positions.values()]
    squeeze = math.cos(math.radians((min(latitudes) + max(latitudes)) / 2))
    longitudes = sorted((longitude + 180) % 360 - 180 for _, longitude in positions.values())
    west = longitudes[np.diff(longitudes, prepend=longitudes[-1] - 360).argmax()] - 1e-6
    return {
        name: ((west + (longitude - west) % 360) * squeeze, float(latitude))
        for name, (latitude, longitude) in positions.items()
    }


def _direction(position: Sequence[float]) -> tuple[float, float, float]:
    """From the centre of the Earth, of length 1."""
    north, east = map(math.radians, position)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
