"""The parts of a frame of the search."""

from operator import attrgetter
from typing import Any

from dlns_agents.lns import compact
from dlns_agents.quorum.frames import Layout, Peer

ADDRESS, VALUE, CANDIDATE = map(attrgetter, ("address", "value", "candidate"))


class Neighbour(Peer):
    def __init__(self, address: int, layout: Layout) -> None:
        super().__init__(address, layout)
        self.forget()

    def take(
        self,
        value: int,
        candidate: int,
        util: bytes | None = None,
        multipliers: tuple[int, bytes] | None = None,
        credits: tuple[int, int] | None = None,
        prices: tuple[Any, ...] | None = None,
    ) -> None:
        self.value, self.candidate, self.util, self.credits = value, candidate, util, credits
        self.prices = prices  # between a host and a member: see sums/market.py
        if multipliers:  # with their generation. They come only in some frames
            self.multipliers: tuple[int, bytes] | None = multipliers

    def forget(self) -> None:
        self.take(0, 0)
        self.multipliers = None
        self.states.clear()

    def flat(self) -> bytes:
        """UTIL or λ that favours no value."""
        return bytes(self.layout.factors * compact.lengths(self.layout.values)[0])
