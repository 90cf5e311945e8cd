"""`compare`: from the user's words to the runs of a comparison."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

from dlns_async.errors import InputError, Interrupted, RunError
from dlns_async.experiments.comparison import (
    Comparison,
    UnfinishedError,
    checked_labels,
    report_of,
    run_comparison,
)
from dlns_async.experiments.planning.contenders import ContenderChoice, parse_contenders
from dlns_async.experiments.planning.instances import from_families, from_given
from dlns_async.experiments.planning.networks import DelayChoice, combine_networks
from dlns_async.experiments.planning.plan import plan_runs
from dlns_async.experiments.presenting.axes import AxisSpecs, parse_axes
from dlns_async.experiments.presenting.latex import check_latex, is_latex
from dlns_async.experiments.running.dispatch import check_executor
from dlns_async.experiments.running.progress import shown_while_read
from dlns_async.experiments.storage.store import IfChanged, check_results_file
from dlns_async.files.output import StrPath
from dlns_async.formats import load
from dlns_async.generators import FAMILIES_OF_OPTION
from dlns_async.model.limits import DEFAULT_LIMITS
from dlns_async.model.problem import Problem
from dlns_async.report import outputs
from dlns_async.run.budget import Budget
from dlns_async.run.interrupts import on_interrupt
from dlns_async.run.settings import listed, with_short_forms

DEFAULT_ALGORITHMS = "dlns,t-dbr,dsa"

Problems = Problem | StrPath | Iterable[Problem | StrPath]
Changes = Iterable[tuple[float, Problem]]

_BUDGET = tuple(limit.name for limit in fields(Budget))
_NETWORK = ("place", "faults", "reorder", "unreliable", "clock", "check_cost")
_READING = tuple(inspect.signature(load).parameters)[1:]
_NOT_CSV = (*outputs.PAGE_SUFFIXES, *outputs.FIGURE_SUFFIXES, ".json", ".md", ".xlsx", ".ods")
_PLURALS = {"seed": "seeds", "delay": "delays", "loss": "losses", "algo": "algorithms"}


def compare(
    problems: Problems | Mapping[str, Problems] = (),
    algorithms: ContenderChoice
    | Iterable[ContenderChoice]
    | Mapping[str, ContenderChoice] = DEFAULT_ALGORITHMS,
    *,
    seeds: int | Iterable[int] | None = None,
    delays: DelayChoice | Iterable[DelayChoice] | Mapping[str, DelayChoice] = None,
    losses: float | Iterable[float] | None = None,
    family: str | Iterable[str] | None = None,
    agents: int | Iterable[int] | None = None,
    instances: int | None = None,
    density: float | Iterable[float] | None = None,
    changes: Changes | Callable[[Any], Changes] | None = None,
    params: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    axes: AxisSpecs | None = None,
    output: StrPath | Iterable[StrPath] | None = None,
    report: StrPath | None = None,
    figures: StrPath | None = None,
    retry: bool = False,
    if_changed: IfChanged = "stop",
    jobs: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Comparison:
    """Run every algorithm on every problem, under every seed and network, on all cores.

    ``problems`` are Problems or paths, or a dict of them with one table for each key. ``family``,
    ``agents``, ``instances`` and ``density`` generate more. An algorithm is what `solve` takes, a
    spec such as ``"dsa,p=0.3"``, or an ``(algorithm, params)`` pair; a dict of algorithms or of
    ``delays`` names them. ``seeds`` is a count or a list. ``labels`` renames things in tables and
    figures. ``output`` is a results file to go on with, or a ``.tex`` file for the table, or both.
    ``report`` and ``figures`` are paths, as for `Comparison.write_report`. ``changes`` are those
    of `solve`, or a function that gives them for each problem. ``axes`` sets the scale and range of
    the anytime figures, as in ``{"time": "linear", "messages": ("log", 100, None)}``.

    ``retry`` repeats the rows of ``output`` that have no result. ``if_changed`` says what becomes
    of those whose problem or plug-ins have changed: "stop", "rerun" or "keep". ``executor`` is a
    `concurrent.futures.Executor` of threads or processes, or a Dask ``Client``. It takes the runs,
    and is left open. ``jobs`` limits how many are under way.

    The other options hold for all runs: the budget, ``destroy``, ``bound``, ``place``, ``faults``,
    ``reorder``, ``unreliable``, ``clock`` and ``check_cost`` of `solve`, and those of `generate`
    and `load`. ``"a-dsa,unreliable"`` sets that option for one algorithm. Each run gets its own
    copy of every plug-in, as it is at this call.

    A run that fails is a row that says why. Raises InputError before the first run for what cannot
    be used as given, and Interrupted on Ctrl-C, whose ``result`` has the runs that were done.
    """
    loaded = {module for module in [*sys.modules.values()] if type(module) is ModuleType}
    given = _known(options)
    check_executor(executor)
    for name, count in {"instances": instances, "jobs": jobs}.items():
        _check_count(name, count)
    Budget(**_among(given, _BUDGET))
    for name, mapping in {"params": params, "labels": labels}.items():
        if not isinstance(mapping, Mapping | None):
            raise InputError(f"{name} must be a dict, not {mapping!r}")
    results_file, tables = _outputs(listed(output), retry, if_changed)
    outputs.check(report, figures)
    axis_choices = parse_axes(axes)

    shapes = {key: [value] for key, value in _among(given, FAMILIES_OF_OPTION).items()}
    shapes["density"] = [float(p) if isinstance(p, int) else p for p in listed(density)]
    limits = given.get("limits", DEFAULT_LIMITS)
    groups = problems if isinstance(problems, Mapping) else {None: problems}
    grouped = [(group, item) for group, items in groups.items() for item in listed(items)]
    recipes = [
        *from_given(grouped, _among(given, _READING)),
        *from_families(listed(family), listed(agents), instances, shapes, limits),
    ]
    if not recipes:
        raise InputError("name some problem files, or a family, as in --family random --agents 20")
    shared = _among(given, (*_BUDGET, *_NETWORK)) | {"faults": listed(given.get("faults")) or None}
    tasks = plan_runs(
        shown_while_read(recipes),
        parse_contenders(_algorithms(algorithms), with_short_forms(params or {}, given)),
        combine_networks(_named_or_listed(delays) or [None], listed(losses) or [0]),
        _seeds(seeds),
        shared | {"changes": changes},
        loaded,
    )
    labels = checked_labels(labels or {}, [task.setup for task in tasks])

    failures = []
    kind: type[UnfinishedError | RunError] = UnfinishedError
    with on_interrupt():
        try:
            comparison = run_comparison(
                tasks,
                results_file,
                jobs=jobs,
                executor=executor,
                retry=retry,
                if_changed=if_changed,
                labels=labels,
                axes=axis_choices,
            )
        except (UnfinishedError, RunError) as error:
            comparison, failures, kind = error.result, [str(error)], type(error)
    if comparison.records:
        failures += _save(comparison, tables, report, figures)
    if failures:
        raise kind("; ".join(failures), comparison)
    if comparison.interrupted:
        raise Interrupted(comparison)
    return comparison


def _save(
    comparison: Comparison, tables: list[StrPath], report: StrPath | None, figures: StrPath | None
) -> list[str]:
    """Returns why some files could not be written. One of them does not cost the others."""
    steps: list[Callable[[], object]] = [partial(comparison.to_latex, path) for path in tables]
    if report or figures:
        steps.append(lambda: outputs.write(report_of(comparison), report, figures))
    failures = []
    for step in steps:
        try:
            step()
        except InputError as error:
            failures.append(str(error))
    return failures


def _known(options: Mapping[str, Any]) -> dict[str, Any]:
    for key in options:
        if key not in ("destroy", "bound", *_BUDGET, *_NETWORK, *_READING, *FAMILIES_OF_OPTION):
            hint = f": use {_PLURALS[key]}" if key in _PLURALS else ""
            raise TypeError(f"compare() got an unexpected keyword argument {key!r}{hint}")
    return {key: v for key, v in options.items() if v is not None and v is not False}


def _among(given: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: given[key] for key in keys if key in given}


def _named_or_listed(choice: Any) -> Any:
    return choice if isinstance(choice, Mapping) else listed(choice)


def _algorithms(choice: Any) -> Any:
    is_one_pair = isinstance(choice, tuple) and choice and isinstance(choice[-1], Mapping)
    return [choice] if is_one_pair else _named_or_listed(choice)


def _check_count(name: str, count: object) -> None:
    if count is not None and not (isinstance(count, Integral) and int(count) >= 1):
        raise InputError(f"--{name} must be at least 1, and whole, not {count!r}")


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        _check_count("seeds", seeds)
        return [*range(seeds or 1)]
    chosen = listed(seeds)
    if not all(isinstance(seed, Integral) for seed in chosen):
        raise InputError(f"seeds are a count or a list of whole numbers, not {seeds!r}")
    return [*map(int, chosen)]


def _outputs(
    paths: list[StrPath], retry: bool, if_changed: str
) -> tuple[StrPath | None, list[StrPath]]:
    """The results file, and the files for the table."""
    of_rows = [path for path in paths if not is_latex(path)]
    if len(of_rows) > 1:
        raise InputError(f"the rows go to one file, not to {of_rows[0]} and {of_rows[1]}")
    if if_changed not in get_args(IfChanged):
        raise InputError(f"--if-changed is stop, rerun or keep, not {if_changed!r}")
    if (retry or if_changed != "stop") and not of_rows:
        flag = "--retry" if retry else "--if-changed"
        raise InputError(f"{flag} needs the --output of an earlier comparison")
    for path in paths:
        (check_latex if is_latex(path) else check_results_file)(path)
        if Path(path).suffix.lower() in _NOT_CSV:
            hint = "The table goes to a .tex file, the page to --report and figures to --figures"
            warnings.warn(f"{path} gets rows of CSV, whatever its name. {hint}", stacklevel=3)
    return next(iter(of_rows), None), [*filter(is_latex, paths)]
