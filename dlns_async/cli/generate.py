"""`dlns generate`: a problem of a benchmark family, written to a file."""

import re
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from dlns_async import generators
from dlns_async.cli import loading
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

GENERATED = "Generated instances"
_PAIRS = {"durations": "1,6", "range": "0,100", "travel": "6,10"}
_POSITIONS_VERSION = 1


def _option(flag: str, metavar: str | None, text: str, default: str | bool = False) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=default, rich_help_panel=GENERATED
    )


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The families' options, but for the density, of which `dlns compare` takes several."""

    sense: Annotated[
        str | None,
        _option("--sense", "min|max", "By default min in colouring and soft-meetings, else max."),
    ] = None
    domain: Annotated[
        int | None,
        _option("--domain", "N", "Values per variable: 10, or 3 colours, or 20 slots."),
    ] = None
    range: Annotated[
        str | None,
        _option("--range", "LO,HI", "Of the random entries, ratings or weights.", _PAIRS["range"]),
    ] = None
    edges: Annotated[
        int | None,
        _option(
            "--edges", "N", "Per newcomer in scale-free; per agent of small-world's ring.", "2"
        ),
    ] = None
    shortcuts: Annotated[
        float | None, _option("--shortcuts", "P", "Per edge of small-world's ring.", "0.3")
    ] = None
    weighted: Annotated[
        bool, _option("--weighted", None, "In colouring, a clash costs 1 to 100 and not 1.")
    ] = False
    durations: Annotated[
        str | None,
        _option("--durations", "MIN,MAX", "Length of meetings, in slots.", _PAIRS["durations"]),
    ] = None
    people: Annotated[
        int | None, _option("--people", "N", "In soft-meetings; by default 4.5 per meeting.")
    ] = None
    travel: Annotated[
        str | None,
        _option("--travel", "MIN,MAX", "Between soft-meetings, in slots.", _PAIRS["travel"]),
    ] = None
    targets: Annotated[
        int | None, _option("--targets", "N", "In sensors; by default 3 for every 4 sensors.")
    ] = None
    sensing_range: Annotated[
        float | None,
        _option("--sensing-range", "R", "Of the sensors, which stand about 1 apart.", "1.1"),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `generate` takes them."""
        return {
            name: _parse_pair(name, value) if name in _PAIRS else value
            for name, value in asdict(self).items()
            if value is not None and value is not False
        }


@dataclass(frozen=True, kw_only=True)
class Motion:
    steps: Annotated[
        int | None,
        _option("--steps", "N", "In sensors: later problems, each in its own file.", f"{STEPS}"),
    ] = None
    moving: Annotated[
        float | None,
        _option("--moving", "P", "The share of the targets that moves in a step.", f"{MOVING}"),
    ] = None
    speed: Annotated[
        float | None, _option("--speed", "D", "How far a target moves in a step.", f"{SPEED}")
    ] = None


def generate(
    *,
    family: Annotated[str, typer.Argument(help=", ".join(FAMILIES) + ".", show_default=False)],
    agents: Annotated[int, typer.Option(help="How many agents, each with one variable.")],
    output: loading.Output,
    seed: Annotated[int, typer.Option(help="The same seed gives the same problem.")] = 0,
    density: Annotated[
        float | None,
        _option("--density", "P", "Share of pairs joined: random, meetings, colouring.", "0.5"),
    ] = None,
    shape: Shape,
    motion: Motion,
    to: loading.OutputFormat = None,
    limit: loading.Limit = None,
) -> None:
    """Write a problem: a network of random tables, a graph to colour, meetings or sensors."""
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
    size = f"{len(problem.variables):,} variables, {len(problem.constraints):,} constraints"
    say(f"Wrote {output}: {size}", err=True)
    if isinstance(problem, SensorProblem) and not is_stream(output):
        _write_positions(problem, Path(output))
        _write_changes(changes, Path(output), chosen)


def _write_positions(problem: SensorProblem, first: Path) -> None:
    path = _beside(first, "positions", ".csv")
    with write_rows(path, ("agent", "x", "y"), _POSITIONS_VERSION) as write:
        for sensor, position in problem.positions.items():
            write((sensor, *position))
    say(f"Wrote {path}: where the sensors stand", err=True)


def _write_changes(changes: list[tuple[float, SensorProblem]], first: Path, to: Format) -> None:
    command = ["dlns", "solve", str(first), "--algo", "a-dlns"]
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


def _parse_pair(name: str, text: str) -> tuple[int, int]:
    number = "(-?[0-9]{1,18})"
    ends = re.fullmatch(rf"{number}(?:(?:,|\.\.|-){number})?", text.replace(" ", ""))
    if not ends:
        raise InputError(
            f"--{name} {text}: give two whole numbers, the smaller first, as in {_PAIRS[name]}"
        )
    return int(ends[1]), int(ends[2] or ends[1])
