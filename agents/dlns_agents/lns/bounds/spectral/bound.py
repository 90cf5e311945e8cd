"""The protocol: one product with F per iteration, beside the dual bound's step.

Every iteration proves a bound. Each Lanczos step needs the root's word on the step before, so this
bound keeps the barrier.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.lns.bounds.spectral.couplings import Couplings
from dlns_agents.lns.bounds.spectral.lanczos import Piece, Spectrum
from dlns_agents.lns.bounds.spectral.mixture import Mixture
from dlns_agents.lns.bounds.tightening import Tightening
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict

STEPS = 80  # the last iteration that works on this bound
RISK = 1e-9  # of a whole run

# With these two floors, all that can underflow is far below the allowances for rounding.
_LEAST_MAGNITUDE = 1e-100
_LEAST_RELATIVE_WEIGHT = 1e-30


class _Sums(NamedTuple):
    bound: float
    square: float  # w·w
    energy: float  # w·Ww
    squared_norm: float  # this and the length size the rounding errors
    length: float


class _Note(NamedTuple):
    mu: float
    width: float
    recurrence: tuple[float, float] | None  # α and β, while Lanczos goes on


class SpectralBound(Tightening):
    width = len(_Sums._fields)

    def __init__(self, agent: Agent, *, thrifty: bool = False) -> None:
        super().__init__(agent, thrifty=thrifty)
        applies = agent.neighbours and agent.component.magnitude >= _LEAST_MAGNITUDE
        self._part = _Part(agent) if applies else None
        self._spectrum: Spectrum | None = None  # at the root

    def bodies(self) -> Sequence[bytes] | None:
        return None if self._part is None else [self._part.outgoing()] * len(self.agent.neighbours)

    def step(self, bodies: Mapping[int, bytes]) -> Sequence[float]:
        assert self._part is not None
        return self._part.step(bodies)

    def conclude(self, sums: Sequence[float], best: Score) -> Verdict:
        if not sums:
            return Verdict()
        own, risk = _Sums(*sums), risk_of(self.agent.address)
        if self._spectrum is None:
            self._spectrum = Spectrum(math.sqrt(own.squared_norm), own.length, risk)
        spectrum = self._spectrum
        recurrence = None if spectrum.settled else spectrum.extend(own.square, own.energy)
        note = _Note(spectrum.ceiling, spectrum.width, recurrence)
        return Verdict(bound=own.bound, method="spectral", risk=risk, note=note)

    def obey(self, note: Any) -> None:
        if self.agent.iteration > STEPS:
            self._part = None
        elif self._part is not None:
            self._part.hear(_Note(*note))


def risk_of(root: int) -> float:
    """A component's share of the risk. Over all possible roots, the shares add up to `RISK`."""
    return RISK / ((root + 1) * (root + 2))


class _Part:
    """An agent's part of the work. It sends its mixture, then any Lanczos columns."""

    def __init__(self, agent: Agent) -> None:
        self._compute = agent.compute
        self._couplings = couplings = Couplings(agent.address, len(agent.domain), agent.factors)
        self._weight = max(couplings.weight(), _LEAST_RELATIVE_WEIGHT * agent.component.magnitude)
        self._roundoff = agent.component.roundoff + sys.float_info.epsilon * couplings.own_length
        self._mixture = Mixture(couplings.unary, self._weight)
        # A stream of its own leaves the search as it would be under any other bound.
        (rng,) = agent.rng.spawn(1)
        self._piece: Piece | None = Piece(len(couplings.alive), self._weight, rng)
        self._note: _Note | None = None
        agent.compute(couplings.set_up_checks)

    def outgoing(self) -> bytes:
        vectors = self._mixture.point[:, None]
        if self._piece is not None:
            vectors = np.concatenate((vectors, self._piece.outgoing()), axis=1)
        return self._couplings.pack(vectors)

    def step(self, vectors: Mapping[int, bytes]) -> _Sums:
        couplings, note = self._couplings, self._note
        product = couplings.multiply(vectors)
        self._compute(couplings.cells * product.shape[1])
        square, energy = self._piece.take(product[:, 1:]) if self._piece else (0.0, 0.0)
        term = math.inf
        if note is not None:
            term = self._mixture.step(product[:, 0], note.mu, note.width)
            # A mixture's 1-norm is 3 at most, so the term's parts add up to less than this.
            size = 10 * (couplings.magnitude + abs(note.mu) * self._weight)
            term += 2 * self._roundoff * size
        return _Sums(term, square, energy, (couplings.norm / self._weight) ** 2, couplings.length)

    def hear(self, note: _Note) -> None:
        self._note = note
        if self._piece is not None and note.recurrence is not None:
            self._piece.advance(*note.recurrence)
        else:
            self._piece = None
