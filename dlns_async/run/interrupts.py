"""Blocking on a coroutine, and the signals that end the wait.

SIGTERM and SIGHUP act as Ctrl-C does. The first signal asks the work to stop where it safely can,
and a second one raises KeyboardInterrupt on the spot. A signal that is ignored, as under `nohup`,
or that the program handles itself, is left alone, and no handler outlasts its block.
"""

import asyncio
import contextvars
import signal
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from dlns_async.files.console import fill_closed_descriptors
from dlns_transport import run_in_new_loop

Returned = TypeVar("Returned")

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# `timeout`, a closing terminal and systemd each send two signals for one request.
_ECHO_SECONDS = 2.0
WAKE_SECONDS = 0.1  # on Windows, no signal interrupts a wait for another thread
_LAST_WAIT_SECONDS = 1.0


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt


class _Handler:
    def __init__(self, stop: Callable[[], object], times: list[float]) -> None:
        self._stop = stop
        self.times = times  # of the signals so far, shared with the handlers that this one covers

    def __call__(self, number: int, frame: object) -> None:
        self.times.append(time.monotonic())
        if len(self.times) == 1:
            self._stop()
        elif number == signal.SIGINT or self.times[-1] - self.times[0] > _ECHO_SECONDS:
            _interrupt()


@contextmanager
def on_interrupt(stop: Callable[[], object] = _interrupt) -> Iterator[None]:
    """Within the block, the first signal calls ``stop``. Blocks may be nested."""
    earlier = {number: signal.getsignal(number) for number in _ours_to_handle()}
    times = next((old.times for old in earlier.values() if isinstance(old, _Handler)), [])
    try:
        for number in earlier:
            signal.signal(number, _Handler(stop, times))
        yield
    finally:
        for number, handler in earlier.items():
            if isinstance(signal.getsignal(number), _Handler):
                signal.signal(number, handler)


def leave_signals_to_parent() -> None:
    """For a process that ends with its parent. A scheduler signals all processes of a job."""
    for number in (signal.SIGINT, *ENDINGS):
        signal.signal(number, signal.SIG_IGN)


def run_interruptibly(main: Coroutine[Any, Any, Returned]) -> Returned:
    """Run it on a new event loop, which gets its own thread if a loop is running in this one.

    A signal cancels it, and raises KeyboardInterrupt once it has cleaned up.
    """
    fill_closed_descriptors()
    work = _Cancellable(main)
    with on_interrupt(work.cancel):
        try:
            outcome: Returned = work.run_in_thread() if _loop_is_running() else work.run()
        except (Exception, asyncio.CancelledError):
            if not work.cancelled:  # else the same signal may have ended a process that it needs
                raise
    if work.cancelled:
        raise KeyboardInterrupt
    return outcome


class _Cancellable:
    def __init__(self, main: Coroutine[Any, Any, Any]) -> None:
        self.cancelled = False
        self._main = main
        self._task: asyncio.Task[Any] | None = None

    def cancel(self) -> None:
        self.cancelled = True
        if self._task:
            with suppress(RuntimeError):  # the loop has closed
                self._task.get_loop().call_soon_threadsafe(self._task.cancel)

    def run(self) -> Any:
        return run_in_new_loop(self._as_task())

    def run_in_thread(self) -> Any:
        ended: Future[Any] = Future()

        def run() -> None:
            try:
                ended.set_result(self.run())
            except BaseException as error:
                ended.set_exception(error)

        # A notebook finds the cell of a print by the context.
        thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
        thread.start()
        try:
            while not ended.done():
                wait([ended], WAKE_SECONDS)
        finally:
            if not ended.done():
                self.cancel()
            thread.join(_LAST_WAIT_SECONDS)
        return ended.result()

    async def _as_task(self) -> Any:
        self._task = asyncio.current_task()
        if self.cancelled:
            self.cancel()
        return await self._main


def _ours_to_handle() -> Iterator[int]:
    if threading.current_thread() is not threading.main_thread():
        return
    # A process pool ends its processes with SIGTERM, and then waits for them.
    in_pool = "multiprocessing" in sys.modules and sys.modules["multiprocessing"].parent_process()
    for number in (signal.SIGINT, *([] if in_pool else ENDINGS)):
        handler = signal.getsignal(number)
        is_default = handler in (signal.SIG_DFL, signal.default_int_handler)
        # A running loop's own Ctrl-C handler waits for that loop, which we are about to block.
        is_stuck = number == signal.SIGINT and callable(handler) and _loop_is_running()
        if is_default or is_stuck or isinstance(handler, _Handler):
            yield number


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
