"""How the values that members hold may change, so that no two of them overfill a sum together.

Members do not hear each other, so each move is a proposal that the hosts concerned weigh. A host
joins the region of candidates that are proposed together, and adds its sums' gain to theirs. To a
member that would move alone it says what its sums would gain at worst, whichever of the earlier
moves that it has weighed come about. It answers those at once, so no wait goes in a circle.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.search.held import HeldValue
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.search.regions import TOGETHER, WITHDRAWN, Gain, Proposal, Region
from dlns_agents.lns.search.responses import best_values, respond
from dlns_agents.local.sum_tables import HostTables, MemberTables
from dlns_agents.quorum.frames import Frames

_ROUNDING = 1e-12
_FROZEN = 2.0**30  # the violation in any other option, while a host is taken for dead

Turn = tuple[int, int]
Shifts = dict[int, int]  # of totals, by the sum's position


class Outlook(NamedTuple):
    """See `Hosting.outlooks`. It is for the values that the members hold."""

    body: bytes


class Ruling(NamedTuple):
    """A host's answer to a proposal whose region it does not join."""

    turn: Turn
    gain: tuple[float, float] | None  # in violations and in utility. None refuses it


class MemberValue(HeldValue):
    tables: MemberTables

    def adapt(self) -> None:
        super().adapt()
        self.hear_hosts()

    def hear_hosts(self) -> None:
        for host, options in self.tables.options.of_host.items():
            peer, body = self._frames.peers[host], bytes(16 * (max(options) + 1))
            if peer.is_suspected:  # nobody can say what the sums would bear
                frozen = np.full((max(options) + 1, 2), (0.0, _FROZEN))
                frozen[options[self.value]] = 0.0
                body = frozen.tobytes()
            elif outlook := peer.state(Outlook):
                body = outlook.body
            if self.tables.hear_outlook(host, body):
                self._best = None

    def best_values(self) -> list[int]:
        if self._best is None:
            # The host adds up in another order, and must agree that a move gains.
            tables, own = self.tables, sum(factor.magnitude for factor in self.tables.factors)
            margin = _ROUNDING * (2 * own + abs(tables.utilities()[self.value]))
            self._best = best_values(self._agent, tables, self.value, self.switching_cost + margin)
        return self._best

    def hold(self, value: int) -> None:
        super().hold(value)
        self._best = None

    def _could_mend(self, value: int) -> bool:
        """Not at once: all members of an overfull sum would leave it together."""
        return False

    def _open(self, proposal: Proposal) -> None:
        if proposal.mover != TOGETHER:  # by chance, so that rivals for one place do not tie again
            candidate = respond(self._agent, self.value, self.best_values())
            proposal = proposal._replace(candidate=candidate)
        if proposal.candidate != self.value:
            agent, frames = self._agent, self._frames
            self._region = _MemberRegion(agent, frames, proposal, self.value, self.switching_cost)


class _MemberRegion(Region):
    def _decide(self) -> None:
        turn, self._gains = self.proposal.turn, list[tuple[float, float]]()
        is_awaited = False
        for host in self._touched():
            ruling, theirs = host.state(Ruling), host.state(Proposal)
            if host.is_suspected or (ruling and ruling.turn == turn and not ruling.gain):
                self.close(0)
                return
            if ruling and ruling.turn == turn and ruling.gain:
                self._gains.append(ruling.gain)
            elif not (theirs and theirs.turn == turn and theirs.merit != WITHDRAWN):
                is_awaited = True
        if not is_awaited:
            super()._decide()

    def _neighbours(self) -> Iterable[Neighbour]:
        peers, hosts = self._frames.peers, self._agent.tables.hosts
        by_tables = [peer for address, peer in peers.items() if address not in hosts]
        return by_tables + self._touched() if self.proposal.mover == TOGETHER else by_tables

    def _touched(self) -> list[Neighbour]:
        tables, old, new = self._agent.tables, self._held, self.proposal.candidate
        return [
            self._frames.peers[host]
            for host in tables.hosts
            if (options := tables.options_with(host))[old] != options[new]
        ]

    def _own_gain(self, members: list[Neighbour]) -> Gain:
        gain = super()._own_gain(members)
        return gain._replace(
            mended=gain.mended + sum(mended for mended, _ in self._gains),
            utility=math.fsum([gain.utility, *(utility for _, utility in self._gains)]),
        )


