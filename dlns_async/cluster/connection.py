"""One connection to a NATS server. It never reconnects, since messages would be lost meanwhile."""

from __future__ import annotations

import asyncio
import ipaddress
import logging
from collections.abc import AsyncIterator, Awaitable, Coroutine, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from nats import errors
from nats.aio.client import Client

from dlns_async.cluster.diagnosis import explain_loss, explain_refusal, is_forbidden
from dlns_async.cluster.io_thread import IoThread
from dlns_async.options.server import Credentials, Server, read_credentials
from dlns_transport import TransportError

Outcome = TypeVar("Outcome")

# Whether to begin with TLS, and the seconds to wait. A server with `handshake_first` is silent
# until we do, where any other greets us. The last attempt is for one that was only slow.
_ATTEMPTS = ((False, 1), (True, 3), (False, 5))
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 1
_PING_SECONDS = 30


class ClusterError(TransportError):
    """A worker or the server is gone, or the server lost messages."""


class Connection:
    """``client`` and its callbacks belong to ``thread``. `perform` is the way there."""

    def __init__(self, server: Server, thread: IoThread) -> None:
        self.server = server
        self.thread = thread
        self.client = Client()
        #: Done once the connection is of no more use, with the reason.
        self.lost: asyncio.Future[ClusterError] = asyncio.get_running_loop().create_future()
        self._is_open = False
        self._credentials: Credentials = {}
        self._loss: ClusterError | None = None
        self._last_error: Exception | None = None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turn the client's errors into ours."""
        try:
            yield
        except (errors.Error, OSError) as error:
            raise self._lose(self.client.last_error or error) from error

    async def until(self, event: asyncio.Future[Outcome]) -> Outcome:
        """Wait for it, unless the server is lost first."""
        either: list[asyncio.Future[Any]] = [event, self.lost]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if self.lost.done():
            raise self.lost.result()
        return event.result()

    async def perform(self, work: Coroutine[Any, Any, Outcome]) -> Outcome:
        """Run it in the client's thread, unless the server is lost first."""
        outcome = self.thread.start(work)
        try:
            with self.guarded():
                return await self.until(outcome)
        finally:
            outcome.cancel()

    async def open(self) -> None:
        credentials = self._credentials = read_credentials(self.server)
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await self._connect_either_way(credentials)
                self._is_open = True
                await self.client.flush(_CONNECT_SECONDS)
        except (errors.Error, OSError, ValueError) as error:
            raise explain_refusal(self.server, credentials, self._last_error or error) from None

    async def is_exposed(self) -> bool:
        """Whether the server is beyond loopback, and would let a client in unchecked."""
        greeting = self.client._server_info  # the client has no public way to it
        has_login = any(login for kind, login in self._credentials.items() if kind != "tls")
        # If the greeting speaks of no TLS, a proxy ended it, and may have checked the certificate.
        verifies = greeting.get("tls_verify") or not greeting.get("tls_required")
        if greeting.get("tls_available"):  # allow_non_tls: only a login stops whoever skips TLS
            verifies = greeting.get("auth_required")
        if (has_login and greeting.get("auth_required")) or (self.server.tls_cert and verifies):
            return False
        host = urlsplit(str(self.server)).hostname
        found = await asyncio.get_running_loop().getaddrinfo(host, None)
        return not all(_is_loopback(str(address[0])) for *_, address in found)

    async def close(self) -> None:
        with suppress(errors.Error, OSError, RuntimeError):
            await wait_at_most(_CLOSE_SECONDS, self.client.close())

    async def _connect_either_way(self, credentials: Credentials) -> None:
        failure: Exception = TimeoutError()
        for tls_first, seconds in _ATTEMPTS:
            self.client, self._last_error = Client(), None
            try:
                return await self.client.connect(
                    str(self.server),
                    name="dlns",
                    allow_reconnect=False,
                    max_reconnect_attempts=1,  # it applies to the first connection too
                    reconnect_time_wait=0,
                    connect_timeout=seconds,
                    ping_interval=_PING_SECONDS,
                    max_outstanding_pings=4,
                    error_cb=self._on_error,
                    closed_cb=self._on_close,
                    tls_handshake_first=tls_first,
                    **credentials,
                )
            except (errors.Error, OSError) as error:
                cause = self._last_error or error
                if tls_first and isinstance(cause, ConnectionResetError | BrokenPipeError):
                    failure = cause  # it wants our certificate, or was slow and speaks no TLS
                elif not isinstance(cause, TimeoutError) and not _is_not_tls(cause):
                    raise
            await self.close()
        self._last_error = failure
        raise failure

    async def _on_error(self, error: Exception) -> None:
        self._last_error = error
        if is_forbidden(error):
            self._lose(error)

    async def _on_close(self) -> None:
        if self._is_open:
            self._lose(self.client.last_error)

    def _lose(self, error: Exception | None) -> ClusterError:
        loss = self._loss = self._loss or ClusterError(explain_loss(self.server, error))
        self.thread.call_back(self._announce, loss)
        return loss

    def _announce(self, loss: ClusterError) -> None:
        if not self.lost.done():
            self.lost.set_result(loss)


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback


@contextmanager
def _without_eof_warning(thread: IoThread) -> Iterator[None]:
    """When a connection that the client upgraded to TLS closes, asyncio logs a harmless warning."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return record.thread != thread.ident or "from eof_received()" not in str(record.msg)

    logging.getLogger("asyncio").addFilter(is_wanted)
    try:
        yield
    finally:
        logging.getLogger("asyncio").removeFilter(is_wanted)


def _is_not_tls(error: Exception) -> bool:
    return getattr(error, "reason", None) in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")


@asynccontextmanager
async def connected(server: Server) -> AsyncIterator[Connection]:
    thread = IoThread()
    with _without_eof_warning(thread), closing(thread):
        connection = Connection(server, thread)
        try:
            await thread.start(connection.open())
            yield connection
        finally:
            await thread.start(connection.close())


async def wait_at_most(seconds: float, event: Awaitable[object]) -> None:
    """Unlike Python 3.11's ``wait_for``, this never swallows a cancellation."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event
