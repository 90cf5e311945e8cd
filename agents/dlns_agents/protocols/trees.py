"""Trees built by the agents, and sums over them.

Each protocol waits only for named senders or for a lone token, so neither the tree nor the number
of messages depends on delays.
"""

import itertools
from collections.abc import Awaitable, Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from dlns_agents.messages import TREE

Share = TypeVar("Share")

PSEUDO_TREE = "pseudo-tree"  # its name among a result's trees

_VISITED, _TOKEN, _RETURN = range(3)
_JOIN, _DONE = -1, -2  # signals of the spanning tree; any other is the address of a root


class Peer(Protocol):
    """What these protocols need of an agent, or of the actor beneath it."""

    @property
    def address(self) -> int: ...
    def send(self, receiver: int, kind: str, body: Any = None, tag: Any = None) -> None: ...
    def broadcast(
        self, receivers: Sequence[int], kind: str, body: Any = None, tag: Any = None
    ) -> None: ...
    def gather(self, tag: Any, senders: Sequence[int], /) -> Awaitable[list[Any]]: ...
    def expect(self, tag: Any, /) -> Awaitable[tuple[int, Any]]: ...


class Tree(NamedTuple):
    """One agent's place in a tree. ``above`` lists the neighbours among its ancestors."""

    root: int
    parent: int | None
    children: tuple[int, ...]
    above: tuple[int, ...] = ()


async def spanning_tree(
    actor: Peer,
    neighbours: Sequence[int],
    *,
    weights: Mapping[int, float] | None = None,
    kind: str = TREE,
    tag: str = "s",
) -> Tree:
    """Borůvka's algorithm: every fragment joins another over its lightest outgoing edge.

    There are at most log₂ n phases. In each, offers go up the fragments. Then an agent tells its
    new parent so, and its children and foreign neighbours the new root. Both ends must give an edge
    the same weight. Ties go to low addresses, which makes the tree shallow.
    """
    me = actor.address
    tree = Tree(me, None, ())
    foreign = list(neighbours)

    def rank(other: int) -> tuple[float, int, int]:
        return weights[other] if weights else 0, min(me, other), max(me, other)

    for phase in itertools.count():
        if not (foreign or tree.children or tree.parent is not None):
            break
        up, down = f"{tag}{phase}", f"{tag}{phase}r"
        offers = dict(zip(tree.children, await actor.gather(up, tree.children), strict=True))
        if foreign:
            nearest = min(foreign, key=rank)
            offers[nearest] = rank(nearest)
        offers = {n: offer for n, offer in offers.items() if offer is not None}
        lightest = min(offers.values(), default=None)
        parent, signal = tree.parent, _DONE if lightest is None else _JOIN
        if parent is not None:
            actor.send(parent, kind, lightest, up)
            (signal,) = await actor.gather(down, (parent,))
        if signal == _DONE:
            actor.broadcast(tree.children, kind, signal, down)
            break

        children, root = [*tree.children], signal
        if signal == _JOIN:  # the path from the root turns, to hang from the lightest edge
            towards = min(offers, key=offers.__getitem__)
            children = [n for n in (*children, parent) if n is not None and n != towards]
            actor.send(parent := towards, kind, _JOIN, down)
            (root,) = await actor.gather(down, (parent,))
            if root == _JOIN:  # both fragments chose this edge
                root = min(me, parent)
        others = [n for n in foreign if n != parent]
        actor.broadcast([*children, *others], kind, root, down)
        if root == me and parent is not None:
            children, parent = [*children, parent], None
        signals = dict(zip(others, await actor.gather(down, others), strict=True))
        children += [n for n in others if signals[n] == _JOIN]
        foreign = [n for n in others if signals[n] not in (_JOIN, root)]
        tree = Tree(root, parent, tuple(sorted(children)))
    return tree


async def pseudo_tree(actor: Peer, neighbours: Sequence[int], root: int | None = None) -> Tree:
    """A depth-first tree, trying neighbours in the order given (Awerbuch, 1985).

    On getting the token an agent tells its neighbours, so the token never visits anyone in vain:
    O(edges) messages and O(agents) time. Unless all know the ``root``, they first elect one.
    """
    if root is None:
        root = (await spanning_tree(actor, sorted(neighbours))).root
    visited: list[int] = []

    async def next_token() -> int:
        while True:
            sender, signal = await actor.expect("d")
            if signal != _VISITED:
                return sender
            visited.append(sender)
            actor.send(sender, TREE, None, "a")

    parent = None if root == actor.address else await next_token()
    if parent is not None and parent not in visited:
        visited.append(parent)
    above = tuple(visited)
    first = next((n for n in neighbours if n not in visited), None)  # the token will tell it
    others = [n for n in neighbours if n not in (parent, first)]
    actor.broadcast(others, TREE, _VISITED, "d")
    await actor.gather("a", others)
    children = []
    for neighbour in neighbours:
        if neighbour not in visited:
            children.append(neighbour)
            actor.send(neighbour, TREE, _TOKEN, "d")
            await next_token()
    if parent is not None:
        actor.send(parent, TREE, _RETURN, "d")
    return Tree(root, parent, tuple(children), above)


async def pass_down(actor: Peer, tree: Tree, kind: str, body: Any, tag: Hashable = None) -> Any:
    """Every agent gets the root's body."""
    if tree.parent is not None:
        (body,) = await actor.gather(kind if tag is None else tag, (tree.parent,))
    actor.broadcast(tree.children, kind, body, tag)
    return body


async def combine(
    actor: Peer,
    tree: Tree,
    kind: str,
    part: Share,
    merge: Callable[[Share, Any], Share],
    tag: Hashable = None,
) -> Any:
    """Merge all agents' parts, always in the same order, and give every agent the outcome."""
    for theirs in await actor.gather(kind if tag is None else tag, tree.children):
        part = merge(part, theirs)
    if tree.parent is not None:
        actor.send(tree.parent, kind, part, tag)
    return await pass_down(actor, tree, kind, part, tag)


def add_up(mine: Sequence[float], theirs: Sequence[float]) -> list[float]:
    return [a + b for a, b in zip(mine, theirs, strict=True)]
