"""What a run gives back. Every figure is in the problem's own sense and units."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from dlns_async.files.humanize import duration, in_full
from dlns_async.files.installation import release_version
from dlns_async.files.output import StrPath
from dlns_async.files.spreadsheets import write_rows
from dlns_async.model.markup import html_table
from dlns_async.model.problem import Sense, Value
from dlns_async.run.recording import LoadOverTime
from dlns_transport import MessageRecord, Tally, Traffic

Status = Literal[
    "iterations",
    "timeout",
    "gap",
    "max_sim_time",
    "max_messages",
    "stopped",
    "at_rest",
    "optimal",
    "infeasible",
    "interrupted",
    "failed",
]

RESULT_VERSION = 1
TRACE_VERSION = 1
# These columns come last, so that the older ones keep their places.
_ADDED = ("held_time", "own_messages", "own_bytes", "nccc", "epoch")
_NOT_IN_JSON = ("trace", "load", "first_messages", "positions", "in_rounds", "sums_as_tables")

ReadHeld = Callable[[], Mapping[str, Value] | None]


class _Watchable:
    """The agents' values are no field of a row, so that only a watch that reads them pays."""

    __slots__ = ("_read_held",)
    _read_held: ReadHeld


@contextmanager
def showing_held(row: _Watchable, read_held: ReadHeld) -> Iterator[None]:
    object.__setattr__(row, "_read_held", read_held)  # rows are frozen
    try:
        yield
    finally:
        object.__delattr__(row, "_read_held")


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress(_Watchable):
    """The run after one iteration, as ``watch`` gets it. Iteration 0 is the initial assignment.

    docs/reference/results.md has an example of its two simulated times.
    """

    iteration: int  # its number
    lower_bound: float | None  # on the optimum, or None. In a max problem, the objective
    upper_bound: float | None  # on the optimum, or None. In a min problem, the objective
    objective: float | None  # of the best assignment so far, if it is feasible
    violations: int  # the hard constraints that this best assignment violates
    current: float | None  # of this iteration's assignment, if it is feasible
    paper_estimate: float | None  # equation 3 of the paper: no guarantee
    simulated_time: float  # when this iteration's figures were known: plot bounds against it
    wall_time: float  # seconds on this machine since the run began
    held_time: float = 0.0  # when the last agent chose its value: plot solutions against it
    epoch: int = 0  # how many changes of the problem have come

    @property
    def ratio(self) -> float | None:
        """The upper bound over the lower, if both are positive."""
        return bound_ratio(self.lower_bound, self.upper_bound)

    @property
    def gap(self) -> float | None:
        """The distance between the bounds, as a fraction of the objective."""
        return _gap(self.lower_bound, self.upper_bound, self.objective)

    @property
    def held(self) -> Mapping[str, Value] | None:
        """Inside ``watch``: the values held in this iteration. None in rounds on workers."""
        if not hasattr(self, "_read_held"):
            raise AttributeError("held can be read only while watch is being called")
        return self._read_held()


@dataclass(frozen=True, slots=True, kw_only=True)
class TraceRow(Progress):
    """A row of `Result.trace`: all that a `Progress` has, and the traffic so far.

    The last row includes the messages that end the run.
    """

    messages: int  # how many were sent, observation included
    bytes: int  # their total size
    retransmissions: int = 0  # how many of them repeat a frame
    acknowledgements: int = 0  # how many of them acknowledge one
    own_messages: int = 0  # the messages without observation
    own_bytes: int = 0  # their total size
    nccc: int = 0  # non-concurrent constraint checks


@dataclass(frozen=True)
class Epoch:
    """One problem of a run with changes, as it stood when the next one came or the run ended."""

    start: float  # in simulated seconds
    assignment: Mapping[str, Value] = field(repr=False)  # what the agents held at its end
    objective: float | None  # of that assignment, if it is feasible
    violations: int  # the hard constraints that it violates
    lower_bound: float | None  # on this problem's optimum, or None
    upper_bound: float | None  # likewise. One of the two is the objective
    moved: int  # the variables that end with another value than they ended the epoch before with
    messages: Tally  # the algorithm's own


