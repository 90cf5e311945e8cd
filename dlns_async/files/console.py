"""Standard streams that may be closed, full, hung up, or in a code page that lacks a letter."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from dlns_async.files.humanize import without_controls


def say(text: str, *, err: bool = False) -> None:
    """All that we print goes through here, so that no name in a file can steer the terminal."""
    print(without_controls(text), file=sys.stderr if err else sys.stdout, flush=True)


def fill_closed_descriptors() -> None:
    """Else the next file or socket would become standard input, and libuv aborts on closing it."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


@contextmanager
def forgiving_streams() -> Iterator[list[OSError]]:
    """Within the block no print raises. The list gets what went wrong with standard output."""
    fill_closed_descriptors()
    failures: list[OSError] = []
    originals = sys.stdout, sys.stderr
    ours = sys.stdout, sys.stderr = _forgiving(sys.stdout, failures), _forgiving(sys.stderr, [])
    try:
        yield failures
    finally:
        for stream in ours:
            stream.flush()
        sys.stdout, sys.stderr = originals


@contextmanager
def notes_for_warnings() -> Iterator[None]:
    """Show each distinct warning as it comes, on one line and without Python's source."""
    shown = set()

    def show(message: Warning | str, *place: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"note: {message}", err=True)

    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = show
        yield


def _forgiving(stream: TextIO | None, failures: list[OSError]) -> TextIO:
    if stream is None:  # closed before Python started
        return io.StringIO()
    if not hasattr(stream, "buffer"):
        return stream
    stream.flush()
    sink: Any = _Sink(stream, failures)
    return io.TextIOWrapper(sink, stream.encoding, "backslashreplace", line_buffering=True)


class _Sink(io.BufferedIOBase):
    def __init__(self, stream: TextIO, failures: list[OSError]) -> None:
        self._stream = stream
        self._failures = failures

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        try:
            while rest:  # an unbuffered stream may take only a part
                rest = rest[self._stream.buffer.write(rest) :]
            self._stream.buffer.flush()
        except OSError as error:
            self._failures.append(error)
            # Python would try the buffered rest again as it exits, and complain.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())
        return len(content)
