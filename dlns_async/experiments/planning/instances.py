"""The problems of a comparison. Each is a recipe, which any process can follow."""

import hashlib
import itertools
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dlns_async.errors import InputError
from dlns_async.experiments.plugins.copying import pickled, unpickled
from dlns_async.experiments.records import Range
from dlns_async.files.humanize import numbered, one_line, short_hash
from dlns_async.formats import load
from dlns_async.generators import FAMILIES, FAMILIES_OF_OPTION, generate
from dlns_async.model.limits import DEFAULT_LIMITS, Limits
from dlns_async.model.problem import Problem
from dlns_async.run.changes import TimedProblem

DEFAULT_AGENTS = 20
DEFAULT_INSTANCES = 5
_GENERATED_NAME = re.compile(r"(.+)-seed[0-9]+")


@dataclass(frozen=True)
class Instance:
    group: str  # the instances of one group are averaged together
    name: str
    build: Callable[[], Problem]
    reads_files: bool = False
    changes: Sequence[TimedProblem] = ()

    def self_contained(self) -> "Instance":
        """For a machine that may not have its files."""
        if not self.reads_files:
            return self
        with warnings.catch_warnings(action="ignore"):  # they were shown with the plan
            return replace(self, build=partial(unpickled, pickled(self.build())), reads_files=False)

    def fingerprint(self, problem: Problem) -> str:
        """Of the content and the last part of the name, so that it survives a move."""
        later = (repr(time).encode() + _digest("", then) for time, then in self.changes)
        return short_hash(_digest(Path(self.name).name, problem) + b"".join(later))


def _digest(name: str, problem: Problem) -> bytes:
    digest = hashlib.blake2b(repr((name, problem.sense, problem.cutoff)).encode())
    for variable in problem.variables.values():
        parts = variable.name, variable.domain, variable.owner, variable.initial
        digest.update(repr(parts).encode())
    numbers: dict[int, int] = {}  # equal tables are one object, and are read once
    for constraint in problem.constraints:
        if id(constraint.table) not in numbers:
            numbers[id(constraint.table)] = len(numbers)
            digest.update(constraint.table.astype("<f8").tobytes())
        digest.update(repr((constraint.scope, numbers[id(constraint.table)])).encode())
    for constraint_on_sum in problem.sums:
        digest.update(constraint_on_sum.digest())
    return digest.digest()


def objective_range(problem: Problem) -> Range:
    """No feasible assignment lies outside it."""
    entries = [constraint.table for constraint in problem.constraints]
    entries += [constraint.costs for constraint in problem.sums if constraint.costs is not None]
    tables = {id(table): table for table in entries}
    allowed = {key: table[np.isfinite(table)] for key, table in tables.items()}
    ends = {key: (e.min(), e.max()) if e.size else (0, 0) for key, e in allowed.items()}
    low, high = (math.fsum(ends[id(table)][end] for table in entries) for end in (0, 1))
    return low, high


def from_given(given: Sequence[tuple[Any, Any]], reading: Mapping[str, Any]) -> Iterator[Instance]:
    """Each Problem or path comes after its group, which is None unless the user has named it."""
    for _, item in given:
        if not isinstance(item, Problem | str | os.PathLike):
            raise InputError(f"a problem is a Problem or a path, not {item!r}")
    built = from_problems([item for _, item in given if isinstance(item, Problem)])
    read = from_files([Path(item) for _, item in given if not isinstance(item, Problem)], **reading)
    for group, item in given:
        instance = next(built if isinstance(item, Problem) else read)
        yield instance if group is None else replace(instance, group=one_line(str(group)))


def from_problems(problems: Sequence[Problem]) -> Iterator[Instance]:
    """Generated problems are grouped by family and size, and all others together."""
    copies = [(one_line(str(problem.name)) or "problem", pickled(problem)) for problem in problems]
    generated = [_GENERATED_NAME.fullmatch(name) for name, _ in copies]
    for name, (_, copy), match in zip(numbered(copies), copies, generated, strict=True):
        group = match[1] if match else name if generated.count(None) == 1 else "problems"
        yield Instance(group, name, partial(unpickled, copy))


def from_files(paths: Sequence[Path], **reading: Any) -> Iterator[Instance]:
    """One instance per file, grouped by folder. ``reading`` is for `load`."""
    names = [Path(os.path.normpath(path)) for path in paths]
    folders = [name.parent for name in names]
    for path, name in zip(paths, names, strict=True):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file. Name the files, as in folder/*.yaml")
        alone = folders.count(name.parent) == 1
        group = name.as_posix() if alone else (name.parent / "*").as_posix()
        build = partial(load, path, **reading)
        yield Instance(one_line(group), one_line(name.as_posix()), build, reads_files=True)


def from_families(
    families: Sequence[str],
    sizes: Sequence[int],
    count: int | None,
    shapes: Mapping[str, Sequence[Any]],
    limits: Limits,
) -> Iterator[Instance]:
    """Every family at every size, with every combination of the shapes that it takes."""
    for flag, given in {"agents": sizes, "instances": count, **shapes}.items():
        takers = FAMILIES_OF_OPTION.get(flag, FAMILIES)
        if given and not any(family in takers or family not in FAMILIES for family in families):
            raise InputError(f"--{flag} needs a --family among {', '.join(takers)}")
    for family, size in itertools.product(families, sizes or [DEFAULT_AGENTS]):
        own = {k: v for k, v in shapes.items() if v and family in FAMILIES_OF_OPTION[k]}
        for values in itertools.product(*own.values()):
            shape = dict(zip(own, values, strict=True))
            yield from from_family(family, size, count or DEFAULT_INSTANCES, shape, limits)


def from_family(
    family: str,
    agents: int,
    count: int,
    shape: Mapping[str, Any] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Iterator[Instance]:
    """The problems that `generate` makes from the seeds 0 to ``count`` - 1."""
    shape = shape or {}
    group = "-".join([family, str(agents), *(_in_name(key, shape[key]) for key in sorted(shape))])
    for seed in range(count):
        build = partial(generate, family, agents, seed=seed, limits=limits, **shape)
        yield Instance(group, f"{group}-seed{seed}", build)


def _in_name(option: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return option + "to".join(map(str, value))
    if option == "sense":
        return str(value)
    return option if value is True else f"{option}{value}"
