"""Names and figures as short text, for tables, files and pages alike."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from decimal import ROUND_UP, Context

_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
# What a terminal obeys and does not show, but for the newline and the tab; and what UTF-8 lacks.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def without_controls(text: str) -> str:
    """Escape codes are spelt out, as Python would write them."""
    if text.isprintable():
        return text
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def one_line(text: str) -> str:
    """Text that a terminal, a spreadsheet and XML all leave as it is."""
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in composed)


def printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def short_hash(data: bytes) -> str:
    """It starts with a letter, so that no spreadsheet takes it for a number."""
    return "h" + hashlib.blake2b(data, digest_size=6).hexdigest()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def numbered(named: Sequence[tuple[str, object]]) -> list[str]:
    """The names, with a number after each that an earlier and different thing has too.

    >>> numbered([("a", 1), ("b", 2), ("a", 3), ("a", 1)])
    ['a', 'b', 'a (2)', 'a']
    """
    namesakes: dict[str, list[object]] = {}
    names = []
    for name, thing in named:
        things = namesakes.setdefault(name, [])
        things.append(thing)
        number = things.index(thing) + 1
        names.append(name if number == 1 else f"{name} ({number})")
    return names


def prefix_for(number: float) -> tuple[float, str]:
    return next(((size, prefix) for size, prefix in _PREFIXES if abs(number) >= size), (1.0, ""))


def compact(number: float) -> str:
    """
    >>> compact(12_345), compact(0.25)
    ('12.35k', '0.25')
    """
    size, prefix = prefix_for(number)
    return f"{number / size:.4g}{prefix}"


def duration(seconds: float) -> str:
    """
    >>> duration(0.0123), duration(2500)
    ('12.3 ms', '2,500 s')
    """
    if 0 < seconds < 1e-3:
        return f"{seconds * 1e6:.4g} µs"
    return f"{seconds * 1e3:.4g} ms" if 0 < seconds < 1 else f"{seconds:,.4g} s"


def in_full(number: float) -> str:
    return f"{number:,.0f}" if number % 1 == 0 and abs(number) < 1e18 else f"{number:,.10g}"


def rounded_up(probability: float) -> str:
    """To one digit, so that "at most" stays true."""
    return f"{Context(prec=1, rounding=ROUND_UP).create_decimal(repr(probability)):g}"
