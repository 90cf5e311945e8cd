"""Gives each run to a `runner` process. One that dies or hangs costs its own run and no other.

No executor can do that by itself: the standard library's give up on all tasks when one process
dies, and none can end a single task. So their threads and workers only wait here.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import cast

from dlns_async.errors import InputError, RunError
from dlns_async.experiments.records import Outcome
from dlns_async.experiments.running.runner import CAN_FORK, Answer, Request, crashed
from dlns_async.files.installation import import_path
from dlns_async.run.interrupts import ENDINGS

_SERVE = "from dlns_async.experiments.running.runner import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 5.0  # a worker is not always told that a comparison is over
_EXIT_SECONDS = 5.0


class _Process:
    def __init__(self, comparison: str) -> None:
        self.comparison = comparison
        self._instance_hash = ""  # of the problem that it holds
        self._is_overdue = False
        environment = {**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(import_path())}
        try:
            # In a session of its own, Ctrl-C reaches only us, and its children end with it.
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(f"cannot start a process: {error.strerror}. Try fewer --jobs") from error

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def ask(self, request: Request, bundle: bytes, instance: bytes) -> Answer | InputError | None:
        """None if a signal for the whole job ended the process before it could ignore that."""
        assert self._child.stdin and self._child.stdout
        is_held = request.instance_hash == self._instance_hash
        seconds = min(request.deadline or math.inf, threading.TIMEOUT_MAX)
        watchdog = threading.Timer(seconds, self._give_up)
        watchdog.daemon = True
        has_started = False
        try:
            pickle.dump((request, bundle, None if is_held else instance), self._child.stdin)
            self._child.stdin.flush()
            answer: Answer | None = pickle.load(self._child.stdout)
            self._instance_hash = "" if answer else request.instance_hash
            has_started = True
            watchdog.start()
            return answer or cast(Answer | InputError, pickle.load(self._child.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_EXIT_SECONDS)
            status = self.close()
            if self._is_overdue:
                cause = f"no answer after {request.deadline:g} s, so its process was ended"
                return Outcome.without_result("timeout", cause), None
            return None if not has_started and -status in ENDINGS else crashed(status)
        finally:
            watchdog.cancel()

    def kill(self) -> None:
        if self.is_alive:
            with suppress(ProcessLookupError, PermissionError):  # it has just ended by itself
                if sys.platform == "win32":
                    self._child.kill()
                else:
                    os.killpg(self._child.pid, signal.SIGKILL)
        self._child.wait()

    def close(self) -> int:
        self.kill()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with suppress(OSError):
                pipe.close()
        return self._child.returncode

    def _give_up(self) -> None:
        self._is_overdue = True
        self.kill()


class _Processes:
    """Those of this worker. Each serves one comparison, and is kept from run to run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy: set[_Process] = set()
        self._idle: dict[_Process, threading.Timer] = {}
        self._ended: deque[str] = deque(maxlen=100)

    def take(self, comparison: str) -> _Process:
        with self._lock:
            if comparison in self._ended:
                raise RunError("the comparison has ended")
            ours = (p for p in self._idle if p.comparison == comparison and p.is_alive)
            if process := next(ours, None):
                self._idle.pop(process).cancel()
            self._busy.add(process := process or _Process(comparison))
            return process

    def give_back(self, process: _Process, *, keep: bool) -> None:
        with self._lock:
            self._busy.remove(process)
            if keep and process.is_alive and process.comparison not in self._ended:
                timer = self._idle[process] = threading.Timer(_IDLE_SECONDS, self._drop, [process])
                timer.daemon = True
                timer.start()
            else:
                process.close()

    def end(self, comparison: str) -> None:
        with self._lock:
            self._ended.append(comparison)
            ours = [p for p in (*self._busy, *self._idle) if p.comparison == comparison]
        for process in ours:
            process.kill()
            self._drop(process)

    def _drop(self, process: _Process) -> None:
        with self._lock:
            if timer := self._idle.pop(process, None):
                timer.cancel()
                process.close()


# An executor calls plain functions, so what outlasts a call has to live in the module.
_PROCESSES = _Processes()


def run(request: Request, bundle: bytes, instance: bytes) -> Answer:
    """Raises InputError if the plug-ins cannot be had in another process."""
    answer = None
    while answer is None:
        process = _PROCESSES.take(request.comparison)
        try:
            answer = process.ask(request, bundle, instance)
        finally:
            is_clean = CAN_FORK or not request.has_plugins
            _PROCESSES.give_back(process, keep=answer is not None and is_clean)
    if isinstance(answer, InputError):
        raise answer
    return answer


def end(comparison: str) -> None:
    """End this worker's runs of that comparison, at once."""
    _PROCESSES.end(comparison)
