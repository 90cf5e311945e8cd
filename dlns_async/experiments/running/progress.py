"""Progress bars, where standard error is a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from dlns_async.experiments.planning.instances import Instance
from dlns_async.experiments.records import Record


def shown_while_read(instances: Sequence[Instance]) -> Iterator[Instance]:
    if not sys.stderr.isatty():
        yield from instances
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(file=sys.stderr), transient=True) as bar:
        yield from bar.track(instances, description="reading")


@contextmanager
def progress_bar(done: int, total: int) -> Iterator[Callable[[Record], None]]:
    if not sys.stderr.isatty():
        yield lambda record: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.BarColumn(20),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
        rich.TimeRemainingColumn(),
        rich.TextColumn("{task.description}", markup=False),
    )
    with rich.Progress(
        *columns, console=Console(file=sys.stderr), transient=True, speed_estimate_period=3600
    ) as bar:
        runs = bar.add_task("", total=total, completed=done)

        def advance(record: Record) -> None:
            latest = f"{record.setup.algorithm} on {record.setup.instance}: {record.outcome.status}"
            bar.update(runs, advance=1, description=latest)

        yield advance
