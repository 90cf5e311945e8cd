"""A run's messages in the Trace Event format, which Perfetto opens.

Sending and arrival are each a complete event (``X``) on the agent's track, and a pair of flow
events (``s`` and ``f``) draws the arrow. A flow event binds to the slice that encloses it. So that
there is only one, events at the same instant on one track are set a nanosecond apart. What happens
within an agent is an instant event (``i``).
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from dlns_agents.messages import COORDINATOR_NAME, MOVE, NOTE, TIMER
from dlns_async.errors import InputError
from dlns_async.files.installation import release_version
from dlns_async.files.output import StrPath, atomic_write
from dlns_async.run.recording import Earliest
from dlns_transport import MessageRecord

TIMELINE_VERSION = 2
MOST_MESSAGES = 20_000

_PROCESS = 1
_SLICE = 1  # nanoseconds

Event = dict[str, Any]


class Timeline:
    """Give it to `solve` as the ``log``, and then `write` it.

    It keeps the earliest ``limit`` messages that were sent from ``start`` until before ``end``, in
    simulated seconds. Observation is left out.
    With ``log_events=True`` it also shows as many of the agents' notes, moves and timers.
    """

    def __init__(self, start: float = 0, end: float = math.inf, limit: int = MOST_MESSAGES) -> None:
        if not 0 <= start < end:
            raise InputError("a timeline starts at 0 or later, and ends after its start")
        if limit < 1:
            raise InputError(f"a timeline's limit is 1 message or more, not {limit!r}")
        self._start, self._end = start, end
        self._kept, self._marks = Earliest(limit), Earliest(limit)

    def __call__(self, record: MessageRecord) -> None:
        if record.is_event:
            if self._start <= record.arrives < self._end:
                self._marks.add(record)
        elif self._start <= record.sent < self._end and not record.observes:
            self._kept.add(record)

    @property
    def left_out(self) -> int:
        """How many messages the limit cost."""
        return self._kept.left_out

    @property
    def last_sent(self) -> float | None:
        """When the latest message that it holds was sent."""
        return max((record.sent for record in self._kept), default=None)

    def write(self, path: StrPath) -> None:
        """Save it in the Trace Event format, which Perfetto opens."""
        about = {
            "version": TIMELINE_VERSION,
            "release": release_version(),
            "messages": len(self._kept),
            "left_out": self.left_out,
            "events_left_out": self._marks.left_out,
        }
        with atomic_write(path) as file:
            file.write(b'{"displayTimeUnit":"ms","otherData":%s,"traceEvents":[' % _json(about))
            for number, event in enumerate(self._events()):
                file.write(b"%s\n%s" % (b"," if number else b"", _json(event)))
            file.write(b"\n]}\n")

    def _events(self) -> Iterator[Event]:
        records, marks = list(self._kept), list(self._marks)
        if self.left_out:
            marks = [mark for mark in marks if mark.arrives <= records[-1].sent]
        names = {name for record in records + marks for name in (record.sender, record.receiver)}
        agents = sorted(names, key=_place)
        tracks = {agent: number for number, agent in enumerate(agents, _PROCESS + 1)}
        yield _metadata("process_name", _PROCESS, name="agents")
        for agent, track in tracks.items():
            yield _metadata("thread_name", track, name=agent)
            yield _metadata("thread_sort_index", track, sort_index=track)

        moments = [(record.sent, number, False) for number, record in enumerate(records)]
        moments += [(r.arrives, n, True) for n, r in enumerate(records) if r.arrives < math.inf]
        free_at = dict.fromkeys(agents, 0)
        left_at: dict[int, int] = {}
        for time, number, arrives in sorted(moments):
            record = records[number]
            agent = record.receiver if arrives else record.sender
            start = max(round(time * 1e9), free_at[agent], left_at.pop(number, 0))
            free_at[agent] = left_at[number] = start + 2 * _SLICE
            place = {"pid": _PROCESS, "tid": tracks[agent], "ts": start / 1e3}
            yield from _moment(record, number, arrives, place)
        for mark in marks:
            yield _mark(mark, {"pid": _PROCESS, "tid": tracks[mark.sender]})


def _mark(event: MessageRecord, track: Event) -> Event:
    facts: Event = {"iteration": event.iteration}
    name = {NOTE: event.body, MOVE: f"value {event.body}"}.get(event.type, event.type)
    if event.type == TIMER:
        facts |= {"set": event.sent, "body": repr(event.body)}
    place = {**track, "ts": round(event.arrives * 1e9) / 1e3}
    return {"ph": "i", "s": "t", "cat": event.type.lower(), "name": name, **place, "args": facts}


def _moment(record: MessageRecord, number: int, arrives: bool, place: Event) -> Iterator[Event]:
    facts: Event = {"iteration": record.iteration, "bytes": record.bytes, "sent": record.sent}
    if record.hops:
        facts["route"] = " > ".join([record.hops[0].sender, *(hop.receiver for hop in record.hops)])
    if record.arrives == math.inf:
        facts["to"] = record.receiver
        yield {
            "ph": "i",
            "s": "t",
            "cat": "lost",
            "name": f"lost {record.type}",
            **place,
            "args": facts,
        }
        return
    facts |= {"arrives": record.arrives}
    facts |= {"from": record.sender} if arrives else {"to": record.receiver}
    category, name = "arrival" if arrives else "sending", record.type
    yield {"ph": "X", "cat": category, "name": name, **place, "dur": _SLICE / 1e3, "args": facts}
    end = {"ph": "f", "bp": "e"} if arrives else {"ph": "s"}
    yield {**end, "cat": "message", "name": name, "id": number + 1, **place}


def _metadata(what: str, track: int, **arguments: Any) -> Event:
    return {"ph": "M", "name": what, "pid": _PROCESS, "tid": track, "args": arguments}


def _place(agent: str) -> tuple[bool, str]:
    """The coordinator first, and x2 before x10."""
    return agent != COORDINATOR_NAME, re.sub(r"\d+", lambda digits: digits[0].zfill(20), agent)


def _json(value: Event) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()
