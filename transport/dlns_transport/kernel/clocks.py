"""Ways for real time to move an actor's clock. By default, none does."""

import asyncio
import gc
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import Protocol


class Timer(Protocol):
    """A source of real time, which an actor consults before it sends and after it waits."""

    def read(self, clock: float) -> float:
        """The clock of the running actor, brought up to date."""

    async def resume(self, clock: float) -> None:
        """An actor is about to go on, with a message that arrived at ``clock``."""

    def stopped(self) -> AbstractContextManager[None]:
        """For work that is no actor's."""


class _CpuTime(threading.local):
    """A thread's CPU time, less the cycle collector's: that serves all actors, and stalls one."""

    _collecting = 0.0

    def seconds(self) -> float:
        return time.thread_time() - self._collecting

    def discount(self, phase: str, _: object) -> None:
        self._collecting += time.thread_time() * (1 if phase == "stop" else -1)


_cpu = _CpuTime()


class CpuTimer:
    """The simulated runtime of Sultanik et al. (2007): computing takes the CPU time it took."""

    def __init__(self) -> None:
        if _cpu.discount not in gc.callbacks:
            gc.callbacks.append(_cpu.discount)
        self._mark = _cpu.seconds()

    def read(self, clock: float) -> float:
        before, self._mark = self._mark, _cpu.seconds()
        return clock + self._mark - before

    async def resume(self, clock: float) -> None:
        self._mark = _cpu.seconds()

    @contextmanager
    def stopped(self) -> Iterator[None]:
        start = _cpu.seconds()
        yield
        self._mark += _cpu.seconds() - start


class WallTimer:
    """Real time: an actor sleeps until its messages are due. It starts with the first actor."""

    @cached_property
    def _start(self) -> float:
        return time.monotonic()

    def read(self, clock: float) -> float:
        return max(clock, self._now())

    async def resume(self, clock: float) -> None:
        while (remaining := clock - self._now()) > 0:
            await asyncio.sleep(remaining)

    def stopped(self) -> AbstractContextManager[None]:
        return nullcontext()  # nothing stops real time

    def _now(self) -> float:
        start = self._start
        return time.monotonic() - start
