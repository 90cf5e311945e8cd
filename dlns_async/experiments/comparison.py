"""A comparison from start to end: run what the store lacks, and gather it all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dlns_async.errors import InputError, RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.presenting.aggregates import Labels, Section, aggregate
from dlns_async.experiments.presenting.axes import AxisChoices, AxisSpecs, parse_axes
from dlns_async.experiments.presenting.curves import ANYTIME_AXES, objective_band
from dlns_async.experiments.presenting.latex import as_latex, check_latex
from dlns_async.experiments.records import PROVENANCE, Range, Record, Setup
from dlns_async.experiments.running.dispatch import run_tasks
from dlns_async.experiments.running.progress import progress_bar
from dlns_async.experiments.storage.store import IfChanged, open_store
from dlns_async.files.console import say
from dlns_async.files.humanize import counted, one_line
from dlns_async.files.output import StrPath, atomic_write
from dlns_async.report import outputs
from dlns_async.report.content import Report


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns: `rows`, `curves`, `to_latex` and `write_report`.

    Printed, it is the table of ``dlns compare``. A notebook shows the anytime figures too.
    """

    records: Sequence[Record]
    details: Mapping[Setup, Detail]
    planned: int
    ranges: Mapping[str, Range] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    axes: AxisChoices = field(default_factory=dict)

    @property
    def interrupted(self) -> bool:
        """Whether some of the planned runs are missing."""
        return len(self.records) < self.planned

    @cached_property
    def sections(self) -> list[Section]:
        return aggregate(self.records, self.ranges, self.labels)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each run, with the columns of the results file: ``pandas.DataFrame(rows)``."""
        return [
            {name: value for name, value in record.columns().items() if name not in PROVENANCE}
            for record in self.records
        ]

    @property
    def curves(self) -> list[dict[str, Any]]:
        """One row for each point of the anytime figures.

        At ``x`` on the ``axis`` "time", "messages" or "nccc", the mean ``objective`` of so many
        ``runs`` has the confidence interval from ``low`` to ``high``.
        """
        return [
            {"group": section.group, "delay": section.delay, "loss": section.loss}
            | {"algorithm": entry.algorithm, "axis": axis, "runs": band.runs}
            | dict(zip(("x", "objective", "low", "high"), map(float, point), strict=True))
            for section in self.sections
            for entry in section.entries
            for axis, column in ANYTIME_AXES.items()
            if (band := objective_band(entry, self.details, column))
            for point in zip(*band[:4], strict=True)
            if not math.isnan(point[1])
        ]

    def to_latex(self, path: StrPath | None = None, *, labels: Labels | None = None) -> str:
        """The table as one ``tabular``. With a path it is saved too."""
        text = as_latex(self._labelled(labels).sections)
        if path is not None:
            check_latex(path)
            with atomic_write(path) as file:
                file.write(text.encode())
        return text

    def write_report(
        self, path: StrPath, *, labels: Labels | None = None, axes: AxisSpecs | None = None
    ) -> list[Path]:
        """Write the page, or its figures, and return the files written. Needs matplotlib.

        ``all.html`` gives one self-contained page. ``all.pdf``, ``all.svg`` and ``all.png`` give a
        file for each figure: ``all-anytime.pdf`` and so on. ``axes`` is as in `compare`.
        """
        targets = outputs.page_or_figures(path)
        shown = replace(self._labelled(labels), axes={**self.axes, **parse_axes(axes)})
        return outputs.write(report_of(shown), *targets)

    def __repr__(self) -> str:
        return f"<Comparison of {counted(len(self.records), 'run')}>"

    def __str__(self) -> str:
        from dlns_async.experiments.presenting.terminal import as_text

        return as_text(self.sections)

    def _repr_html_(self) -> str:
        from dlns_async.experiments.presenting.notebook import as_html

        return as_html(self.sections, self.details, self.axes)

    def _labelled(self, labels: Labels | None) -> "Comparison":
        checked = checked_labels(labels or {}, [record.setup for record in self.records])
        return replace(self, labels={**self.labels, **checked})


class UnfinishedError(InputError):
    """A file could not be written, or a run not be made as given. ``result`` has those done."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def report_of(comparison: Comparison, command: str | None = None) -> Report:
    from dlns_async.experiments.presenting.page import comparison_report

    if not comparison.records:
        raise InputError("this comparison has no runs to report")
    return comparison_report(
        comparison.sections, comparison.details, comparison.planned, command, comparison.axes
    )


def checked_labels(labels: Labels, setups: Sequence[Setup]) -> Labels:
    names = (name for setup in setups for name in (setup.algorithm, setup.group, setup.delay))
    known = dict.fromkeys([*names, "objective", *ANYTIME_AXES, "delay", "loss"])
    for name in labels:
        if name not in known:
            raise InputError(f"there is no {name!r} to label: choose from {'; '.join(known)}")
    return {name: one_line(str(text)) for name, text in labels.items()}


def run_comparison(
    tasks: Sequence[Task],
    output: StrPath | None = None,
    *,
    jobs: int | None = None,
    executor: Any = None,
    retry: bool = False,
    if_changed: IfChanged = "stop",
    labels: Labels | None = None,
    axes: AxisChoices | None = None,
) -> Comparison:
    """Ctrl-C ends it early, with the runs that were done. Progress goes to standard error."""
    with open_store(tasks, output, retry=retry, if_changed=if_changed) as store:
        for note in store.notes:
            say(f"note: {note}", err=True)
        waiting = [task for task in tasks if not store.has(task.setup)]
        failure = None
        try:
            with progress_bar(len(tasks) - len(waiting), len(tasks)) as advance:

                def keep(record: Record, detail: Detail | None) -> None:
                    store.add(record, detail)
                    advance(record)

                run_tasks(waiting, keep, jobs, executor)
        except KeyboardInterrupt:
            pass
        except (InputError, RunError) as error:
            failure = error
        ranges = {task.setup.instance_hash: task.objective_range for task in tasks}
        done = Comparison(
            store.records(), store.details(), len(tasks), ranges, labels or {}, axes or {}
        )
    if failure:
        kind = RunError if isinstance(failure, RunError) else UnfinishedError
        raise kind(str(failure), done) from failure
    return done
