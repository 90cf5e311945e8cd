"""Reading and writing problem files: pyDCOP YAML, FRODO XCSP and wcsp.

Each format's modules, and so PyYAML and the XML parser, are imported when a file needs them.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path

from dlns_async.errors import InputError
from dlns_async.files.output import StrPath, atomic_write
from dlns_async.files.places import at
from dlns_async.files.text import COMPRESSIONS, Source, read_source
from dlns_async.formats.detect import Format, detect_format, named_format, output_format
from dlns_async.formats.notes import Notes
from dlns_async.formats.sums import WideSums
from dlns_async.formats.writing import without_sums
from dlns_async.model.limits import DEFAULT_LIMITS, Limits
from dlns_async.model.problem import Problem

__all__ = ["load", "save"]


def load(
    *paths: StrPath,
    format: str | None = None,
    encoding: str | None = None,
    distribution: StrPath | None = None,
    allow_code: bool = False,
    noise_seed: int = 0,
    limits: Limits = DEFAULT_LIMITS,
) -> Problem:
    """Read a problem from one file, or from several YAML files. They may be compressed.

    ``format`` is "yaml", "xcsp" or "wcsp"; by default the extension tells, or else the content.
    ``encoding`` names the code page of a file that is not Unicode. ``distribution`` is a pyDCOP
    file that gives the variables their owners. ``allow_code`` runs a YAML file's Python with no
    restriction, and ``noise_seed`` fixes its ``noise_level`` costs.

    Raises InputError, naming the file, the place and the cause. Whatever is skipped or guessed
    that could change the answer or the counts is reported in a warning.
    """
    if not paths or not all(isinstance(path, str) or hasattr(path, "__fspath__") for path in paths):
        raise InputError("load() takes one or more paths, each as its own argument")
    sources = [read_source(Path(path), encoding, limits) for path in paths]
    formats = [named_format(format) if format else detect_format(source) for source in sources]
    for source, found in zip(sources, formats, strict=True):
        if len(sources) > 1 and found != "yaml":
            raise InputError(
                f"{source.path}: only YAML files combine into one problem, not {found}"
            )
    first = sources[0]

    def read(wide_sums: WideSums) -> tuple[Problem, Notes]:
        if formats[0] != "yaml":
            notes = Notes(first.path)
            return _read_one(formats[0], first, limits, notes, wide_sums), notes
        from dlns_async.formats.pydcop import reader as pydcop

        notes, owned = Notes(), distribution is not None
        return pydcop.read(sources, limits, notes, wide_sums, allow_code, noise_seed, owned), notes

    try:
        problem, notes = _as_tables_or_sums(read)
        if not problem.variables:
            raise InputError(f"{first.path}: the problem has no variables")
        if distribution is not None:
            from dlns_async.formats.pydcop.distribution import distribute_by_file

            owners = read_source(Path(distribution), encoding, limits)
            problem = distribute_by_file(problem, owners, limits)
    except RecursionError:
        raise InputError(f"{first.path}: the nesting is too deep for Python") from None
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return problem


def save(problem: Problem, path: StrPath, format: str | None = None) -> None:
    """Write a problem so that every assignment keeps its value, or raise InputError saying why not.

    ``format`` is "yaml", "xcsp" or "wcsp"; by default the extension tells. A last extension of
    .gz, .xz, .lzma or .bz2 compresses. Names, owners or initial values that the format has no
    place for are reported in a warning. The file is replaced whole or not at all.
    """
    chosen = output_format(Path(path), format)
    compression = COMPRESSIONS.get(Path(path).suffix.lower())
    with atomic_write(path) as file, at(f"cannot write {path} as {chosen}"):
        if not problem.variables:
            raise InputError("the problem has no variables")
        with compression[1](file, "wb") if compression else nullcontext(file) as stream:
            stream.writelines(f"{line}\n".encode() for line in _write(chosen, problem))


def _as_tables_or_sums(read: Callable[[WideSums], tuple[Problem, Notes]]) -> tuple[Problem, Notes]:
    wide_sums = WideSums()
    try:
        return read(wide_sums)
    except InputError:
        if not wide_sums.are_met:
            raise
    return read(WideSums(are_kept=True))


def _read_one(
    format: Format, source: Source, limits: Limits, notes: Notes, wide_sums: WideSums
) -> Problem:
    if format == "xcsp":
        from dlns_async.formats.xcsp import reader as xcsp

        return xcsp.read(source, limits, notes, wide_sums)
    from dlns_async.formats.wcsp import reader as wcsp

    return wcsp.read(source, limits, notes, wide_sums)


def _write(format: Format, problem: Problem) -> Iterator[str]:
    if format == "yaml":
        from dlns_async.formats.pydcop import writer as pydcop

        return pydcop.write(problem)
    if format == "xcsp":
        from dlns_async.formats.xcsp import writer as xcsp

        return xcsp.write(without_sums(problem))
    from dlns_async.formats.wcsp import writer as wcsp

    return wcsp.write(without_sums(problem))
