"""Bounded Max-Sum (Rogers, Farinelli, Stranders and Jennings, 2011).

A link of the factor graph weighs the most that its variable can change its factor. The links
outside a maximum spanning tree are minimised out, and Max-Sum solves what is left exactly. No
assignment is worth more than that optimum plus the weights removed.

A factor's heaviest link is in the tree whatever the rest, so that link's agent hosts the factor.
Its other links then join the host to other agents, and the tree is built over those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.local.tables import Score
from dlns_agents.local.view import Array, Factor
from dlns_agents.messages import UTIL, VALUE
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.protocols.trees import Tree, spanning_tree
from dlns_agents.traits import Traits


class _Weighed(NamedTuple):
    factor: Factor
    weights: dict[int, float]  # by variable
    host: int


class _Kept(NamedTuple):
    """A factor without its removed links. The host's axis is first, then those of ``guests``."""

    guests: tuple[int, ...]
    table: Array


@dataclass(frozen=True)
class BoundedMaxSum(Algorithm):
    traits = Traits(bound=True)

    async def run(self, agent: Agent) -> None:
        if not await agent.report():
            return
        factors = [_weigh(agent, factor) for factor in agent.factors]
        links = _heaviest_links(agent.address, factors)
        weights = {other: -weight for other, (weight, _) in links.items()}
        tree = await spanning_tree(agent, sorted(links), weights=weights)
        agent.keep_tree("maximum spanning tree", tree)

        kept, removed = [], 0.0
        adjacent = {tree.parent, *tree.children}
        for weighed in factors:
            if weighed.host == agent.address:
                scope = weighed.factor.scope
                guests = tuple(n for n in scope if n in adjacent and links[n][1] == scope)
                kept.append(_Kept(guests, _minimised(agent, weighed.factor, guests)))
                removed += _weight_removed(weighed, guests)

        optimum = await _solve_tree(agent, tree, kept)
        slack = agent.component.roundoff * removed
        await agent.report(sums=(optimum, removed + slack), judge=_judge)


def _weigh(agent: Agent, factor: Factor) -> _Weighed:
    table = factor.priced(agent.component.penalty)
    agent.compute(table.size * table.ndim)
    weights = {n: float(np.ptp(table, axis).max()) for axis, n in enumerate(factor.scope)}
    return _Weighed(factor, weights, host=max(weights, key=weights.__getitem__))


def _heaviest_links(
    me: int, factors: Sequence[_Weighed]
) -> dict[int, tuple[float, tuple[int, ...]]]:
    """For each agent that a link joins to this one: the heaviest such link's weight and scope."""
    links: dict[int, tuple[float, tuple[int, ...]]] = {}
    for factor, weights, host in factors:
        for guest in factor.scope:
            if guest != host and me in (guest, host):
                other, link = guest if host == me else host, (weights[guest], factor.scope)
                links[other] = max(link, links.get(other, link))
    return links


def _minimised(agent: Agent, factor: Factor, guests: tuple[int, ...]) -> Array:
    axes = [factor.scope.index(n) for n in (agent.address, *guests)]
    table = np.moveaxis(factor.priced(agent.component.penalty), axes, range(len(axes)))
    if len(axes) < table.ndim:
        agent.compute(table.size)
    least: Array = table.min(axis=tuple(range(len(axes), table.ndim)))
    return least


def _weight_removed(weighed: _Weighed, guests: tuple[int, ...]) -> float:
    """Infinite if a removed variable has a say in whether a tuple is forbidden."""
    factor, weights, host = weighed
    gone = [n for n in factor.scope if n != host and n not in guests]
    hard = factor.hard
    if hard is not None and any(np.ptp(hard, factor.scope.index(n)).any() for n in gone):
        return math.inf
    return math.fsum(weights[n] for n in gone)


async def _solve_tree(agent: Agent, tree: Tree, kept: Sequence[_Kept]) -> float:
    """Max-Sum from the leaves up, then values down. Returns the optimum at the root, else 0.

    Both messages on a link are about its guest's variable, whichever end is the parent.
    """
    contents = await agent.gather(UTIL, tree.children)
    heard = {n: np.frombuffer(x) for n, x in zip(tree.children, contents, strict=True)}
    guests = {guest for factor in kept for guest in factor.guests}
    joined = [_with_messages(factor, heard) for factor in kept]
    agent.compute(sum(factor.table.size for factor in joined))

    upward = next((factor for factor in joined if tree.parent in factor.guests), None)
    belief = sum((heard[n] for n in tree.children if n not in guests), np.zeros(len(agent.domain)))
    for factor in joined:
        if factor is not upward:
            belief = belief + factor.table.reshape(len(belief), -1).max(axis=1)

    if tree.parent is None:
        agent.value = int(belief.argmax())
    elif upward is None:
        agent.send(tree.parent, UTIL, belief.tobytes())
        (agent.value,) = await agent.gather(VALUE, (tree.parent,))
    else:
        table = np.moveaxis(upward.table, 1 + upward.guests.index(tree.parent), 0)
        utilities = table.reshape(len(table), len(belief), -1).max(axis=2) + belief
        agent.send(tree.parent, UTIL, utilities.max(axis=1).tobytes())
        (theirs,) = await agent.gather(VALUE, (tree.parent,))
        agent.value = int(utilities[theirs].argmax())
        agent.compute(len(belief))
        joined = [factor for factor in joined if factor is not upward]
        joined.append(_Kept(tuple(n for n in upward.guests if n != tree.parent), table[theirs]))

    agent.broadcast([n for n in tree.children if n not in guests], VALUE, agent.value)
    for factor in (factor for factor in joined if factor.guests):
        choices = factor.table[agent.value]
        agent.compute(choices.size)
        best = np.unravel_index(choices.argmax(), choices.shape)
        for guest, value in zip(factor.guests, best, strict=True):
            agent.send(guest, VALUE, int(value))
    return float(belief.max()) if tree.parent is None else 0.0


def _with_messages(factor: _Kept, heard: dict[int, Array]) -> _Kept:
    table = factor.table
    for later_axes, guest in enumerate(reversed(factor.guests)):
        if guest in heard:
            table = table + heard[guest].reshape(-1, *[1] * later_axes)
    return _Kept(factor.guests, table)


def _judge(score: Score, sums: Sequence[float]) -> Verdict:
    optimum, removed = sums
    return Verdict(bound=optimum + removed, method="bms", finished=True, max_plus=True)
