"""One iteration's VALUE messages.

Only a destroyed agent has a value to tell, so only it sends, unless something is piggybacked.
A body is the bare value, or the value, the bound's piggyback and the repair's extra. While the tree
is being built, the election's claim follows them.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

from dlns_agents.agent import Agent
from dlns_agents.messages import UTIL, VALUE

Snapshot = tuple[int, Sequence[int]]  # an agent's value and its neighbours'

_FEW = 8  # neighbours: a list is then quicker to search than a set is to make


def snapshot(agent: Agent) -> Snapshot:
    return agent.value, [*agent.tables.context.values()]


def restore(agent: Agent, moment: Snapshot) -> None:
    """Go back to an earlier assignment. All agents of the component must do so together."""
    agent.value, context = moment
    agent.tables.hear(agent.neighbours, context)


class Values:
    def __init__(self, agent: Agent) -> None:
        self.piggybacks: dict[int, Any] = {}
        self._agent = agent
        self._actor = agent.actor
        self.open((), None)

    def open(self, destroyed_neighbours: Sequence[int], piggybacks: Sequence[Any] | None) -> None:
        self._election = self._agent.election
        self._is_bare = piggybacks is None and self._election is None
        self._speakers = destroyed_neighbours if self._is_bare else self._agent.neighbours
        self._outgoing = piggybacks
        self._heard: Sequence[int] = ()
        self._announced = False

    async def exchange(
        self,
        utils: Sequence[Any],
        receivers: Sequence[int] | None = None,
        senders: Sequence[int] | None = None,
    ) -> Sequence[Any]:
        """A whole iteration in one hop: each neighbour gets its UTIL, with all else piggybacked.

        It returns the neighbours' own. All agents of the component must call it alike. Once the
        tree is built, only some neighbours need be ``receivers`` and ``senders``.
        """
        neighbours = self._agent.neighbours
        senders = self._speakers = self._heard = neighbours if senders is None else senders
        if receivers is not None and self._outgoing and len(receivers) < len(neighbours):
            piggybacks = dict(zip(neighbours, self._outgoing, strict=True))
            self._outgoing = [piggybacks[receiver] for receiver in receivers]
        self._send(UTIL, utils, receivers)
        return self._unload(senders, await self._actor.gather(UTIL, senders))

    async def hear(self, senders: Sequence[int]) -> None:
        """Wait for these destroyed neighbours' new values. Each comes once, before `close`."""
        self._heard = (*self._heard, *senders)
        self._take(senders, await self._actor.gather(VALUE, senders))

    async def hear_parent(self, parent: int) -> Any:
        """Like `hear`, and return what the parent added for this agent."""
        self._heard = (parent,)
        (body,) = await self._actor.gather(VALUE, self._heard)
        return self._unload(self._heard, [body if type(body) is tuple else (body, None, None)])[0]

    def announce(self, extras: Mapping[int, Any] | None = None) -> None:
        """Tell all neighbours ``agent.value``, and some of them something extra."""
        actor, neighbours, value = self._actor, self._agent.neighbours, self._agent.value
        self._announced = True
        if not self._is_bare:
            self._send(VALUE, map((extras or {}).get, neighbours))
        elif extras:
            actor.broadcast([n for n in neighbours if n not in extras], VALUE, value)
            for neighbour, extra in extras.items():
                actor.send(neighbour, VALUE, (value, None, extra))
        else:
            actor.broadcast(neighbours, VALUE, value)

    async def close(self, destroyed: bool) -> None:
        """Send this agent's value if that is still due, and wait for the values still to come."""
        if not self._announced and (destroyed or not self._is_bare):
            self._agent.value = self._agent.checked_value()
            self.announce()
        awaited = self._speakers
        if len(self._heard) < len(awaited):
            if self._heard:
                heard = self._heard if len(awaited) < _FEW else set(self._heard)
                awaited = [n for n in awaited if n not in heard]
            self._heard = self._speakers
            self._take(awaited, await self._actor.gather(VALUE, awaited))

    def _send(
        self, kind: str, extras: Iterable[Any], receivers: Sequence[int] | None = None
    ) -> None:
        self._announced = True
        columns = [repeat(self._agent.value), self._outgoing or repeat(None), extras]
        if self._election is not None:
            columns.append(repeat(self._election.piggyback()))
        receivers = self._agent.neighbours if receivers is None else receivers
        self._actor.scatter(receivers, kind, [*zip(*columns)])  # noqa: B905

    def _take(self, senders: Sequence[int], bodies: Sequence[Any]) -> None:
        if self._is_bare:
            self._agent.tables.hear(senders, bodies)
        else:
            self._unload(senders, bodies)

    def _unload(self, senders: Sequence[int], bodies: Sequence[Any]) -> Sequence[Any]:
        """Hand each part of the bodies to whom it concerns, and return the extras."""
        if not bodies:
            return ()
        parts = [*zip(*bodies)]  # noqa: B905 (strict is slow)
        self._agent.tables.hear(senders, parts[0])
        if self._outgoing is not None:
            self.piggybacks.update(zip(senders, parts[1]))  # noqa: B905
        if self._election is not None and any(parts[3]):
            self._election.hear(senders, parts[3])
        return parts[2]
