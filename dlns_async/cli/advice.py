"""The summary's last word: why the bound that was asked for fell short, and which would suit."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from dlns_agents.lns.bounds.clusters import MAX_CELLS, TOTAL_CELLS, binding_limit, coverage
from dlns_agents.lns.bounds.spectral import STEPS, forecast
from dlns_agents.local.view import LocalView
from dlns_async.model.problem import Problem, with_sums_as_tables
from dlns_async.run.result import Result
from dlns_async.run.views import constants, local_views

_VARIANTS = ("dlns", "t-dbr", "dpop-dbr")
_NARROW_GAP = 0.02  # of the objective
_WORTHWHILE = 0.05  # the part of the gap that the spectral bound must be expected to close
_DENSE = 48  # neighbours. From about here, spectral is tighter than clusters, and far cheaper.
_LEAST_COVERAGE = 0.5
_CLUSTER_ITERATIONS = 100  # in which that bound does most of its work

_TRY_CLUSTERS = (
    "This problem has short cycles, so --bound clusters is likely to narrow the gap.\n"
    f"That bound takes about {_CLUSTER_ITERATIONS} iterations, with larger messages."
)
_TRY_SPECTRAL = (
    "On a problem this dense, --bound spectral is likely to narrow the gap.\n"
    f"That bound takes {STEPS} iterations."
)
_NO_BOUND_FOR_GAP = (
    "--gap had no effect, since this run proved no bound. `dlns algorithms` says which can."
)
_FELL_BACK = "The run fell back to the dual bound, which was at least as tight."


def advice(problem: Problem, result: Result) -> str | None:
    settings = result.settings
    if result.status in ("optimal", "infeasible", "failed"):
        return None
    if result.sums_as_tables:
        problem = with_sums_as_tables(problem)
    params = {key.replace("-", "_"): value for key, value in settings.get("params", {}).items()}
    asked = str(settings.get("bound") or params.get("bound")).lower()
    lines: list[str | None] = (
        [] if result.feasible else [_ways_to_a_proof(problem, settings["algo"], asked)]
    )
    proved = result.lower_bound if result.sense == "min" else result.upper_bound
    if settings.get("gap") is not None and proved is None:
        lines.append(_NO_BOUND_FOR_GAP)
    if settings["algo"] not in _VARIANTS or not result.bound_method or problem.sums:
        return "\n".join(filter(None, lines)) or None
    if asked == "spectral":
        lines.append(_spectral_shortfall(problem, result))
    limit = _cluster_limit(problem, params) if asked == "clusters" else None
    lines.append(limit)
    if result.feasible and (result.gap is None or result.gap > _NARROW_GAP):
        views = local_views(problem)
        if asked == "clusters" and not limit:
            lines.append(_cluster_shortfall(views, result))
        lines.append(_suggestion(problem, views, result, asked))
    return "\n".join(filter(None, lines)) or None


def _ways_to_a_proof(problem: Problem, algo: str, asked: str) -> str:
    lines = ["No feasible assignment was found, and it is not proved that none exists."]
    if problem.sums:  # the other ways take only small ones
        return lines[0]
    if asked != "clusters" and coverage(local_views(problem)):
        flags = "--bound clusters" if algo in _VARIANTS else "--algo dlns --bound clusters"
        lines.append(f"If a short cycle is the cause, {flags} can prove the problem infeasible.")
    if algo != "dpop":
        lines.append("--algo dpop settles it for certain, where its tables fit in memory.")
    return "\n".join(lines)


def _suggestion(
    problem: Problem, views: Sequence[LocalView], result: Result, asked: str
) -> str | None:
    suits_spectral = asked != "spectral" and _suits_spectral(problem, views, result)
    is_dense = fmean(len(view.neighbours) for view in views) >= _DENSE
    prefers_spectral = is_dense and (suits_spectral or "spectral" in _methods(result))
    if not prefers_spectral and asked != "clusters" and coverage(views) >= _LEAST_COVERAGE:
        return _TRY_CLUSTERS
    return _TRY_SPECTRAL if suits_spectral else None


def _suits_spectral(problem: Problem, views: Sequence[LocalView], result: Result) -> bool:
    lower, upper, objective = result.lower_bound, result.upper_bound, result.objective
    if lower is None or upper is None or objective is None:
        return False
    sign = 1 if problem.sense == "max" else -1
    expected_gap = forecast(views) + sign * (math.fsum(constants(problem)) - objective)
    return expected_gap <= (1 - _WORTHWHILE) * (upper - lower)


def _cluster_limit(problem: Problem, params: Mapping[str, Any]) -> str | None:
    defaults = {"max_cells": MAX_CELLS, "total_cells": TOTAL_CELLS}
    cells = {k: v if params.get(k) is None else float(params[k]) for k, v in defaults.items()}
    if (name := binding_limit(local_views(problem), **cells)) is None:
        return None
    whose = "an agent's" if name == "max_cells" else "the whole run's"
    return (
        f"Some clusters did not fit in {whose} budget of {cells[name]:,.0f} cells.\n"
        f"A larger --param {name}=N may tighten the bound, for more time and memory."
    )


def _cluster_shortfall(views: Sequence[LocalView], result: Result) -> str | None:
    possible = coverage(views, math.inf)
    if possible and result.iterations < _CLUSTER_ITERATIONS:
        return f"The clusters bound takes about {_CLUSTER_ITERATIONS} iterations: run it longer."
    if "clusters" in _methods(result):
        return None
    if possible:
        return _FELL_BACK
    return f"{_FELL_BACK}\nThe clusters bound needs triangles, 4-cycles or wider constraints."


def _spectral_shortfall(problem: Problem, result: Result) -> str | None:
    methods = _methods(result)
    if result.iterations < STEPS:
        outcome = (
            "What it proved so far holds, and a longer run may tighten it."
            if "spectral" in methods
            else "It fell back to the dual bound."
        )
        return (
            f"The run was too short to finish the spectral bound: {result.iterations} of {STEPS} "
            f"iterations.\n{outcome}"
        )
    if "dual" not in methods:
        return None
    if "spectral" in methods:
        return "Some components fell back to the dual bound, which was at least as tight there."
    return f"{_FELL_BACK}\n{_cause(problem)}"


def _methods(result: Result) -> list[str]:
    return (result.bound_method or "").split("+")


def _cause(problem: Problem) -> str:
    relaxed = []
    shared = [constraint for constraint in problem.constraints if len(constraint.scope) > 1]
    if any(np.isinf(constraint.table).any() for constraint in shared):
        relaxed.append("forbidden tuples")
    if any(len(constraint.scope) > 2 for constraint in shared):
        relaxed.append("constraints on more than two variables")
    if relaxed:
        return f"The spectral bound has to relax this problem's {' and '.join(relaxed)}."
    return "The spectral bound needs many neighbours per value, and tables of like size."
