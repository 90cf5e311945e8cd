"""One run: put the agents on a network, run them, and read off the result.

`rounds/` and `without_rounds/` each complete it in their own way.
"""

import asyncio
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import fields
from typing import NamedTuple

from dlns_agents.messages import COORDINATOR, COORDINATOR_NAME
from dlns_async.delays import positions_in
from dlns_async.errors import InputError, RunError
from dlns_async.model.problem import Problem, Value, violated_constraints
from dlns_async.run.agents import Agents, Behaviours, Parents, input_error
from dlns_async.run.monitor import Monitor
from dlns_async.run.result import Epoch, Final, Progress, Result, Status, TraceRow
from dlns_async.run.roster import Roster
from dlns_async.run.scoreboard import Scoreboard
from dlns_async.run.settings import Settings
from dlns_async.run.views import constants
from dlns_transport import (
    DeadlockError,
    Network,
    OutageError,
    Tally,
    Traffic,
    TransportError,
    as_failure,
    rare_collections,
)


class Findings(NamedTuple):
    """What a way of running adds to the scoreboard and the network's counts."""

    problem: Problem  # the one that the agents had at the end
    best: Mapping[str, Value]
    held: Mapping[str, Value] | None  # at the end, unless a worker was lost
    parents: Mapping[int, Parents]
    rows: int  # of the scoreboard, for which ``best`` holds
    is_silent: bool  # whether it ended because no message or timer was left
    time: float = 0.0  # that the run has reached, whatever the agents' clocks say
    epochs: Sequence[Epoch] = ()


