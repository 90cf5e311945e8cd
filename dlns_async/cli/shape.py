"""The options that shape a generated problem, in `dlns generate` and `dlns compare`."""

import re
from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Any

from dlns_async.cli.groups import option
from dlns_async.errors import InputError

GENERATED = "Generated instances"
_PAIRS = {"durations": "1,6", "range": "0,100", "travel": "6,10"}
family_option = partial(option, GENERATED)


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The families' options, but for the density, of which `dlns compare` takes several."""

    sense: Annotated[
        str | None,
        family_option(
            "--sense",
            "min|max",
            "Where there is a choice: min in colouring and soft-meetings, else max.",
        ),
    ] = None
    domain: Annotated[
        int | None,
        family_option(
            "--domain", "N", "Values, colours, slots, channels, machines or tasks in reach."
        ),
    ] = None
    range: Annotated[
        str | None,
        family_option(
            "--range", "LO,HI", "Of the random entries, ratings or weights.", _PAIRS["range"]
        ),
    ] = None
    edges: Annotated[
        int | None,
        family_option(
            "--edges", "N", "Per newcomer in scale-free; per agent of small-world's ring.", "2"
        ),
    ] = None
    shortcuts: Annotated[
        float | None, family_option("--shortcuts", "P", "Per edge of small-world's ring.", "0.3")
    ] = None
    weighted: Annotated[
        bool, family_option("--weighted", None, "In colouring, a clash costs 1 to 100 and not 1.")
    ] = False
    durations: Annotated[
        str | None,
        family_option(
            "--durations", "MIN,MAX", "Of meetings or of charging, in slots.", _PAIRS["durations"]
        ),
    ] = None
    people: Annotated[
        int | None, family_option("--people", "N", "In soft-meetings; by default 4.5 per meeting.")
    ] = None
    travel: Annotated[
        str | None,
        family_option("--travel", "MIN,MAX", "Between soft-meetings, in slots.", _PAIRS["travel"]),
    ] = None
    targets: Annotated[
        int | None, family_option("--targets", "N", "In sensors; by default 3 for every 4 sensors.")
    ] = None
    sensing_range: Annotated[
        float | None,
        family_option("--sensing-range", "R", "Of the sensors, which stand about 1 apart.", "1.1"),
    ] = None
    overlap: Annotated[
        int | None,
        family_option("--overlap", "N", "Channels on each side that a channel disturbs.", "0"),
    ] = None
    correlated: Annotated[
        bool, family_option("--correlated", None, "In assignment, a lighter load costs more.")
    ] = False
    tasks: Annotated[
        int | None, family_option("--tasks", "N", "By default one per robot, or half with teams.")
    ] = None
    teams: Annotated[
        bool, family_option("--teams", None, "A task pays once its robots' skill is enough.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `generate` takes them."""
        return {
            name: _parse_pair(name, value) if name in _PAIRS else value
            for name, value in asdict(self).items()
            if value is not None and value is not False
        }


def _parse_pair(name: str, text: str) -> tuple[int, int]:
    number = "(-?[0-9]{1,18})"
    ends = re.fullmatch(rf"{number}(?:(?:,|\.\.|-){number})?", text.replace(" ", ""))
    if not ends:
        raise InputError(
            f"--{name} {text}: give two whole numbers, the smaller first, as in {_PAIRS[name]}"
        )
    return int(ends[1]), int(ends[2] or ends[1])
