"""A delay model that names agents or sites is checked against the problem."""

from collections import Counter
from collections.abc import Collection, Iterable

from dlns_async.errors import InputError
from dlns_async.files.humanize import counted, duration
from dlns_async.files.places import quoted
from dlns_async.model.problem import Problem
from dlns_async.model.topology import links_of
from dlns_async.networks.account import Account, some
from dlns_transport import COORDINATOR_NAME, DelayModel
from dlns_transport.models.delays import Distance, LinkTable, Placed
from dlns_transport.models.routed import Routed

_PLACE = "If the names are those of sites, add --place spread"


def check_fit(
    model: DelayModel, agents: Collection[str], problem: Problem | None, account: Account
) -> None:
    """One that covers the whole problem may name other agents too: it may serve a larger one."""
    links = sorted(links_of(problem)) if problem and isinstance(model, _NAMING) else []
    if isinstance(model, Routed):
        if not model.sites:
            _require_all(agents, set(model.nodes), "node")
            if account.kind:
                _note_stray_nodes(model, agents, account)
        _require_paths(model, links)
    elif isinstance(model, Distance):
        _require_all(agents, model.positions, "position")
        _note_strangers(model.positions, agents, account)
        if COORDINATOR_NAME not in model.positions and account.kind and problem:
            _note_coordinator("position", model.latency, account)
    elif isinstance(model, LinkTable):
        _check_table(model, agents, links if problem else None, account)
    elif isinstance(model, Placed) and isinstance(model.model, LinkTable):
        pairs = [(model.sites[a], model.sites[b]) for a, b in links]
        pairs += [(model.sites[COORDINATOR_NAME], site) for site in model.sites.values()]
        apart = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
        _note_unlisted(model.model, apart, account)


_NAMING = Routed | Distance | LinkTable | Placed


def _check_table(
    table: LinkTable, agents: Collection[str], links: list[tuple[str, str]] | None, account: Account
) -> None:
    names = dict.fromkeys(name for link in table.seconds for name in link)
    if is_matrix := account.kind == "matrix":
        _require_all(agents, names, "row")
    strangers = [name for name in names if name not in agents and name != COORDINATOR_NAME]
    if strangers and not is_matrix and (links is None or _unlisted(table, links)):
        line = f"line {account.lines[strangers[0]]}: " if account.lines else ""
        raise InputError(f"{line}the problem has no agent {quoted(strangers[0])}. {_PLACE}")
    _note_strangers(names, agents, account)
    if links is not None:
        _note_unlisted(table, links, account)
        owners = [agent for agent in agents if agent != COORDINATOR_NAME]
        is_left_out = _unlisted(table, [(COORDINATOR_NAME, agent) for agent in owners])
        is_ours = type(table) is LinkTable  # a subclass may know better
        if is_left_out and is_ours and (is_matrix or not account.fills_gaps):
            _note_coordinator("rows", table.default, account)


def _note_coordinator(lacking: str, delay: float, account: Account) -> None:
    account.notes.append(
        f"no {lacking} for {COORDINATOR_NAME}, so its links take {duration(delay)}"
        + ("" if delay else ", which flatters an algorithm that needs it, such as D-LNS")
    )


def _note_unlisted(table: LinkTable, links: list[tuple[str, str]], account: Account) -> None:
    if not account.fills_gaps and type(table) is LinkTable and (pairs := _unlisted(table, links)):
        example = f"table:{account.path},10" if account.kind else "default=0.01"
        account.notes.append(
            f"no row for {len(pairs):,} of {len(links):,} links, such as "
            f"{' to '.join(pairs[0])}. They take 0 ms: give a default, as in {example}"
        )


def _unlisted(table: LinkTable, links: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [link for link in links if link not in table.seconds and link[::-1] not in table.seconds]


def _note_strangers(names: Iterable[str], agents: Collection[str], account: Account) -> None:
    if strangers := [name for name in names if name not in agents and name != COORDINATOR_NAME]:
        account.notes.append(f"the problem has no agent {some(strangers)}, so that is ignored")


def _require_all(agents: Iterable[str], listed: Collection[str], what: str) -> None:
    if missing := sorted(a for a in agents if a not in listed and a != COORDINATOR_NAME):
        count = "" if len(missing) == 1 else f" ({len(missing):,} agents lack one)"
        raise InputError(f"no {what} for {missing[0]}{count}. {_PLACE}")


def _note_stray_nodes(model: Routed, agents: Collection[str], account: Account) -> None:
    """A slip in an agent's name makes a bare relay of it."""
    degrees = Counter(node for pair in {*map(frozenset, model.edges)} for node in pair)
    relays = (n for n in model.nodes if n not in agents and n != model.gateway)
    if dead_ends := [node for node in relays if degrees[node] < 2]:
        account.notes.append(
            f"{counted(len(dead_ends), 'relay')} leading nowhere: {some(dead_ends)}. "
            "Any node that is no agent is a relay"
        )
    if model.loops:
        account.notes.append("a loop joins agents at one site, so it is ignored without --place")


def _require_paths(model: Routed, links: Iterable[tuple[str, str]]) -> None:
    parts = model.routes.parts()
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    for first, second in links:
        if part_of[model.node_of(first)] != part_of[model.node_of(second)]:
            is_directed = any((b, a) not in model.edges for a, b in model.edges)
            raise InputError(
                f"{first} and {second} share a constraint, but no path joins them"
                + (" both ways: the graph is directed" if is_directed else "")
                + f". The network falls into {len(parts):,} parts"
            )
