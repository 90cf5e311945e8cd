"""The options of a run, checked before anything starts."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from typing import Any, TypedDict

import numpy as np

from dlns_agents.agent import Agent
from dlns_agents.coordination import Coordinated
from dlns_agents.lns.destroy import Destroy
from dlns_agents.messages import COORDINATOR_NAME
from dlns_agents.traits import traits_of
from dlns_async.delays import network_of
from dlns_async.errors import InputError
from dlns_async.faults import FaultChoice, describe_fault, faults_of_run
from dlns_async.model.problem import Problem, Value
from dlns_async.model.topology import agents_of
from dlns_async.networks import placing
from dlns_async.networks.placing import Place
from dlns_async.options.algorithms import AlgorithmChoice, make_algorithm, take_stop_cycle
from dlns_async.options.plugins import describe
from dlns_async.options.server import Server
from dlns_async.options.specs import as_bad_input
from dlns_async.run.budget import Budget
from dlns_async.run.changes import checked_changes, outline
from dlns_async.run.initial import fitting_values
from dlns_async.run.monitor import Watch
from dlns_async.run.recording import Recording, joined
from dlns_async.run.result import Result
from dlns_async.run.sums import as_tables
from dlns_transport import CHECK_COST, ClockMode, Conditions, DelayModel, MessageRecord

_LOCAL_WORKERS = 16  # allowed on any machine
_LOG_DETAILS = ("log_bodies", "log_events")


class Options(TypedDict, total=False):
    """The keyword arguments of `solve`. None means the default. See docs/guides/solving.md."""

    params: Mapping[str, Any] | None  # the algorithm's, which ``dlns algorithms`` lists
    destroy: str | Destroy | Callable[[Agent], bool] | None  # short for that parameter of D-LNS
    bound: str | None  # likewise: "dual", "clusters", "spectral" or "relaxation"
    iterations: int | None  # stop after this many; 200 if no limit is given
    timeout: float | None  # stop after this many seconds of wall time
    gap: float | None  # stop once the bounds are this close, as a fraction of the objective
    max_sim_time: float | None  # cut the run at this simulated time, in seconds
    max_messages: int | None  # cut the run after this many own messages
    seed: int | None  # fixes every random choice; 0 by default
    initial: Mapping[str, Value] | Result | None  # values to start from, or an earlier result
    changes: Sequence[tuple[float, Problem]] | None  # later problems, from these times in seconds
    delay: str | DelayModel | None  # a spec such as "uniform:1,20", in ms, or a model
    place: Place | None  # agents on its sites: "spread", "near", a file, or a site for each agent
    loss: float | None  # the probability that a frame is lost
    faults: Sequence[FaultChoice] | FaultChoice | None  # specs, or objects of `faults`
    reorder: bool | None  # let a frame overtake an earlier one on its link
    unreliable: bool | None  # leave out the reliable layer, so that lost messages stay lost
    clock: ClockMode | None  # "simulated" by default, "cpu" or "real"
    check_cost: float | None  # simulated seconds for each constraint check
    workers: int | None  # spread the agents over this many processes
    server: str | Server | None  # the NATS server at which those workers wait
    watch: Watch | None  # called with each `Progress`. If it returns True, the run stops
    log: Callable[[MessageRecord], object] | None  # called for each message
    log_bodies: bool | None  # give the log each message's content too
    log_events: bool | None  # give it the agents' notes, changes of value and timers too
    record_traffic: bool | None  # keep the load over time, for `Result.load` and the report


class Settings:
    def __init__(self, problem: Problem, algo: AlgorithmChoice, options: Options) -> None:
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"solve() got an unexpected keyword argument {min(unknown)!r}")
        given: dict[str, Any] = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in options.items()
            if value is not None
        }
        self.watch = given.pop("watch", None)
        log, is_recorded = given.pop("log", None), given.pop("record_traffic", False)
        server = given.pop("server", None)  # it may hold a credential, and changes no result
        self.server = server if server is None or isinstance(server, Server) else Server(server)
        self.algo = algo
        self.given = given

        seed = given.get("seed", 0)
        if not isinstance(seed, Integral):
            raise InputError(f"the seed must be a whole number, not {seed!r}")
        self.seed = int(seed)
        limits = {limit.name: given.get(limit.name) for limit in fields(Budget)}
        self.params, limits["iterations"] = take_stop_cycle(
            algo, with_short_forms(given.get("params", {}), given), limits["iterations"]
        )
        self.budget = Budget(**limits)
        self.initial = fitting_values(problem, given.pop("initial")) if "initial" in given else None
        self.algorithm = make_algorithm(algo, self.params)
        self.traits = traits_of(self.algorithm)
        self.changes = checked_changes(problem, given.pop("changes", ()))
        if self.changes and (self.traits.rounds or not self.traits.follows_changes):
            raise InputError(
                f"algorithm {describe(algo)} cannot follow a problem that changes: take a-dlns, "
                "a-dsa, a-max-sum, or one of your own with Traits(rounds=False)"
            )
        self.sums_as_tables = not self.traits.sums and any(
            part.sums for part in (problem, *(later for _, later in self.changes))
        )
        if self.sums_as_tables:
            parts = ", ".join(f"{key}={describe(value)}" for key, value in self.params.items())
            taker = f"algorithm {describe(algo)}" + (f" with {parts}" if parts else "")
            problem = as_tables(problem, taker)
            self.changes = [(time, as_tables(later, taker)) for time, later in self.changes]
        #: As the algorithm takes it
        self.problem = problem
        self.recording = Recording(problem) if is_recorded else None
        self.log = joined(log, self.recording)
        if "faults" in given:
            given["faults"] = listed(given["faults"])
        is_raw = isinstance(self.algorithm, Coordinated)
        whole = outline(problem, self.changes)
        with as_bad_input():
            choice, place = given.get("delay"), given.get("place")
            self.network = network_of(choice, _agents(whole), whole, place, self.seed)
        raw = {"unreliable": True} if is_raw else {}
        self.conditions = _conditions(whole, self.network.model, given | raw)

        if self.conditions.unreliable and not self.traits.survives_loss:
            raise InputError(
                f"algorithm {describe(algo)} waits for every message, so it cannot run on an "
                "unreliable network: leave that out, or take one that survives loss, such as a-dsa"
            )
        for detail in _LOG_DETAILS:
            if given.get(detail) and log is None:
                raise InputError(f"{detail} needs a log")

        self.workers = _workers(given.get("workers"), self.server)
        self.distributed = self.server is not None or (self.workers or 1) > 1
        if self.distributed:
            self._check_suits_workers(is_raw)
        #: What repeats the run, as plain data: ``solve(problem, **described)``.
        self.described = self._describe()

    def _check_suits_workers(self, is_raw: bool) -> None:
        if self.changes:
            raise InputError(
                "a problem that changes needs one process: leave out workers and server"
            )
        if is_raw and self.conditions.clock != "real":
            raise InputError(
                f"algorithm {describe(self.algo)} needs one process for simulated time: with "
                "workers, add --clock real"
            )
        if self.traits.one_process or not (self.traits.rounds or is_raw):
            raise InputError(
                f"algorithm {describe(self.algo)} reads messages in their order of arrival, so it "
                "needs one process: leave out workers and server"
            )

    def _describe(self) -> dict[str, Any]:
        given = self.given
        described = {"algo": describe(self.algo), **{k: describe(v) for k, v in given.items()}}
        described["seed"] = self.seed
        for detail in _LOG_DETAILS:  # like the log, they change no result
            described.pop(detail, None)
        if "place" in given:
            described["place"] = placing.described(given["place"])
        if self.initial:
            described["initial"] = self.initial
        if self.changes:
            described["changes"] = [[time, later.name] for time, later in self.changes]
        if "params" in given:
            described["params"] = {k: describe(v) for k, v in given["params"].items()}
        if "faults" in given:
            described["faults"] = [describe_fault(fault) for fault in given["faults"]]
        return described


def listed(choice: Any) -> list[Any]:
    """Of an option that takes one thing or several."""
    if isinstance(choice, Iterable) and not isinstance(choice, str):
        return list(choice)
    return [] if choice is None else [choice]


def _workers(workers: Any, server: Server | None) -> int | None:
    if workers is None:
        return None
    if not isinstance(workers, Integral) or int(workers) < 1:
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")
    most = max(_LOCAL_WORKERS, 4 * (os.cpu_count() or 1))
    if server is None and int(workers) > most:
        raise InputError(f"{workers} workers are too many for this machine: take {most} at most")
    return int(workers)


def with_short_forms(params: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, and those among the options that stand for one."""
    params = dict(params)
    for key in ("destroy", "bound"):
        if key in given:
            if key in params:
                raise InputError(f"{key} is given twice: as an option and as a parameter")
            params[key] = given[key]
    return params


def _agents(problem: Problem) -> list[str]:
    if COORDINATOR_NAME in (agents := agents_of(problem)):
        raise InputError(f"no agent may be called {COORDINATOR_NAME!r}: statistics use that name")
    return [*agents, COORDINATOR_NAME]


def _conditions(problem: Problem, delay: DelayModel | None, given: Mapping[str, Any]) -> Conditions:
    agents = _agents(problem)
    with as_bad_input():
        return Conditions(
            delay,
            given.get("reorder", False),
            given.get("clock", "simulated"),
            given.get("check_cost", CHECK_COST),
            faults_of_run(given.get("loss", 0), given.get("faults", ()), agents, problem, delay),
            unreliable=bool(given.get("unreliable")),
            log_bodies=bool(given.get("log_bodies")),
            log_events=bool(given.get("log_events")),
            time_limit=given.get("max_sim_time", math.inf),
            message_limit=int(given["max_messages"]) if "max_messages" in given else None,
        )
