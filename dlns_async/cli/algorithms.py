"""`dlns algorithms`: the built-in algorithms, with their traits and parameters."""

import json
from dataclasses import asdict
from typing import Annotated, Any

import typer

from dlns_agents.traits import traits_of
from dlns_async.files.console import say
from dlns_async.options.algorithms import ALGORITHMS, ALIASES, default_parameters, make_algorithm

_JSON_VERSION = 1
_HEADINGS = ("name", "complete", "arity", "bound", "rounds", "survives loss", "parameters")
_LEGEND = """
complete       given the time, it proves the optimum
arity          the widest constraint that it takes
bound          it can prove a bound on the optimum
rounds         its answer does not depend on the network
survives loss  it runs with --unreliable

Choose one with --algo NAME, and set a parameter with --param KEY=VALUE."""


def algorithms(
    *, as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False
) -> None:
    """List the algorithms, with their traits and their parameters' defaults."""
    entries = [_entry(name) for name in ALGORITHMS]
    if as_json:
        say(json.dumps({"version": _JSON_VERSION, "algorithms": entries}))
        return
    rows = [_HEADINGS, *map(_row, entries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
    say(_LEGEND)


def _entry(name: str) -> dict[str, Any]:
    return {
        "name": name,
        "aliases": [alias for alias, meant in ALIASES.items() if meant == name],
        **asdict(traits_of(make_algorithm(name, {}))),
        "parameters": default_parameters(name),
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
        return key
    return f"{key}={str(default).lower() if isinstance(default, bool) else default}"
