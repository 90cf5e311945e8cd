"""Runs tasks in several processes. One that dies or hangs costs its own run and no other.

The standard library's pools cannot end one process, and give up on all tasks when one dies.
"""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from dlns_async.errors import RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.planning.plugins import pickled
from dlns_async.experiments.records import Outcome, Record
from dlns_async.experiments.running.runner import CAN_FORK, LENGTH_BYTES, Answer, crashed
from dlns_async.run.interrupts import run_interruptibly

Keep = Callable[[Record, Detail | None], None]

#: A run stops itself at its timeout. One that is stuck gets half as long again, and these seconds.
GRACE = 5.0
_ENDINGS = (signal.SIGTERM, getattr(signal, "SIGHUP", None))
_SERVE = "from dlns_async.experiments.running.runner import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(tasks: Sequence[Task], jobs: int, keep: Keep) -> None:
    """Call ``keep`` as each run ends. No process outlives the call, even on Ctrl-C."""
    run_interruptibly(_run_all(deque(tasks), min(jobs, len(tasks)), keep))


async def _run_all(waiting: deque[Task], jobs: int, keep: Keep) -> None:
    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(jobs):
                group.create_task(_work_through(waiting, keep))
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


async def _work_through(waiting: deque[Task], keep: Keep) -> None:
    while waiting:
        process = await _start()
        try:
            while waiting and process.returncode is None:
                task = waiting.popleft()
                if (answer := await _ask(process, task)) is None:
                    waiting.appendleft(task)
                    break
                outcome, detail = answer
                keep(Record(task.setup, outcome), detail)
                if task.has_plugins and not CAN_FORK:
                    break
        finally:
            await _end(process)


async def _start() -> Process:
    environment = {**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        # In a session of its own, Ctrl-C reaches only us, and its children can be ended with it.
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", _SERVE),
            stdin=PIPE,
            stdout=PIPE,
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise RunError(f"cannot start a process: {error.strerror}. Try fewer --jobs") from error


async def _ask(process: Process, task: Task) -> Answer | None:
    """None if a signal for the whole job ended the process before it could ignore that."""
    assert process.stdin
    timeout = task.options.get("timeout")
    deadline = timeout and 1.5 * timeout + GRACE
    has_started = False
    try:
        process.stdin.write(pickle.dumps(pickled(task)))
        answer: Answer | None = await _receive(process)
        has_started = True
        return answer or await asyncio.wait_for(_receive(process), deadline)
    except TimeoutError:
        await _end(process)
        cause = f"no answer after {deadline:g} s, so its process was ended"
        return Outcome.without_result("timeout", cause), None
    except asyncio.IncompleteReadError:
        with suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), GRACE)
        status = await _end(process)
        return None if not has_started and -status in _ENDINGS else crashed(status)


async def _receive(process: Process) -> Any:
    assert process.stdout
    length = int.from_bytes(await process.stdout.readexactly(LENGTH_BYTES))
    return pickle.loads(await process.stdout.readexactly(length))


async def _end(process: Process) -> int:
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):  # it has just ended by itself
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
    await process.communicate()
    return await process.wait()
