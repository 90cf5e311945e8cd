"""`dlns generate`: a problem of a benchmark family, written to a file."""

import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from dlns_async import generators
from dlns_async.cli import loading
from dlns_async.cli.display import size_of
from dlns_async.cli.shape import Shape, family_option
from dlns_async.errors import InputError
from dlns_async.files.console import say
from dlns_async.files.humanize import counted
from dlns_async.files.output import ensure_writable, is_stream
from dlns_async.files.spreadsheets import write_rows
from dlns_async.files.text import COMPRESSIONS
from dlns_async.formats import save
from dlns_async.formats.detect import Format, output_format
from dlns_async.generators import FAMILIES, FAMILIES_OF_OPTION, SensorProblem
from dlns_async.generators.sensors import MOVING, SPEED, STEPS
from dlns_async.model.problem import Problem

_POSITIONS_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Motion:
    steps: Annotated[
        int | None,
        family_option(
            "--steps", "N", "In sensors: later problems, each in its own file.", f"{STEPS}"
        ),
    ] = None
    moving: Annotated[
        float | None,
        family_option(
            "--moving", "P", "The share of the targets that moves in a step.", f"{MOVING}"
        ),
    ] = None
    speed: Annotated[
        float | None, family_option("--speed", "D", "How far a target moves in a step.", f"{SPEED}")
    ] = None


def generate(
    *,
    family: Annotated[str, typer.Argument(help=", ".join(FAMILIES) + ".", show_default=False)],
    agents: Annotated[int, typer.Option(help="How many agents, each with one variable.")] = 100,
    output: loading.Output,
    seed: Annotated[int, typer.Option(help="The same seed gives the same problem.")] = 0,
    density: Annotated[
        float | None,
        family_option(
            "--density", "P", "Share of pairs joined: random, meetings, colouring.", "0.5"
        ),
    ] = None,
    shape: Shape,
    motion: Motion,
    to: loading.OutputFormat = None,
    limit: loading.Limit = None,
) -> None:
    """Write a problem: random tables, a graph to colour, or a model of an application."""
    chosen = output_format(Path(output), to)
    ensure_writable(output)
    given = shape.keywords()
    if density is not None:
        given["density"] = density
    moves = {name: value for name, value in asdict(motion).items() if value is not None}
    for name in (*given, *moves):
        if family in FAMILIES and family not in FAMILIES_OF_OPTION.get(name, ["sensors"]):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {family} problems")
    limits = loading.parse_limits(limit)
    problem = generators.generate(family, agents, seed=seed, limits=limits, **given)
    changes = problem.changes(**moves) if isinstance(problem, SensorProblem) else []
    if changes and chosen == "wcsp":
        raise InputError("wcsp has no values, so a target would lose its number: use YAML or XCSP")
    if changes and is_stream(output):
        raise InputError(f"{output} is no file, and each step needs one: name one, or --steps 0")
    save(problem, output, chosen)
    say(f"Wrote {output}: {size_of(problem)}", err=True)
    if problem.positions and not is_stream(output):
        _write_positions(problem, Path(output))
        _write_changes(changes, Path(output), chosen)


def _write_positions(problem: Problem, first: Path) -> None:
    path = _beside(first, "positions", ".csv")
    with write_rows(path, ("agent", "x", "y"), _POSITIONS_VERSION) as write:
        for agent, position in problem.positions.items():
            write((agent, *position))
    say(f"Wrote {path}: where the agents stand", err=True)


def _write_changes(changes: list[tuple[float, SensorProblem]], first: Path, to: Format) -> None:
    command = ["dlns", "solve", str(first), "--algo", "a-dlns", "--delay", "uniform:1,20"]
    for step, (seconds, problem) in enumerate(changes, 1):
        save(problem, path := _beside(first, f"step{step}"), to)
        command += ["--change", f"{seconds * 1000:.0f}:{path}"]
    if changes:
        say(f"Wrote {counted(len(changes), 'step')}. To follow the targets:", err=True)
        say(shlex.join(command), err=True)


def _beside(path: Path, label: str, extension: str | None = None) -> Path:
    """From field.yaml.gz, field-label.yaml.gz."""
    stem = Path(path.stem).stem if path.suffix.lower() in COMPRESSIONS else path.stem
    return path.with_name(f"{stem}-{label}{extension or path.name.removeprefix(stem)}")
