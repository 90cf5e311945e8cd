"""What the kinds of Max-Sum share: the factors' side of the graph, and when messages have settled.

Every agent of a factor has its table. So each works out what the factor would tell it, and only
the messages from variables to factors travel: one exchange per cycle.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.local.tables import Score
from dlns_agents.local.view import Array, Factor
from dlns_agents.messages import MARGINAL
from dlns_agents.protocols.ledger import Verdict

_SETTLED = 1e-4  # of the preferences, which must still decide ties
_STACKED_CELLS = 1024  # larger tables are not worth a copy


class FactorNodes:
    """This agent's copy of each factor that it shares. Messages have one row per factor."""

    def __init__(self, agent: Agent, factors: Iterable[Factor]) -> None:
        self._agent = agent
        # Neighbours agree on this order, so a message need not name its factors.
        shared = sorted((f for f in factors if len(f.scope) > 1), key=lambda f: f.scope)
        self.scopes = [factor.scope for factor in shared]
        self.shape = len(shared), len(agent.domain)
        # Hosts and their members share no table.
        peers = tuple(sorted({n for scope in self.scopes for n in scope} - {agent.address}))
        self._peers = agent.neighbours if len(peers) == len(agent.neighbours) else peers
        self._rows: dict[int, list[int]] = {n: [] for n in self._peers}
        #: The last message of each neighbour. Until one comes, it favours no value.
        self.heard = dict.fromkeys(self._peers, b"")
        for row, factor in enumerate(shared):
            for address, size in zip(factor.scope, factor.table.shape, strict=True):
                if address != agent.address:
                    self._rows[address].append(row)
                    self.heard[address] += np.zeros(size).tobytes()
        self._sent_rows = np.array([row for rows in self._rows.values() for row in rows], int)
        row_bytes = np.zeros(len(agent.domain)).nbytes
        ends = accumulate((row_bytes * len(rows) for rows in self._rows.values()), initial=0)
        self._cuts = [slice(*span) for span in pairwise(ends)]
        self._tables = [np.moveaxis(f.table, f.scope.index(agent.address), 0) for f in shared]
        self._checks = sum(table.size for table in self._tables)
        self._stack = _stacked(self._tables)
        # A forbidden tuple must cost a finite price, or messages could not be subtracted.
        penalty = agent.component.penalty
        self._floors = np.array([factor.worst - penalty for factor in shared])[:, None]

    def bodies(self, to_factors: Array) -> list[bytes]:
        content = to_factors.take(self._sent_rows, axis=0).tobytes()
        return [content[at] for at in self._cuts]

    async def exchange(self, to_factors: Array) -> Array:
        """From this variable's messages to the factors' replies."""
        self.send(to_factors)
        return await self.receive()

    def send(self, to_factors: Array) -> None:
        self._agent.scatter(self._peers, MARGINAL, self.bodies(to_factors))

    async def receive(self) -> Array:
        senders = self._peers
        self.heard.update(zip(senders, await self._agent.gather(MARGINAL, senders), strict=True))
        return self.replies()

    def replies(self) -> Array:
        """What the factors tell this variable, given all that was heard."""
        self._agent.compute(self._checks)
        if self._stack is None:
            replies = self._row_by_row()
        else:
            vectors = np.frombuffer(b"".join(self.heard.values())).reshape(self.shape[0], -1)
            replies = np.maximum.reduce(self._stack + vectors.T[:, :, None])
        return normalised(np.maximum(replies, self._floors))

    def _row_by_row(self) -> Array:
        tables = list(self._tables)
        # Neighbours come in order of address, as the factors' axes do.
        for neighbour, rows in reversed(self._rows.items()):
            vectors = np.frombuffer(self.heard[neighbour]).reshape(len(rows), -1)
            for row, vector in zip(rows, vectors, strict=True):
                tables[row] = np.maximum.reduce(tables[row] + vector, -1)
        return np.reshape(tables, self.shape)


class Settling:
    """Ends a component once no message moves any more. ``sums`` go to `Agent.report`."""

    def __init__(self, agent: Agent, damping: float) -> None:
        self.sums: tuple[float, float] = (1, 0.0)
        self._settled = _SETTLED * _preference_scale(agent)
        # Damping lets a change fade by this much a cycle, on a logarithmic scale. Twice that is
        # allowed for, in telling how long the agents' mean change must last.
        self._fading = -2 * math.log(damping) * agent.component.agents if damping else math.inf

    def measure(self, change: Array) -> None:
        largest = float(np.abs(change).max(initial=0.0))
        if largest > self._settled:
            self.sums = 1, math.log(largest) - math.log(self._settled or largest)
        else:
            self.sums = 0, 0.0

    def judge(self, score: Score, sums: Sequence[float]) -> Verdict:
        moving, excess = sums
        return Verdict(finished=not moving, horizon=max(1, int(excess / self._fading)))


def prior_of(agent: Agent) -> Array:
    """The unary factor, plus small random preferences that break ties."""
    prior = _preference_scale(agent) * agent.rng.random(len(agent.domain))
    for factor in agent.factors:
        if len(factor.scope) == 1:
            prior += np.maximum(factor.table - factor.worst, -agent.component.penalty)
    return prior


def normalised(messages: Array) -> Array:
    shifted: Array = messages - np.maximum.reduce(messages, 1, keepdims=True)
    return shifted


def check_damping(damping: float) -> None:
    if not 0 <= damping < 1:
        raise ValueError(f"damping must be at least 0 and below 1, not {damping!r}")


def _preference_scale(agent: Agent) -> float:
    """All preferences together are worth less than one unit."""
    component = agent.component
    return (0.5 if component.integral else 1e-9 * component.magnitude) / component.agents


def _stacked(tables: Sequence[Array]) -> Array | None:
    """Small binary tables of one shape, by the neighbour's value, the row and the own value."""
    if len({t.shape for t in tables}) != 1 or tables[0].ndim > 2 or tables[0].size > _STACKED_CELLS:
        return None
    return np.ascontiguousarray(np.transpose(tables, (2, 0, 1)))
