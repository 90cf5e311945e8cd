"""The runs of a comparison, sorted into one table for each group of instances and network."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any

from dlns_async.experiments.presenting.statistics import (
    ANY,
    Estimate,
    estimate,
    mean_and_margin,
    quality,
)
from dlns_async.experiments.records import Range, Record
from dlns_async.files.humanize import counted, rounded_up

Labels = Mapping[str, str]


@dataclass(frozen=True)
class Pairing:
    """Takes out of an interval what an instance adds to every algorithm's objective alike.

    These are the within-subject intervals of Cousineau (2005), as corrected by Morey (2008).
    """

    levels: Mapping[str, float]  # by instance: the mean final objective of the paired algorithms
    algorithms: int

    def margin(self, values: Iterable[tuple[str, Any]]) -> Any:
        _, margin = mean_and_margin((name, value - self.levels[name]) for name, value in values)
        return None if margin is None else margin * math.sqrt(1 + 1 / (self.algorithms - 1))


@dataclass(frozen=True)
class Entry:
    """One algorithm's runs in one table."""

    algorithm: str
    label: str
    records: Sequence[Record]
    best: Mapping[str, float]  # by instance: the best objective of any run in the comparison
    ranges: Mapping[str, Range]  # by instance: where an objective can lie
    pairing: Pairing | None = None

    @property
    def results(self) -> list[Record]:
        return [record for record in self.records if record.outcome.has_result]

    @cached_property
    def objectives(self) -> list[tuple[str, float]]:
        """Of the feasible runs, each after its instance."""
        found = ((r.setup.instance_hash, r.outcome.objective) for r in self.results)
        return [(instance, objective) for instance, objective in found if objective is not None]

    @cached_property
    def objective(self) -> Estimate | None:
        """Costs and utilities have no common mean."""
        found = self.mean_of(lambda record: record.outcome.objective)
        if found is None or len({record.outcome.sense for record in self.results}) > 1:
            return None
        ranges = [self.ranges[instance] for instance in dict(self.objectives)]
        low, high = map(fmean, zip(*ranges, strict=True))
        margin = float(self.pairing.margin(self.objectives)) if self.pairing else found.margin
        return replace(found, margin=margin, possible=(low, high))

    def mean(self, column: str, least: float = 0) -> Estimate | None:
        """Of a column of the results file, over the runs that have a value there."""
        return self.mean_of(lambda record: getattr(record.outcome, column), (least, math.inf))

    def mean_of(
        self, value: Callable[[Record], float | None], possible: Range = ANY
    ) -> Estimate | None:
        return estimate(((r.setup.instance_hash, value(r)) for r in self.results), possible)

    def quality_of(self, record: Record) -> float | None:
        best = self.best.get(record.setup.instance_hash)
        return None if best is None else quality(record.outcome.objective, best)

    def remarks(self) -> Iterator[str]:
        """All that the means do not show."""
        outcomes = [record.outcome for record in self.records]
        total = counted(len(outcomes), "run")
        lost = [outcome for outcome in outcomes if not outcome.has_result]
        for status, count in Counter(outcome.status for outcome in lost).items():
            cause = next(outcome.cause for outcome in lost if outcome.status == status)
            ending = "timed out with no result" if status == "timeout" else status
            yield f"{count} of {total} {ending}: {cause}"
        results = [record.outcome for record in self.results]
        if count := sum(outcome.status == "timeout" for outcome in results):
            yield f"{count} of {total} stopped at the timeout, with their best so far"
        if count := sum(outcome.status == "infeasible" for outcome in results):
            yield f"{count} of {total} proved the problem infeasible"
        if count := sum(not o.feasible and o.status != "infeasible" for o in results):
            yield f"{count} of {total} found no feasible assignment"
        if count := sum(outcome.own_messages is None for outcome in results):
            yield f"{count} of {total} did not count their own messages apart from observation"
        if risk := max((o.bound_failure_probability or 0 for o in results), default=0):
            yield f"each bound is wrong with probability {rounded_up(risk)} at most"


