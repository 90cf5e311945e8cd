"""When a change is due, the observer ends an epoch and the agents concerned are told."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from dlns_agents.messages import COORDINATOR
from dlns_async.model.problem import Problem, Value
from dlns_async.run.changes import Change
from dlns_async.run.components import components_of
from dlns_async.run.monitor import Monitor
from dlns_async.run.result import Epoch
from dlns_async.run.roster import Roster, assignment_of
from dlns_async.run.views import constants
from dlns_async.run.without_rounds.agents import AgentsWithoutRounds, LocalAgentsWithoutRounds
from dlns_async.run.without_rounds.observer import Observer
from dlns_transport import Stage, Tally, Traffic


class _Ended(NamedTuple):
    start: float
    last_iteration: int
    assignment: Mapping[str, Value]
    objective: float | None
    violations: int
    bounds: tuple[float | None, float | None]


class Epochs:
    """The problems of a run, one after another. With no changes there is only one."""

    def __init__(
        self,
        problem: Problem,
        roster: Roster,
        monitor: Monitor,
        observer: Observer,
        agents: AgentsWithoutRounds,
    ) -> None:
        #: The problem that the agents have now.
        self.problem = problem
        self._views = {view.address: view for view in roster.views}
        self._monitor, self._observer, self._agents = monitor, observer, agents
        self._start = 0.0
        self._ended: list[_Ended] = []
        self._changes = roster.changes
        self._schedule()

    def named(self, values: Mapping[int, int]) -> dict[str, Value]:
        return assignment_of(self.problem, self._views.values(), values)

    def missed(self) -> Sequence[Change]:
        return self._changes[len(self._ended) :]

    def results(self, traffic: Traffic, initial: Mapping[str, Value] | None) -> list[Epoch]:
        epochs, before, first = [], initial or {}, 0
        ended = [
            *self._ended,
            self._end()._replace(last_iteration=max(traffic.by_iteration, default=0)),
        ]
        for start, last, assignment, objective, violations, (lower, upper) in ended:
            messages = Tally()
            for iteration in range(first, last + 1):
                messages.absorb(traffic.own_by_iteration.get(iteration, Tally()))
            moved = sum(before.get(name, value) != value for name, value in assignment.items())
            epochs.append(
                Epoch(start, assignment, objective, violations, lower, upper, moved, messages)
            )
            before, first = assignment, last + 1
        return epochs

    def _schedule(self) -> None:
        network, coming = self._monitor.network, self.missed()[:1]
        self._monitor.expect_change(bool(coming))
        for change in coming:
            event = partial(self._observer.guarded, partial(self._begin, change))
            network.scheduler.at(change.time, Stage.OUTSIDE, COORDINATOR, False, event)

    def _begin(self, change: Change) -> bool:
        """Return whether the run is over."""
        assert isinstance(self._agents, LocalAgentsWithoutRounds)  # workers refuse changes
        if self._observer.sample(change.time, closes_epoch=True):
            return True
        self._ended.append(self._end())
        self.problem, self._start = change.problem, change.time
        before, self._views = self._views, self._views | {v.address: v for v in change.views}
        for address in change.left:
            del self._views[address]
        components = list(components_of([*self._views.values()]))
        board = self._monitor.board
        board.begin(constants(change.problem), change.problem.is_cut_off)
        self._observer.carry(
            {v.address: (before[v.address], v) for v in change.views if v.address in before}
        )
        self._agents.change(change, components, len(board.history))
        self._observer.change(components, {view.address for view in change.views})
        self._schedule()
        return self._observer.sample(change.time, opens_epoch=True)

    def _end(self) -> _Ended:
        board, assignment = self._monitor.board, self.named(self._observer.best_values())
        objective, violations = self.problem.evaluate(assignment)
        bounds = board.bounds_around(objective)
        return _Ended(
            self._start, len(board.history) - 1, assignment, objective, violations, bounds
        )
