"""What the coordinator and the workers say to each other: msgpack, and nothing that can run.

These control messages carry the simulation. The algorithm's own travel in ENVELOPES. So that any
two releases can tell that they differ, JOB always starts with `release`, and the numbers of JOB,
FAILED, REFUSED and RELEASE never change.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import msgpack
import numpy as np

from dlns_async.files.installation import release_version
from dlns_transport.kernel.frames import ARRAY, decode_array, encode_array

_VERSION = 5  # raise it whenever a control message or its fields change
#: The coordinator's process among the nodes of a run. Workers are numbered from 1.
HUB = 0

_LONG_INTEGER = ARRAY + 1
_TEXT_ERRORS = "surrogatepass"


class Control(IntEnum):
    JOB = 1  # to a worker: its agents, and the settings
    READY = 2  # back: the agents' initial values
    GO = 3  # to a worker, once all are ready
    ENVELOPES = 4  # between any two: a batch of the algorithm's messages
    LOG = 5  # from a worker: lines of the message log
    CHECKPOINT = 6  # to a worker and back: its part of the best assignment
    POLL = 7  # to a worker and back: the cut so far; whether anything still moves
    ACCOUNT = 8  # to a worker and back: stop, and hand in the counts
    FAILED = 9  # from a worker: a `Failure` and its text
    RELEASE = 10
    WIND_DOWN = 11  # to a worker: wake the agents that are past the cut
    MOVES = 12  # to a worker and back: the iteration; its `Moves`, if its agents have no rounds


class Moves(NamedTuple):
    """What a worker has seen since the last poll."""

    now: float
    nccc: int
    deliveries: int
    moves: Sequence[Sequence[Any]]


class Failure(IntEnum):
    REFUSED = 1  # the worker will not or cannot take the job
    INPUT = 2  # the agents found that something cannot be used as given
    AGENT = 3  # an agent or a plug-in raised
    WORKER = 4  # the worker can do nothing more, not even hand in its counts


def release() -> str:
    """All nodes of a run must agree on it, or the answer could depend on where an agent runs."""
    return f"{release_version()} (wire format {_VERSION})"


def new_packer() -> msgpack.Packer:
    return msgpack.Packer(default=_encode, unicode_errors=_TEXT_ERRORS)


def new_unpacker() -> msgpack.Unpacker:
    return msgpack.Unpacker(
        use_list=False,
        strict_map_key=False,
        ext_hook=_decode,
        unicode_errors=_TEXT_ERRORS,
        max_buffer_size=0,
    )


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return encode_array(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, int):
        return msgpack.ExtType(_LONG_INTEGER, hex(value).encode())
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r:.60} is not plain data")


def _decode(code: int, content: bytes) -> Any:
    return int(content, 16) if code == _LONG_INTEGER else decode_array(code, content)
