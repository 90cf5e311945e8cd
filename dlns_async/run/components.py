"""The connected components as the simulator sees them, from outside."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce

from dlns_agents.local.component import Component
from dlns_agents.local.tables import Score
from dlns_agents.local.view import Constraint, LocalView


class Connected:
    """One connected component as the simulator sees it, with all its agents' views."""

    def __init__(self, views: Sequence[LocalView]) -> None:
        self.views = views
        self.members = [view.address for view in views]

    @cached_property
    def constraints(self) -> list[Constraint]:
        return [constraint for view in self.views for constraint in view.owned]

    @cached_property
    def survey(self) -> Component:
        parts = (Component.part((*v.factors, *v.sums), v.owned) for v in self.views)
        return reduce(Component.merge, parts)

    def score(self, values: Mapping[int, int]) -> Score:
        scores = [constraint.score(values) for constraint in self.constraints]
        return Score(sum([broken for broken, _ in scores]), math.fsum([u for _, u in scores]))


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
