"""The list of commands."""

from typing import Annotated

import typer

from dlns_async.cli.algorithms import algorithms
from dlns_async.cli.compare import compare
from dlns_async.cli.convert import convert
from dlns_async.cli.generate import generate
from dlns_async.cli.groups import Command, Commands, with_groups
from dlns_async.cli.info import info
from dlns_async.cli.solve import solve
from dlns_async.cli.worker import worker
from dlns_async.files.console import say
from dlns_async.files.installation import release_version

app = typer.Typer(
    cls=Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (solve, generate, compare, convert, info, algorithms, worker):
    app.command(cls=Command)(with_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"dlns-async {release_version()}")
        raise typer.Exit


@app.callback()
def _dlns(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, help="Show the version."),
    ] = False,
) -> None:
    """Distributed constraint optimization on an asyncio actor runtime."""
