"""`dlns compare`: every algorithm on every instance, seed and network, and their table."""

import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, cast

import typer

from dlns_async.cli import loading, running, saving
from dlns_async.cli.changes import Change, changed_files, read_changes
from dlns_async.cli.groups import ALGORITHM, NETWORK, OUTPUT, option
from dlns_async.cli.shape import GENERATED, Shape
from dlns_async.errors import InputError, Interrupted, RunError
from dlns_async.experiments import api
from dlns_async.experiments.api import DEFAULT_ALGORITHMS
from dlns_async.experiments.comparison import Comparison, UnfinishedError, report_of
from dlns_async.experiments.planning.instances import DEFAULT_AGENTS, DEFAULT_INSTANCES
from dlns_async.experiments.presenting.latex import is_latex
from dlns_async.experiments.running import on_dask
from dlns_async.experiments.storage.store import IfChanged
from dlns_async.files.console import say
from dlns_async.generators import FAMILIES
from dlns_async.options.algorithms import ALGORITHMS
from dlns_async.report import outputs

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="One problem per file.", show_default=False),
]
Algos = Annotated[
    list[str] | None,
    option(
        ALGORITHM,
        "--algo",
        "NAME[,KEY=VALUE]",
        f"Repeatable: {', '.join(ALGORITHMS)}, or your own as module:name. "
        f"By default {DEFAULT_ALGORITHMS}. NAME,unreliable is --unreliable for that one.",
    ),
]
Seed = Annotated[list[int] | None, option(ALGORITHM, "--seed", "N", "Repeatable; 0 by default.")]
Seeds = Annotated[int | None, option(ALGORITHM, "--seeds", "COUNT", "The seeds 0 to COUNT - 1.")]
Delays = Annotated[
    list[str] | None, option(NETWORK, "--delay", "SPEC", "Repeatable: as in dlns solve.")
]
Losses = Annotated[
    list[float] | None,
    option(NETWORK, "--loss", "P", "Repeatable, for each --delay."),
]
Families = Annotated[
    list[str] | None, option(GENERATED, "--family", "NAME", f"Repeatable: {', '.join(FAMILIES)}.")
]
Agents = Annotated[
    list[int] | None,
    option(GENERATED, "--agents", "N", f"Repeatable; {DEFAULT_AGENTS} by default."),
]
Instances = Annotated[
    int | None,
    option(GENERATED, "--instances", "COUNT", f"Of each size; {DEFAULT_INSTANCES} by default."),
]
Densities = Annotated[
    list[float] | None, option(GENERATED, "--density", "P", "Repeatable: as in dlns generate.")
]
Output = Annotated[
    list[str] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="FILE.csv gets one row per run, and the same command goes on from it. FILE.tex gets "
        "the table. Repeat it for both.",
        rich_help_panel=OUTPUT,
    ),
]
Label = Annotated[
    list[str] | None,
    option(
        OUTPUT,
        "--label",
        "NAME=TEXT",
        "Repeatable: what tables and figures call an algorithm, a group, a delay, or the axis "
        "objective, time, messages, nccc, delay or loss.",
    ),
]
Axis = Annotated[
    list[str] | None,
    option(
        OUTPUT,
        "--axis",
        "NAME=SPEC",
        "Repeatable: the scale or range of objective, time (in seconds), messages or nccc in the "
        "anytime figures, as in time=linear, time=0.01,1 or time=log,0.01,1.",
    ),
]
Retry = Annotated[
    bool, option(OUTPUT, "--retry", None, "Run again the rows of --output that have no result.")
]
OnChange = Annotated[
    str,
    option(
        OUTPUT,
        "--if-changed",
        "stop|rerun|keep",
        "What to do about rows of --output whose problem, plug-ins or solver have changed.",
    ),
]
Dask = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Runs at a time; by default one per core.")
]


def compare(
    *,
    files: Files = None,
    family: Families = None,
    agents: Agents = None,
    instances: Instances = None,
    density: Densities = None,
    shape: Shape,
    algo: Algos = None,
    parameters: running.Parameters,
    seed: Seed = None,
    seeds: Seeds = None,
    change: Change = None,
    stopping: running.Stopping,
    delay: Delays = None,
    loss: Losses = None,
    simulation: running.Simulation,
    jobs: Jobs = None,
    dask: Dask = None,
    output: Output = None,
    retry: Retry = False,
    if_changed: OnChange = "stop",
    report: saving.Report = None,
    figures: saving.Figures = None,
    label: Label = None,
    axis: Axis = None,
    reading: loading.Reading,
) -> None:
    """Run several algorithms over instances, seeds and networks, and print the table."""
    if seed and seeds is not None:
        raise InputError("give --seed or --seeds, not both")
    later = changed_files(change)
    inputs = [*(files or ()), reading.distribution, *(path for _, path in later)]
    saving.check_apart([*(output or ()), report], inputs)
    outputs.check(report, figures)
    cluster = nullcontext() if dask is None else on_dask.connected(dask)
    try:
        # What a plug-in prints when it is imported is no part of the table.
        with redirect_stdout(sys.stderr), cluster as client:
            comparison = api.compare(
                files or (),
                algo or DEFAULT_ALGORITHMS,
                seeds=seed or seeds,
                delays=delay or None,
                losses=loss or None,
                family=family,
                agents=agents,
                instances=instances,
                density=density,
                changes=read_changes(later, reading),
                params=running.parse_params(parameters.param),
                destroy=parameters.destroy,
                bound=parameters.bound,
                labels=_parse_labels(label or ()),
                axes=dict(setting.partition("=")[::2] for setting in axis or ()),
                output=output,
                retry=retry,
                if_changed=cast(IfChanged, if_changed),
                jobs=jobs,
                executor=client,
                **shape.keywords() | asdict(stopping) | simulation.keywords() | reading.keywords(),
            )
    except Interrupted as interruption:
        comparison = interruption.result
    except (UnfinishedError, RunError) as error:
        _deliver(error.result, report, figures)
        raise
    _deliver(comparison, report, figures)
    if comparison.interrupted:
        is_kept = not all(map(is_latex, output or ()))
        then = "The same command goes on" if is_kept else "With -o FILE.csv they would be kept"
        done = f"{len(comparison.records)} of {comparison.planned} runs"
        say(f"Stopped after {done}. {then}.", err=True)
    broken = any(record.outcome.status in ("failed", "crashed") for record in comparison.records)
    raise typer.Exit(130 if comparison.interrupted else int(broken))


def _deliver(comparison: Comparison, report: str | None, figures: str | None) -> None:
    def write_pages() -> None:
        if report or figures:
            saving.write(report_of(comparison, saving.as_typed("compare")), report, figures)

    if comparison.records:
        saving.deliver(write_pages, lambda: say(str(comparison)))


def _parse_labels(settings: Sequence[str]) -> dict[str, str]:
    """A name may have parameters, as in ``dsa,p=0.3=DSA (p=0.3)``."""
    labels = {}
    for setting in settings:
        if not (match := re.fullmatch(r"([^=]+?(?:,[\w-]+=[^=,]+)*)=(.+)", setting, re.DOTALL)):
            raise InputError(f"--label {setting}: write it as NAME=TEXT")
        labels[match[1].strip()] = match[2]
    return labels
