"""One node's streams to the other nodes of a run, over NATS subjects that only this run uses.

Every chunk names a reply subject. The server answers there at once if nobody subscribes any more,
which tells a killed process from a busy one. A monitor of ``dlns.>`` counts as a subscriber, so
each heartbeat also sends a probe to a subject outside it.

Streams and heartbeats live in the connection's thread. Messages are packed, unpacked and heard on
the loop that computes.
"""

import asyncio
import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from nats.aio.msg import Msg

from dlns_async.cluster import wire
from dlns_async.cluster.connection import ClusterError, Connection
from dlns_async.cluster.streams import GapError, Stream

BEAT_SECONDS = 0.25
# Counted in this node's own beats, so that the time for which it was paused does not add to it.
SILENT_BEATS = 480
_RARE_BEATS = 40  # the server must keep all that is sent to a paused node

_GONE = "gone-"

Hear = Callable[[int, Sequence[Any]], None]  # the peer, and a control message with its fields
Lose = Callable[[int, str, bool], None]  # the peer, what became of it, and whether it is absent


class _Peer:
    def __init__(self, largest_chunk: int) -> None:
        self.stream = Stream(largest_chunk)
        self.silence = 0
        self.lost = False
        self.is_probe_due = True
        self.takes_probes = False  # one of another release may not, and must still refuse the run


class Mesh:
    def __init__(self, connection: Connection, run: str, node: int, hear: Hear, lose: Lose) -> None:
        self._connection = connection
        self._prefix = f"dlns.run.{run}"
        self._probes = f"_INBOX.dlns.{run}"
        self._node = node
        self._hear = hear
        self._lose = lose
        self._pack = wire.new_packer().pack
        self._decoders: defaultdict[int, Any] = defaultdict(wire.new_unpacker)
        self._unheard: set[int] = set()  # the peers that were given up
        self._closed = False
        self._peers: dict[int, _Peer] = {}
        self._has_mail = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    async def open(self) -> None:
        """When this returns, the server knows of the subscription."""
        await self._connection.perform(self._subscribe())

    async def close(self) -> None:
        self._closed = True
        await self._connection.thread.start(self._unsubscribe())

    def meet(self, node: int) -> None:
        """From now on, notice if this node goes."""
        self._connection.thread.call(self._write, node, b"")

    def send(self, node: int, control: wire.Control, *fields: Any) -> None:
        self._connection.thread.call(self._write, node, self._pack((control, *fields)))

    def _decode(self, node: int, content: bytes) -> None:
        if self._closed or node in self._unheard:
            return
        try:
            self._decoders[node].feed(content)
            for fields in self._decoders[node]:
                self._hear(node, fields)
        except Exception as error:  # the loop would only log it, and the run would hang
            self._stop_hearing(node, f"sent something that could not be used ({error!r})", False)

    def _stop_hearing(self, node: int, fate: str, absent: bool) -> None:
        if not self._closed:
            self._unheard.add(node)
            self._lose(node, fate, absent)

    # All below runs in the connection's thread.

    async def _subscribe(self) -> None:
        client = self._connection.client
        self._subscriptions = [
            await client.subscribe(f"{self._prefix}.{self._node}.*", cb=self._receive),
            await client.subscribe(f"{self._probes}.{self._node}.*.probe", cb=self._take_probe),
        ]
        await client.flush()
        self._tasks = [asyncio.create_task(self._pump()), asyncio.create_task(self._beat())]

    async def _unsubscribe(self) -> None:
        for task in self._tasks:
            task.cancel()
        with suppress(ClusterError), self._connection.guarded():
            await self._publish()
            for subscription in self._subscriptions:
                await subscription.unsubscribe()

    def _peer(self, node: int) -> _Peer:
        if node not in self._peers:
            self._peers[node] = _Peer(self._connection.client.max_payload)
        return self._peers[node]

    def _write(self, node: int, content: bytes) -> None:
        self._peer(node).stream.write(content)
        self._has_mail.set()

    async def _receive(self, message: Msg) -> None:
        source = message.subject.rpartition(".")[2]
        node = int(source.removeprefix(_GONE))
        peer = self._peer(node)
        if source.startswith(_GONE):
            self._give_up(node, "is gone: it was killed, or lost its connection", absent=True)
        if peer.lost:
            return
        peer.silence = 0
        try:
            if content := peer.stream.read(message.data):
                self._connection.thread.call_back(self._decode, node, content)
        except (GapError, struct.error) as error:
            self._give_up(node, f"sent messages that the NATS server lost ({error})")
        if peer.stream.ready:
            self._has_mail.set()

    async def _take_probe(self, probe: Msg) -> None:
        self._peer(int(probe.subject.split(".")[-2])).takes_probes = True

    async def _pump(self) -> None:
        with suppress(ClusterError), self._connection.guarded():
            while await self._has_mail.wait():
                self._has_mail.clear()
                await self._publish()

    async def _publish(self) -> None:
        publish = self._connection.client.publish
        for node, peer in list(self._peers.items()):
            if_gone = f"{self._prefix}.{self._node}.{_GONE}{node}"
            for chunk in peer.stream.chunks():
                await publish(f"{self._prefix}.{node}.{self._node}", chunk, reply=if_gone)
            if peer.is_probe_due:
                peer.is_probe_due = False
                subject = f"{self._probes}.{node}.{self._node}.probe"
                await publish(subject, reply=if_gone if peer.takes_probes else "")

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(BEAT_SECONDS)
            for node, peer in list(self._peers.items()):
                peer.silence += 1
                if peer.silence < SILENT_BEATS or not peer.silence % _RARE_BEATS:
                    peer.stream.beat()
                    peer.is_probe_due = True
                # Workers wait for a paused coordinator for as long as the server keeps it.
                if peer.silence == SILENT_BEATS and self._node == wire.HUB and not peer.lost:
                    fate = f"has been silent for {SILENT_BEATS * BEAT_SECONDS:g} s"
                    self._give_up(node, fate, absent=True)
            self._has_mail.set()

    def _give_up(self, node: int, fate: str, absent: bool = False) -> None:
        self._peers[node].lost = True
        self._connection.thread.call_back(self._stop_hearing, node, fate, absent)
