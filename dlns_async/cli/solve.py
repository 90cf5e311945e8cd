"""`dlns solve`: one run, and its result for people or for programs."""

import json
import sys
from contextlib import ExitStack, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dlns_async import api
from dlns_async.cli import connecting, loading, running, saving
from dlns_async.cli.changes import Change, changed_files, read_changes
from dlns_async.cli.display import live_progress, summary
from dlns_async.cli.initial import read_initial
from dlns_async.cli.message_log import message_log
from dlns_async.cli.running import ALGORITHM, OUTPUT, option
from dlns_async.errors import InputError, Interrupted, RunError
from dlns_async.files.console import say
from dlns_async.files.output import ensure_writable
from dlns_async.model.problem import Problem
from dlns_async.run.budget import Budget
from dlns_async.run.result import Result

_EXIT_CODES = {"failed": 1, "interrupted": 130}

Initial = Annotated[
    Path | None,
    option(ALGORITHM, "--initial", "FILE.json", "Start from an earlier --json, or values by name."),
]
Json = Annotated[bool, option(OUTPUT, "--json", None, "Print the result as one JSON object.")]
Trace = Annotated[str | None, option(OUTPUT, "--trace", "FILE.csv", "One row per iteration.")]
Log = Annotated[str | None, option(OUTPUT, "--log", "FILE.csv", "One row per message.")]
LogBodies = Annotated[
    bool, option(OUTPUT, "--log-bodies", None, "Add each message's content to the log, as JSON.")
]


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
    trace: Trace = None,
    log: Log = None,
    log_bodies: LogBodies = False,
    report: saving.Report = None,
    figures: saving.Figures = None,
    reading: loading.Reading,
) -> None:
    """Solve a problem, and print the best assignment found, its bounds and the traffic."""
    if log_bodies and log is None:
        raise InputError("--log-bodies goes with --log FILE.csv")
    later = changed_files(change)
    saving.check_apart(
        (trace, log, report), (*files, reading.distribution, initial, *(path for _, path in later))
    )
    saving.check_outputs(report, figures)  # first, as it makes the figures' folder
    for path in (trace, log):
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
        write = open_log.enter_context(message_log(log, log_bodies)) if log else None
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
                    log=write,
                    log_bodies=log_bodies or None,
                    **groups,
                )
            except (Interrupted, RunError) as ending:
                if ending.result is None:
                    raise
                result = ending.result
        problem = changes[len(result.epochs) - 2][1] if len(result.epochs) > 1 else problem
        saving.deliver(
            open_log.close,
            lambda: result.write_trace(trace) if trace else None,
            lambda: saving.write_for_run(problem, result, report, figures),
            lambda: _show(problem, result, as_json),
        )
    raise typer.Exit(_EXIT_CODES.get(result.status, 0))


def _show(problem: Problem, result: Result, as_json: bool) -> None:
    say(json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(problem, result))
    if result.status == "failed":
        say(f"error: {result.cause}", err=True)
    elif result.cause:
        say(f"warning: {result.cause}", err=True)
