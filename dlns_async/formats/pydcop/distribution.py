"""Ownership, from a mapping of each agent to the computations that it hosts."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.files.text import Source
from dlns_async.formats.pydcop.nodes import Entry
from dlns_async.formats.pydcop.sections import Sections, top_level
from dlns_async.model.limits import Limits
from dlns_async.model.problem import Problem, Table, append_sum


def distribute_by_file(problem: Problem, source: Source, limits: Limits) -> Problem:
    sections = Sections(list(top_level([source], limits))).all("distribution")
    if not sections:
        raise InputError(f"{source.path}: there is no 'distribution' section")
    return _with_owners(problem, owners_in(sections, problem.variables))


def owners_in(sections: Sequence[Entry], variables: Collection[str]) -> dict[str, str]:
    """The owner of each variable. Other computations, such as constraints, are skipped."""
    owners: dict[str, str] = {}
    for agent in (entry for section in sections for entry in section.entries()):
        for name in agent.texts():
            if name in variables and owners.setdefault(name, str(agent.key)) != agent.key:
                raise agent.error(f"hosts {quoted(name)}, and so does {quoted(owners[name])}")
    for name in variables:
        if name not in owners:
            raise sections[0].error(f"gives variable {quoted(name)} to no agent")
    return owners


def _with_owners(problem: Problem, owners: dict[str, str]) -> Problem:
    """A host that owned a member of its sum, and is an owner no more, goes with that member."""
    owned = Problem(problem.sense, name=problem.name, cutoff=problem.cutoff)
    for name, variable in problem.variables.items():
        owned.add_variable(name, variable.domain, owner=owners[name], initial=variable.initial)
    copies: dict[int, Table] = {}
    for constraint in problem.constraints:
        table = copies.get(id(constraint.table), constraint.table)
        owned.add_constraint(constraint.scope, table, name=constraint.name)
        copies[id(constraint.table)] = owned.constraints[-1].table
    agents = set(owners.values())
    for hosted in problem.sums:
        host = hosted.host
        heirs = (owners[name] for name in hosted.scope if problem.variables[name].owner == host)
        append_sum(owned, replace(hosted, host=host if host in agents else next(heirs, host)))
    return owned
