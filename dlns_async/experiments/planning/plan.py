"""Every run of a comparison: instances × networks × seeds × algorithms, all checked first."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, cast

from dlns_async.delays import require_sites
from dlns_async.errors import InputError
from dlns_async.experiments.planning.contenders import Contender
from dlns_async.experiments.planning.instances import Instance, objective_range
from dlns_async.experiments.planning.networks import Network
from dlns_async.experiments.plugins.bundle import Bundle, delay_terms, own_faults
from dlns_async.experiments.plugins.names import name_of
from dlns_async.experiments.plugins.release_0_2 import former_hashes
from dlns_async.experiments.records import Range, Setup
from dlns_async.faults import describe_fault, is_built_in
from dlns_async.files.humanize import one_line, short_hash
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import at
from dlns_async.model.problem import Problem
from dlns_async.networks.placing import described, is_file
from dlns_async.options.algorithms import built_in_name
from dlns_async.options.own_delays import reference_in
from dlns_async.run.changes import TimedProblem, checked_changes
from dlns_async.run.settings import Options, Settings

_FRACTIONAL = ("timeout", "gap", "check_cost", "max_sim_time")
_OUR_SOLVERS = ("dlns", "a-dlns")


@dataclass(frozen=True)
class Task:
    setup: Setup
    instance: Instance
    timeout: float | None
    objective_range: Range
    keeps_links: bool  # the first run of its kind keeps its traffic link by link, for the report
    bundle: Bundle  # the algorithm and the options, less the seed and the changes
    known_as: frozenset[str]  # a row with any of these hashes was made by the same plug-ins
    is_ours: bool  # its algorithm is one of our solvers, which each release may change


class _Entrant:
    """One algorithm on one network: what its runs share."""

    def __init__(
        self,
        contender: Contender,
        network: Network,
        shared: Mapping[str, Any],
        loaded: Collection[object],
    ) -> None:
        self.contender, self.network = contender, network
        self.options = {**shared, **network.options, **contender.options}
        if "place" in self.options and not network.has_sites:
            del self.options["place"]
        with at(contender.label):
            self.bundle = Bundle.of(contender.algo, self.options, loaded)
        self._specs = b"".join(named.spec.encode() for named in (contender, network) if named.name)
        models = [*delay_terms(self.options), *shared.get("faults", ())]
        stated = self._specs + b"".join(_files_in(spec) for spec in models if isinstance(spec, str))
        stated += _placement_in(self.options.get("place"))
        #: Of all that shapes a run and that its row does not spell out: code, files and names.
        self.hashes = [short_hash(stated + digest.encode()) for digest in self.bundle.digests]
        self.hashes = self.hashes or [short_hash(stated) if stated else ""]

    @cached_property
    def known_as(self) -> frozenset[str]:
        delays = [reference_in(d) if isinstance(d, str) else d for d in delay_terms(self.options)]
        choices = [self.contender.algo, *self.contender.params.values(), *delays]
        former = former_hashes(self._specs, choices, own_faults(self.options))
        return frozenset([*self.hashes, *former])


def plan_runs(
    instances: Iterable[Instance],
    contenders: Sequence[Contender],
    networks: Sequence[Network] = (Network(),),
    seeds: Sequence[int] = (0,),
    shared: Mapping[str, Any] | None = None,
    loaded: Collection[object] = (),
) -> list[Task]:
    """``shared`` holds the options of `solve` that all runs have, such as the budget.

    ``loaded`` are the modules that the user's program may have changed since their import.
    It reads every instance, and raises InputError for anything that could not run as given.
    """
    _once_each("algorithm", [contender.label for contender in contenders])
    _once_each("network", [f"{n.label} with loss {n.loss:g}" for n in networks])
    _once_each("seed", seeds)
    shared = {key: v for key, v in (shared or {}).items() if v is not None and v is not False}
    if "place" in shared:
        require_sites(any(network.has_sites for network in networks))
        shared["place"] = described(shared["place"])
    stated = {key: _stated(key, value) for key, value in shared.items() if key != "changes"}
    changes = shared.pop("changes", ())  # they travel with the instance
    changes = [*changes] if isinstance(changes, Iterator) else changes
    # Before any plug-in is built for a check, which may change its module.
    entrants = [[_Entrant(c, network, shared, loaded) for c in contenders] for network in networks]

    tasks: list[Task] = []
    names: dict[str, str] = {}  # by fingerprint
    groups: set[str] = set()
    for instance in instances:
        problem = instance.build()
        with at(instance.name):
            later = _changes_of(problem, changes, shared.get("max_sim_time", math.inf))
        if callable(changes) or later:
            times = ",".join(str(time) for time, _ in later)
            stated["changes"] = "per-problem" if callable(changes) else times
        settings = " ".join(f"{key}={stated[key]}" for key in sorted(stated))
        instance = replace(instance, changes=later)
        fingerprint = instance.fingerprint(problem)
        span = objective_range(later[-1][1] if later else problem)
        if fingerprint in names:
            twin = names[fingerprint]
            also = "" if twin == instance.name else f": it is also {twin}"
            raise InputError(f"{instance.name} is given twice{also}")
        names[fingerprint] = instance.name
        for on_network, seed in product(entrants, seeds):
            for entrant in on_network:
                contender, network = entrant.contender, entrant.network
                if seed == seeds[0]:
                    with at(f"{contender.label} on {instance.name}"):
                        options = entrant.options | {"seed": seed, "changes": later or None}
                        Settings(problem, contender.algo, cast(Options, options))
                setup = Setup(
                    group=instance.group,
                    instance=instance.name,
                    algorithm=contender.label,
                    delay=network.label,
                    loss=network.loss,
                    seed=seed,
                    settings=settings,
                    instance_hash=fingerprint,
                    plugins_hash=" ".join(entrant.hashes),
                )
                is_first = instance.group not in groups and seed == seeds[0]
                is_ours = built_in_name(contender.algo) in _OUR_SOLVERS
                of_algorithm = entrant.bundle, entrant.known_as, is_ours
                timeout = shared.get("timeout")
                tasks.append(Task(setup, instance, timeout, span, is_first, *of_algorithm))
        groups.add(instance.group)
    return tasks


def _changes_of(problem: Problem, changes: Any, budget: float) -> list[TimedProblem]:
    later = checked_changes(problem, changes(problem) if callable(changes) else changes)
    if later and later[-1][0] > budget:
        raise InputError(
            f"no run would reach the change at {later[-1][0]:g} s: max_sim_time is {budget:g}"
        )
    return later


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
    if key == "place":
        return one_line(value) if isinstance(value, str) else "listed"
    if key == "max_messages":
        return str(int(value))
    return str(float(value) if key in _FRACTIONAL and isinstance(value, Integral) else value)


def _stated_fault(fault: Any) -> Any:
    return describe_fault(fault) if isinstance(fault, str) or is_built_in(fault) else name_of(fault)


def _placement_in(place: str | Mapping[str, str] | None) -> bytes:
    """What a dict or a file lists."""
    if isinstance(place, Mapping):
        return repr(sorted(place.items())).encode()
    return Path(place).read_bytes() if place and is_file(place) and Path(place).is_file() else b""


def _files_in(spec: str) -> bytes:
    """The content of those that a built-in model reads, as in ``table:links.csv,10``."""
    content = b""
    for word in map(str.strip, spec.partition(":")[2].split(",")):
        with suppress(OSError, ValueError):
            if parse_number(word) is None and Path(word).is_file():
                content += Path(word).read_bytes()
    return content
