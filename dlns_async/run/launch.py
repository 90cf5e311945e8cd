"""One run: put the agents and the coordinator on a network, and read off the result."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import fields

from dlns_agents.messages import COORDINATOR
from dlns_async.errors import InputError, RunError
from dlns_async.model.problem import Problem, Value, violated_constraints
from dlns_async.run.coordinator import Coordinator
from dlns_async.run.host import Host
from dlns_async.run.local_agents import input_error
from dlns_async.run.result import Progress, Result, Status, TraceRow
from dlns_async.run.scoreboard import Scoreboard
from dlns_async.run.settings import Settings
from dlns_async.run.views import constants
from dlns_transport import OutageError, Tally, Traffic, TransportError, rare_collections


class Run:
    def __init__(self, problem: Problem, settings: Settings, host: type[Host]) -> None:
        if not problem.variables:
            raise InputError("the problem has no variables")
        self._problem = problem
        self._settings = settings
        self._board = Scoreboard(problem.sense, constants(problem), problem.is_cut_off)
        self._coordinator = Coordinator(
            len(problem.variables),
            settings.traits,
            settings.budget,
            self._board,
            settings.watch,
            lambda iteration, best: self._host.improved(iteration, best),
        )
        self._host: Host = host(problem, settings, self._coordinator)

    @property
    def started(self) -> bool:
        return self._host.started

    async def execute(self) -> Result:
        with rare_collections(len(self._problem.variables)):
            try:
                async with self._host.set_up():
                    status = await self._run_agents()
            except OutageError as error:
                return self.result("failed", str(error))
            except TransportError as error:
                if bad_input := input_error(error):
                    raise bad_input from None
                result = self.result("failed", str(error)) if self.started else None
                raise RunError(str(error), result) from error.__cause__
            return self.result(status)

    def result(self, status: Status, cause: str | None = None) -> Result:
        """The best that was reported so far. It may be called after a run broke off."""
        wall_time = self._coordinator.elapsed
        board, host = self._board, self._host
        assignment = self._assignment()
        objective, violations = self._problem.evaluate(assignment)
        status = board.settle(status, objective)
        lower_bound, upper_bound = board.bounds_around(objective)
        traffic = host.network.traffic()
        history = board.history[: host.unsaved_iteration]
        last = history[-1] if history else None
        efforts = host.network.efforts()
        # The coordinator's clock and count are no part of an algorithm that it only watches.
        if not self._settings.traits.coordinated:
            del efforts[COORDINATOR]
        timed = efforts.values()
        return Result(
            status=status,
            cause="; ".join(filter(None, (cause, host.caveat))) or None,
            sense=self._problem.sense,
            feasible=not violations,
            violations=violations,
            violated=tuple(violated_constraints(self._problem, assignment) if violations else ()),
            objective=objective,
            lower_bound=lower_bound,
            upper_bound=upper_bound,
            bound_method=board.method,
            bound_failure_probability=board.risk,
            paper_estimate=last.paper_estimate if last else None,
            converged=board.converged,
            iterations=last.iteration if last else 0,
            seed=self._settings.seed,
            simulated_time=max((effort.clock for effort in timed), default=0.0),
            wall_time=wall_time,
            constraint_checks=sum(effort.checks for effort in timed),
            nccc=max((effort.nccc for effort in timed), default=0),
            messages=traffic,
            settings=self._settings.described,
            assignment=assignment,
            trace=tuple(_trace(history, traffic, self._coordinator.nccc)),
            trees=self._trees(),
        )

    async def _run_agents(self) -> Status:
        deadline = self._settings.budget.deadline
        try:
            async with asyncio.timeout(deadline and deadline - self._coordinator.elapsed):
                await self._host.run()
        except TimeoutError:
            return "timeout"
        assert self._coordinator.status
        return self._coordinator.status

    def _trees(self) -> dict[str, dict[str, str | None]]:
        names = self._host.names
        return {
            tree: {names[a]: None if p is None else names[p] for a, p in sorted(parents.items())}
            for tree, parents in self._coordinator.trees.items()
        }

    def _assignment(self) -> dict[str, Value]:
        """What the agents sent when they stopped, or else what they kept for that moment."""
        values = self._host.values(self._board.best_iteration) | self._coordinator.values
        variables = enumerate(self._problem.variables.values())
        return {variable.name: variable.domain[values[address]] for address, variable in variables}


def _trace(
    history: Sequence[Progress], traffic: Traffic, nccc: Sequence[int]
) -> Iterator[TraceRow]:
    load, own, repeated, acknowledged = Tally(), Tally(), 0, 0
    for progress in history:
        load.absorb(traffic.by_iteration.get(progress.iteration, Tally()))
        own.absorb(traffic.own_by_iteration.get(progress.iteration, Tally()))
        retransmissions, acknowledgements = traffic.reliability_in(progress.iteration)
        repeated, acknowledged = repeated + retransmissions, acknowledged + acknowledgements
        if progress is history[-1]:
            load, own = traffic, traffic.own
            repeated, acknowledged = traffic.retransmissions.count, traffic.acknowledgements.count
        figures = {field.name: getattr(progress, field.name) for field in fields(Progress)}
        yield TraceRow(
            **figures,
            messages=load.count,
            bytes=load.bytes,
            retransmissions=repeated,
            acknowledgements=acknowledged,
            own_messages=own.count,
            own_bytes=own.bytes,
            nccc=nccc[progress.iteration],
        )
