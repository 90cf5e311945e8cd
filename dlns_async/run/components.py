"""The connected components as the simulator sees them, from outside."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce

from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score
from dlns_agents.local.view import Factor, LocalView


class Connected:
    """One connected component as the simulator sees it, with all its agents' views."""

    def __init__(self, views: Sequence[LocalView]) -> None:
        self.views = views
        self.members = [view.address for view in views]

    @cached_property
    def factors(self) -> list[Factor]:
        return [factor for view in self.views for factor in _owned(view)]

    @cached_property
    def survey(self) -> Component:
        return reduce(Component.merge, (Component.part(v.factors, _owned(v)) for v in self.views))

    def score(self, values: Mapping[int, int]) -> Score:
        violations, utilities = 0, []
        for factor in self.factors:
            cell = tuple([values[address] for address in factor.scope])
            utilities.append(factor.soft.item(cell))
            violations += 0 if factor.hard is None else int(factor.hard.item(cell))
        return Score(violations, math.fsum(utilities))


def components_of(views: Sequence[LocalView]) -> Iterator[Connected]:
    unseen = {view.address: view for view in views}
    for view in views:
        if view.address in unseen:
            found = [unseen.pop(view.address)]
            for member in found:
                found += [unseen.pop(n) for n in member.neighbours if n in unseen]
            yield Connected(sorted(found, key=lambda member: member.address))


def marking_enclosed(views: Sequence[LocalView], owners: Mapping[int, str]) -> list[LocalView]:
    """The same views. An owner can tell by itself whether a component has only its variables."""
    enclosed = {
        address
        for component in components_of(views)
        if len({owners[member] for member in component.members}) == 1
        for address in component.members
    }
    return [replace(view, enclosed=True) if view.address in enclosed else view for view in views]


def _owned(view: LocalView) -> list[Factor]:
    return [factor for factor in view.factors if factor.scope[0] == view.address]
