"""`dlns algorithms`: the built-in algorithms, with their origins, traits and parameters."""

import json
from dataclasses import asdict
from typing import Annotated, Any

import typer

from dlns_agents.lns.bounds.clusters import MAX_CELLS, TOTAL_CELLS
from dlns_agents.lns.destroy import AtRandom
from dlns_agents.traits import traits_of
from dlns_async.files.console import say
from dlns_async.options.algorithms import ALGORITHMS, ALIASES, default_parameters, make_algorithm

_JSON_VERSION = 1
_HEADINGS = ("name", "complete", "arity", "bound", "rounds", "survives loss", "parameters")
_ORIGINS = {"dlns": "ours", "a-dlns": "ours", "t-dbr": "paper", "dpop-dbr": "paper"}
_GROUPS = {
    "ours": "Ours: built on the framework of the D-LNS paper, and not published",
    "paper": "The D-LNS paper's (Fioretto, Dovier, Pontelli, Yeoh and Zivan, arXiv:1702.06915)",
    "rival": "Published rivals (docs/reference/rivals.md names their authors)",
}
# What happens when a parameter whose default is None is left out
_UNSET = {
    "p": f"{AtRandom.p} with destroy=random or conflict; the other strategies take none",
    "repair": "reinforced; annealed with another destroy or accept, or with bound=relaxation",
    "max_cells": f"{MAX_CELLS} with bound=clusters; the other bounds take none",
    "total_cells": f"{TOTAL_CELLS} with bound=clusters; the other bounds take none",
    "period": "no timer: an agent steps when half of its neighbours have (a rule of ours)",
}
_LEGEND = """
complete       given the time, it proves the optimum
arity          the widest constraint that it takes
bound          it can prove a bound on the optimum
rounds         its answer does not depend on the network
survives loss  it runs with --unreliable, where lost messages stay lost

The paper's algorithms destroy a random half of the variables, and repair them exactly,
on a tree or by DPOP. Ours let every agent try a new value, by message passing or by
annealing, whichever gains more on the problem, and accept only the regions that are
better. After a change to the problem, a-dlns begins with the agents near it.

Which to choose:
  a good solution with a proved bound          dlns, the default
  many hard constraints, or steep weights      dlns
  loss, very uneven delays or crashes          a-dlns
  a problem that changes during the run        a-dlns
  sums of any size                             dlns, a-dlns; dsa and dms as baselines
  D-LNS as published, to cite or to compare    t-dbr; dpop-dbr on small or sparse graphs
  the proved optimum of a narrow problem       dpop

Choose one with --algo NAME, and set a parameter with --param KEY=VALUE."""


def algorithms(
    *, as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False
) -> None:
    """List the algorithms: whose they are, their traits, their defaults, and which to choose."""
    entries = [_entry(name) for name in ALGORITHMS]
    if as_json:
        say(json.dumps({"version": _JSON_VERSION, "algorithms": entries}))
        return
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *map(_row, entries), strict=True)]
    for origin, title in _GROUPS.items():
        say(title)
        for row in [_HEADINGS, *(_row(entry) for entry in entries if entry["origin"] == origin)]:
            say("  ".join(map(str.ljust, row, widths)).rstrip())
        say("")
    say("* When it is not given:")
    for key, meaning in _UNSET.items():
        say(f"  {key:13}{meaning}")
    say(_LEGEND)


def _entry(name: str) -> dict[str, Any]:
    defaults = default_parameters(name)
    return {
        "name": name,
        "origin": _ORIGINS.get(name, "rival"),
        "aliases": [alias for alias, meant in ALIASES.items() if meant == name],
        **asdict(traits_of(make_algorithm(name, {}))),
        "parameters": defaults,
        "null_means": {key: _UNSET[key] for key, default in defaults.items() if default is None},
    }


def _row(entry: dict[str, Any]) -> tuple[str, ...]:
    def answer(trait: str) -> str:
        return "yes" if entry[trait] else "no"

    return (
        entry["name"],
        answer("complete"),
        str(entry["arity"] or "any"),
        *map(answer, ("bound", "rounds", "survives_loss")),
        " ".join(_setting(*parameter) for parameter in entry["parameters"].items()),
    )


def _setting(key: str, default: Any) -> str:
    if default is None:
        return f"{key}*"
    return f"{key}={str(default).lower() if isinstance(default, bool) else default}"
