"""Matched variables, which the annealer moves as one.

A matching is a binary factor under which each value of either variable leaves the other one choice:
the two directions of a radio link, or two copies of a meeting. Matchings join agents in groups. A
group has a spanning tree, whose root leads it, and a list of joint values. Any other agent
is a group of one, and its joint values are its own.
"""

import math
from collections.abc import Sequence
from itertools import compress, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_agents.agent import Agent
from dlns_agents.local.view import Array, Factor
from dlns_agents.messages import FLAG, TREE, UTIL
from dlns_agents.protocols.trees import Tree, combine, pass_down, spanning_tree

_DOMINANT = 4  # a soft matching's penalty, over all that the agent's milder factors can change


class Member(NamedTuple):
    leader: int
    values: NDArray[np.intp]  # its own value in each joint value of its group

    def joint_value(self, value: int) -> int:
        return int((self.values == value).argmax())


class Group(NamedTuple):
    tree: Tree
    members: dict[int, Member]  # this agent and its neighbours, of whatever group
    #: At a leader, by the leader of each group next to it: all binary factors between the two,
    #: where either has a matching. The axes are their joint value, soft or hard, and ours.
    edges: dict[int, Array]

    @property
    def is_joint(self) -> bool:
        return self.tree.parent is not None or bool(self.tree.children)


def partners(agent: Agent) -> list[int]:
    """Those that this agent would rather not leave. A matching takes both ends' consent."""
    matched = []
    for factor, side in zip(agent.factors, agent.tables.sides, strict=True):
        if len(side.others) == 1 and _could_match(factor):
            agent.compute(factor.soft.size)
            if _is_matching(_allowed(factor, side.table), factor) and _dominates(factor, agent):
                matched.append(side.others[0])
    return sorted(matched)


def alone(agent: Agent) -> Group:
    """For a run in which matched agents are not destroyed together."""
    sizes = {n: agent.tables.domain_size(n) for n in agent.neighbours}
    sizes[agent.address] = len(agent.domain)
    members = {address: Member(address, np.arange(size)) for address, size in sizes.items()}
    return Group(Tree(agent.address, None, ()), members, {})


async def form_group(agent: Agent) -> Group:
    """All agents of the component must call it in the same iteration."""
    neighbours, wanted = agent.neighbours, set(partners(agent))
    agent.scatter(neighbours, FLAG, [n in wanted for n in neighbours])
    matched = sorted(
        wanted.intersection(compress(neighbours, await agent.gather(FLAG, neighbours)))
    )
    tree = await spanning_tree(agent, matched, tag="g")
    members, own = alone(agent).members, None
    if matched:
        own = tree.root, await _joint_values(agent, tree)
    memberships = own, *await agent.exchange(TREE, own, "member")
    near_groups = set()
    for address, membership in zip((agent.address, *neighbours), memberships, strict=True):
        if membership:
            members[address] = Member(membership[0], np.array(membership[1]))
        if (membership or matched) and members[address].leader != tree.root:
            near_groups.add(members[address].leader)
    leaders = await pass_down(agent, tree, TREE, sorted(near_groups), "leaders")
    return Group(tree, members, await _merge_edges(agent, tree, members, leaders))


async def _joint_values(agent: Agent, tree: Tree) -> list[int]:
    """Each of the leader's values fixes all others. Those that break a matching are left out."""
    values = np.arange(len(agent.domain))
    is_possible = np.ones(len(values), bool)
    if tree.parent is not None:
        (theirs,) = await agent.gather("values", (tree.parent,))
        sides = agent.tables.sides
        rows = next(side.table for side in sides if side.others == (tree.parent,))[[*theirs]]
        agent.compute(rows.size)
        values, is_possible = rows.argmax(axis=1), rows.max(axis=1) > -math.inf
    agent.broadcast(tree.children, TREE, values.tolist(), "values")
    possible = await combine(agent, tree, TREE, is_possible.tolist(), _both, "possible")
    return [*compress(values.tolist(), possible)] or values.tolist()


async def _merge_edges(
    agent: Agent, tree: Tree, members: dict[int, Member], leaders: Sequence[int]
) -> dict[int, Array]:
    """The tables climb to the leader a row at a time, so that no message outgrows O(d)."""
    own, edges = members[agent.address].values, dict[int, Array]()
    for others, _, soft, hard in agent.tables.sides:
        if len(others) == 1 and (other := members[others[0]]).leader in leaders:
            both = np.stack([soft, np.zeros_like(soft) if hard is None else hard], axis=1)
            edges[other.leader] = edges.get(other.leader, 0) + both[other.values][:, :, own]
            agent.compute(len(other.values) * len(own))
    for child, heights in zip(tree.children, await agent.gather("e", tree.children), strict=True):
        tags = count()
        for leader, height in heights:
            rows = [(await agent.gather(next(tags), (child,)))[0] for _ in range(height)]
            table = np.frombuffer(b"".join(rows)).reshape(height, 2, -1)
            edges[leader] = edges.get(leader, 0) + table
    if tree.parent is None:
        return edges
    agent.send(tree.parent, UTIL, [(leader, len(edge)) for leader, edge in edges.items()], "e")
    for tag, row in enumerate(row for edge in edges.values() for row in edge):
        agent.send(tree.parent, UTIL, row.tobytes(), tag)
    return {}


def _could_match(factor: Factor) -> bool:
    rows, columns = factor.soft.shape
    # Between two values, nearly any soft table would pass for a matching.
    return factor.hard is not None or (rows == columns > 2 and factor.spread > 0)


def _allowed(factor: Factor, table: Array) -> NDArray[np.bool_]:
    return table > (factor.best - factor.spread / 2 if factor.hard is None else -math.inf)


def _is_matching(allowed: NDArray[np.bool_], factor: Factor) -> bool:
    """A soft matching must have a partner for every value, since it rules none out."""
    pairs, fewest = np.count_nonzero(allowed), len(allowed) if factor.hard is None else 2
    if not fewest <= pairs <= min(allowed.shape):
        return False
    return bool(allowed.any(axis=0).sum() == allowed.any(axis=1).sum() == pairs)


def _dominates(matching: Factor, agent: Agent) -> bool:
    milder = sum(factor.spread for factor in agent.factors if factor.spread < matching.spread / 2)
    return matching.hard is not None or matching.spread >= _DOMINANT * milder


def _both(mine: Sequence[bool], theirs: Sequence[bool]) -> list[bool]:
    return [a and b for a, b in zip(mine, theirs, strict=True)]
