"""One run: put the agents and the coordinator on a network, and read off the result."""

import asyncio
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields

from dlns_agents.messages import COORDINATOR
from dlns_async.delays import positions_in
from dlns_async.errors import InputError, RunError
from dlns_async.files.humanize import in_full
from dlns_async.model.problem import Problem, Value, violated_constraints
from dlns_async.run.hindsight import best_held
from dlns_async.run.host import Host
from dlns_async.run.local_agents import input_error
from dlns_async.run.monitor import Monitor
from dlns_async.run.result import Progress, Result, Status, TraceRow
from dlns_async.run.scoreboard import Scoreboard
from dlns_async.run.settings import Settings
from dlns_async.run.views import constants
from dlns_transport import (
    DeadlockError,
    OutageError,
    Tally,
    Traffic,
    TransportError,
    as_failure,
    rare_collections,
)


class Run:
    def __init__(self, problem: Problem, settings: Settings, host: type[Host]) -> None:
        if not problem.variables:
            raise InputError("the problem has no variables")
        self._problem = problem
        self._settings = settings
        rewinds = settings.budget.max_messages is not None
        self._board = Scoreboard(problem.sense, constants(problem), problem.is_cut_off, rewinds)
        self._monitor = Monitor(settings.budget, self._board, settings.watch)
        self._host: Host = host(problem, settings, self._monitor)
        self._held: dict[int, int] | None = None  # the best assignment, if hindsight has found it

    @property
    def started(self) -> bool:
        return self._host.started

    async def execute(self) -> Result:
        with rare_collections(len(self._problem.variables)):
            try:
                async with self._host.set_up():
                    is_late = await self._run_agents()
                status = self._conclude(is_late)
            except OutageError as error:
                return self.result("failed", str(error))
            except TransportError as error:
                if bad_input := input_error(error):
                    raise bad_input from None
                result = self.result("failed", str(error)) if self.started else None
                waits = error.waits if isinstance(error, DeadlockError) else ()
                raise RunError(str(error), result, waits) from error.__cause__
            return self.result(status)

    def result(self, status: Status, cause: str | None = None) -> Result:
        """The best that was reported so far. It may be called after a run broke off."""
        wall_time = self._monitor.elapsed
        board, host = self._board, self._host
        assignment = self._assignment()
        problem = host.epochs.problem if host.epochs else self._problem
        objective, violations = problem.evaluate(assignment)
        status = board.settle(status, objective)
        lower_bound, upper_bound = board.bounds_around(objective)
        self._close_journal()
        traffic = host.network.traffic()
        history = board.history[: None if self._held else host.unsaved_iteration]
        last = history[-1] if history else None
        efforts = host.network.efforts()
        # The coordinator's clock and count are no part of an algorithm that it only watches.
        if not self._settings.traits.coordinated:
            del efforts[COORDINATOR]
        timed, cut = efforts.values(), host.network.cut
        clock = min(cut.time, max((effort.clock for effort in timed), default=0.0))
        clock = cut.time if status == self._monitor.cut_status else clock
        nccc = max((effort.nccc for effort in timed), default=0)
        crashed = [owner for owner, time in host.network.crashes().items() if time <= clock]
        if host.observer and host.network.conditions.unreliable:
            crashed = [*host.observer.crashed]
        discrepancy = (
            self._discrepancy(last, objective) if len(history) == len(board.history) else None
        )
        recording, routed = self._settings.recording, host.network.routed
        owners = {host.names[address]: owner for address, owner in host.owners.items()}
        return Result(
            status=status,
            cause="; ".join(filter(None, (cause, host.caveat, discrepancy, self._missed())))
            or None,
            sense=self._problem.sense,
            feasible=not violations,
            violations=violations,
            violated=tuple(violated_constraints(problem, assignment) if violations else ()),
            objective=objective,
            lower_bound=lower_bound,
            upper_bound=upper_bound,
            bound_method=board.method,
            bound_failure_probability=board.risk,
            paper_estimate=last.paper_estimate if last else None,
            converged=board.converged,
            iterations=last.iteration if last else 0,
            seed=self._settings.seed,
            simulated_time=clock,
            wall_time=wall_time,
            constraint_checks=sum(effort.checks for effort in timed),
            nccc=nccc,
            crashed=tuple(crashed),
            epochs=tuple(
                host.epochs.results(traffic, self._settings.initial) if host.epochs else ()
            ),
            messages=traffic,
            settings=self._settings.described,
            assignment=assignment,
            trace=tuple(_trace(history, traffic, [min(n, nccc) for n in board.nccc])),
            trees=self._trees(),
            gateway=routed.gateway if routed else None,
            load=recording.load(owners) if recording else None,
            first_messages=recording.first_messages() if recording else (),
            positions=positions_in(self._settings.conditions.delay),
        )

    async def _run_agents(self) -> bool:
        """Return whether the wall clock ended them."""
        deadline = self._settings.budget.deadline
        try:
            async with asyncio.timeout(deadline and deadline - self._monitor.elapsed):
                await self._host.run()
        except TimeoutError:
            return True
        return False

    def _conclude(self, is_late: bool) -> Status:
        host, monitor = self._host, self._monitor
        try:
            self._close_journal()
            is_cut = host.network.is_cut()
            if host.observer:
                host.observer.close()
            elif is_cut or is_late:
                histories = {address: r.history for address, r in host.remains().items()}
                if len(histories) == len(host.views):
                    own = self._settings.traits.coordinated
                    self._held = best_held(monitor, host.components, histories, own)
        except Exception as error:
            raise as_failure("the log or the watch", error) from error
        if is_late:
            return "timeout"
        is_cut = is_cut and not self._board.converged
        return monitor.status or (monitor.cut_status if is_cut else "iterations")

    def _close_journal(self) -> None:
        if journal := self._host.network.journal:
            journal.close()

    def _discrepancy(self, last: Progress | None, objective: float | None) -> str | None:
        """The agents add up what they believe, and the result's own figure is exact."""
        claimed = last.objective if last else None
        if last is None or self._settings.traits.coordinated or claimed == objective:
            return None
        if claimed is not None and objective is not None:
            slack = 2 * self._board.rounding + 1e-9 * abs(objective)
            if math.isclose(claimed, objective, abs_tol=slack):
                return None
        worths = [
            "infeasible" if x is None else f"worth {in_full(x)}" for x in (objective, claimed)
        ]
        text = (
            "the best assignment is {}, but its agents reported it as {}, so the trace is wrong: "
            "report(values_shared=True) was called while a neighbour's value was out of date. "
            "Share values before each report, or leave values_shared out"
        ).format(*worths)
        warnings.warn(text, stacklevel=1)
        return text

    def _missed(self) -> str | None:
        if not (missed := self._host.epochs and self._host.epochs.missed()):
            return None
        return (
            f"the run ended before the change at {missed[0].time:g} s, so its figures are those of "
            "the problem before that"
        )

    def _trees(self) -> dict[str, dict[str, str | None]]:
        host, names = self._host, self._host.names
        trees = host.coordinator.trees if host.coordinator else {}
        if host.observer or self._held:
            trees = defaultdict(dict)
            for address, remains in host.remains().items():
                for tree, parent in remains.parents.items():
                    trees[tree][address] = parent
        return {
            tree: {names[a]: None if p is None else names[p] for a, p in sorted(parents.items())}
            for tree, parents in trees.items()
        }

    def _assignment(self) -> dict[str, Value]:
        """What the agents sent when they stopped, or else what they kept for that moment."""
        host = self._host
        if host.epochs:
            return host.epochs.assignment()
        values = host.observer.values() if host.observer else self._held
        if values is None:
            assert host.coordinator
            values = host.values(self._board.best_iteration) | host.coordinator.values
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
