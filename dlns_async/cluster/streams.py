"""A two-way byte stream over a broker that limits sizes and may drop what it cannot deliver.

Bytes travel in numbered chunks, so a gap shows. Each chunk also says how much has been read in the
other direction, and a writer stays within a window of that, so a busy reader is never flooded.
"""

import struct
from collections import deque
from collections.abc import Iterator

from dlns_transport import TransportError

WINDOW = 1 << 20
LARGEST_CHUNK = 1 << 16

_HEADER = struct.Struct("!QQ")  # the chunk's number, and the bytes that its writer has read


class GapError(TransportError):
    """The broker dropped a chunk."""


class Stream:
    def __init__(self, largest_chunk: int = LARGEST_CHUNK) -> None:
        self._room = min(largest_chunk, LARGEST_CHUNK) - _HEADER.size
        self._unsent: deque[memoryview] = deque()
        self._chunks_out = self._chunks_in = 0
        self._bytes_out = self._bytes_in = 0
        self._confirmed_out = self._confirmed_in = 0
        self._owes_chunk = False

    def write(self, content: bytes) -> None:
        self._unsent.append(memoryview(content))

    def beat(self) -> None:
        """Send a chunk even if it is empty: a sign of life, which also exposes a lost last one."""
        self._owes_chunk = True

    @property
    def ready(self) -> bool:
        return self._owes_chunk or bool(self._unsent and self._allowance)

    def chunks(self) -> Iterator[bytes]:
        """What may be sent now."""
        while self.ready:
            content = self._take(min(self._room, self._allowance))
            header = _HEADER.pack(self._chunks_out, self._bytes_in)
            self._chunks_out += 1
            self._bytes_out += len(content)
            self._confirmed_in, self._owes_chunk = self._bytes_in, False
            yield header + content

    def read(self, chunk: bytes) -> bytes:
        number, self._confirmed_out = _HEADER.unpack_from(chunk)
        if number != self._chunks_in:
            raise GapError(f"chunk {number} came where {self._chunks_in} was due")
        self._chunks_in += 1
        self._bytes_in += len(chunk) - _HEADER.size
        if self._bytes_in - self._confirmed_in >= WINDOW // 4:
            self._owes_chunk = True
        return chunk[_HEADER.size :]

    @property
    def _allowance(self) -> int:
        return WINDOW - (self._bytes_out - self._confirmed_out)

    def _take(self, size: int) -> bytes:
        pieces = []
        while size and self._unsent:
            piece = self._unsent.popleft()
            if len(piece) > size:
                self._unsent.appendleft(piece[size:])
            pieces.append(piece[:size])
            size -= len(pieces[-1])
        return b"".join(pieces)
