"""Numbers with units, as in ``10 ms``, and the names under which files keep them."""

import math
import re
from collections import Counter
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.networks.account import Account

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_IN_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_TIME = re.compile(r"(m|milli|u|µ|μ|micro|n|nano)?(s|secs?|seconds?)", re.IGNORECASE)
_PREFIXES = {"": "", "milli": "m", "µ": "u", "μ": "u", "micro": "u", "nano": "n"}
_KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}
_DATA = re.compile(r"([kKmMgGtT]i?)?((?i:bits?|bytes?)|b|B)(/s|ps)?")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-].*)?", re.ASCII)
_NO_VALUE = re.compile(r"|-+|\*|\?|x|#?n/?a|-?nan|null|none|time-?out|[-+]?inf(inity)?", re.I)

# Of several names for one thing, the earlier wins.
_NAMES = {
    "source": "sender source from src origin node1 u",
    "target": "receiver target to dst dest destination node2 v",
    "delay": "delay latency rtt ping",
    "length": "length dist distance len",
    "rate": "rate",
    "loss": "loss packetloss",
    "jitter": "jitter",
    "buffer": "buffer",
    "name": "agent label name site node nodename city host hostname station sensor mote "
    "id nodeid siteid moteid sensorid uid mac",
    "x": "x posx xpos xcoord easting",
    "y": "y posy ypos ycoord northing",
    "z": "z posz zpos zcoord",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
}
_FIELDS = {
    name: (field, rank)
    for field, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_WORD = re.compile(r"[A-Z]?[a-zµμ\d]+|[A-Z\d]+(?![a-z])|%|[^\W_]+")
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]]")


class Meaning(NamedTuple):
    """Of the name of a column or an attribute."""

    field: str
    rank: int
    word: str  # the name, without its unit
    unit: str


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    """
    >>> meaning_of("Latency (ms)")
    Meaning(field='delay', rank=3, word='latency', unit='ms')
    """
    if len(name) > 60:
        return None
    bracketed = _BRACKETED.fullmatch(name.strip())
    words = _WORD.findall(bracketed[1] if bracketed else name)
    readings = [(words, bracketed[2].strip() if bracketed else "")]
    if not bracketed:
        readings += [(words[:cut], "".join(words[cut:])) for cut in range(1, len(words))]
    for stem, unit in readings:
        if (word := "".join(stem).lower()) in _FIELDS:
            field, rank = _FIELDS[word]
            if not unit or _is_unit_of(field, unit):
                return Meaning(field, 2 * rank + bool(unit), word, unit)
    return None


def by_field(names: tuple[str, ...]) -> dict[str, tuple[str, Meaning]]:
    """For each field that is there, the name that holds it."""
    known = [(name, meaning) for name in names if (meaning := meaning_of(name))]
    known.sort(key=lambda named: named[1].rank)
    return {meaning.field: (name, meaning) for name, meaning in reversed(known)}


def _is_unit_of(field: str, unit: str) -> bool:
    if field in ("delay", "jitter"):
        return bool(_TIME.fullmatch(unit))
    if field in ("rate", "buffer"):
        return bool(_DATA.fullmatch(unit)) or unit.lower() in ("frames", "packets")
    if field in ("latitude", "longitude"):
        return unit.lower() in ("deg", "degrees", "°")
    if field == "loss":
        return unit.lower() in ("%", "pct", "percent")
    return field in ("length", "x", "y", "z") and unit.lower() in _KILOMETRES


def quantity(text: str) -> tuple[float, str]:
    """The number, and what follows it."""
    found = _QUANTITY.fullmatch(text)
    if not found or not abs(number := float(found[1])) < 1e100:
        raise InputError(f"{quoted(text)} is not a finite number such as 10 or 0.5")
    return number, found[2] or ""


def is_figure(text: str) -> bool:
    """A number, perhaps with a decimal comma or a unit of time."""
    found = _QUANTITY.fullmatch(text.replace(",", ".", 1).replace("\N{MINUS SIGN}", "-"))
    return found is not None and (not found[2] or bool(_TIME.fullmatch(found[2])))


def is_no_value(text: str) -> bool:
    """How tools write a measurement that failed."""
    return bool(_NO_VALUE.fullmatch(text))


def _amount(text: str, unit: str) -> tuple[float, str]:
    number, own = quantity(text)
    if number < 0:
        raise InputError(f"{text} is negative")
    return number, own or unit


