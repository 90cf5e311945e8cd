"""`dlns solve`: one run, and its result for people or for programs."""

import json
import sys
import traceback
from contextlib import ExitStack, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dlns_async import api
from dlns_async.cli import connecting, loading, running, saving
from dlns_async.cli.changes import Change, changed_files, read_changes
from dlns_async.cli.display import live_progress, summary
from dlns_async.cli.groups import ALGORITHM, OUTPUT, option
from dlns_async.cli.initial import read_initial
from dlns_async.cli.recorders import Recorders
from dlns_async.errors import Interrupted, RunError
from dlns_async.files.console import say
from dlns_async.files.output import ensure_writable
from dlns_async.model.problem import Problem
from dlns_async.report import outputs
from dlns_async.run.budget import Budget
from dlns_async.run.result import Result
from dlns_transport.kernel.tracebacks import users_frames

_EXIT_CODES = {"failed": 1, "interrupted": 130}

Initial = Annotated[
    Path | None,
    option(ALGORITHM, "--initial", "FILE.json", "Start from an earlier --json, or values by name."),
]
Json = Annotated[bool, option(OUTPUT, "--json", None, "Print the result as one JSON object.")]
JsonLinks = Annotated[
    bool, option(OUTPUT, "--json-links", None, "As --json, with the traffic of each link and hop.")
]
Trace = Annotated[str | None, option(OUTPUT, "--trace", "FILE.csv", "One row per iteration.")]


def solve(
    *,
    files: loading.Files,
    algo: running.Algo = "dlns",
    parameters: running.Parameters,
    seed: running.Seed = 0,
    initial: Initial = None,
    change: Change = None,
    stopping: running.Stopping,
    delay: running.Delay = None,
    loss: running.Loss = None,
    simulation: running.Simulation,
    workers: connecting.Workers = None,
    server: connecting.ServerUrl = None,
    login: connecting.Login,
    as_json: Json = False,
    json_links: JsonLinks = False,
    trace: Trace = None,
    report: saving.Report = None,
    figures: saving.Figures = None,
    recorders: Recorders,
    reading: loading.Reading,
) -> None:
    """Solve a problem, and print the best assignment found, its bounds and the traffic."""
    later = changed_files(change)
    read = *files, reading.distribution, initial, *(path for _, path in later)
    saving.check_apart((trace, report, *recorders.paths), read)
    outputs.check(report, figures)  # first, as it makes the figures' folder
    for path in (trace, *recorders.paths):
        if path is not None:
            ensure_writable(path)
    budget = Budget(**asdict(stopping))
    params = running.parse_params(parameters.param)
    address = login.at(server)
    problem = reading.load(files)
    changes = read_changes(later, reading, problem)
    start = read_initial(initial, reading.encoding, problem) if initial else None
    # mypy cannot match a dictionary's keys with the keywords of `solve`.
    groups: Any = asdict(stopping) | simulation.keywords()
    with ExitStack() as open_log:
        log, write_timeline = recorders.open(open_log)
        failure = None
        # A plug-in's prints are not the result.
        with live_progress(budget) as watch, redirect_stdout(sys.stderr):
            try:
                result = api.solve(
                    problem,
                    algo,
                    params=params or None,
                    destroy=parameters.destroy,
                    bound=parameters.bound,
                    seed=seed,
                    initial=start,
                    changes=changes or None,
                    delay=delay,
                    loss=loss,
                    workers=workers,
                    server=address,
                    watch=watch,
                    log=log,
                    log_bodies=recorders.log_bodies or None,
                    log_events=recorders.takes_events or None,
                    record_traffic=bool(report or figures or recorders.traffic),
                    **groups,
                )
            except (Interrupted, RunError) as ending:
                if ending.result is None:
                    raise
                result, failure = ending.result, ending.__cause__
        problem = changes[len(result.epochs) - 2][1] if len(result.epochs) > 1 else problem
        saving.deliver(
            open_log.close,
            lambda: result.write_trace(trace) if trace else None,
            write_timeline,
            lambda: saving.write_load(result, recorders.traffic),
            lambda: saving.write_for_run(problem, result, report, figures),
            lambda: _show(problem, result, as_json, json_links),
            lambda: _show_frames(failure),
        )
    raise typer.Exit(_EXIT_CODES.get(result.status, 0))


def _show(problem: Problem, result: Result, as_json: bool, links: bool) -> None:
    if as_json or links:
        say(json.dumps(result.to_dict(links=links), allow_nan=False))
    else:
        say(summary(problem, result))
    if result.status == "failed":
        say(f"error: {result.cause}", err=True)
    elif result.cause:
        say(f"warning: {result.cause}", err=True)


def _show_frames(failure: BaseException | None) -> None:
    if failure and (frames := users_frames(failure)):
        lines = [*traceback.format_list(frames), *traceback.format_exception_only(failure)]
        say(f"In your code (most recent call last):\n{''.join(lines).rstrip()}", err=True)
