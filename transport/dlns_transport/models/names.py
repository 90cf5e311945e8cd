"""Agents are named by text. A graph's own ids become text as `Problem.from_graph` makes them."""

from collections.abc import Hashable, Iterable

from dlns_transport.errors import ModelError

COORDINATOR_NAME = "(coordinator)"


def names_of(ids: Iterable[Hashable]) -> dict[Hashable, str]:
    """Each id's name. Two ids that read alike, as 1 and "1" do, are refused."""
    names = {agent: str(agent) for agent in ids}
    first: dict[str, Hashable] = {}
    for agent, name in names.items():
        if first.setdefault(name, agent) is not agent:
            raise ModelError(f"{first[name]!r} and {agent!r} both name the agent {name}")
    return names
