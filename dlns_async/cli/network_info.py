"""What was understood of a network's file: all of it for `dlns info`, and one line for a run."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dlns_async import delays
from dlns_async.errors import InputError
from dlns_async.files.console import say
from dlns_async.files.humanize import duration, printable
from dlns_async.files.text import COMPRESSIONS
from dlns_async.networks.account import Account, spread
from dlns_async.networks.detect import SPEC_OF, Kind, likely_kind
from dlns_async.networks.files import NetworkFile
from dlns_async.networks.positions import distances
from dlns_async.networks.sheet import Sheet

_JSON_VERSION = 1
_OF_PROBLEMS = (".yaml", ".yml", ".wcsp", ".xcsp", ".cfn")
_FIGURES = ("least", "median", "greatest")


def understood(path: Path) -> tuple[Account, str] | None:
    """With the spec that reads it. None for what may be a problem."""
    if not path.exists() and delays.reads_file(str(path)):
        return delays.read_file(str(path))[1], str(path)
    suffix = (Path(path.stem) if path.suffix.lower() in COMPRESSIONS else path).suffix.lower()
    if suffix in _OF_PROBLEMS or not path.is_file():  # a pipe can be read only once
        return None
    try:
        file = NetworkFile(str(path))
        kind = _kind_of(file)
    except InputError:
        return None
    if kind is None:
        return None
    if kind == "positions":
        file.account.distances = distances(file.positions(), file.account).tolist()
        return file.account, f"distance:{path},MS_PER_UNIT or radio:{path},RANGE"
    getattr(file, SPEC_OF[kind])()
    is_table_too = kind == "edges" and any(" read as " in unit for unit in file.account.units)
    return file.account, f"{SPEC_OF[kind]}:{path}" + f" or table:{path}" * is_table_too


def _kind_of(file: NetworkFile) -> Kind | None:
    """Problems come in XML and in JSON too."""
    if file.kind == "graphml":
        return file.kind if re.search(r"<(\w+:)?graphml", file.text) else None
    if file.kind == "json":
        return None if '"variables"' in file.text else file.kind
    return file.kind or likely_kind(Sheet(file.text))


def show(account: Account, spec: str, *, as_json: bool) -> None:
    figures = {"delay": spread(account.delays), "distance": spread(account.distances)}
    notes = [*account.notes, *filter(None, [account.lack])]
    counts = {f"{noun}s": count for noun, count in account.counts.items()}
    if as_json:
        ranges = {k: dict(zip(_FIGURES, v, strict=True)) if v else None for k, v in figures.items()}
        found = {"version": _JSON_VERSION, "kind": account.kind, "spec": spec, **counts, **ranges}
        say(json.dumps(found | {"units": account.units, "notes": notes}))
        return
    rows = [("kind", account.kind), *((noun, f"{count:,}") for noun, count in counts.items())]
    for name, values in figures.items():
        shown = map(duration if name == "delay" else "{:,.5g}".format, values)
        rows += [(name, ", ".join(map("{} {}".format, _FIGURES, shown)))] if values else []
    rows += [("units", "; ".join(account.units) or "none"), ("--delay", spec)]
    rows += [("note", note) for note in notes]
    say("\n".join(f"{label:<15}{printable(text)}" for label, text in rows))


class _Lines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := record.getMessage()) not in self._shown:
            self._shown.add(line)
            say(f"network: {line}", err=True)


@contextmanager
def network_lines() -> Iterator[None]:
    """Show each network once, as soon as it is read, so that a wrong unit costs no long run."""
    logger, handler = logging.getLogger(delays.__name__), _Lines()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
