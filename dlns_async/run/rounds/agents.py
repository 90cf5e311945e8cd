"""Agents in rounds. Each keeps its values until it is told which iteration was the best."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from dlns_agents.agent import Algorithm
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import LocalView
from dlns_agents.reporting.history import History
from dlns_agents.reporting.reporter import Reporter
from dlns_agents.reporting.tree_reporter import TreeReporter
from dlns_async.run.agents import Agents, LocalAgents, Parents
from dlns_async.run.rounds.coordinator import SPANNING_TREE
from dlns_transport import Actor, Network


class AgentsInRounds(Agents, Protocol):
    """How a run gets at their values, which reach the coordinator only at the end."""

    @property
    def may_overrun(self) -> bool:
        """Whether a budget of messages may end before an iteration that has been judged."""

    @property
    def unsaved_iteration(self) -> int | None:
        """The first iteration whose better assignment was lost with a worker."""

    def improved(self, iteration: int, best_iteration: Mapping[int, int]) -> None:
        """There is a new best assignment, and no agent has heard of it yet."""

    def best_values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        """By address, given each root's best iteration. The run may have broken off."""

    def histories(self) -> Mapping[int, History]:
        """By address. Workers hand theirs in at the end, unless they are lost."""


class LocalAgentsInRounds(LocalAgents):
    unsaved_iteration = None

    def __init__(
        self, network: Network, views: Iterable[LocalView], algorithm: Algorithm, may_overrun: bool
    ) -> None:
        self.may_overrun = may_overrun
        super().__init__(network, views, algorithm)

    def improved(self, iteration: int, best_iteration: Mapping[int, int]) -> None:
        """Their values can be read at any time."""

    def best_values(self, best_iteration: Mapping[int, int]) -> dict[int, int]:
        known = self._known.items()
        if best_iteration:
            return {a: k.history.at(best_iteration[k.tree.root]) for a, k in known}
        has_barrier = self._traits.barrier
        return {a: k.history.best if has_barrier else k.history.latest() for a, k in known}

    def parents(self) -> Mapping[int, Parents]:
        parents = {}
        for address, known in self._known.items():
            has_tree = not known.election and hasattr(known, "component")
            spanning = {SPANNING_TREE: known.tree.parent} if has_tree else {}
            parents[address] = spanning | known.parents
        return parents

    def _new_reporter(self, actor: Actor, tables: Tables, start: int) -> Reporter:
        history = History.starting_with(start, keeps_all=self.may_overrun)
        return TreeReporter(actor, tables, self._traits, history)
