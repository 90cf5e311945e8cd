"""Who takes part in a problem, and who talks to whom. All names here are those of agents."""

from collections.abc import Iterator
from itertools import combinations

from dlns_async.model.problem import Problem


def agents_of(problem: Problem) -> list[str]:
    """The variables' owners, and then the hosts that own no variable."""
    owners = [variable.owner for variable in problem.variables.values()]
    return list(dict.fromkeys(owners + [constraint.host for constraint in problem.sums]))


def links_of(problem: Problem) -> set[tuple[str, str]]:
    """The pairs of agents that talk to each other, each in order of name."""
    return set(link_uses(problem))


def link_uses(problem: Problem) -> Iterator[tuple[str, str]]:
    """Each link, once for every constraint that needs it.

    The owners of a table's variables all talk to each other, and those of a sum's to its host.
    """
    variables = problem.variables
    for table in problem.constraints:
        yield from combinations(sorted({variables[name].owner for name in table.scope}), 2)
    for constraint in problem.sums:
        for owner in dict.fromkeys(variables[name].owner for name in constraint.scope):
            if owner != constraint.host:
                yield min(owner, constraint.host), max(owner, constraint.host)
