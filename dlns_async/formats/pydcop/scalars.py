"""What a YAML scalar means, as a domain value or as a cost.

YAML 1.1 reads `no` as false, `010` as 8 and `12:30` as 750, where YAML 1.2 and most people do not.
Such a value is kept as the text that was written, and is refused wherever its type would matter.
"""

import re
from functools import lru_cache

import yaml

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_cost, parse_number
from dlns_async.formats.pydcop.document import Quoted
from dlns_async.model.problem import Value

_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]*)(\.[0-9]*([eE][-+][0-9]+)?)?|\.[0-9]+")
_OCTAL = re.compile(r"[-+]?0+[1-7][0-7]+")
_BOOLEANS = {word: word[0] in "tT" for word in ("true", "True", "TRUE", "false", "False", "FALSE")}
_RESOLVER = yaml.resolver.Resolver()


def value_of(scalar: str) -> Value:
    if isinstance(scalar, Quoted):
        return str(scalar)
    if _NUMBER.fullmatch(scalar) and (number := parse_number(scalar)) is not None:
        return number
    return _BOOLEANS.get(scalar, scalar)


def is_ambiguous(scalar: str) -> bool:
    """Whether we keep this as text although some YAML readers would not."""
    if isinstance(scalar, Quoted) or not isinstance(value_of(scalar), str):
        return False
    if parse_number(scalar) is not None:
        return not scalar.isalpha()
    tag: str = _RESOLVER.resolve(yaml.ScalarNode, scalar, (True, False))  # type: ignore[no-untyped-call]
    return tag != "tag:yaml.org,2002:str"


def pydcop_spelling(scalar: str) -> str:
    """How a table must spell an ambiguous value for pyDCOP to find it: `False` for `no`."""
    try:
        return str(yaml.safe_load(scalar)) if len(scalar) < 100 else scalar
    except (yaml.YAMLError, ValueError):
        return scalar


@lru_cache(maxsize=4096)
def cost_of(scalar: str) -> float:
    check_not_octal(scalar, "cost")
    return parse_cost(scalar.replace("_", ""))


def check_not_octal(scalar: str, what: str) -> None:
    if _OCTAL.fullmatch(scalar):
        raise InputError(
            f"the {what} {scalar[:30]} is ambiguous, as YAML 1.1 reads it in octal: "
            "drop the leading zero"
        )
