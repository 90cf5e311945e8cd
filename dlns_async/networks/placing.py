"""Which agent sits at which site."""

import os
import warnings
from collections.abc import Collection, Mapping
from itertools import cycle
from random import Random
from typing import Any

from dlns_async.errors import InputError
from dlns_async.files.output import StrPath
from dlns_async.files.places import at, quoted
from dlns_async.formats.notes import suggestion
from dlns_async.model.problem import Problem
from dlns_async.model.topology import links_of
from dlns_async.networks.account import Account, read, some
from dlns_async.networks.detect import kind_of_text
from dlns_async.networks.near import near
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.sites import Sited, Sites, sites_of
from dlns_async.networks.tables import parse_json
from dlns_async.options.specs import as_bad_input
from dlns_transport import COORDINATOR_NAME, derive_seed
from dlns_transport.models.delays import Placed
from dlns_transport.models.names import names_of
from dlns_transport.models.routed import Routed

Place = StrPath | Mapping[Any, Any]
_SITE_COLUMNS = ("site", "node", "location", "place", "city", "host", "region")


def described(place: Place) -> str | dict[str, str]:
    """As JSON can hold it, and with the same meaning."""
    if isinstance(place, Mapping):
        with at("place"), as_bad_input():
            return {name: str(place[agent]) for agent, name in names_of(place).items()}
    if not isinstance(place, str | os.PathLike):
        raise InputError(f"place is 'spread', 'near', a file or a dict, not {quoted(place)}")
    path = os.fspath(place)
    return path if isinstance(place, str) or is_file(path) else f"./{path}"


def is_file(place: str) -> bool:
    return place not in ("spread", "near")


def placement(
    place: Place, model: Sited, agents: Collection[str], problem: Problem | None, seed: int
) -> dict[str, str]:
    """The site of each agent, and last that of the coordinator."""
    sites, names = sites_of(model), sorted(set(agents) - {COORDINATOR_NAME})
    if not isinstance(place := described(place), str):
        with at("place"):
            homes = _checked(place, names, sites)
    elif is_file(place):
        listed = _read(place)
        with at(place):
            homes = _checked(listed, names, sites)
    else:
        rng = Random(derive_seed(seed, "place"))
        usable, shuffled = sites.usable(), rng.sample(names, len(names))
        if not usable or len(usable) == 1 < len({*sites.names} - {COORDINATOR_NAME}):
            raise InputError(f"place {place}: no two sites of the network reach each other")
        if place == "near":
            homes = near(shuffled, links_of(problem) if problem else (), sites, rng)
        else:
            homes = dict(zip(shuffled, cycle(rng.sample(usable, len(usable)))))
    own = COORDINATOR_NAME if COORDINATOR_NAME in sites.names else None
    coordinator = homes.get(COORDINATOR_NAME) or own or sites.centre(sorted({*homes.values()}))
    return {agent: homes[agent] for agent in agents if agent != COORDINATOR_NAME} | {
        COORDINATOR_NAME: coordinator
    }


def placed(model: Sited, homes: Mapping[str, str]) -> Routed | Placed:
    """Of a sum, each part that has sites must have all that are used."""
    if unknown := sorted({*homes.values()} - {*sites_of(model).names}):
        raise InputError(f"it lacks the sites {some(unknown)}, where agents are placed")
    return model.placed(homes) if isinstance(model, Routed) else Placed(model, homes)


def _checked(listed: Mapping[str, str], agents: list[str], sites: Sites) -> dict[str, str]:
    """An agent that is not listed sits at the site of its own name."""
    known = {*sites.names}
    homes = {agent: listed.get(agent, agent) for agent in agents}
    if missing := [agent for agent in agents if agent not in listed and agent not in known]:
        raise InputError(f"it gives no site for {some(missing)}")
    if COORDINATOR_NAME in listed:
        homes[COORDINATOR_NAME] = listed[COORDINATOR_NAME]
    for agent, site in homes.items():
        if site not in known:
            hint = suggestion(site, sites.names) or f", only {some(sites.names)}"
            raise InputError(f"the network has no site {quoted(site)} for {agent}{hint}")
    if strangers := [agent for agent in listed if agent not in homes]:
        text = f"place: the problem has no agent {some(strangers)}, so that is ignored"
        warnings.warn(text, stacklevel=1)
    return homes


def _read(path: str) -> dict[str, str]:
    """Rows of agent and site, a JSON object, or the JSON of an earlier result."""
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path's, it raises for no name)
        raise InputError(f"place is spread, near or a file, and there is no file {quoted(path)}")
    text = read(path).text
    with at(path):
        if kind_of_text(text) != "json":
            return _rows(Sheet(text), Account(path))
        listed = parse_json(text)
        if isinstance(listed, dict) and isinstance(listed.get("placement"), dict):
            listed = listed["placement"] | {COORDINATOR_NAME: listed.get("gateway")}
        if not isinstance(listed, dict) or not all(isinstance(s, str) for s in listed.values()):
            raise InputError('a placement in JSON is an object such as {"x0": "Denver"}')
        return listed


def _rows(sheet: Sheet, account: Account) -> dict[str, str]:
    first = [cell.lower() for cell in sheet.rows[0].cells]
    agent, site = 0, 1
    if "agent" in first and (named := [name for name in _SITE_COLUMNS if name in first]):
        sheet.take_header()
        agent, site = first.index("agent"), first.index(named[0])
        account.note_ignored("column", sheet.unused([agent, site]))
        account.give_notes()
    elif len(first) == 2:
        sheet.require_width(2)
    else:
        raise sheet.wrong_header("agent and site")
    listed: dict[str, str] = {}
    for line, cells in sheet.rows:
        if cells[agent] in listed:
            raise InputError(f"line {line}: {cells[agent]} is listed twice")
        listed[cells[agent]] = cells[site]
    return listed
