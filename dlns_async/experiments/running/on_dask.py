"""Runs on a Dask cluster.

Its scheduler repeats the tasks of a lost worker, but counts the death against each of them, begun
or not, and soon gives up. So it gets few more runs than it has threads, and `dispatch` tries again.
"""

import asyncio
import logging
import pickle
import sys
import time
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from dlns_async.errors import InputError
from dlns_async.experiments.running.executors import Workers
from dlns_async.experiments.running.runner import Answer, Request
from dlns_async.files.console import say
from dlns_async.files.installation import release_version, require

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 0.5  # between two counts of the threads
_SETTLE_SECONDS = 3.0  # workers often end together, and the scheduler notices one after another
_NONE_LEFT = "the last Dask worker has gone. The runs wait for another, or for Ctrl-C"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    require("distributed", "--dask needs Dask")
    from distributed import Client

    # We say what went wrong in one line. Dask would add tracebacks of its attempts to reconnect.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    make: Callable[..., Any] = Client
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = make(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"--dask {address}: no scheduler answers there ({error})") from error
    with client:
        yield client


def is_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


class Dask(Workers):
    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError("compare blocks, so it needs a Client that is not asynchronous")
        if client.status != "running":
            raise InputError(f"this Dask client is {client.status}")
        self._client = client
        self._call = _caller(release_version())
        # Each run checks too, for a worker that joins later.
        checks = client.run(self._call, on_error="return")
        for worker, error in checks.items():
            if not isinstance(error, OSError | None):  # else it has just ended
                raise InputError(f"the worker at {worker} is refused: {error}")
        self._threads: int = sum(client.nthreads().values())
        self._count = self._in_background(self._count_threads)
        self._settled_at = 0.0
        if not self._threads:
            say("note: the Dask scheduler has no workers yet", err=True)

    def share(self, data: bytes) -> Any:
        """As a task, which the scheduler can repeat. Scattered data would go with its worker."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # that it is large
            return self._client.submit(bytes, data, pure=False)

    def submit(self, request: Request, bundle: Any, instance: Any) -> Future[Answer]:
        """Not through Dask's executor, which hangs if a result is lost and then given up on."""
        arguments = "run", pickle.dumps(request), bundle, instance
        task = self._client.submit(self._call, *arguments, pure=False)
        answer = self._in_background(task.result)
        answer.add_done_callback(lambda _: task.release())
        return answer

    def has_lost(self, shared: Any) -> bool:
        return bool(shared.status == "error")

    def capacity(self) -> int:
        """The runs to spare keep the threads busy, and tell an adaptive cluster to grow."""
        if self._count.done():
            with suppress(OSError):  # the runs will tell if the scheduler is gone
                had, self._threads = self._threads, self._count.result()
                if had and not self._threads:
                    say(f"note: {_NONE_LEFT}", err=True)
            self._count = self._in_background(self._count_threads)
        if time.monotonic() < self._settled_at:
            return 0
        return self._threads + max(1, self._threads // 2)

    def end(self, comparison: str) -> None:
        self._count.cancel()
        if self._client.status == "running":
            with suppress(OSError, TimeoutError):
                self._client.run(self._call, "end", pickle.dumps(comparison), on_error="ignore")

    def recover(self, error: BaseException) -> int:
        from distributed import KilledWorker

        if isinstance(error, ImportError):
            raise InputError(f"a worker is refused: {error}")
        if not isinstance(error, KilledWorker):
            raise error
        self._settled_at = time.monotonic() + _SETTLE_SECONDS
        return error.allowed_failures + 1

    async def _count_threads(self) -> int:
        await asyncio.sleep(_COUNT_SECONDS)
        return sum((await self._client.nthreads()).values())

    def _in_background(self, call: Callable[[], Awaitable[Any]]) -> Future[Any]:
        """In the client's own thread, where its methods do not block."""

        async def outcome() -> Any:
            return await call()

        return asyncio.run_coroutine_threadsafe(outcome(), self._client.loop.asyncio_loop)


def _caller(release: str) -> Callable[..., Any]:
    """It travels as code, so that the scheduler and a worker of any release can read it."""

    def dlns_compare(function: str = "", first: bytes = b"", *data: bytes) -> Any:
        import pickle
        import time

        try:
            from dlns_async.experiments.running import process
            from dlns_async.files.installation import release_version
        except ImportError:
            raise ImportError(f"it lacks dlns-async {release}") from None
        if release_version() != release:
            raise ImportError(f"it has dlns-async {release_version()}, and this is {release}")
        answer = getattr(process, function)(pickle.loads(first), *data) if function else None
        if answer and answer[0].status == "crashed":
            time.sleep(1)  # a job's processes are killed one by one, and this worker may be next
        return answer

    return dlns_compare
