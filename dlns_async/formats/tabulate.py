"""Making a table, from a formula or from tuples written as text."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.numbers import Rounded, nearest_float
from dlns_async.files.places import quoted
from dlns_async.formats.builder import Domain
from dlns_async.formats.notes import Notes
from dlns_async.model.problem import Table, Value

_REMEMBERED_TUPLES = 100_000


def tabulate(
    formula: Callable[[tuple[Value, ...]], Any],
    scope: Sequence[str],
    domains: Sequence[Domain],
    notes: Notes,
    place: str,
) -> Table:
    """The formula's value at every combination of the domains."""

    rounded: list[float] = []

    def entries() -> Iterator[float]:
        for values in itertools.product(*domains):
            try:
                result = formula(values)
                if type(result) is not float and type(result := _as_cost(result)) is Rounded:
                    rounded[:] = [result]
                yield result
            except Exception as error:
                where = ", ".join(f"{v}={quoted(x)}" for v, x in zip(scope, values, strict=True))
                cause = error if isinstance(error, InputError) else repr(error)[:200]
                raise InputError(f"it fails{where and ' at '}{where}: {cause}") from error

    shape = tuple(map(len, domains))
    table = np.fromiter(entries(), np.float64, math.prod(shape)).reshape(shape)
    note_rounding(notes, place, rounded)
    return table


def _as_cost(result: Any) -> float:
    if isinstance(result, int):
        return nearest_float(result)
    if result is None:
        raise InputError("it ends without returning a number")
    if not hasattr(result, "__float__"):
        raise InputError(f"it gives {quoted(result)}, which is not a number")
    return float(result)


def note_rounding(notes: Notes, place: str | Callable[[], str], costs: Iterable[float]) -> None:
    if rounded := [cost for cost in costs if type(cost) is Rounded]:
        text = (
            f"a cost near {rounded[0]:.3g} is rounded to about 16 digits, as a 64-bit float. "
            "It stays an ordinary cost, and forbids nothing"
        )
        notes.add(place, text, kind="rounded")


def note_repeated_tuple(notes: Notes, place: str | Callable[[], str], written: str) -> None:
    text = f"the tuple {quoted(written.strip())} is listed with two costs, and takes the later"
    notes.add(place, text, kind="repeated tuple")


class CellIndex(dict[str, int | None]):
    """From a tuple's text to its place in the flattened table, or None if it has no place.

    Most tables of a file list the same few tuples, so each text is worked out once.
    """

    def __init__(self, shape: Sequence[int], position: Callable[[int, str], int | None]) -> None:
        self.shape = tuple(shape)
        self._position = position

    def items_of(self, text: str) -> list[str]:
        return text.split()

    def __missing__(self, text: str) -> int | None:
        cell = self._cell(self.items_of(text), text) if text.strip() else None
        if len(self) < _REMEMBERED_TUPLES:
            self[text] = cell
        return cell

    def _cell(self, items: Sequence[str], text: str) -> int | None:
        if len(items) != len(self.shape):
            raise InputError(
                f"the tuple {quoted(text.strip())} has {len(items)} values, "
                f"but the scope has {len(self.shape)} variables"
            )
        cell = 0
        for axis, item in enumerate(items):
            if (position := self._position(axis, item)) is None:
                return None
            cell = cell * self.shape[axis] + position
        return cell

    def leaves_cells_out(self, costs: dict[int | None, float]) -> bool:
        return len(costs) - (None in costs) < math.prod(self.shape)

    def table(
        self, costs: dict[int | None, float], default: float, notes: Notes, place: str
    ) -> Table:
        costs.pop(None, None)
        note_rounding(notes, place, (default, *costs.values()))
        table = np.full(self.shape, default)
        table.put(np.fromiter(costs, np.intp, len(costs)), list(costs.values()))
        return table
