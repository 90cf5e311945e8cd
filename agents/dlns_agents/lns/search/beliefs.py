"""The arithmetic of the reinforced repair: Max-Sum with a growing feedback. No messages here.

An agent has a belief b over its values, and an offer m_f from each factor f that it shares. Its
UTIL for f is u_f = b - m_f. Given the UTIL u_jf of the factor's other agents j, step t of T is

    m_f += s * (max over the others' values of (f + sum_j u_jf) - m_f)
    b    = prior + sum_f m_f + r * b,    with r = 0.65 / sqrt(T) + 0.55 * (t / T)^3

The feedback r * b is the reinforcement of Braunstein and Zecchina ("Learning by message passing in
networks of discrete synapses", 2006). The schedule of r, the prior's noise and the adaptive step s
are ours, tuned on generated problems.
"""

import math
from collections.abc import Iterator

import numpy as np

from dlns_agents.lns import tuning
from dlns_agents.lns.marginals import Piggybacks, SharedFactors
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array

_add_up, _maximum = np.add.reduce, np.maximum.reduce


def feedbacks(steps: int, gentle: bool = False) -> Iterator[float]:
    """A ``gentle`` cycle starts as plain Max-Sum, so slight differences have time to spread."""
    head_start = 0.0 if gentle else tuning.HEAD_START / math.sqrt(steps)
    return (head_start + tuning.FEEDBACK * ((step + 1) / steps) ** 3 for step in range(steps))


def noise_of(tables: Tables, gentle: bool = False) -> float:
    """The scale of the Gumbel noise in a prior."""
    spreads = [factor.spread for factor in tables.factors if factor.spread]
    scale = math.sqrt(len(spreads)) * min(spreads, default=0.0) / tables.soft_rows.shape[1]
    return (tuning.GENTLE_NOISE if gentle else tuning.NOISE) * scale


def deviation_of(tables: Tables) -> float:
    """Of the sum of the factors, if each were uniform over its spread. It scales an anchor."""
    return math.hypot(*[factor.spread for factor in tables.factors]) / math.sqrt(12)


class Beliefs:
    """One cycle's. The prior is the ``bias`` plus the unary factor, at ``price`` per violation."""

    def __init__(self, tables: Tables, bias: Array, price: float, largest_step: float) -> None:
        self._factors = tables.derived(SharedFactors)
        self._is_hard = tables.hard_rows is not None
        self._bias, self._forbidden = bias, np.zeros(len(bias))
        for side in tables.sides:
            if not side.others:
                self._bias = bias + side.soft
                if side.hard is not None:
                    self._forbidden = side.hard * (1 + len(tables.factors))
        self.charge(price)
        self.belief = self._prior
        self._tilt: Array | None = None
        self._offers = np.zeros(self._factors.shape)
        self._damper = _Damper(len(bias), largest_step)

    def charge(self, price: float) -> None:
        prior = self._bias - price * self._forbidden
        self._prior: Array = prior - prior.max()

    def tilt(self, offers: Array) -> None:
        """From now on, add what others than its tables offer each value."""
        if self._tilt is None:
            self.belief = self.belief + offers
        self._tilt = offers

    def update_alone(self, feedback: float) -> None:
        """`update`, for an agent that shares no table."""
        belief = self._prior + (0.0 if self._tilt is None else self._tilt)
        belief += feedback * self.belief
        belief -= belief[belief.argmax()]
        self.belief = belief

    def utils(self) -> Array:
        """A row for each shared factor."""
        utils: Array = self.belief - self._offers
        if self._is_hard:
            utils -= _maximum(utils, 1, keepdims=True)
        return utils

    def update(self, heard: Piggybacks, feedback: float, floors: Array | None) -> None:
        """Any value can be had by breaking a hard constraint, which is then worth its floor."""
        fresh, offers = self._factors.max_marginals(heard), self._offers
        if floors is not None:
            np.maximum(fresh, floors, out=fresh)
        fresh -= offers
        fresh *= self._damper.step
        offers += fresh
        belief = _add_up(offers)
        belief += self._prior
        if self._tilt is not None:
            belief += self._tilt
        belief += feedback * self.belief
        belief -= belief[belief.argmax()]
        self._damper.see(belief - self.belief)
        self.belief = belief


class _Damper:
    """Where many neighbours repel each other, as in a dense colouring, all beliefs swing together.

    So an agent takes shorter steps while each change of its belief undoes the last.
    """

    __slots__ = ("_direction", "_largest", "step")

    def __init__(self, size: int, largest: float) -> None:
        self.step = self._largest = largest
        self._direction = np.zeros(size)

    def see(self, change: Array) -> None:
        change -= _add_up(change) / len(change)
        change /= math.hypot(*change.tolist()) or 1.0
        if _add_up(change * self._direction) < tuning.SWING:
            self.step = max(tuning.SMALLEST_STEP, self.step * tuning.SHRINK)
        else:
            self.step = min(self._largest, self.step * tuning.GROW)
        self._direction = change
