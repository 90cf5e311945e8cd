"""The kinds of message, under which traffic is counted, and the bodies the coordinator reads."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import dlns_transport

COORDINATOR = -1
COORDINATOR_NAME = dlns_transport.COORDINATOR_NAME

# Between neighbours
TREE = "TREE"  # building any tree
SURVEY = "SURVEY"  # set-up: the component's size and scale
FLAG = "FLAG"  # whether the sender is destroyed
UTIL = "UTIL"
VALUE = "VALUE"
BOUNDS = "BOUNDS"  # up the spanning tree, and from its root to the coordinator
ESTIMATE = "ESTIMATE"  # the mean in the paper's equation 3

# Between neighbours, in the rivals
GAIN = "GAIN"  # what the best move that involves the sender would gain
MARGINAL = "MARGINAL"  # Max-Sum: from a variable to the factors it shares with the receiver
REGION = "REGION"  # set-up: the sender's neighbours, then the tables that a leader needs
SCORES = "SCORES"  # what each value of the sender is worth to it
OFFER = "OFFER"  # a leader's move
ANSWER = "ANSWER"  # whether the sender is free to make it
COMMIT = "COMMIT"  # whether all are

# To and from the coordinator
READY = "READY"  # set-up: the sender's root
DESTROY = "DESTROY"
STOP = "STOP"
RESULT = "RESULT"  # the sender's value in the best assignment

# From the simulator to an agent whose part of the problem has changed, and not counted
CHANGE = "CHANGE"

# Events in the log, which are no messages
NOTE = "NOTE"  # an algorithm's own remark
MOVE = "MOVE"  # the agent's first value, or a new one

# All that is spent only on watching an algorithm that would not need it
OBSERVE = dlns_transport.OBSERVE
# From an agent to itself, and not counted
TIMER = dlns_transport.TIMER


class _Tag(IntEnum):
    """The runtime's own tags are negative, which leaves text and other numbers to algorithms.

    DESTROY and STOP share one, since an agent cannot know which comes next.
    """

    SUMS, ELECT, ORDER, REPORT, READY, RESULT, SURVEY, SNAPSHOT = range(-8, 0)

    def __str__(self) -> str:
        """How the account of a deadlock names it."""
        return (
            "a call of report()"
            if self in (_Tag.SNAPSHOT, _Tag.SUMS)
            else f"the {self.name.lower()}"
        )


SUMS_TAG, ELECT_TAG, ORDER_TAG, REPORT_TAG, READY_TAG, RESULT_TAG, SURVEY_TAG, SNAPSHOT_TAG = _Tag


class Report(NamedTuple):
    """What a root tells the coordinator about its component after an iteration."""

    violations: int  # of the best assignment so far
    utility: float
    current: float | None  # the utility of this iteration's assignment, if feasible
    bound: float  # the least proved so far; -inf once the component is proved infeasible
    method: str | None  # how that bound was proved
    risk: float  # the probability, at most, that it is wrong
    estimate: float | None
    optimal: bool
    finished: bool
    improved: bool
    note: Any
    rounding: float = 0.0  # the most by which ``utility`` may differ from the exact sum


class Row(NamedTuple):
    """A report, with the simulator's measurements of that iteration."""

    held: float  # by when every agent of the component held its value
    nccc: float
    ended: float | None  # by when every one had ended the iteration, if it is only observed
    report: Sequence[Any]


class Summary(NamedTuple):
    """What a root tells the coordinator about a window of iterations."""

    rows: Sequence[Sequence[Any]]
    last: int  # the window's last iteration. The rows end sooner if the component has finished
    span: int  # the length of window with which its agents need not wait
    horizon: int | None  # no more iterations than this may be opened
    agents_wait: bool  # whether they are at the end of what was opened


class Order(NamedTuple):
    """The body of DESTROY and STOP."""

    best_iteration: int
    feasible: bool
    progress: float | None  # None ends the run
    note: Any
    # For agents that report in windows
    limit: int | None = None  # the last iteration that is open
    windows: Sequence[int] = ()  # a span and an offset: windows end at offset + n * span
