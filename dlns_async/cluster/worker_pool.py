"""The coordinator's dealings with its workers: asking them all, and knowing what went wrong."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from dlns_async.cluster.connection import ClusterError, Connection, wait_at_most
from dlns_async.cluster.discovery import claim_workers
from dlns_async.cluster.mesh import Mesh
from dlns_async.cluster.wire import Control, Failure
from dlns_transport import ActorError, ModelError, TransportError


class WorkerPool:
    """What answers no question goes to ``hear``. The first thing to go wrong goes to ``fail``."""

    mesh: Mesh

    def __init__(
        self,
        connection: Connection,
        hear: Callable[[int, Sequence[Any]], None],
        fail: Callable[[TransportError], None],
    ) -> None:
        self.names: dict[int, str] = {}  # by number
        self._connection = connection
        self._pass_on = hear
        self._on_failure = fail
        self._failure: TransportError | None = None
        self._lost: set[int] = set()
        self._answers: defaultdict[Control, dict[int, Any]] = defaultdict(dict)
        self._news = asyncio.Event()

    async def claim_workers(self, wanted: int | None, most: int, check: Callable[[], None]) -> None:
        self.mesh, names = await claim_workers(
            self._connection, wanted, most, self._hear, self._lose, check
        )
        self.names = {number: f"worker {number} ({name})" for number, name in names.items()}
        self._connection.lost.add_done_callback(self._lose_server)

    async def release(self) -> None:
        self.tell(Control.RELEASE)
        await self.mesh.close()

    def tell(self, control: Control, *fields: Any) -> None:
        for number in self.names:
            self.mesh.send(number, control, *fields)

    async def answers(self, control: Control) -> list[Any]:
        """One from each worker, in their order. It raises as soon as anything goes wrong."""
        await self._until(lambda: bool(self._failure) or not self._awaited(control))
        if self._failure:
            raise self._failure
        return [answer for _, answer in sorted(self._answers.pop(control).items())]

    async def last_answers(self, control: Control, seconds: float) -> dict[int, Any]:
        """From those who still can answer, and do in time."""
        await wait_at_most(seconds, self._until(lambda: self._awaited(control) <= self._lost))
        return self._answers[control]

    def _awaited(self, control: Control) -> set[int]:
        return self.names.keys() - self._answers[control].keys()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._news.clear()
            await self._news.wait()

    def _hear(self, number: int, fields: Sequence[Any]) -> None:
        match fields:
            case (
                Control.READY | Control.POLL | Control.MOVES | Control.ACCOUNT as control,
                answer,
            ):
                self._answers[control][number] = answer
                self._news.set()
            case Control.FAILED, Failure.REFUSED, text:
                self._fail(ModelError(f"{self.names[number]} cannot take the run: {text}"))
            case Control.FAILED, Failure.INPUT, text:
                self._fail(ModelError(text))
            case Control.FAILED, Failure.AGENT, text:
                self._fail(ActorError(text))
            case Control.FAILED, _, text:
                self._lose(number, text, absent=False)
            case _:
                self._pass_on(number, fields)

    def _lose(self, number: int, fate: str, absent: bool) -> None:
        if number in self.names:  # not during discovery, when a worker may yet be let go
            self._lost.add(number)
            self._fail(ClusterError(f"{self.names[number]} {fate}"))

    def _lose_server(self, lost: asyncio.Future[ClusterError]) -> None:
        self._lost.update(self.names)
        self._fail(lost.result())

    def _fail(self, error: TransportError) -> None:
        self._failure = self._failure or error
        self._on_failure(self._failure)
        self._news.set()
