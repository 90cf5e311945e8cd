"""Hands the tasks to the workers, and each finished run back, until all are done or Ctrl-C.

A run whose worker is lost goes to the back of the queue. It may have been waiting there, or running
beside the culprit. So it is blamed only if workers keep dying when it is the one run under way.
"""

import concurrent.futures
import pickle
import queue
import tempfile
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dlns_async.errors import DlnsError, InputError, RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.plugins.copying import pickled
from dlns_async.experiments.records import Outcome, Record, Setup
from dlns_async.experiments.running import on_dask
from dlns_async.experiments.running.executors import AnyExecutor, Threads, Workers, usable_cores
from dlns_async.experiments.running.runner import Answer, Request
from dlns_async.files.console import fill_closed_descriptors
from dlns_async.files.installation import import_path
from dlns_async.run.interrupts import WAKE_SECONDS, on_interrupt

Keep = Callable[[Record, Detail | None], None]

#: A run stops itself at its timeout. One that is stuck gets half as long again, and these seconds.
GRACE = 5.0
# Of workers that held one run. Dask reports them four at a time, unless it is told otherwise.
_DEATHS_TO_SUSPECT = 8
_DEATHS_TO_BLAME = 4  # while it was alone


def check_executor(executor: object) -> None:
    if not (isinstance(executor, Executor | None) or on_dask.is_client(executor)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    if isinstance(executor, getattr(concurrent.futures, "InterpreterPoolExecutor", ())):
        raise InputError(
            "an InterpreterPoolExecutor cannot import numpy. Each run has a process of its own "
            "anyway, so leave the executor out, and give jobs"
        )


def run_tasks(tasks: Sequence[Task], keep: Keep, jobs: int | None, executor: Any) -> None:
    """Call ``keep`` as each run ends. At most ``jobs`` are under way. Ctrl-C ends it early."""
    if not tasks:
        return
    fill_closed_descriptors()
    try:
        with _workers(executor, jobs) as workers:
            _Dispatch(tasks, workers, keep).run(jobs or len(tasks))
    except DlnsError:
        raise
    except CancelledError as error:
        raise RunError("the executor cancelled a run: its scheduler may be gone") from error
    except Exception as error:
        if executor is None:
            raise
        raise RunError(f"the executor failed: {type(error).__name__}: {error}") from error


@contextmanager
def _workers(executor: Any, jobs: int | None) -> Iterator[Workers]:
    if executor is None:
        with ThreadPoolExecutor(jobs or usable_cores()) as threads:
            yield Threads(threads)
    elif isinstance(executor, ThreadPoolExecutor):
        yield Threads(executor)
    elif on_dask.is_client(executor):
        yield on_dask.Dask(executor)
    else:
        with tempfile.TemporaryDirectory(prefix="dlns-") as folder:
            yield AnyExecutor(executor, Path(folder))


class _Dispatch:
    def __init__(self, tasks: Sequence[Task], workers: Workers, keep: Keep) -> None:
        self._waiting = deque(tasks)
        self._suspects: deque[Task] = deque()  # they run last, one at a time
        self._deaths: Counter[Setup] = Counter()
        self._is_isolating = False
        self._workers = workers
        self._keep = keep
        self._name = uuid.uuid4().hex
        self._under_way: dict[Future[Answer], Task] = {}
        self._done: queue.SimpleQueue[Future[Answer]] = queue.SimpleQueue()
        self._shared: dict[object, Any] = {}
        self._is_stopped = False

    def run(self, jobs: int) -> None:
        try:
            with on_interrupt(self._stop):
                while not self._is_stopped and (self._waiting or self._under_way):
                    most = min(1 if self._is_isolating else jobs, self._workers.capacity())
                    if self._waiting and len(self._under_way) < most and self._done.empty():
                        self._submit(self._waiting.popleft())
                    else:
                        with suppress(queue.Empty):
                            self._collect(self._done.get(timeout=WAKE_SECONDS))
                    if self._suspects and not (self._waiting or self._under_way):
                        self._waiting, self._suspects = self._suspects, deque()
                        self._is_isolating = True
        finally:
            finished = [future for future in self._under_way if future.done()]
            for future in self._under_way:
                future.cancel()
            self._workers.end(self._name)
            for future in finished:
                with suppress(Exception):  # the first failure is the one to tell
                    self._collect(future)

    def _stop(self) -> None:
        self._is_stopped = True

    def _submit(self, task: Task) -> None:
        workers, instance_hash = self._workers, task.setup.instance_hash
        if self._lacks(instance_hash):
            instance = task.instance if workers.shares_files else task.instance.self_contained()
            self._shared[instance_hash] = workers.share(pickled(instance))
        if self._lacks(id(task.bundle)):
            self._shared[id(task.bundle)] = workers.share(pickle.dumps(task.bundle))
        request = Request(
            comparison=self._name,
            instance_hash=instance_hash,
            seed=task.setup.seed,
            keeps_links=task.keeps_links,
            has_plugins=bool(task.bundle.digests),
            deadline=task.timeout and 1.5 * task.timeout + GRACE,
            folder=str(Path.cwd()),
            import_path=import_path(),
        )
        future = workers.submit(request, self._shared[id(task.bundle)], self._shared[instance_hash])
        self._under_way[future] = task
        future.add_done_callback(self._done.put)

    def _lacks(self, key: object) -> bool:
        return key not in self._shared or self._workers.has_lost(self._shared[key])

    def _collect(self, future: Future[Answer]) -> None:
        task = self._under_way.pop(future)
        if not (error := future.exception()):
            outcome, detail = future.result()
            self._keep(Record(task.setup, outcome), detail)
        elif not self._is_stopped:  # else the same signal may have ended its worker
            self._deaths[task.setup] += self._workers.recover(error)
            self._try_again(task)

    def _try_again(self, task: Task) -> None:
        deaths = self._deaths[task.setup]
        if self._is_isolating and deaths >= _DEATHS_TO_BLAME:
            cause = f"{deaths} workers died with it while no other run was under way"
            self._keep(Record(task.setup, Outcome.without_result("crashed", cause)), None)
        elif deaths >= _DEATHS_TO_SUSPECT:
            del self._deaths[task.setup]
            self._suspects.append(task)
        else:
            self._waiting.append(task)
