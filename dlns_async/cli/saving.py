"""The --report and --figures options, which `dlns solve` and `dlns compare` share."""

import os
import shlex
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

from dlns_async.cli.groups import OUTPUT, option
from dlns_async.errors import InputError
from dlns_async.files.console import say
from dlns_async.files.output import StrPath
from dlns_async.model.problem import Problem
from dlns_async.report import content, outputs
from dlns_async.run.interrupts import on_interrupt
from dlns_async.run.result import Result

# Pages get passed around. These may hold a credential, and change no result.
_PRIVATE_OPTIONS = ("--server", "--token", "--creds", "--tls-ca", "--tls-cert", "--tls-key")

Report = Annotated[
    str | None, option(OUTPUT, "--report", "FILE.html", "One self-contained page, with figures.")
]
Figures = Annotated[
    str | None,
    option(OUTPUT, "--figures", "FILE.pdf", "Each figure as FILE-NAME.pdf; also .svg or .png."),
]


def check_apart(written: Sequence[StrPath | None], read: Sequence[StrPath | None]) -> None:
    taken = {os.path.realpath(path) for path in read if path}
    for path in filter(None, written):
        if os.path.realpath(path) in taken:
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(os.path.realpath(path))


def deliver(*steps: Callable[[], object]) -> None:
    """Save and print, in this order. Neither a failed step nor a signal costs the other steps.

    The failure is raised at the end. A second Ctrl-C gives up the step that is under way.
    """
    failures: list[BaseException] = []
    with on_interrupt(lambda: failures.append(KeyboardInterrupt())):
        for step in steps:
            try:
                step()
            except (Exception, KeyboardInterrupt) as failure:
                failures.append(failure)
    for other in failures[1:]:
        if isinstance(other, InputError):
            say(f"error: {other}", err=True)
    if failures:
        raise failures[0]


def write_for_run(
    problem: Problem, result: Result, report: str | None, figures: str | None
) -> None:
    if report or figures:
        from dlns_async.report.run_page import run_report

        write(run_report(problem, result, as_typed("solve")), report, figures)


def write_load(result: Result, path: str | None) -> None:
    if path and result.load:
        result.load.write_csv(path)


def as_typed(command: str) -> str | None:
    """None when another program called us, whose command line would not repeat the run."""
    if sys.argv[1:2] != [command]:
        return None
    shown = ["dlns"]
    words = iter(sys.argv[1:])
    for word in words:
        if word in _PRIVATE_OPTIONS:
            next(words, None)
        elif word.partition("=")[0] not in _PRIVATE_OPTIONS:
            shown.append(word)
    return shlex.join(shown)


def write(contents: content.Report, report: str | None, figures: str | None) -> None:
    for path in outputs.write(contents, report, figures):
        say(f"Wrote {path}", err=True)
