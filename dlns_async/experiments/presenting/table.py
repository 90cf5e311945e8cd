"""The table of a comparison, before it has a form: its columns, cells and remarks."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dlns_async.experiments.presenting.aggregates import Entry, Section
from dlns_async.experiments.presenting.statistics import CONFIDENCE, Estimate
from dlns_async.files.humanize import counted, prefix_for
from dlns_async.files.installation import release_version

LEGEND = (
    f"Means with {CONFIDENCE:.0%} confidence intervals; the objective's leave out the differences "
    "between instances. * marks a mean that lacks some runs. quality: 1 is the best solution of "
    "any run, 0 is infeasible. ratio: upper over lower bound. time: simulated. messages, bytes: "
    "the algorithm's own."
)
BOLD = "The best complete objective, quality and ratio are in bold."

#: Given a mean, how to write it and its margins, and the unit after it.
Notation = Callable[[Estimate], tuple[Callable[[float], str], str]]


class Cell(NamedTuple):
    mean: str
    errors: tuple[str, ...] = ()  # none, the margin, or the reach below and above
    is_best: bool = False

    @property
    def interval(self) -> str:
        if len(self.errors) == 2:
            return "+{1}/-{0}".format(*self.errors)
        return "".join(f"±{margin}" for margin in self.errors)


@dataclass(frozen=True)
class Column:
    name: str
    measure: Callable[[Entry], Estimate | None]
    notation: Notation
    # Less time or traffic is no merit by itself: the way to get it is to stop early.
    best: Callable[[Section], str | None] = lambda section: None  # "min" or "max"

    def cells(self, section: Section) -> list[Cell]:
        found = [self.measure(entry) for entry in section.entries]
        complete = [mean.mean for mean in found if mean and mean.runs == section.most_runs]
        sense = self.best(section) if len(complete) > 1 else None
        best = sense and (max(complete) if sense == "max" else min(complete))
        return [
            _cell(mean, self.notation, section)._replace(
                is_best=mean.runs == section.most_runs and mean.mean == best
            )
            if mean
            else Cell("-")
            for mean in found
        ]


def _cell(found: Estimate, notation: Notation, section: Section) -> Cell:
    write, unit = notation(found)
    errors = () if found.margin is None else tuple(dict.fromkeys(map(write, found.errors)))
    return Cell(write(found.mean) + unit + "*" * (found.runs < section.most_runs), errors)


def _digits(size: float, digits: int) -> int:
    """The decimal places that give a number of this size so many digits."""
    return max(0, digits - 1 - math.floor(math.log10(size))) if size else 0


def _own_units(found: Estimate) -> tuple[Callable[[float], str], str]:
    size = max(abs(found.mean), found.margin or 0)
    if size and not 1e-3 <= size < 1e10:
        return lambda number: f"{number:.{5 if number == found.mean else 2}g}", ""
    places = _digits(size, 4) if found.margin or found.mean % 1 else 0
    return lambda number: f"{number:,.{places}f}", ""


def _fixed(found: Estimate) -> tuple[Callable[[float], str], str]:
    return lambda number: format(number, ".3f" if found.mean < 100 else ".4g"), ""


def _count(found: Estimate) -> tuple[Callable[[float], str], str]:
    size, prefix = prefix_for(found.mean)
    places = _digits(found.mean / size, 3) if prefix else 0
    return lambda number: f"{number / size:,.{places}f}{prefix}", ""


def _seconds(found: Estimate) -> tuple[Callable[[float], str], str]:
    size, unit = (1, " s") if found.mean >= 1 else (1e-3, " ms")
    return lambda number: f"{number / size:,.{_digits(found.mean / size, 3)}f}", unit


OBJECTIVE = Column("objective", lambda entry: entry.objective, _own_units, lambda s: s.sense)
QUALITY = Column("quality", lambda e: e.mean_of(e.quality_of, (0, 1)), _fixed, lambda _: "max")
RATIO = Column("ratio", lambda entry: entry.mean("ratio", least=1), _fixed, lambda _: "min")
TIME = Column("time", lambda entry: entry.mean("simulated_time"), _seconds)
MESSAGES = Column("messages", lambda entry: entry.mean("own_messages"), _count)
BYTES = Column("bytes", lambda entry: entry.mean("own_bytes"), _count)
COLUMNS = (OBJECTIVE, QUALITY, RATIO, TIME, MESSAGES, BYTES)
OVER_TIME = Column(
    "over time", lambda e: e.mean("objective_over_time", -math.inf), _own_units, lambda s: s.sense
)
#: A page has room for these too.
MORE_COLUMNS = (
    Column("NCCC", lambda entry: entry.mean("nccc"), _count),
    Column("wall time", lambda entry: entry.mean("wall_time"), _seconds),
)


def columns_for(sections: Iterable[Section]) -> tuple[Column, ...]:
    is_changing = any(section.has_changes for section in sections)
    return (OBJECTIVE, OVER_TIME, *COLUMNS[1:]) if is_changing else COLUMNS


def header(columns: tuple[Column, ...]) -> list[str]:
    return ["algorithm", "runs", *(column.name for column in columns)]


def rows(section: Section, columns: tuple[Column, ...]) -> list[tuple[str, list[Cell]]]:
    """Each algorithm's label, and its cells under the rest of the `header`."""
    figures = zip(*(column.cells(section) for column in columns), strict=True)
    return [
        (entry.label, [_runs(entry), *cells])
        for entry, cells in zip(section.entries, figures, strict=True)
    ]


def _runs(entry: Entry) -> Cell:
    done, total = len(entry.results), len(entry.records)
    return Cell(str(total) if done == total else f"{done}/{total}")


def standings(section: Section) -> Iterator[str]:
    """Each algorithm against the one with the best mean objective, on the same runs."""
    for entry in section.entries:
        if (leader := section.leader) and (behind := section.shortfall(entry)):
            cell = _cell(behind, _own_units, section)
            amount = f"{cell.mean} {cell.interval}".rstrip()
            if not (behind.mean or behind.margin):
                yield f"Paired with {leader.label}, {entry.label} is level"
            elif -behind.mean > (behind.margin or 0):  # only on the runs that it has
                yield f"Paired with {leader.label}, {entry.label} is ahead by {amount[1:]}"
            elif behind.mean > (behind.margin or 0):
                yield f"Paired with {leader.label}, {entry.label} is behind by {amount}"
            else:
                yield f"Paired with {leader.label}, {entry.label} is not clearly behind: {amount}"


def remarks(section: Section) -> Iterator[str]:
    """All that the means do not show."""
    for entry in section.entries:
        yield from (f"{entry.label}: {remark}" for remark in entry.remarks())
    if section.has_changes:
        yield (
            "The problem changes. over time: the mean objective that the agents held. "
            "The objective, quality and ratio are the last problem's"
        )
    releases = Counter(record.outcome.release for record in section.records)
    if len(releases) > 1:
        shares = (f"{name} ({counted(count, 'run')})" for name, count in sorted(releases.items()))
        yield f"This table mixes releases: {', '.join(shares)}"
    elif release_version() not in releases:
        yield f"Release {min(releases)} made these runs"
    is_cut = re.search(r"\bmax_(sim_time|messages)=", section.records[0].setup.settings)
    if is_cut and (early := sum(record.version < 3 for record in section.records)):
        yield (
            f"Releases before 0.3.0 made {counted(early, 'run')}, which may count solutions found "
            "after the budget. Delete their rows to have them run again"
        )
