"""What a generator is asked for: checked, and with each family's defaults filled in."""

import math
from numbers import Integral, Real
from typing import Literal, TypedDict, get_args

from dlns_async.errors import InputError
from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import Sense

Family = Literal[
    "random",
    "scale-free",
    "grid",
    "meetings",
    "small-world",
    "colouring",
    "soft-meetings",
    "sensors",
    "channels",
    "assignment",
    "charging",
    "tasks",
]
FAMILIES: tuple[Family, ...] = get_args(Family)
_APPLIED: tuple[Family, ...] = ("channels", "assignment", "charging", "tasks")
FAMILIES_OF_OPTION: dict[str, tuple[Family, ...]] = {
    "density": ("random", "meetings", "colouring"),
    "domain": tuple(family for family in FAMILIES if family not in ("meetings", "sensors")),
    "durations": ("meetings", "charging"),
    "sense": tuple(family for family in FAMILIES if family not in _APPLIED),
    "range": tuple(f for f in FAMILIES if f not in ("soft-meetings", "assignment", "charging")),
    "edges": ("scale-free", "small-world"),
    "shortcuts": ("small-world",),
    "weighted": ("colouring",),
    "people": ("soft-meetings",),
    "travel": ("soft-meetings",),
    "targets": ("sensors",),
    "sensing_range": ("sensors",),
    "overlap": ("channels",),
    "correlated": ("assignment",),
    "tasks": ("tasks",),
    "teams": ("tasks",),
}

SLOTS = 101
_DOMAINS = {"colouring": 3, "soft-meetings": 20, "meetings": SLOTS, "channels": 4, "charging": 24}
_RANGES = {"sensors": (50, 100), "channels": (0, 5), "tasks": (50, 100)}
_LARGEST = 10**15  # whole numbers up to this are exact in a table


class Options(TypedDict, total=False):
    sense: Sense
    range: tuple[int, int]  # the least and the greatest random entry
    edges: int  # of each newcomer, or to the following agents of the ring
    shortcuts: float  # the probability of one, for each edge of the ring
    weighted: bool
    people: int
    travel: tuple[int, int]  # the shortest and the longest, in slots
    targets: int
    sensing_range: float  # sensors stand about 1 apart
    overlap: int  # how many channels on each side a channel disturbs
    correlated: bool  # a job costs more where its load is lighter
    tasks: int
    teams: bool  # a task pays once its robots' skill is enough


class Recipe:
    def __init__(
        self,
        family: str,
        agents: int,
        seed: int,
        density: float,
        domain: int | None,
        durations: tuple[int, int],
        limits: Limits,
        options: Options,
    ) -> None:
        if family not in FAMILIES:
            raise InputError(f"unknown family {family!r}: choose from {', '.join(FAMILIES)}")
        for option in options:
            if option not in FAMILIES_OF_OPTION:
                raise TypeError(f"generate() got an unexpected keyword argument {option!r}")
            if family not in FAMILIES_OF_OPTION[option]:
                raise InputError(f"{option} does not apply to {family} problems")
        self.family, self.density, self.durations, self.limits = family, density, durations, limits
        self.agents = whole("agents", agents, least=1)
        self.seed = whole("seed", seed, least=0)
        self.name = f"{family}-{self.agents}-seed{self.seed}"
        if domain is None or family not in FAMILIES_OF_OPTION["domain"]:
            domain = _DOMAINS.get(family, 10)
        self.domain = whole("domain", domain, least=1)
        check_limit(limits, "domain_size", self.domain, "values in a domain")
        check_limit(limits, "total_values", self.agents * self.domain, "values in all domains")
        check_limit(limits, "table_cells", self.domain**2, "cells in a table")

        has_clashes = family in ("colouring", "soft-meetings")
        self.sense = options.get("sense", "min" if has_clashes else "max")
        weights = (1, 100 if options.get("weighted") else 1)
        usual = weights if family == "colouring" else _RANGES.get(family, (0, 100))
        self.range = ends("range", options.get("range", usual), -_LARGEST, _LARGEST)
        self.travel = ends("travel", options.get("travel", (6, 10)), 1, _LARGEST)
        self.edges = whole("edges", options.get("edges", 2), least=1)
        self.shortcuts = options.get("shortcuts", 0.3)
        if not isinstance(self.shortcuts, Real) or not 0 <= self.shortcuts <= 1:
            raise InputError(f"shortcuts must be from 0 to 1, not {self.shortcuts!r}")
        people = options.get("people", 9 * self.agents // 2)
        self.people: int = whole("people", people, least=self.agents - 1)
        targets = options.get("targets", math.ceil(0.75 * self.agents))
        self.targets: int = whole("targets", targets, least=1)
        self.sensing_range: float = positive("sensing_range", options.get("sensing_range", 1.1))
        self.overlap: int = whole("overlap", options.get("overlap", 0), least=0)
        self.correlated: bool = options.get("correlated", False)
        self.teams: bool = options.get("teams", False)
        tasks = options.get("tasks", math.ceil(self.agents / 2) if self.teams else self.agents)
        self.tasks: int = whole("tasks", tasks, least=1)

    def check_tables(self, distinct: int) -> None:
        check_limit(self.limits, "total_cells", distinct * self.domain**2, "cells in all tables")


def ends(name: str, pair: object, least: int, most: int) -> tuple[int, int]:
    match pair:
        case (Integral() as low, Integral() as high) if least <= int(low) <= int(high) <= most:
            return int(low), int(high)
    raise InputError(
        f"{name} must be two whole numbers from {least:g} to {most:g}, the smaller first, "
        f"not {pair!r}"
    )


def whole(name: str, value: object, *, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) <= _LARGEST:
        raise InputError(f"{name} must be a number above 0, up to {_LARGEST:g}, not {value!r}")
    return float(value)
