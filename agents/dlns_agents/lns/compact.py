"""UTIL and λ vectors in one byte a value. No messages here.

Adding a constant to such a vector changes neither a choice nor a bound, so only each entry's drop
below the largest is sent. An entry with code c stands for -scale * (c / 254)^3, and 255 for -inf.
The cube keeps small drops precise, and those decide between the best values. The scale is the
largest drop, in four more bytes. So a vector can be read with no earlier message.

A vector may also be sent exactly, as doubles. The reader tells the two forms apart by length.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from dlns_agents.local.view import Array, Factor

Codes = NDArray[np.void]  # a record for each vector

_DEEPEST, _EXCLUDED = 254, 255
_LEVELS = np.append(-((np.arange(_DEEPEST + 1) / _DEEPEST) ** 3), -np.inf)
_BORDERS = -(_LEVELS[:_DEEPEST] + _LEVELS[1:_EXCLUDED]) / 2  # between one code and the next
_LEAST_SCALE, _MOST_SCALE = 1e-37, 1e37  # single precision holds these

_STEEP = 4096  # a drop this many times less than the scale is still sent to within a tenth
_LEAST_SPREAD, _MOST_SPREAD = 1e-25, 1e25  # well within the scales

_maxima_from = np.maximum.reduceat


def depths_of(factors: Sequence[Factor], size: int) -> Array:
    """For `encode`. A drop past a soft table's spread can never win, so it is cut off there."""
    depths = [factor.spread if factor.hard is None else _MOST_SCALE for factor in factors]
    return np.array(depths).repeat(size)


def encode(flat: Array, size: int, depths: Array | None, excludes: bool) -> Codes:
    """Vectors of ``size`` values that lie end to end. Each needs a finite entry.

    No drop goes past its entry in ``depths``. Only with ``excludes`` is -inf sent as such.
    """
    record, starts, vector_of = _layout(len(flat), size)
    drops = _maxima_from(flat, starts)[vector_of] - flat
    if excludes:
        excluded = drops == np.inf
        drops[excluded] = 0.0
    if excludes or depths is not None:
        drops = np.minimum(drops, _MOST_SCALE if depths is None else depths)
    codes = np.empty(len(starts), record)
    codes["scale"] = scales = _maxima_from(drops, starts) + _LEAST_SCALE
    levels = _BORDERS.searchsorted(drops / scales[vector_of])
    if excludes:
        levels[excluded] = _EXCLUDED
    codes["drops"] = levels.reshape(-1, size)
    return codes


def decode(codes: Codes) -> Array:
    """The vectors, end to end. Sender and receiver get the very same numbers from this."""
    levels = codes["drops"]
    flat: Array = _LEVELS.take(levels).ravel()
    flat *= codes["scale"].astype(float).repeat(levels.shape[1])
    return flat


def read(vectors: Sequence[bytes], size: int) -> Array:
    """These vectors of ``size`` values, end to end, in whichever form each came."""
    content, count = b"".join(vectors), len(vectors)
    if len(content) == count * (size + 4):
        return decode(np.frombuffer(content, _record(size)))
    if len(content) == count * size * 8:
        return np.frombuffer(content)
    if count == 1:
        raise ValueError(f"{len(content)} bytes are no vector of {size} values")
    return np.concatenate([read([vector], size) for vector in vectors])


def lengths(size: int) -> tuple[int, int]:
    """The bytes in a compact vector, and in an exact one."""
    return size + 4, 8 * size


def pinned(size: int, value: int) -> bytes:
    """The vector that excludes all values but one."""
    row = np.where(np.arange(size) == value, 0.0, -np.inf)
    return encode(row, size, None, excludes=True).tobytes()


def suits(factors: Sequence[Factor]) -> bool:
    """Whether a byte can show both the widest and the usual differences in an agent's tables."""
    varied = [factor for factor in factors if factor.spread]
    if not varied:
        return True
    widest = max(factor.spread for factor in varied)
    if not _LEAST_SPREAD < widest < _MOST_SPREAD:
        return False
    return all(widest <= _STEEP * f.step or widest <= _STEEP * _usual_drop(f) for f in varied)


@cache
def _record(size: int) -> np.dtype[np.void]:
    return np.dtype([("drops", "u1", (size,)), ("scale", "<f4")])


@lru_cache(256)
def _layout(cells: int, size: int) -> tuple[np.dtype[np.void], NDArray[np.intp], NDArray[np.intp]]:
    """On small arrays, indexing a flat one takes half the time of broadcasting."""
    return _record(size), np.arange(0, cells, size), np.arange(cells) // size


def _usual_drop(factor: Factor) -> float:
    """The lower quartile of the distinct entries' drops, which a few huge penalties do not move."""
    entries = np.unique(factor.soft)
    return float(entries[-1] - entries[-2 - (len(entries) - 1) // 4])
