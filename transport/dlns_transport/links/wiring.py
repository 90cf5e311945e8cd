"""Puts together what carries each link's frames, from the network's conditions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from random import Random

from dlns_transport.kernel.actor import Actor
from dlns_transport.kernel.impaired import owners_of_several
from dlns_transport.kernel.link import Link, LinkLog
from dlns_transport.kernel.medium import Medium
from dlns_transport.links.deferred import DeferredLossy, DeferredReliable, InTransit, defer
from dlns_transport.links.lossy import Lossy, Path
from dlns_transport.links.plain import Fifo, Wire
from dlns_transport.links.relays import Relays, RoutedPath
from dlns_transport.links.reliable import Reliable
from dlns_transport.models.capacity import draws_nothing
from dlns_transport.models.faults import stateless
from dlns_transport.seeds import derive_seed


class Wiring:
    """Makes each link when it is first used, with the simplest carrier that the run allows."""

    def __init__(self, network: Medium, actors: Mapping[int, Actor]) -> None:
        self._network, self._actors = network, actors
        self._defers = network.conditions.needs_global_order
        self._draws = not draws_nothing(network.conditions.delay)
        self._sharing = set(owners_of_several(network.owners))
        self._fifos: defaultdict[tuple[str, str], Fifo] = defaultdict(Fifo)
        self._in_transit = InTransit()
        self._relays = Relays(network, network.routed) if network.routed else None
        self._is_faulty = network.conditions.is_faulty
        self._unused_stream = Random(0)

    def connect(self, sender: int, receiver: int, observes: bool) -> Link:
        """An observer's link shares nothing with the algorithm's, and has no delay."""
        network, actor = self._network, self._actors[sender]
        conditions, ends = network.conditions, (network.owners[sender], network.owners[receiver])
        link, record = Link(ends, network.route_to(receiver)), network.recorder(sender, receiver)
        delay = None if observes or link.local else network.delay
        if not (delay or record or conditions.faults):
            return link

        rng, fifo = self._unused_stream, None
        if self._is_faulty or (delay and self._draws):
            purpose = "observe" if observes else "link"
            rng = Random(derive_seed(network.seed, purpose, sender, receiver))
        if not (observes or conditions.reorder):
            fifo = Fifo() if self._sharing.isdisjoint(ends) else self._fifos[ends]
        if self._relays and not (observes or link.local):
            self._relay(link, actor, receiver, rng, fifo, record)
            return link
        faults = stateless(network.faults.general) if observes else network.faults.general
        defers = self._defers and delay is not None

        if not conditions.faults:
            carry = Wire(*ends, delay, rng, fifo, record, link.put).carry
        elif conditions.unreliable and not observes:
            path = Path(network, ends, delay, faults, rng)
            carry = Lossy(path, fifo, record, link.put, network.posting_order).carry
        else:
            forth, back = (Path(network, way, delay, faults, rng) for way in (ends, ends[::-1]))
            return self._repaired(link, actor, receiver, (forth, back), fifo, defers)
        link.carry = partial(defer, carry, actor.mailbox) if defers else carry
        return link

    def _repaired(
        self,
        link: Link,
        actor: Actor,
        receiver: int,
        paths: tuple[Path, Path],
        fifo: Fifo | None,
        defers: bool,
    ) -> Link:
        layer = Reliable(self._network, actor, receiver, link, paths, fifo)
        link.carry, link.acks = layer.carry, layer.acks
        if defers:
            mailboxes = actor.mailbox, self._actors[receiver].mailbox
            link.carry = DeferredReliable(layer, *mailboxes, fifo, self._in_transit).carry
        return link

    def _relay(
        self,
        link: Link,
        actor: Actor,
        receiver: int,
        rng: Random,
        fifo: Fifo | None,
        record: LinkLog | None,
    ) -> None:
        network, relays, origin = self._network, self._relays, actor.mailbox
        assert relays
        forth = RoutedPath(network, link.ends, rng, relays, actor.address)
        if self._is_faulty and not network.conditions.unreliable:
            back = RoutedPath(network, (link.ends[1], link.ends[0]), rng, relays, actor.address)
            self._repaired(link, actor, receiver, (forth, back), fifo, defers=True)
        else:
            order, in_transit = network.posting_order, self._in_transit
            lossy = DeferredLossy(forth, origin, fifo, record, link.put, order, in_transit)
            link.carry = partial(defer, lossy.carry, origin)
