"""Who takes part in a run: each agent's view, name and owner, by address."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from dlns_agents.local.view import LocalView
from dlns_agents.messages import COORDINATOR, COORDINATOR_NAME
from dlns_async.model.problem import Problem, Value
from dlns_async.run.changes import differences
from dlns_async.run.components import Connected, components_of, marking_enclosed
from dlns_async.run.settings import Settings
from dlns_async.run.views import local_views, owners_by_name


class Roster:
    """``views`` are those at the start. Names and owners include all who come with a change."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        views = local_views(problem, settings.initial)
        self.owners = dict(enumerate(owners_by_name(problem).values()))
        self.views = marking_enclosed(views, self.owners)
        self.changes = differences(self.views, settings.changes, self.owners)
        later = [view for change in self.changes for view in change.views]
        self.names = {view.address: view.name for view in (*self.views, *later)}
        self.names[COORDINATOR] = self.owners[COORDINATOR] = COORDINATOR_NAME

    @cached_property
    def components(self) -> list[Connected]:
        return list(components_of(self.views))


def assignment_of(
    problem: Problem, views: Iterable[LocalView], values: Mapping[int, int]
) -> dict[str, Value]:
    """From positions by address to values by name, in the order of the problem's variables."""
    held = {view.name: view.domain[values[view.address]] for view in views}
    return {name: held[name] for name in problem.variables}
