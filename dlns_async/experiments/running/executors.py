"""Where runs go: to this machine's cores, to a user's executor, or to Dask.

These classes differ in how a problem gets to a worker without travelling with each run, in how
many runs they take at a time, and in how they stop those that are under way.
"""

import hashlib
import math
import os
import threading
from abc import ABC, abstractmethod
from concurrent.futures import Executor, Future
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dlns_async.errors import InputError
from dlns_async.experiments.running import process
from dlns_async.experiments.running.runner import Answer, Request
from dlns_async.files.installation import release_version

_WATCH_SECONDS = 0.5


class Workers(ABC):
    #: Whether they are sure to see the files that this process sees.
    shares_files = False

    @abstractmethod
    def share(self, data: bytes) -> Any:
        """What stands for the data in many calls of `submit`."""

    @abstractmethod
    def submit(self, request: Request, bundle: Any, instance: Any) -> Future[Answer]: ...

    def has_lost(self, shared: Any) -> bool:
        """Whether the data must be shared again."""
        return False

    def capacity(self) -> float:
        """How many runs may be under way just now."""
        return math.inf

    def end(self, comparison: str) -> None:
        process.end(comparison)

    def recover(self, error: BaseException) -> int:
        """Raise, unless the run can be submitted again. Returns how many workers died with it."""
        raise error


class Threads(Workers):
    shares_files = True

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def share(self, data: bytes) -> bytes:
        return data

    def submit(self, request: Request, bundle: bytes, instance: bytes) -> Future[Answer]:
        return self._executor.submit(process.run, request, bundle, instance)


class _Stored(NamedTuple):
    path: Path
    digest: bytes

    def read(self) -> bytes:
        """On another machine, anyone may have put a file of that name."""
        with suppress(OSError):
            if hashlib.sha256(data := self.path.read_bytes()).digest() == self.digest:
                return data
        raise _UnseenError


class _UnseenError(Exception):
    """A worker does not see this machine's temporary folder."""


class AnyExecutor(Workers):
    """It has no place for data, so that goes through a folder, as long as its workers see that."""

    def __init__(self, executor: Executor, folder: Path) -> None:
        self._executor = executor
        self._folder = folder
        self._is_seen = True

    def share(self, data: bytes) -> _Stored:
        digest = hashlib.sha256(data).digest()
        stored = _Stored(self._folder / digest.hex(), digest)
        try:
            if not stored.path.exists():
                stored.path.write_bytes(data)
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {error.strerror}") from error
        return stored

    def submit(self, request: Request, bundle: _Stored, instance: _Stored) -> Future[Answer]:
        data = [part if self._is_seen else part.read() for part in (bundle, instance)]
        return self._executor.submit(_run_stored, release_version(), request, *data)

    def recover(self, error: BaseException) -> int:
        if isinstance(error, ImportError):
            raise InputError(f"a worker has another release of dlns-async, or none ({error})")
        if not isinstance(error, _UnseenError):
            raise error
        self._is_seen = False
        return 0


def _run_stored(release: str, request: Request, *data: _Stored | bytes) -> Answer:
    if release != release_version():
        raise InputError(f"a worker has dlns-async {release_version()}, and this is {release}")
    contents = [part if isinstance(part, bytes) else part.read() for part in data]
    is_over = threading.Event()

    def watch(folder: Path) -> None:
        """No executor can stop a call that has begun, but the folder goes with the comparison."""
        while not is_over.wait(_WATCH_SECONDS):
            if not folder.exists():
                process.end(request.comparison)

    if isinstance(data[0], _Stored):
        threading.Thread(target=watch, args=[data[0].path.parent], daemon=True).start()
    try:
        return process.run(request, *contents)
    finally:
        is_over.set()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