@dataclass(frozen=True)
class Final:
    """What the agents held when the run ended, which a deployed system would act on."""

    assignment: Mapping[str, Value] = field(repr=False)  # by variable name
    objective: float | None  # its total, if it is feasible
    violations: int  # the hard constraints that it violates


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` returns, in the problem's own sense and units.

    Most fields are keys of the JSON object, of which docs/reference/results.md says more.
    """

    status: Status  # why it stopped: a limit, optimal, infeasible, at_rest, interrupted or failed
    cause: str | None  # what failed, or why a figure needs care
    sense: Sense  # "min" or "max"
    feasible: bool  # whether the assignment meets all hard constraints
    violations: int  # how many it violates
    objective: float | None  # its total, if it is feasible
    lower_bound: float | None  # on the optimum, or None. In a max problem, the objective
    upper_bound: float | None  # on the optimum, or None. In a min problem, the objective
    bound_method: str | None  # which bound was the best
    bound_failure_probability: float  # 0, unless that was the spectral bound
    paper_estimate: float | None  # equation 3 of the paper: no guarantee
    converged: bool  # whether the algorithm ended by itself
    iterations: int  # the number of the last one
    seed: int  # of the run
    simulated_time: float  # seconds on the modelled network
    wall_time: float  # seconds on this machine
    constraint_checks: int  # table entries read
    nccc: int  # non-concurrent constraint checks
    messages: Traffic = field(repr=False)  # the traffic. Publish its ``own``
    settings: Mapping[str, Any] = field(repr=False)  # ``solve(problem, **settings)`` repeats it
    assignment: Mapping[str, Value] = field(repr=False)  # the best one, by variable name
    trace: Sequence[TraceRow] = field(repr=False)  # a row for each iteration. Not in the JSON
    #: The trees that the agents built, by name: each variable's parent.
    trees: Mapping[str, Mapping[str, str | None]] = field(repr=False, default_factory=dict)
    violated: Sequence[str] = field(repr=False, default=())  # the names of the violated constraints
    crashed: Sequence[str] = ()  # the agents that had crashed by the end
    epochs: Sequence[Epoch] = field(repr=False, default=())  # with changes, one for each problem
    final: Final | None = field(repr=False, default=None)  # what the agents held at the end
    silent_since: float | None = None  # when no message or timer was left, if that ended the run
    gateway: str | None = field(repr=False, default=None)  # the coordinator's site, if any
    #: With ``place``, the site of each agent.
    placement: Mapping[str, str] = field(repr=False, default_factory=dict)
    network: str | None = field(repr=False, default=None)  # what was read from its file, in a line
    #: With ``record_traffic``, the load over time. Not in the JSON.
    load: LoadOverTime | None = field(repr=False, default=None, compare=False)
    #: With ``record_traffic``, a few agents' first messages. Not in the JSON.
    first_messages: Sequence[MessageRecord] = field(repr=False, default=(), compare=False)
    #: Where the agents or their sites stand, for drawing. Not in the JSON.
    positions: Mapping[str, Sequence[float]] = field(repr=False, default_factory=dict)
    in_rounds: bool = field(repr=False, default=True)  # whether it has rounds. Not in the JSON
    #: Whether the algorithm got the problem's sums as tables, with no hosts. Not in the JSON.
    sums_as_tables: bool = field(repr=False, default=False)
    release: str = field(default_factory=release_version)  # of this package

    @property
    def ratio(self) -> float | None:
        """The upper bound over the lower, if both are positive."""
        return bound_ratio(self.lower_bound, self.upper_bound)

    @property
    def gap(self) -> float | None:
        """The distance between the bounds, as a fraction of the objective."""
        return _gap(self.lower_bound, self.upper_bound, self.objective)

    @property
    def first_feasible(self) -> TraceRow | None:
        """The first row of the trace with a feasible assignment, if there is one."""
        return next((row for row in self.trace if row.objective is not None), None)

    def to_dict(self, *, links: bool = False) -> dict[str, Any]:
        """What ``dlns solve --json`` prints; with ``links``, what ``--json-links`` does."""
        plain = ("messages", "settings", "assignment", "trees", *_NOT_IN_JSON)
        first = self.first_feasible
        return {
            "version": RESULT_VERSION,
            **{f.name: getattr(self, f.name) for f in fields(self) if f.name not in plain},
            "violated": list(self.violated),
            "crashed": list(self.crashed),
            "epochs": [asdict(epoch) for epoch in self.epochs],
            "final": self.final and asdict(self.final),
            "ratio": self.ratio,
            "gap": self.gap,
            "first_feasible": first
            and {key: getattr(first, key) for key in ("iteration", "simulated_time", "wall_time")},
            "messages": _traffic_dict(self.messages)
            | (_links_dict(self.messages) if links else {}),
            "settings": dict(self.settings),
            "assignment": dict(self.assignment),
            "trees": {name: dict(parents) for name, parents in self.trees.items()},
        }

    def _repr_html_(self) -> str:
        figures = {
            "objective": self.objective,
            "lower bound": self.lower_bound,
            "upper bound": self.upper_bound,
            "violations": self.violations,
            "iterations": self.iterations,
            "own messages": self.messages.own.count,
            "NCCC": self.nccc,
        }
        rows = [
            ("status", self.status),
            *((name, "none" if x is None else in_full(x)) for name, x in figures.items()),
            ("simulated time", duration(self.simulated_time)),
        ]
        return html_table(rows, caption=f"{self.settings['algo']}, seed {self.seed}")

    def write_trace(self, path: StrPath) -> None:
        """A CSV file with one row per iteration."""
        names = [column.name for column in fields(TraceRow)]
        columns = [*(name for name in names if name not in _ADDED), "ratio", *_ADDED]
        with write_rows(path, columns, TRACE_VERSION) as write:
            for row in self.trace:
                write([getattr(row, column) for column in columns])


def _traffic_dict(traffic: Traffic) -> dict[str, Any]:
    return {
        **asdict(Tally(traffic.count, traffic.bytes, traffic.max_bytes)),
        "own": asdict(traffic.own),
        "observe": asdict(traffic.observe),
        "by_type": {kind: asdict(tally) for kind, tally in traffic.by_type.items()},
        "by_agent": {agent: asdict(tally) for agent, tally in traffic.by_agent.items()},
        "local": asdict(traffic.local),
        "retransmissions": asdict(traffic.retransmissions),
        "acknowledgements": asdict(traffic.acknowledgements),
        "dropped": asdict(traffic.dropped),
        "sizes": {
            kind: {str(size): count for size, count in sorted(counts.items())}
            for kind, counts in traffic.sizes.items()
        },
    }


def _links_dict(traffic: Traffic) -> dict[str, Any]:
    return {
        key: [{"sender": a, "receiver": b, **asdict(tallies[a, b])} for a, b in sorted(tallies)]
        for key, tallies in (("by_link", traffic.by_link), ("by_hop", traffic.by_hop))
    }


def bound_ratio(lower: float | None, upper: float | None) -> float | None:
    if lower is None or upper is None or lower <= 0:
        return None
    return upper / lower


def _gap(lower: float | None, upper: float | None, objective: float | None) -> float | None:
    if lower is None or upper is None:
        return None
    if upper <= lower:
        return 0.0
    return (upper - lower) / abs(objective) if objective else None
