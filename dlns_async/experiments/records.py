"""One run as a row of the results file. docs/reference/compare.md explains the columns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Any

from dlns_async.files.humanize import one_line
from dlns_async.files.installation import release_version
from dlns_async.run.result import Result

ROW_VERSION = 3
PROVENANCE = ("settings", "instance_hash", "plugins_hash")
#: These runs are counted, but enter no mean.
FAILURES = ("refused", "failed", "crashed")
_LONGEST_CAUSE = 1000

Range = tuple[float, float]  # the least and the most that a figure can be


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What was run."""

    group: str
    instance: str
    algorithm: str
    delay: str
    loss: float
    seed: int
    settings: str
    instance_hash: str
    plugins_hash: str

    @property
    def key(self) -> tuple[str, str, str, float, int]:
        return self.instance_hash, self.algorithm, self.delay, self.loss, self.seed


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of it. A run that gave no result has only a status and a cause."""

    status: str
    cause: str = ""
    sense: str = ""
    feasible: bool | None = None
    violations: int | None = None
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    ratio: float | None = None
    bound_method: str = ""
    bound_failure_probability: float | None = None
    paper_estimate: float | None = None
    converged: bool | None = None
    iterations: int | None = None
    simulated_time: float | None = None
    wall_time: float | None = None
    first_feasible_time: float | None = None
    constraint_checks: int | None = None
    nccc: int | None = None
    messages: int | None = None
    bytes: int | None = None
    max_bytes: int | None = None
    observe_messages: int | None = None
    observe_bytes: int | None = None
    retransmissions: int | None = None
    acknowledgements: int | None = None
    own_messages: int | None = None
    own_bytes: int | None = None
    release: str = field(default_factory=release_version)
    objective_over_time: float | None = None

    @property
    def has_result(self) -> bool:
        return self.feasible is not None and self.status not in FAILURES

    @classmethod
    def without_result(cls, status: str, cause: str) -> Outcome:
        return cls(status=status, cause=_brief(cause))

    @classmethod
    def of(cls, result: Result) -> Outcome:
        first = result.first_feasible
        figures: dict[str, Any] = {f.name: getattr(result, f.name, None) for f in fields(cls)} | {
            "cause": _brief(result.cause or ""),
            "bound_method": one_line(result.bound_method or ""),
            "simulated_time": _rounded(result.simulated_time),
            "wall_time": _rounded(result.wall_time),
            "first_feasible_time": first and _rounded(first.simulated_time),
            "messages": result.messages.count,
            "bytes": result.messages.bytes,
            "max_bytes": result.messages.max_bytes,
            "observe_messages": result.messages.observe.count,
            "observe_bytes": result.messages.observe.bytes,
            "retransmissions": result.messages.retransmissions.count,
            "acknowledgements": result.messages.acknowledgements.count,
            "own_messages": result.messages.own.count,
            "own_bytes": result.messages.own.bytes,
            "release": release_version(),
            "objective_over_time": _mean_over_time(result) if len(result.epochs) > 1 else None,
        }
        return cls(**figures)


@dataclass(frozen=True)
class Record:
    setup: Setup
    outcome: Outcome
    version: int = ROW_VERSION  # a row keeps the one that it was written in

    def columns(self) -> dict[str, Any]:
        return vars(self.setup) | vars(self.outcome)


def _mean_over_time(result: Result) -> float | None:
    """Of what the agents held. Agents that fell silent early hold theirs until the budget."""
    end = result.settings.get("max_sim_time", math.inf)
    end = result.simulated_time if end == math.inf else end
    starts = [min(row.held_time, end) for row in result.trace]
    spans = zip(result.trace, pairwise([*accumulate(starts, max), end]), strict=True)
    held = [(row.objective, stop - start) for row, (start, stop) in spans if stop > start]
    if not held or any(objective is None for objective, _ in held):
        return None
    return fmean([objective or 0 for objective, _ in held], [seconds for _, seconds in held])


def _brief(cause: str) -> str:
    return one_line(cause)[:_LONGEST_CAUSE].strip()


def _rounded(seconds: float) -> float:
    """A spreadsheet keeps six digits of any number."""
    return float(f"{seconds:.6g}")
