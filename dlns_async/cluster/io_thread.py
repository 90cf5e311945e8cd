"""An event loop in a thread of its own, for all that talks to the server.

Agents may compute for minutes without yielding. Heartbeats, the server's pings and incoming data
must not wait for them, or a busy process would be taken for a dead one.
"""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from dlns_transport import run_in_new_loop

Returned = TypeVar("Returned")

_CLOSE_SECONDS = 1


class IoThread:
    """Create it on the loop that computes. Calls keep their order in either direction."""

    def __init__(self) -> None:
        self._computing = asyncio.get_running_loop()
        self._closing = asyncio.Event()
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(target=self._run, args=(started,), daemon=True)
        self._thread.start()
        self.ident = self._thread.ident
        self._loop = started.result()

    def start(self, work: Coroutine[Any, Any, Returned]) -> asyncio.Future[Returned]:
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function, *arguments)

    def call_back(self, function: Callable[..., object], *arguments: Any) -> None:
        """From this thread, on the loop that computes."""
        with suppress(RuntimeError):
            self._computing.call_soon_threadsafe(function, *arguments)

    def close(self) -> None:
        self.call(self._closing.set)
        self._thread.join(_CLOSE_SECONDS)

    def _run(self, started: Future[asyncio.AbstractEventLoop]) -> None:
        async def until_closed() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._closing.wait()

        try:
            run_in_new_loop(until_closed())
        except OSError as error:  # too many open files
            started.set_exception(error)
