"""Every run of a comparison: instances × networks × seeds × algorithms, all checked first."""

import itertools
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from pickle import PicklingError
from typing import Any, cast

from dlns_async.delays import reference_in, terms_of
from dlns_async.errors import InputError
from dlns_async.experiments.planning.contenders import Contender
from dlns_async.experiments.planning.instances import Instance, objective_range
from dlns_async.experiments.planning.networks import Network
from dlns_async.experiments.planning.plugins import code_and_state, is_plain, name_of, pickled
from dlns_async.experiments.records import Range, Setup
from dlns_async.faults import describe_fault, fault_models, is_built_in, is_built_in_spec
from dlns_async.files.humanize import one_line, short_hash
from dlns_async.files.places import at
from dlns_async.options.algorithms import AlgorithmChoice
from dlns_async.run.settings import Options, Settings

_FRACTIONAL = ("timeout", "gap", "check_cost", "max_sim_time")


@dataclass(frozen=True)
class Task:
    setup: Setup
    instance: Instance
    algo: AlgorithmChoice
    options: Options
    objective_range: Range
    keeps_links: bool  # the first run of its kind keeps its traffic link by link, for the report
    has_plugins: bool


def plan_runs(
    instances: Iterable[Instance],
    contenders: Sequence[Contender],
    networks: Sequence[Network] = (Network(),),
    seeds: Sequence[int] = (0,),
    shared: Mapping[str, Any] | None = None,
) -> list[Task]:
    """``shared`` holds the options of `solve` that all runs have, such as the budget.

    It reads every instance, and raises InputError for anything that could not run as given.
    """
    _once_each("algorithm", [contender.label for contender in contenders])
    _once_each("network", [f"{n.label} with loss {n.loss:g}" for n in networks])
    _once_each("seed", seeds)
    shared = {key: v for key, v in (shared or {}).items() if v is not None and v is not False}
    settings = " ".join(f"{key}={_stated(key, shared[key])}" for key in sorted(shared))
    own_faults = not all(map(_is_built_in_fault, shared.get("faults", ())))

    tasks: list[Task] = []
    names: dict[str, str] = {}  # by fingerprint
    groups: set[str] = set()
    hashes: dict[tuple[str, str], str] = {}  # by algorithm and delay
    for instance in instances:
        problem = instance.build()
        fingerprint, span = instance.fingerprint(problem), objective_range(problem)
        if fingerprint in names:
            twin = names[fingerprint]
            also = "" if twin == instance.name else f": it is also {twin}"
            raise InputError(f"{instance.name} is given twice{also}")
        names[fingerprint] = instance.name
        for network, seed, contender in itertools.product(networks, seeds, contenders):
            given = {**shared, **network.options, "params": contender.params, "seed": seed}
            options = cast(Options, given)
            pair = contender.label, network.label
            with at(f"{contender.label} on {instance.name}"):
                if seed == seeds[0]:
                    Settings(problem, contender.algo, options)
                if pair not in hashes:
                    _check_portable(contender.algo, options)
                    hashes[pair] = _plugins_hash(contender, network)
            setup = Setup(
                group=instance.group,
                instance=instance.name,
                algorithm=contender.label,
                delay=network.label,
                loss=network.loss,
                seed=seed,
                settings=settings,
                instance_hash=fingerprint,
                plugins_hash=hashes[pair],
            )
            is_first = instance.group not in groups and seed == seeds[0]
            plugins = own_faults or bool(hashes[pair])
            tasks.append(Task(setup, instance, contender.algo, options, span, is_first, plugins))
        groups.add(instance.group)
    return tasks


def _once_each(what: str, values: Sequence[object]) -> None:
    if not values:
        raise InputError(f"a comparison needs at least one {what}")
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"the {what} {value} is given twice")
        seen.add(value)


def _stated(key: str, value: Any) -> str:
    """As the command line gives it, so that Python can go on with its results file."""
    if key == "faults":
        return one_line(str([*map(_stated_fault, value)]))
    if key == "max_messages":
        return str(int(value))
    return str(float(value) if key in _FRACTIONAL and isinstance(value, Integral) else value)


def _stated_fault(fault: Any) -> Any:
    if _is_built_in_fault(fault):
        return describe_fault(fault)
    if isinstance(fault, str):
        fault_models(0, [fault], None)  # imports its module, whose file is then known
        return f"{fault}#{short_hash(_content_behind(fault))}"
    return f"{name_of(fault)}#{short_hash(code_and_state(fault))}"


def _is_built_in_fault(fault: Any) -> bool:
    return is_built_in_spec(fault) if isinstance(fault, str) else is_built_in(fault)


def _check_portable(algo: AlgorithmChoice, options: Options) -> None:
    try:
        pickled((algo, options))
    except (PicklingError, TypeError, ValueError) as error:
        raise InputError(
            f"each run gets its own copy of a plug-in, but this one cannot be copied: {error}"
        ) from error


def _plugins_hash(contender: Contender, network: Network) -> str:
    """Of all that shapes a run and that its row does not spell out: files, objects and names."""
    parts = [named.spec.encode() for named in (contender, network) if named.name]
    delay = network.delay
    delays = [*map(reference_in, terms_of(delay))] if isinstance(delay, str) else [delay]
    for choice in (contender.algo, *contender.params.values(), *delays):
        if isinstance(choice, str):
            parts.append(_content_behind(choice))
        elif not is_plain(choice):
            parts.append(code_and_state(choice))
    return short_hash(b"".join(parts)) if any(parts) else ""


def _content_behind(spec: str) -> bytes:
    with suppress(OSError):  # a parameter may only look like a reference
        if file := _file_behind(spec):
            return Path(file).read_bytes()
    return b""


def _file_behind(spec: str) -> str | None:
    kind, _, rest = spec.partition(":")
    if kind.strip().lower() in ("table", "distance"):
        return rest.partition(",")[0].strip()
    source, _, name = spec.rpartition(":")
    if not name.isidentifier():  # as in queue:125, which has nothing to do with Python's module
        return None
    return source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None)
