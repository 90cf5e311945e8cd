"""`--change MS:FILE`: the problems that follow the first."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from dlns_async.cli.groups import ALGORITHM, option
from dlns_async.cli.loading import Reading
from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.model.problem import Problem, share_equal_parts
from dlns_async.options.specs import amount
from dlns_async.run.changes import check_follows

Change = Annotated[
    list[str] | None,
    option(ALGORITHM, "--change", "MS:FILE", "Repeatable. From then on, solve this problem."),
]


def changed_files(specs: Sequence[str] | None) -> list[tuple[float, Path]]:
    """Seconds and files, in order of time."""
    found: dict[float, Path] = {}
    for spec in specs or ():
        with at(f"--change {spec}"):
            time, colon, path = spec.partition(":")
            if not colon or not path:
                raise InputError("write it as MS:FILE, such as 500:later.yaml")
            if not amount(time.strip()):
                raise InputError("its time must be above 0")
            if (seconds := float(Decimal(time.strip()).scaleb(-3))) in found:
                raise InputError("another change has the same time")
            found[seconds] = Path(path)
    return sorted(found.items())


def read_changes(
    files: Sequence[tuple[float, Path]], reading: Reading, first: Problem | None = None
) -> list[tuple[float, Problem]]:
    """Without the ``first`` problem, they are checked against the first of them."""
    problems = [first] if first else []
    owners = {name: v.owner for name, v in first.variables.items()} if first else {}
    changes = []
    for seconds, path in files:
        problems.append(later := reading.load([path]))
        with at(str(path)):
            check_follows(problems[0], later, owners)
        if len(problems) > 1:
            share_equal_parts(problems[-2], later)
        changes.append((seconds, later))
    return changes