@dataclass(frozen=True)
class Section:
    group: str
    delay: str
    loss: float
    entries: Sequence[Entry]
    labels: Labels = field(default_factory=dict)

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @property
    def title(self) -> str:
        delay = "" if self.delay == "none" else f", delay {self.label(self.delay)}"
        return self.label(self.group) + delay + (f", loss {self.loss:g}" if self.loss else "")

    @property
    def records(self) -> list[Record]:
        return [record for entry in self.entries for record in entry.records]

    @property
    def sense(self) -> str | None:
        """None if the instances differ in it, or no run had a result."""
        senses = {record.outcome.sense for record in self.records if record.outcome.has_result}
        return senses.pop() if len(senses) == 1 else None

    @property
    def has_changes(self) -> bool:
        return any(r.setup.settings.startswith("changes=") for r in self.records)  # it sorts first

    @property
    def size(self) -> str:
        setups = [record.setup for record in self.records]
        instances, seeds = {s.instance_hash for s in setups}, {s.seed for s in setups}
        return f"{counted(len(instances), 'instance')}, {counted(len(seeds), 'seed')}"

    @cached_property
    def most_runs(self) -> int:
        """How many an algorithm has that lacks none."""
        return len({(record.setup.instance_hash, record.setup.seed) for record in self.records})

    @property
    def complete(self) -> list[Entry]:
        """Those with a feasible solution in every run, whose means are of the same problems."""
        return [entry for entry in self.entries if len(entry.objectives) == self.most_runs]

    @property
    def leader(self) -> Entry | None:
        means = [(found.mean, entry) for entry in self.complete if (found := entry.objective)]
        better = max if self.sense == "max" else min
        return better(means, key=lambda pair: pair[0])[1] if means else None

    def shortfall(self, entry: Entry) -> Estimate | None:
        """By how much its objective is behind the leader's, run by run."""
        if (leader := self.leader) is None or entry is leader:
            return None
        ahead = {(r.setup.instance_hash, r.setup.seed): r.outcome.objective for r in leader.results}
        sign = 1 if self.sense == "max" else -1

        def behind(record: Record) -> float | None:
            ours = record.outcome.objective
            theirs = ahead[record.setup.instance_hash, record.setup.seed]
            return None if ours is None or theirs is None else sign * (theirs - ours) + 0.0

        return entry.mean_of(behind)


def aggregate(
    records: Sequence[Record],
    ranges: Mapping[str, Range] | None = None,
    labels: Labels | None = None,
) -> list[Section]:
    """``ranges`` says by instance where an objective can lie, if that is known."""
    best, ranges, labels = _best_objectives(records), _narrowed(ranges or {}, records), labels or {}
    tables: defaultdict[tuple[str, str, float], dict[str, list[Record]]] = defaultdict(dict)
    for record in records:
        setup = record.setup
        tables[setup.group, setup.delay, setup.loss].setdefault(setup.algorithm, []).append(record)
    sections = []
    for heading, table in tables.items():
        entries = [
            Entry(name, labels.get(name, name), runs, best, ranges) for name, runs in table.items()
        ]
        sections.append(_paired(Section(*heading, entries, labels)))
    return sections


def _paired(section: Section) -> Section:
    complete = {entry.algorithm: entry for entry in section.complete}
    objectives = defaultdict(list)
    for entry in complete.values():
        for instance, objective in entry.objectives:
            objectives[instance].append(objective)
    if len(complete) < 2 or len(objectives) < 2:
        return section
    pairing = Pairing({name: fmean(found) for name, found in objectives.items()}, len(complete))
    entries = [
        replace(entry, pairing=pairing) if entry.algorithm in complete else entry
        for entry in section.entries
    ]
    return replace(section, entries=entries)


def _narrowed(ranges: Mapping[str, Range], records: Sequence[Record]) -> dict[str, Range]:
    """No objective passes a bound that some run has proved."""
    narrowed = dict(ranges)
    for record in records:
        outcome = record.outcome
        low, high = narrowed.get(record.setup.instance_hash, ANY)
        if outcome.sense == "max" and outcome.upper_bound is not None:
            high = min(high, outcome.upper_bound)
        elif outcome.sense == "min" and outcome.lower_bound is not None:
            low = max(low, outcome.lower_bound)
        narrowed[record.setup.instance_hash] = low, high
    return narrowed


def _best_objectives(records: Sequence[Record]) -> dict[str, float]:
    best: dict[str, float] = {}
    for record in records:
        instance, outcome = record.setup.instance_hash, record.outcome
        if outcome.has_result and outcome.objective is not None:
            better = max if outcome.sense == "max" else min
            best[instance] = better(best.get(instance, outcome.objective), outcome.objective)
    return best