def time_unit(text: str) -> str:
    if not (found := _TIME.fullmatch(text)):
        raise InputError(f"{quoted(text)} is no unit of time: take {', '.join(SECONDS)}")
    prefix = (found[1] or "").lower()
    return _PREFIXES.get(prefix, prefix) + "s"


def kilometres(text: str, unit: str) -> float:
    number, unit = _amount(text, unit or "km")
    if unit.lower() not in _KILOMETRES:
        raise InputError(f"{quoted(unit)} is no unit of length: take km, m or mi")
    return number * _KILOMETRES[unit.lower()]


def share(text: str, unit: str) -> float:
    number, unit = _amount(text, unit)
    if unit and not _is_unit_of("loss", unit):
        raise InputError(f"{quoted(text)} is no share such as 0.01 or 1%")
    return number / 100 if unit else number


def size(text: str, unit: str) -> tuple[float, bool]:
    """The amount, and whether a unit has made it bytes. It may be infinite."""
    if text.lower().lstrip("+.") in ("inf", "infinity"):
        return math.inf, False
    number, unit = _amount(text, unit)
    if unit.lower() in ("", "frames", "packets", "p"):
        return number, False
    if not (found := _DATA.fullmatch(unit)):
        raise InputError(f"{quoted(unit)} is no unit such as kB or Mbit")
    prefix = (found[1] or "").lower()
    factor = (1024 if "i" in prefix else 1000) ** (" kmgt".index(prefix[:1] or " "))
    is_bits = found[2] == "b" or found[2].lower().startswith("bit")
    return number * factor / (8 if is_bits else 1), True


def degrees(text: str) -> float:
    number, rest = quantity(text)
    side = rest.strip("°º ").upper()
    if side not in ("", "N", "E", "S", "W"):
        raise InputError(f"{quoted(text)} is not in decimal degrees, such as 59.91 or 74.01 W")
    return -abs(number) if side in ("S", "W") else number


class Times:
    """Reads a file's delays, given the words ``unit=`` and ``rtt=``, and says how it did."""

    def __init__(self, unit: str | None = None, rtt: bool | None = None) -> None:
        self._unit, self._rtt = unit and time_unit(unit), rtt
        self._readings: Counter[tuple[str, str, bool]] = Counter()  # name, unit, whether halved
        self._bare: dict[str, list[float]] = {}  # by the unit that they were given

    def seconds(self, text: str, usual: str, meaning: Meaning | None = None) -> float:
        """One way. ``usual`` is the unit if the value, its name and the user give none."""
        word, named = (meaning.word, meaning.unit) if meaning else ("", "")
        number, unit = _amount(text, named)
        if unit:
            unit = time_unit(unit)
        else:
            unit = self._unit or usual
            self._bare.setdefault(unit, []).append(number)
        is_halved = word in ("rtt", "ping") if self._rtt is None else self._rtt
        self._readings[word, unit, is_halved] += 1
        return number * SECONDS[unit] / (2 if is_halved else 1)

    def explain(self, account: Account, *, is_guess: bool, may_be_rtt: bool = False) -> None:
        """``is_guess`` is false where the format itself fixes the unit of a bare number."""
        for word, unit, is_halved in self._readings:
            way = ", halved as round trips" if is_halved else ""
            account.units.append(f"{word or 'numbers'} read as {_IN_WORDS[unit]}{way}")
        if self._unit and not self._bare:
            account.notes.append(f"unit={self._unit} changes nothing: no delay is a bare number")
        for unit, numbers in self._bare.items() if not self._unit else ():
            taken = f"delays with no unit are read as {_IN_WORDS[unit]}"
            if likely := _likelier_unit(unit, numbers):
                account.notes.append(
                    f"{taken}, but these look like {_IN_WORDS[likely]}. If so, add unit={likely} "
                    f"to the spec, and else unit={unit}"
                )
            elif is_guess:
                account.notes.append(f"{taken}. Add unit={unit}, or another unit, to settle that")
        if may_be_rtt and self._rtt is None and not any(word for word, *_ in self._readings):
            account.notes.append("delays are read as one way. Add rtt=true to halve round trips")


def _likelier_unit(unit: str, numbers: list[float]) -> str | None:
    if not (positive := [number for number in numbers if number]):
        return None
    if unit == "s":
        return "ms" if max(positive) >= 1 else None
    middle = median(positive)
    return "s" if middle < 0.5 else "us" if middle > 5000 else None
