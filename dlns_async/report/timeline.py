"""A run's messages in the Trace Event format, which Perfetto opens.

Sending and arrival are each a complete event (``X``) on the agent's track, and a pair of flow
events (``s`` and ``f``) draws the arrow. A flow event binds to the slice that encloses it. So that
there is only one, events at the same instant on one track are set a nanosecond apart.
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.errors import InputError
from dlns_async.files.installation import release_version
from dlns_async.files.output import StrPath, atomic_write
from dlns_async.run.recording import Earliest
from dlns_transport import MessageRecord

TIMELINE_VERSION = 1
MOST_MESSAGES = 20_000

_PROCESS = 1
_SLICE = 1  # nanoseconds

Event = dict[str, Any]


class Timeline:
    """Give it to `solve` as the ``log``, and then `write` it.

    It keeps the earliest ``limit`` messages that were sent from ``start`` until before ``end``, in
    simulated seconds. Observation is left out. ``left_out`` counts what the limit cost.
    """

    left_out: int

    def __init__(self, start: float = 0, end: float = math.inf, limit: int = MOST_MESSAGES) -> None:
        if not 0 <= start < end:
            raise InputError("a timeline starts at 0 or later, and ends after its start")
        if limit < 1:
            raise InputError(f"a timeline's limit is 1 message or more, not {limit!r}")
        self.left_out = 0
        self._start, self._end, self._limit = start, end, limit
        self._kept = Earliest(limit)

    def __call__(self, record: MessageRecord) -> None:
        if self._start <= record.sent < self._end and not record.observes:
            self.left_out += len(self._kept) >= self._limit
            self._kept.add(record)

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
        }
        with atomic_write(path) as file:
            file.write(b'{"displayTimeUnit":"ms","otherData":%s,"traceEvents":[' % _json(about))
            for number, event in enumerate(self._events()):
                file.write(b"%s\n%s" % (b"," if number else b"", _json(event)))
            file.write(b"\n]}\n")

    def _events(self) -> Iterator[Event]:
        records = list(self._kept)
        agents = sorted({name for r in records for name in (r.sender, r.receiver)}, key=_place)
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
