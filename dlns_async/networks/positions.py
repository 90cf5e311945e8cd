"""Files of positions: x and y, or latitude and longitude."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.networks.account import Account
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.units import degrees, is_figure, meaning_of
from dlns_async.options.specs import finite_number
from dlns_transport.models.geometry import Ruler, is_on_earth

_MOST_MEASURED = 2000  # sites, for the figures on their distances


class Positions(NamedTuple):
    by_name: dict[str, list[float]]
    on_earth: bool


def read_positions(sheet: Sheet, account: Account) -> Positions:
    on_earth = False
    if is_header_of_positions(sheet):
        on_earth = not sheet.names("x", "y")
        name, axes = _named_columns(sheet, on_earth)
    else:
        name, axes = _plain_columns(sheet, account)
    if name is None:
        account.notes.append(f"the sites have no names, so they are 0 to {len(sheet.rows) - 1}")
    unused = sheet.unused(axes if name is None else [name, *axes])
    hint = "a position is latitude and longitude" if on_earth else "a position is x, y and z"
    account.note_ignored("column", unused, hint)
    sheet.use_decimal_points(axes, account.path)
    positions: dict[str, list[float]] = {}
    for number, (line, cells) in enumerate(sheet.rows):
        with at(f"line {line}"):
            if not (site := str(number) if name is None else cells[name]):
                raise InputError("a node has no name")
            if site in positions:
                raise InputError(f"{site} is listed twice")
            position = [(degrees if on_earth else finite_number)(cells[axis]) for axis in axes]
            if on_earth and not is_on_earth(position):
                raise InputError("latitude {:g}, longitude {:g} is not on Earth".format(*position))
            positions[site], account.lines[site] = position, line
    account.kind, account.counts = "positions", {"site": len(positions)}
    plane = f"{', '.join('xyz'[: len(axes)])} in the file's own unit"
    account.units.append("latitude and longitude, in km by the great circle" if on_earth else plane)
    return Positions(positions, on_earth)


def is_header_of_positions(sheet: Sheet) -> bool:
    is_named = sheet.names("x", "y") or sheet.names("latitude", "longitude")
    return is_named and not any(map(is_figure, sheet.rows[0].cells))


def distances(positions: Positions, account: Account) -> NDArray[np.float64]:
    """Between any two sites."""
    step = -(-len(positions.by_name) // _MOST_MEASURED)
    points = list(positions.by_name.values())[::step]
    if step > 1:
        account.units.append(f"figures from {len(points):,} of the sites")
    ruler = Ruler(points, positions.on_earth)
    return np.concatenate([ruler.distances_from(n)[:n] for n in range(len(points))])


def _named_columns(sheet: Sheet, on_earth: bool) -> tuple[int | None, list[int]]:
    columns = sheet.take_header()
    wanted = ("latitude", "longitude") if on_earth else ("x", "y", "z")
    axes = [columns[axis].number for axis in wanted if axis in columns]
    if axes[2:] and not any(cells[axes[2]] for _, cells in sheet.rows):
        del axes[2]
    meanings = ((meaning_of(name), n) for n, name in enumerate(sheet.header))
    named = [n for m, n in sorted((m, n) for m, n in meanings if m and m.field == "name")]
    if named and columns["name"].meaning.word == "agent":
        return named[0], axes
    others = [n for n in range(min(axes)) if n not in named]
    distinct = (n for n in [*named, *others] if _are_names([cells[n] for _, cells in sheet.rows]))
    return next(distinct, named[0] if named else None), axes


def _plain_columns(sheet: Sheet, account: Account) -> tuple[int | None, list[int]]:
    """A first column of three or four holds names, if it is text or distinct whole numbers."""
    first = sheet.rows[0].cells
    if not 2 <= len(first) <= 4 or not all(map(is_figure, first[len(first) > 2 :])):
        raise sheet.wrong_header("agent, x and y, or agent, latitude and longitude")
    sheet.require_width(len(first))
    column = [cells[0] for _, cells in sheet.rows]
    is_counted = _are_names(column) and all(cell.isdigit() for cell in column)
    is_named = len(first) == 4 or (len(first) == 3 and (is_counted or not is_figure(first[0])))
    read_as = ", ".join(["name"] * is_named + [*"xyz"[: len(first) - is_named]])
    account.notes.append(
        f"it has no header, so its columns are read as {read_as}. For degrees, add a first row "
        "such as name,latitude,longitude"
    )
    return 0 if is_named else None, list(range(is_named, len(first)))


def _are_names(cells: Sequence[str]) -> bool:
    return all(cells) and len({*cells}) == len(cells)
