"""The words of a delay or fault spec, such as ``uniform:1,20``."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import quoted
from dlns_transport import ModelError

MS = 1e-3
KILO = 1e3


def words_of(name: str, form: str, text: str) -> list[str]:
    """Split what follows the colon. In ``form``, brackets mark the words that may be left out."""
    words = [word.strip() for word in text.split(",")] if text.strip() else []
    if not form.count(",") - form.count("[") < len(words) <= form.count(",") + 1:
        raise InputError(f"write it as {name}:{form}")
    return words


def options_of(name: str, form: str, text: str) -> tuple[list[str], dict[str, str]]:
    """The words that must be there, and the others by name. Those come in order or as KEY=VALUE."""
    words = words_of(name, form, text)
    keys = [key.lower() for key in re.findall(r"\[,(\w+)", form)]
    needed = form.count(",") + 1 - len(keys)
    options: dict[str, str] = {}
    is_in_order = True
    for key, word in zip(keys, words[needed:], strict=False):
        given, equals, value = (part.strip() for part in word.partition("="))
        is_in_order &= not equals
        key, value = (given.lower(), value) if equals else (key, word)
        if key not in keys or key in options or not (equals or is_in_order):
            raise InputError(f"write it as {name}:{form}, or end it with words such as {keys[0]}=…")
        options[key] = value
    return words[:needed], options


@contextmanager
def as_bad_input() -> Iterator[None]:
    """A model that refuses its settings has been given them by the user."""
    try:
        yield
    except ModelError as error:
        raise InputError(str(error)) from error


def finite_number(text: str) -> float:
    number = parse_number(text)
    if number is None or not math.isfinite(number):
        raise InputError(f"{quoted(text)} is not a finite number such as 10 or 0.5")
    return float(number)


def amount(text: str) -> float:
    if (number := finite_number(text)) < 0:
        raise InputError(f"{text} is negative")
    return number
