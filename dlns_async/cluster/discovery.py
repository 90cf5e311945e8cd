"""How a run finds workers on a server that others may share.

It calls for idle workers, and claims them only once enough have answered. If another run was
quicker, it lets all go and starts again, so no two runs can each hold half of what they need.
"""

import asyncio
import os
import random
import re
import secrets
import socket
import time
import warnings
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress

from nats import errors
from nats.aio.msg import Msg

from dlns_async.cluster.connection import ClusterError, Connection, wait_at_most
from dlns_async.cluster.mesh import Hear, Lose, Mesh
from dlns_async.cluster.wire import HUB

PATIENCE_SECONDS = 30.0

_CALL = "dlns.call"
_WORKER = "dlns.worker"
_CLAIM = re.compile(rb"([0-9a-f]{32}) ([1-9][0-9]{0,5})")  # the run, and the worker's number in it
_ANSWER = re.compile(rb"[0-9a-f]{32}")
_CALL_SECONDS = 0.05
_ROLL_CALL_SECONDS = 0.5  # when the run takes all who answer
_CLAIM_SECONDS = 3.0


async def claim_workers(
    connection: Connection,
    wanted: int | None,
    most: int,
    hear: Hear,
    lose: Lose,
    check: Callable[[], None],
) -> tuple[Mesh, dict[int, str]]:
    """The mesh of a new run, and its workers' names by number. ``check`` may end the wait."""
    needed, deadline = min(wanted or 1, most), time.monotonic() + PATIENCE_SECONDS
    while True:
        idle = await connection.perform(_call(connection, needed, wanted is None, deadline, check))
        run = secrets.token_hex(16)
        mesh = Mesh(connection, run, HUB, hear, lose)
        chosen = dict(enumerate(idle[: needed if wanted else most], 1))
        async with AsyncExitStack() as unless_claimed:
            await mesh.open()
            unless_claimed.push_async_callback(mesh.close)
            names = await connection.perform(_claim_all(connection, run, chosen))
            if all(names):
                unless_claimed.pop_all()
                return mesh, dict(zip(chosen, names, strict=True))
        await asyncio.sleep(random.SystemRandom().uniform(0.1, 0.6))


async def _call(
    connection: Connection, needed: int, take_all: bool, deadline: float, check: Callable[[], None]
) -> list[str]:
    """Call again and again, since a worker hears only the calls made while it is idle."""
    client, idle, enough = connection.client, dict[str, None](), asyncio.Event()

    async def note(answer: Msg) -> None:
        if _ANSWER.fullmatch(answer.data):
            idle[answer.data.decode()] = None
            if len(idle) >= needed:
                enough.set()

    inbox = client.new_inbox()
    subscription = await client.subscribe(inbox, cb=note)
    while not enough.is_set():
        check()
        if time.monotonic() > deadline:
            raise ClusterError(
                f"the run needs {needed} idle worker(s) at {connection.server}, and could not "
                f"get them in {PATIENCE_SECONDS:g} s ({len(idle)} answered): start them with "
                "`dlns worker --server URL`"
            )
        await client.publish(_CALL, reply=inbox)
        await wait_at_most(_CALL_SECONDS, enough.wait())
    if take_all:
        await client.publish(_CALL, reply=inbox)
        await asyncio.sleep(_ROLL_CALL_SECONDS)
    await subscription.unsubscribe()
    return list(idle)


async def _claim_all(connection: Connection, run: str, chosen: dict[int, str]) -> list[str]:
    return await asyncio.gather(*(_claim(connection, run, *each) for each in chosen.items()))


async def _claim(connection: Connection, run: str, number: int, worker: str) -> str:
    """The worker's name, or nothing if it is taken or gone."""
    claim = f"{run} {number}".encode()
    with suppress(errors.NoRespondersError, TimeoutError):
        answer = await connection.client.request(f"{_WORKER}.{worker}", claim, _CLAIM_SECONDS)
        return answer.data.decode(errors="replace")
    return ""


class IdleWorker:
    """The worker's side. It answers calls only while `next_claim` waits."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._identity = secrets.token_hex(16)
        self._claimed: asyncio.Future[tuple[str, int, Msg]] | None = None

    async def subscribe(self) -> None:
        connection = self._connection
        if await connection.perform(connection.is_exposed()):
            warnings.warn(
                f"the NATS server at {connection.server} lets clients in with no credential "
                "checked, so anyone who can reach it can read the runs and use this machine. "
                "Make it demand a login, or verify its clients' certificates without allow_non_tls",
                stacklevel=1,
            )
        await connection.perform(self._subscribe())

    async def next_claim(self) -> tuple[str, int, Msg]:
        """The run, this worker's number in it, and the claim to `accept`."""
        return await self._connection.perform(self._wait_for_claim())

    async def accept(self, claim: Msg) -> None:
        name = f"{socket.gethostname()}, pid {os.getpid()}"
        await self._connection.perform(claim.respond(name.encode()))

    async def _subscribe(self) -> None:
        client = self._connection.client
        await client.subscribe(_CALL, cb=self._on_call)
        await client.subscribe(f"{_WORKER}.{self._identity}", cb=self._on_claim)
        await client.flush()

    async def _wait_for_claim(self) -> tuple[str, int, Msg]:
        self._claimed = asyncio.get_running_loop().create_future()
        return await self._claimed

    async def _on_call(self, call: Msg) -> None:
        if self._claimed and not self._claimed.done():
            await call.respond(self._identity.encode())

    async def _on_claim(self, claim: Msg) -> None:
        terms = _CLAIM.fullmatch(claim.data)
        if terms and claim.reply and self._claimed and not self._claimed.done():
            self._claimed.set_result((terms[1].decode(), int(terms[2]), claim))
        else:
            await claim.respond(b"")
