"""Hands the tasks to the workers, and each finished run back, until all are done or Ctrl-C."""

import pickle
import queue
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dlns_async.errors import DlnsError, InputError, RunError
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.plan import Task
from dlns_async.experiments.plugins.copying import pickled
from dlns_async.experiments.records import Record
from dlns_async.experiments.running import on_dask
from dlns_async.experiments.running.executors import AnyExecutor, Threads, Workers, usable_cores
from dlns_async.experiments.running.runner import Answer, Request
from dlns_async.files.console import fill_closed_descriptors
from dlns_async.files.installation import import_path
from dlns_async.run.interrupts import WAKE_SECONDS, on_interrupt

Keep = Callable[[Record, Detail | None], None]

#: A run stops itself at its timeout. One that is stuck gets half as long again, and these seconds.
GRACE = 5.0


def check_executor(executor: object) -> None:
    if not (isinstance(executor, Executor | None) or on_dask.is_client(executor)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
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
        self._workers = workers
        self._keep = keep
        self._name = uuid.uuid4().hex
        self._under_way: dict[Future[Answer], Task] = {}
        self._done: queue.SimpleQueue[Future[Answer]] = queue.SimpleQueue()
        self._shared: dict[object, Any] = {}
        self._is_stopped = False

    def run(self, at_once: int) -> None:
        try:
            with on_interrupt(self._stop):
                while not self._is_stopped and (self._waiting or self._under_way):
                    if self._waiting and len(self._under_way) < at_once and self._done.empty():
                        self._submit(self._waiting.popleft())
                    else:
                        with suppress(queue.Empty):
                            self._collect(self._done.get(timeout=WAKE_SECONDS))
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
        if instance_hash not in self._shared:
            instance = task.instance if workers.shares_files else task.instance.self_contained()
            self._shared[instance_hash] = workers.share(pickled(instance))
        if id(task.bundle) not in self._shared:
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

    def _collect(self, future: Future[Answer]) -> None:
        task = self._under_way.pop(future)
        if (error := future.exception()) and self._is_stopped:
            return  # the same signal may have ended its worker
        if answer := self._workers.recover(error) if error else future.result():
            self._keep(Record(task.setup, answer[0]), answer[1])
        else:
            self._waiting.appendleft(task)
