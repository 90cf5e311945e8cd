"""A process that makes one run after another. `process` starts it and talks to it in pickles.

It lives only as long as its standard input is open, so it ends with its parent, however that ends.
A plug-in may keep state anywhere, so a run that has one gets a fork of this process to itself.
Where forking is not safe, a new process is started after each such run.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

from dlns_async.api import solve
from dlns_async.errors import InputError, RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.instances import Instance
from dlns_async.experiments.plugins.copying import unpickled
from dlns_async.experiments.records import Outcome
from dlns_async.model.problem import Problem
from dlns_async.run.changes import TimedProblem
from dlns_async.run.interrupts import leave_signals_to_parent

Answer = tuple[Outcome, Detail | None]
CAN_FORK = sys.platform == "linux"
_ANSWERED = 113  # the exit status of a fork that is done. A plug-in might exit with 0.


class Request(NamedTuple):
    """One run. It comes with a pickled `Bundle`, and with a pickled `Instance` if that is new."""

    comparison: str
    instance_hash: str
    seed: int
    keeps_links: bool
    has_plugins: bool
    deadline: float | None  # seconds after which it is taken to be stuck
    folder: str  # these two are the user's, and may not exist on this machine
    import_path: list[str]


_Delivery = tuple[Request, bytes, bytes | None]


def serve() -> None:
    """For each request, send None once its problem is read, and then its `Answer`."""
    leave_signals_to_parent()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # plug-ins must not read or write the channel
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    warnings.filterwarnings("ignore", module=r"dlns_async\.networks\.")  # shown with the plan
    orders: queue.SimpleQueue[_Delivery] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, orders), daemon=True).start()

    held: list[Any] = []  # the latest problem, and its changes
    while True:
        request, bundle, instance = orders.get()
        with suppress(OSError):
            os.chdir(request.folder)
        sys.path += [entry for entry in request.import_path if entry not in sys.path]
        try:
            if instance is not None:
                held.clear()
                held += _read(unpickled(instance), request.instance_hash)
        except BaseException as error:
            _send(answers, _failed(error))
            continue
        _send(answers, None)
        if not (request.has_plugins and CAN_FORK):
            _send(answers, _run(request, bundle, *held))
        elif not (child := _fork()):
            _send(answers, _run(request, bundle, *held))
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


def _read(instance: Instance, fingerprint: str) -> tuple[Problem, Sequence[TimedProblem]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # they were shown with the plan
            problem = instance.build()
    except InputError as error:
        raise RunError(str(error)) from error
    if instance.fingerprint(problem) != fingerprint:
        raise RunError(f"{instance.name} is not the problem that the comparison started with")
    return problem, instance.changes


def _run(
    request: Request, bundle: bytes, problem: Problem, changes: Sequence[TimedProblem]
) -> Answer | InputError:
    try:
        algo, options = pickle.loads(bundle).unpack()
    except InputError as error:  # no run with these plug-ins would do better
        return error
    try:
        result = solve(problem, algo, seed=request.seed, changes=changes or None, **options)
        if changes and len(result.epochs) <= len(changes):  # its figures are of another problem
            return replace(Outcome.of(result), status="failed"), None
        return Outcome.of(result), Detail.of(problem, result, mapped=request.keeps_links)
    except InputError as error:  # the options were checked, so this is about the problem
        return Outcome.without_result("refused", str(error)), None
    except RunError as error:
        return _failed(error) if error.result is None else (Outcome.of(error.result), None)
    except BaseException as error:  # a plug-in may raise anything, SystemExit included
        return _failed(error)


def _listen(requests: BinaryIO, orders: queue.SimpleQueue[_Delivery]) -> None:
    try:
        while True:
            orders.put(pickle.load(requests))
    finally:
        if CAN_FORK:
            os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads
        os._exit(1)


def _send(answers: BinaryIO, answer: Answer | InputError | None) -> None:
    answers.write(pickle.dumps(answer))
    answers.flush()
