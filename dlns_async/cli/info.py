"""`dlns info`: a problem's size and shape, or what a network's file holds."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from dlns_async.cli import loading, network_info
from dlns_async.files.console import say
from dlns_async.files.humanize import printable
from dlns_async.files.numbers import format_number
from dlns_async.model.structure import Structure, structure_of

_JSON_VERSION = 1


def info(
    *,
    files: loading.Files,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    reading: loading.Reading,
) -> None:
    """Show a problem's size and shape, or what is understood of a network's file.

    For a network, FILE may be a whole spec, such as table:pings.csv,unit=s,rtt=true.
    """
    may_be_network = len(files) == 1 and reading.format is None
    if may_be_network and (found := network_info.understood(files[0])):
        return network_info.show(*found, as_json=as_json)
    problem = reading.load(files)
    structure = structure_of(problem)
    if as_json:
        say(json.dumps({"version": _JSON_VERSION, **asdict(structure)}))
    else:
        say("\n".join(f"{label:<15}{text}" for label, text in _rows(structure).items()))
    return None


def _rows(structure: Structure) -> dict[str, str]:
    sizes = dict.fromkeys([structure.min_domain, structure.max_domain])
    arities = ", ".join(
        f"{count:,} of arity {arity}" for arity, count in structure.by_arity.items()
    )
    hard = structure.hard_constraints
    cutoff = "" if structure.cutoff is None else f", cut off at {format_number(structure.cutoff)}"
    sums = (
        f"{structure.sums:,} ({structure.hard_sums:,} forbid some total), "
        f"of up to {structure.max_members:,} members"
    )
    return {
        "name": printable(structure.name),
        "sense": structure.sense + cutoff,
        "variables": f"{structure.variables:,}",
        "agents": f"{structure.agents:,}",
        "domain size": " to ".join(f"{size:,}" for size in sizes),
        "constraints": f"{structure.constraints:,} ({hard:,} forbid some tuple)",
        "arity": arities or "none",
        "table cells": f"{structure.table_cells:,}",
        **({"sums": sums} if structure.sums else {}),
        "density": f"{structure.density:.3g} ({structure.edges:,} edges)",
        "largest degree": f"{structure.max_degree:,}",
        "components": f"{structure.components:,}",
        "induced width": f"at most {structure.induced_width:,} (min-degree estimate)",
    }
