"""Runs on a Dask cluster, whose scheduler places them and repeats those of a lost worker."""

import logging
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from dlns_async.errors import InputError
from dlns_async.experiments.records import Outcome
from dlns_async.experiments.running.executors import Workers
from dlns_async.experiments.running.runner import Answer, Request
from dlns_async.files.console import say
from dlns_async.files.installation import release_version, require

_CONNECT_SECONDS = 10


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
        self._executor = client.get_executor(pure=False)
        self._call = _caller(release_version())
        # Each run checks too, for a worker that joins later.
        checks = client.run(self._call, on_error="return")
        for worker, error in checks.items():
            if error is not None:
                raise InputError(f"the worker at {worker} is refused: {error}")
        if not checks:
            say("note: the Dask scheduler has no workers yet", err=True)

    def share(self, data: bytes) -> Any:
        """As a task, which the scheduler can repeat. Scattered data would go with its worker."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # that it is large
            return self._client.submit(bytes, data, pure=False)

    def submit(self, request: Request, bundle: Any, instance: Any) -> Future[Answer]:
        future: Future[Answer] = self._executor.submit(
            self._call, "run", pickle.dumps(request), bundle, instance
        )
        return future

    def end(self, comparison: str) -> None:
        if self._client.status == "running":
            with suppress(OSError, TimeoutError):
                self._client.run(self._call, "end", pickle.dumps(comparison), on_error="ignore")

    def recover(self, error: BaseException) -> Answer:
        from distributed import KilledWorker

        if isinstance(error, ImportError):
            raise InputError(f"a worker is refused: {error}")
        if not isinstance(error, KilledWorker):
            raise error
        return Outcome.without_result("crashed", "each worker that Dask gave it to died"), None


def _caller(release: str) -> Callable[..., Any]:
    """It travels as code, so that the scheduler and a worker of any release can read it."""

    def dlns_compare(function: str = "", first: bytes = b"", *data: bytes) -> Any:
        import pickle

        try:
            from dlns_async.experiments.running import process
            from dlns_async.files.installation import release_version
        except ImportError:
            raise ImportError(f"it lacks dlns-async {release}") from None
        if release_version() != release:
            raise ImportError(f"it has dlns-async {release_version()}, and this is {release}")
        return getattr(process, function)(pickle.loads(first), *data) if function else None

    return dlns_compare