class Run(ABC):
    _agents: Agents

    def __init__(self, problem: Problem, settings: Settings) -> None:
        if not problem.variables:
            raise InputError("the problem has no variables")
        #: Whether every agent has a value, so that there is a result.
        self.started = False
        self._problem, self._settings = problem, settings
        board = Scoreboard(problem.sense, constants(problem), problem.is_cut_off)
        self._monitor = Monitor(settings.budget, board, settings.watch)

    @abstractmethod
    async def _set_up(self, stack: AsyncExitStack) -> Behaviours:
        """Create `_agents`, and return the coordinator if there is one."""

    def _finish(self, is_late: bool) -> None:  # noqa: B027 (optional)
        """Complete the scoreboard, once the agents have stopped."""

    @abstractmethod
    def _findings(self, traffic: Traffic) -> Findings: ...

    @abstractmethod
    def _remark(self, last: Progress | None, objective: float | None) -> str | None:
        """Why a figure needs care, given the last row and the best assignment's exact total."""

    async def execute(self) -> Result:
        with rare_collections(len(self._problem.variables)):
            self._roster = Roster(self._problem, self._settings)
            try:
                async with AsyncExitStack() as stack:
                    coordinator = await self._set_up(stack)
                    self.started = True
                    is_late = await self._run_agents(coordinator)
                status = self._conclude(is_late)
            except OutageError as error:
                return self.result("failed", str(error), error.time)
            except TransportError as error:
                if bad_input := input_error(error):
                    raise bad_input from None
                result = self.result("failed", str(error)) if self.started else None
                waits = error.waits if isinstance(error, DeadlockError) else ()
                raise RunError(str(error), result, waits) from error.__cause__
            return self.result(status)

    def result(self, status: Status, cause: str | None = None, failed_at: float = 0.0) -> Result:
        """The best that was reported so far. It may be called after a run broke off."""
        wall_time = self._monitor.elapsed
        board, network, settings = self._monitor.board, self._agents.network, self._settings
        traffic = network.traffic()
        findings = self._findings(traffic)
        problem, assignment, held = findings.problem, findings.best, findings.held
        objective, violations = evaluation = problem.evaluate(assignment)
        status = board.settle(status, objective)
        lower_bound, upper_bound = board.bounds_around(objective)
        history = board.history[: findings.rows]
        last = history[-1] if history else None

        efforts = network.efforts()
        # The coordinator's clock and count are no part of an algorithm that it only watches.
        if not settings.traits.coordinated:
            del efforts[COORDINATOR]
        nccc = max(effort.nccc for effort in efforts.values()) if efforts else 0
        clocks = [findings.time, failed_at, *(effort.clock for effort in efforts.values())]
        clock = min(network.cut.time, max(clocks))
        clock = network.cut.time if status == self._monitor.cut_status else clock

        is_silent = findings.is_silent and status in ("iterations", "at_rest")
        if is_silent and not settings.traits.rests:
            cause = (
                f"all agents fell silent at {clock:g} s: no message or timer was left. If they are "
                "meant to, declare Traits(rounds=False, rests=True)"
            )
        remarks = cause, self._agents.caveat, self._remark(last, objective)
        recording, names = settings.recording, self._roster.names
        owners = {names[address]: owner for address, owner in self._roster.owners.items()}
        placement = dict(settings.network.placement)
        coordinators_site = placement.pop(COORDINATOR_NAME, None)
        return Result(
            status=status,
            cause="; ".join(filter(None, remarks)) or None,
            sense=problem.sense,
            feasible=not violations,
            violations=violations,
            sums_as_tables=settings.sums_as_tables,
            violated=tuple(violated_constraints(problem, assignment) if violations else ()),
            objective=objective,
            lower_bound=lower_bound,
            upper_bound=upper_bound,
            bound_method=board.method,
            bound_failure_probability=board.risk,
            paper_estimate=last.paper_estimate if last else None,
            converged=board.converged,
            silent_since=clock if is_silent else None,
            in_rounds=settings.traits.rounds,
            iterations=last.iteration if last else 0,
            seed=settings.seed,
            simulated_time=clock,
            wall_time=wall_time,
            constraint_checks=sum(effort.checks for effort in efforts.values()),
            nccc=nccc,
            crashed=tuple(owner for owner, time in network.crashes().items() if time <= clock),
            epochs=tuple(findings.epochs),
            messages=traffic,
            settings=settings.described,
            assignment=assignment,
            final=None
            if held is None
            else Final(held, *(evaluation if held == assignment else problem.evaluate(held))),
            trace=tuple(_trace(history, traffic, [min(n, nccc) for n in board.nccc])),
            trees=_trees(findings.parents, names),
            gateway=network.routed.gateway if network.routed else coordinators_site,
            placement=placement,
            network=settings.network.summary or None,
            load=recording.load(owners) if recording else None,
            first_messages=recording.first_messages() if recording else (),
            positions=positions_in(settings.conditions.delay),
        )

    def _new_network(self) -> Network:
        """For agents in this process. It has the coordinator's actor so far."""
        roster, settings = self._roster, self._settings
        conditions = settings.conditions
        network = Network(roster.names, roster.owners, conditions, settings.seed, settings.log)
        network.add(COORDINATOR, range(len(roster.views)))
        return network

    async def _run_agents(self, coordinator: Behaviours) -> bool:
        """Return whether the wall clock ended them."""
        deadline = self._settings.budget.deadline
        try:
            async with asyncio.timeout(deadline and deadline - self._monitor.elapsed):
                await self._agents.run(coordinator)
        except TimeoutError:
            return True
        return False

    def _conclude(self, is_late: bool) -> Status:
        network, monitor = self._agents.network, self._monitor
        try:
            if network.budget:  # without rounds, a move at the very time of the cut counts
                network.budget.close(keeps_last_events=not self._settings.traits.rounds)
            self._finish(is_late)
        except Exception as error:
            raise as_failure("the log or the watch", error) from error
        if is_late:
            return "timeout"
        is_cut = network.is_cut() and not monitor.board.converged
        return monitor.status or (monitor.cut_status if is_cut else "iterations")


def _trees(
    parents: Mapping[int, Parents], names: Mapping[int, str]
) -> dict[str, dict[str, str | None]]:
    trees = defaultdict[str, dict[str, str | None]](dict)
    for address in sorted(parents):
        for tree, parent in parents[address].items():
            trees[tree][names[address]] = None if parent is None else names[parent]
    return dict(trees)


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
