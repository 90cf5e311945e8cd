"""The options of `dlns solve` that write down the traffic: the log, the timeline and the load."""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Annotated

from dlns_async.cli.groups import option
from dlns_async.cli.message_log import message_log
from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.options.specs import amount
from dlns_async.report.timeline import MOST_MESSAGES, Timeline
from dlns_async.run.recording import joined
from dlns_transport import Log

TRAFFIC = "Seeing traffic"

LogFile = Annotated[str | None, option(TRAFFIC, "--log", "FILE.csv", "One row per message.")]
LogBodies = Annotated[
    bool, option(TRAFFIC, "--log-bodies", None, "Add each message's content to the log, as JSON.")
]
LogEvents = Annotated[
    bool,
    option(TRAFFIC, "--log-events", None, "Add the agents' notes, moves and timers to the log."),
]
LogSorted = Annotated[
    bool, option(TRAFFIC, "--log-sorted", None, "Put the log in order of the time of sending.")
]
LogOwn = Annotated[bool, option(TRAFFIC, "--log-own", None, "Leave observation out of the log.")]
LoadFile = Annotated[
    str | None,
    option(TRAFFIC, "--traffic", "FILE.csv", "The load over time, by type, sender and receiver."),
]
TimelineFile = Annotated[
    str | None,
    option(TRAFFIC, "--timeline", "FILE.json", "For Perfetto: a track per agent, with arrows."),
]
TimelineSpan = Annotated[
    str | None,
    option(TRAFFIC, "--timeline-span", "START[,END]", "The part to show, in simulated ms."),
]
TimelineLimit = Annotated[
    int | None,
    option(TRAFFIC, "--timeline-limit", "N", f"The most messages to show ({MOST_MESSAGES:,})."),
]


@dataclass(frozen=True)
class Recorders:
    log: LogFile = None
    log_bodies: LogBodies = False
    log_events: LogEvents = False
    log_sorted: LogSorted = False
    log_own: LogOwn = False
    traffic: LoadFile = None
    timeline: TimelineFile = None
    timeline_span: TimelineSpan = None
    timeline_limit: TimelineLimit = None

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            main, _, detail = name.partition("_")
            if detail and given is not None and given is not False and getattr(self, main) is None:
                raise InputError(f"--{main}-{detail} goes with --{main} FILE")
        self._new_timeline()

    @property
    def paths(self) -> tuple[str | None, ...]:
        return self.log, self.traffic, self.timeline

    @property
    def takes_events(self) -> bool:
        return self.log_events or self.timeline is not None

    def open(self, files: ExitStack) -> tuple[Log | None, Callable[[], None]]:
        """The run's log, and what writes the timeline. Closing ``files`` writes the log's file."""
        timeline, write = self._new_timeline(), None
        if self.log is not None:
            log = message_log(
                self.log,
                self.log_bodies,
                events=self.log_events,
                in_order=self.log_sorted,
                own=self.log_own,
            )
            write = files.enter_context(log)
        return joined(write, timeline), lambda: self._write(timeline)

    def _new_timeline(self) -> Timeline | None:
        if self.timeline is None:
            return None
        with at("--timeline-span"):
            start, _, end = map(str.strip, (self.timeline_span or "0").partition(","))
            span = amount(start) / 1000, amount(end) / 1000 if end else math.inf
        return Timeline(
            *span, MOST_MESSAGES if self.timeline_limit is None else self.timeline_limit
        )

    def _write(self, timeline: Timeline | None) -> None:
        if timeline is None or self.timeline is None:
            return
        timeline.write(self.timeline)
        if timeline.last_sent is None:
            warnings.warn(f"{self.timeline} is empty: nothing was sent in its span", stacklevel=1)
        elif timeline.left_out:
            warnings.warn(
                f"{self.timeline} ends at {timeline.last_sent * 1000:,.6g} ms, without "
                f"{timeline.left_out:,} later messages: see --timeline-span and --timeline-limit",
                stacklevel=1,
            )
