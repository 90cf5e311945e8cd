"""The options of commands that read or write problem files, and the function that reads them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from dlns_async.cli.groups import option
from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.formats import load
from dlns_async.model.limits import DEFAULT_LIMITS, Limits
from dlns_async.model.problem import Problem

_PANEL = "Reading the problem"
_LIMIT_NAMES = tuple(asdict(DEFAULT_LIMITS))

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="A pyDCOP YAML, XCSP or wcsp file, maybe compressed. YAML may come in several files.",
        show_default=False,
    ),
]
Format = Annotated[
    str | None,
    option(
        _PANEL,
        "--format",
        "yaml|xcsp|wcsp",
        "The input's format, if neither its extension nor its content tells.",
    ),
]
Encoding = Annotated[
    str | None,
    option(
        _PANEL, "--encoding", "NAME", "The code page of a file that is not Unicode, such as cp1252."
    ),
]
Distribution = Annotated[
    Path | None,
    option(
        _PANEL,
        "--distribution",
        "FILE",
        "A pyDCOP distribution file, which says what agent owns which variables.",
    ),
]
AllowCode = Annotated[
    bool,
    option(
        _PANEL,
        "--allow-code",
        None,
        "Run the Python in a YAML file, with your rights. Only for files that you trust.",
    ),
]
NoiseSeed = Annotated[
    int,
    option(_PANEL, "--noise-seed", None, "Seed of a YAML file's noise_level costs."),
]
Limit = Annotated[
    list[str] | None,
    option(_PANEL, "--limit", "KEY=VALUE", f"Change a size limit: {', '.join(_LIMIT_NAMES)}."),
]
Output = Annotated[
    str,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Where to write: .yaml, .xml or .wcsp, and then .gz, .xz or .bz2 to compress.",
    ),
]
OutputFormat = Annotated[
    str | None,
    typer.Option(
        "--to", metavar="yaml|xcsp|wcsp", help="The output's format, whatever its extension."
    ),
]


@dataclass(frozen=True)
class Reading:
    format: Format = None
    encoding: Encoding = None
    distribution: Distribution = None
    allow_code: AllowCode = False
    noise_seed: NoiseSeed = 0
    limit: Limit = None

    def keywords(self) -> dict[str, Any]:
        """For `load`."""
        given = asdict(self)
        return {"limits": parse_limits(given.pop("limit")), **given}

    def load(self, files: Sequence[Path]) -> Problem:
        return load(*files, **self.keywords())


def parse_limits(settings: Sequence[str] | None) -> Limits:
    changed = {}
    for setting in settings or ():
        key, _, text = setting.partition("=")
        key = key.strip().replace("-", "_")
        if key not in _LIMIT_NAMES:
            raise InputError(f"--limit {setting}: the limits are {', '.join(_LIMIT_NAMES)}")
        value = parse_number(text.strip().replace("_", ""))
        if value is None or not float(value).is_integer():
            raise InputError(f"--limit {setting}: give a whole number, as in {key}=2e8")
        changed[key] = int(value)
    return Limits(**changed)
