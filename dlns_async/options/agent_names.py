"""A delay model that names agents is checked against the problem, be it a spec or an object."""

import warnings
from collections.abc import Collection, Iterable
from itertools import combinations

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.model.problem import Problem
from dlns_transport import DelayModel
from dlns_transport.models.delays import Distance, LinkTable
from dlns_transport.models.routed import Routed


def known_agent(name: str, agents: Collection[str]) -> str:
    if name not in agents:
        raise InputError(f"the problem has no agent {quoted(name)}")
    return name


def check_names(model: DelayModel, agents: Collection[str], problem: Problem | None) -> None:
    """One that covers the whole problem may name other agents too: it may serve a larger one."""
    if isinstance(model, Routed):
        _require_all(agents, set(model.nodes), "node")
        if problem is not None:
            _require_paths(model, problem)
        return
    if isinstance(model, Distance):
        _require_all(agents, model.positions, "position")
        names, covers = list(model.positions), True
    elif isinstance(model, LinkTable):
        names = [name for link in model.seconds for name in link]
        covers = problem is not None and not _unlisted(model, problem)
    else:
        return
    if strangers := [name for name in names if name not in agents]:
        text = f"the problem has no agent {quoted(strangers[0])}"
        if not covers:
            raise InputError(text)
        warnings.warn(f"delay {type(model).__name__}: {text}, so that is ignored", stacklevel=1)


def note_unlisted(table: LinkTable, problem: Problem, source: str, example: str) -> None:
    if unlisted := _unlisted(table, problem):
        warnings.warn(
            f"{source}: no row for {len(unlisted):,} of {len(links_of(problem)):,} links, such as "
            f"{' to '.join(min(unlisted))}. They take 0 ms: give a default, as in {example}",
            stacklevel=1,
        )


def _require_all(agents: Iterable[str], listed: Collection[str], what: str) -> None:
    if missing := sorted(a for a in agents if a not in listed and a != COORDINATOR_NAME):
        count = "" if len(missing) == 1 else f" ({len(missing):,} agents lack one)"
        raise InputError(f"no {what} for {missing[0]}{count}")


def _require_paths(model: Routed, problem: Problem) -> None:
    parts = model.routes.parts()
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    if apart := sorted((a, b) for a, b in links_of(problem) if part_of[a] != part_of[b]):
        first, second = apart[0]
        is_directed = any((b, a) not in model.edges for a, b in model.edges)
        raise InputError(
            f"{first} and {second} share a constraint, but no path joins them"
            + (" both ways: the graph is directed" if is_directed else "")
            + f". The network falls into {len(parts):,} parts"
        )


def links_of(problem: Problem) -> set[tuple[str, str]]:
    """The pairs of owners that share a constraint, each in order of name."""
    links: set[tuple[str, str]] = set()
    for constraint in problem.constraints:
        owners = {problem.variables[name].owner for name in constraint.scope}
        links.update(combinations(sorted(owners), 2))
    return links


def _unlisted(table: LinkTable, problem: Problem) -> set[tuple[str, str]]:
    return {link for link in links_of(problem) if not {link, link[::-1]} & table.seconds.keys()}
