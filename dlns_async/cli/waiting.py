"""Whether the rounds of `dlns` were held up by the network, so that `a-dlns` would do better."""

import warnings
from random import Random
from statistics import fmean

import numpy as np

from dlns_async.delays import is_built_in, network_of
from dlns_async.errors import InputError
from dlns_async.model.problem import Problem
from dlns_async.model.topology import agents_of
from dlns_async.run.result import Result
from dlns_transport import CHECK_COST, COORDINATOR_NAME

_SUGGESTION = "--algo a-dlns waits for nobody, and goes on through loss, stragglers and crashes."
_SLOWDOWN = 2.0
_ONE_HOP_ITERATIONS = 96  # later ones may anneal, which takes many hops on any network
_HOPS_IF_HARD = 3  # agents that share a hard constraint respond in turn
_PROBES, _PROBE_SECONDS = 500, 1000.0  # so far apart that no queue forms


def network_advice(problem: Problem, result: Result) -> str | None:
    settings = result.settings
    if settings["algo"] != "dlns":
        return None
    if result.status == "failed":
        return _SUGGESTION if result.crashed or "never came back" in f"{result.cause}" else None
    is_default = not settings.keys() & {"params", "destroy", "bound", "clock"}
    if not is_default or not settings.keys() & {"delay", "loss", "faults"} or not result.trace:
        return None
    if not is_built_in(settings.get("delay", "none")):  # a user's model is not asked again
        return _SUGGESTION if result.messages.retransmissions.count > result.iterations else None
    try:
        delay = _mean_delay(problem, result)
    except InputError:  # its file was a pipe, or is gone
        return None
    last = result.trace[min(len(result.trace) - 1, _ONE_HOP_ITERATIONS)]
    is_hard = any(np.isinf(constraint.table).any() for constraint in problem.constraints)
    hops = (last.iteration + 1) * (_HOPS_IF_HARD if is_hard else 1)
    unhindered = hops * delay + last.nccc * settings.get("check_cost", CHECK_COST)
    was_cut_early = last is result.trace[-1] and result.status == "max_sim_time"
    taken = result.simulated_time if was_cut_early else last.held_time
    if not unhindered or taken < _SLOWDOWN * unhindered:
        return None
    return (
        f"The agents mostly waited for late messages: an iteration took {taken / unhindered:.1f} "
        f"times as long as on steady links.\n{_SUGGESTION}"
    )


def _mean_delay(problem: Problem, result: Result) -> float:
    """Of a frame of the usual size, on an empty network."""
    traffic, rng = result.messages, Random(0)
    links = list(traffic.by_link)
    agents = set(agents_of(problem)).union(*links)
    place = {**result.placement, COORDINATOR_NAME: result.gateway} if result.placement else None
    with warnings.catch_warnings(action="ignore"):  # the run has given them already
        model = network_of(result.settings.get("delay"), agents, problem, place).model
    if model is None or not links:
        return 0.0
    size = traffic.bytes // traffic.count
    return fmean(model(*rng.choice(links), size, n * _PROBE_SECONDS, rng) for n in range(_PROBES))
