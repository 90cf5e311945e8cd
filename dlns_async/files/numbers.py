"""Numbers as text, in both directions, with no silent loss."""

import math
import re

from dlns_async.errors import InputError
from dlns_async.files.places import quoted

EXACT_INTEGERS = 2**53

_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?(\.?inf|infinity)", re.IGNORECASE | re.ASCII)


class Rounded(float):
    """The float nearest to an integer that no float holds. A reader that keeps one says so."""

    __slots__ = ()


def parse_number(text: str) -> int | float | None:
    """A decimal integer, a decimal fraction or an infinity. None for anything else."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    if _INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    return None


def parse_cost(text: str) -> float:
    number = parse_number(text.strip())
    if number is None:
        raise InputError(f"{quoted(text)} is not a cost: write it like 7, -0.5, 1e3 or inf")
    return nearest_float(number)


def nearest_float(number: int | float) -> float:
    if isinstance(number, int) and number.bit_length() > 1000:
        raise InputError(f"a cost of {number.bit_length()} bits is too large for a 64-bit float")
    return float(number) if float(number) == number else Rounded(number)


def format_number(number: float) -> str:
    """The shortest text of a finite number that reads back the same, in YAML 1.1 too."""
    if float(number).is_integer() and abs(number) <= EXACT_INTEGERS:
        return str(int(number))
    text = repr(float(number))
    return text if "." in text else text.replace("e", ".0e")
