"""A process that runs tasks one after another. `pool` starts it and talks to it in pickles.

It lives only as long as its standard input is open, so it ends with its parent, however that ends.
A plug-in may keep state anywhere, so a run that has one gets a fork of this process to itself.
Where forking is not safe, `pool` starts a new process after each such run.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from typing import BinaryIO

from dlns_async.api import solve
from dlns_async.errors import InputError, RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.records import Outcome
from dlns_async.model.problem import Problem
from dlns_async.run.interrupts import leave_signals_to_parent

Answer = tuple[Outcome, Detail | None]
LENGTH_BYTES = 8
CAN_FORK = sys.platform == "linux"
_ANSWERED = 113  # the exit status of a fork that is done. A plug-in might exit with 0.


def serve() -> None:
    """For each task, send None once its problem is read, and then its `Answer`."""
    leave_signals_to_parent()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # plug-ins must not read or write the channel
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()

    problems: dict[str, Problem] = {}  # the latest only
    while True:
        request = tasks.get()
        try:
            task: Task = pickle.loads(request)
            if task.setup.instance_hash not in problems:
                problems.clear()
                problems[task.setup.instance_hash] = _read(task)
        except BaseException as error:
            _send(answers, _failed(error))
            continue
        _send(answers, None)
        problem = problems[task.setup.instance_hash]
        if not (task.has_plugins and CAN_FORK):
            _send(answers, _run(task, problem))
        elif not (child := _fork()):
            _send(answers, _run(task, problem))
            os._exit(_ANSWERED)
        elif (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != _ANSWERED:
            _send(answers, crashed(status))


def crashed(status: int) -> Answer:
    cause = f"its process exited with status {status}"
    if status < 0:
        hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
        cause = f"its process was ended by signal {-status} ({signal.strsignal(-status)}){hint}"
    return Outcome.without_result("crashed", cause), None


def _failed(error: BaseException) -> Answer:
    cause = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
    return Outcome.without_result("failed", cause), None


def _fork() -> int:
    # The other thread only waits for input, and holds no lock that the child needs.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return os.fork()


def _read(task: Task) -> Problem:
    try:
        with warnings.catch_warnings(action="ignore"):  # they were shown with the plan
            problem = task.instance.build()
    except InputError as error:
        raise RunError(str(error)) from error
    if task.instance.fingerprint(problem) != task.setup.instance_hash:
        raise RunError(f"{task.instance.name} has changed since the comparison started")
    return problem


def _run(task: Task, problem: Problem) -> Answer:
    try:
        result = solve(problem, task.algo, **task.options)
        return Outcome.of(result), Detail.of(problem, result, mapped=task.keeps_links)
    except InputError as error:  # the options were checked, so this is about the problem
        return Outcome.without_result("refused", str(error)), None
    except RunError as error:
        return _failed(error) if error.result is None else (Outcome.of(error.result), None)
    except BaseException as error:  # a plug-in may raise anything, SystemExit included
        return _failed(error)


def _listen(requests: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        if CAN_FORK:
            os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads
        os._exit(1)


def _send(answers: BinaryIO, answer: Answer | None) -> None:
    data = pickle.dumps(answer)
    answers.write(len(data).to_bytes(LENGTH_BYTES) + data)
    answers.flush()
