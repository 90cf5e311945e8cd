"""What was understood of a network's file. `dlns info` shows all of it, and a run one line."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.humanize import counted, duration, printable
from dlns_async.files.places import quoted
from dlns_async.files.text import Source, read_source
from dlns_async.formats.notes import REMARKS
from dlns_async.model.limits import DEFAULT_LIMITS

_ADVICE_ON_LIMITS = re.compile(r" \(raise it with --limit .*\)")


@dataclass
class Account:
    path: str
    kind: str = ""  # such as "GraphML topology"
    counts: dict[str, int] = field(default_factory=dict)  # by noun, such as "site" and "edge"
    #: Of each edge, pair of sites or sample, one way and in seconds
    delays: Sequence[float] = ()
    distances: Sequence[float] = ()  # in their place, of positions that have no delay yet
    units: list[str] = field(default_factory=list)  # where the delays come from
    notes: list[str] = field(default_factory=list)
    lack: str = ""  # why it cannot run as it is
    lines: dict[str, int] = field(default_factory=dict)  # where each site is first named
    fills_gaps: bool = False  # whether the user or a note has said what an unlisted pair takes

    def note_ignored(self, what: str, names: Iterable[str], hint: str = "", most: int = 40) -> None:
        names = [name for name in dict.fromkeys(names) if name.lower() not in REMARKS]
        if names:
            subject = f"{what} {some(names, most)} is" if len(names) == 1 else ""
            subject = subject or f"{what}s {some(names, most)} are"
            self.notes.append(f"the {subject} ignored{hint and ': '}{hint}")

    def give_notes(self) -> None:
        for note in self.notes:
            warnings.warn(f"{self.path}: {note}", stacklevel=1)
        self.notes.clear()

    def line(self) -> str:
        parts = [", ".join(counted(count, noun) for noun, count in self.counts.items())]
        if figures := spread(self.delays):
            least, median, greatest = map(duration, figures)
            parts.append(f"delays {least} to {greatest}, median {median}")
        return printable(f"{self.path}: {'; '.join([*parts, *self.units])}")


def spread(values: Sequence[float]) -> tuple[float, ...]:
    """The least, the median and the greatest, if there are any."""
    return tuple(np.quantile(values, [0, 0.5, 1]).tolist()) if len(values) else ()


def some(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def read(path: str) -> Source:
    try:
        return read_source(Path(path), None, DEFAULT_LIMITS, otherwise="")
    except InputError as error:
        raise without_advice(error) from error.__cause__


def without_advice(error: InputError) -> InputError:
    """--limit and --encoding are for problems."""
    return InputError(_ADVICE_ON_LIMITS.sub("", str(error)))