class HostValue(HeldValue):
    """A host has no value to change. It keeps its members' moves in order."""

    tables: HostTables

    def __init__(self, agent: Agent, frames: Frames[Neighbour], switching_cost: float) -> None:
        super().__init__(agent, frames, 0.0)
        self._granted: dict[int, tuple[Turn, Shifts]] = {}  # to members that move alone
        self._pushes = Counter[tuple[int, bool]]()  # those shifts, added up by sum and direction
        self._joined: Proposal | None = None  # the last, as it stands
        self._has_work = self._is_stale = True

    @property
    def is_busy(self) -> bool:
        return self._has_work

    def adapt(self) -> None:
        region = self._region
        super().adapt()
        self._granted, self._pushes = {}, Counter()
        self._has_work = self._is_stale = True
        self._joined = region.proposal if region else self._joined
        self._post_outlooks()

    def hear(self, peers: list[Neighbour]) -> None:
        self._is_stale |= self.tables.hear([p.address for p in peers], [p.value for p in peers])

    def settle(self) -> int:
        if not (self._has_work or self._is_stale or Proposal in self._frames.updated):
            return 0
        peers, pending = self._frames.peers.values(), self._pending()
        if self._region:
            has_ended = self._region.verdict() is not None
            self._joined, self._region = self._region.proposal, None if has_ended else self._region
        joined = self._joined
        # Until all of a region have moved, the totals are of no assignment that will stay.
        is_moving = bool(self._region) or any(joined and p.turn == joined.turn for p, _ in pending)
        is_ready = all(peer.step >= 0 or peer.is_suspected for peer in peers)
        turns = {peer.address: proposal.turn for proposal, peer in pending}
        for member in [m for m, (turn, _) in self._granted.items() if turns.get(m) != turn]:
            self._push(self._granted.pop(member)[1], -1)
        for proposal, peer in pending:
            ruling = peer.posted.get(Ruling)
            if proposal.merit is None and not (ruling and ruling.turn == proposal.turn):
                is_moving |= self._rule(proposal, peer, is_moving, is_ready)
        if self._is_stale and not is_moving:
            self._post_outlooks()
        self._has_work = is_moving or bool(pending) or not is_ready
        return 0

    def gain_of(self, shifts: Shifts) -> tuple[float, float]:
        """In violations and in utility, whichever way the granted moves push the totals."""
        tables, mended, gains = self.tables, 0.0, []
        for position, shift in shifts.items():
            terms, total = tables.hosting.terms[position], tables.totals[position]
            ends = {total + self._pushes[position, is_up] for is_up in (True, False)}
            changes = [terms.gain(start, start + shift) for start in ends]
            mended += min(changes)[0]
            gains.append(min(changes)[1])
            self._agent.compute(2 * len(ends))
        return mended, math.fsum(gains)

    def shifts_of(self, movers: Iterable[Neighbour]) -> Shifts:
        shifts: Shifts = {}
        for peer in movers:
            candidate = peer.states[Proposal].candidate
            for position, weights in self.tables.hosting.weights_of[peer.address]:
                if shift := weights[candidate] - weights[peer.value]:
                    shifts[position] = shifts.get(position, 0) + shift
        return shifts

    def _pending(self) -> list[tuple[Proposal, Neighbour]]:
        """The proposals that would change a total, in order of their turns."""
        options, pending = self.tables.hosting.options, []
        for address, peer in self._frames.peers.items():
            theirs, own = peer.states.get(Proposal), options[address]
            if not theirs or peer.is_suspected or not theirs.is_pending(peer.step):
                continue
            if own[theirs.candidate] != own[peer.value]:
                pending.append((theirs, peer))
        return sorted(pending, key=lambda pair: pair[0].turn)

    def _rule(self, proposal: Proposal, peer: Neighbour, is_moving: bool, is_ready: bool) -> bool:
        """Return whether it has joined a region."""
        frames, joined, turn = self._frames, self._joined, proposal.turn
        if proposal.mover != TOGETHER:
            gain = None
            if is_ready and not is_moving:
                gain = self.gain_of(shifts := self.shifts_of([peer]))
                self._granted[peer.address] = turn, shifts
                self._push(shifts, 1)
            frames.post(peer, Ruling(turn, gain))
        elif joined and (turn < joined.turn or (turn == joined.turn and joined.merit == WITHDRAWN)):
            frames.post(peer, Ruling(turn, None))
        elif not is_moving:
            self._joined = Proposal(*turn, 0)
            self._region = _HostRegion(self._agent, frames, self._joined, self)
            self._region.verdict()
            return True
        return False

    def _push(self, shifts: Shifts, times: int) -> None:
        for position, shift in shifts.items():
            self._pushes[position, shift > 0] += times * shift

    def _post_outlooks(self) -> None:
        frames, (bodies, checks) = self._frames, self.tables.hosting.outlooks(self.tables.context)
        self._agent.compute(checks)
        self._is_stale = False
        for peer, body in zip(frames.peers.values(), bodies, strict=True):
            frames.post(peer, Outlook(body))


class _HostRegion(Region):
    def __init__(
        self, agent: Agent, frames: Frames[Neighbour], proposal: Proposal, host: HostValue
    ) -> None:
        super().__init__(agent, frames, proposal, 0, 0.0)
        self._host, self._mates = host, set[int]()

    def _neighbours(self) -> Iterable[Neighbour]:
        """A mate stays one after it has moved, since the verdict may have to come from it."""
        turn, options = self.proposal.turn, self._host.tables.hosting.options
        for address, peer in self._frames.peers.items():
            theirs, own = peer.state(Proposal), options[address]
            if theirs and theirs.turn == turn:
                if theirs.merit is None and own[theirs.candidate] != own[peer.value]:
                    self._mates.add(address)
                if address in self._mates:
                    yield peer
            elif peer.step < self.proposal.step:
                yield peer

    def _own_gain(self, members: list[Neighbour]) -> Gain:
        mended, utility = self._host.gain_of(self._host.shifts_of(members))
        return Gain(mended, utility - _ROUNDING * abs(utility), 0.0)
