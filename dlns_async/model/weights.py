"""What a user says that each member adds to a sum, as exact numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlns_async.errors import InputError
from dlns_async.model.limits import LARGEST_ENTRY

Exact = int | Fraction
Amount = float | Fraction | Decimal
Term = Amount | Mapping[Any, Amount] | Sequence[Amount] | NDArray[Any] | Callable[[Any], Amount]

_ROUNDING_ERROR = 1e-15  # relative: what a few operations on floats leave
_SHORT_DECIMAL = 12  # digits
_SIMPLE_DENOMINATOR = 3600


def exact(number: object) -> Exact:
    """The number that was meant. A float is the decimal that it prints as, unless it is only
    a rounding error away from a short decimal or a simple fraction.

    >>> exact(0.1), exact(3 * 7.4), exact(20 / 60)
    (Fraction(1, 10), Fraction(111, 5), Fraction(1, 3))
    """
    if isinstance(number, Integral | np.bool_):
        number = int(number)
    elif isinstance(number, np.floating):
        number = float(str(number))  # a float32 of 7.4 is 7.4
    elif isinstance(number, Decimal) and number.is_finite():
        number = Fraction(number) if 0 < abs(float(number)) < math.inf else float(number)
    if isinstance(number, int | float | Fraction) and -LARGEST_ENTRY <= number <= LARGEST_ENTRY:
        return _meant_by(number) if isinstance(number, float) else number
    raise InputError(f"{number!r} is not a number up to {LARGEST_ENTRY:g} in size")


def exact_weights(terms: Mapping[str, Term], domains: Sequence[Sequence[Any]]) -> list[list[Exact]]:
    """For each member, the weight of each of its values."""
    rows = []
    for (member, term), domain in zip(terms.items(), domains, strict=True):
        try:
            rows.append(_weights_of(term, domain))
        except InputError as error:
            raise InputError(f"the term of {member!r}: {error}") from error
    # One mapping may serve members with different domains. A value that none has is a slip.
    known = set[Any]().union(*domains)
    for member, term in terms.items():
        if isinstance(term, Mapping) and (unknown := [key for key in term if key not in known]):
            raise InputError(f"the term of {member!r}: no member has the value {unknown[0]!r}")
    return rows


def in_common_unit(rows: Sequence[Sequence[Exact]]) -> tuple[tuple[tuple[int, ...], ...], Fraction]:
    """The weights as whole numbers of the largest unit that measures them all, and that unit."""
    distinct = set[Exact]().union(*rows)
    numerator = math.gcd(*(weight.numerator for weight in distinct)) or 1
    unit = Fraction(numerator, math.lcm(*(weight.denominator for weight in distinct)))
    whole = {weight: weight // unit for weight in distinct}
    return tuple(tuple(whole[weight] for weight in row) for row in rows), unit


def _weights_of(term: Term, domain: Sequence[Any]) -> list[Exact]:
    if isinstance(term, Mapping):
        return [exact(term[value]) if value in term else 0 for value in domain]
    if callable(term):
        return [exact(_call(term, value)) for value in domain]
    if isinstance(term, np.ndarray) and term.ndim == 0:
        term = term.item()
    if isinstance(term, Sequence | np.ndarray) and not isinstance(term, str):
        if len(term) != len(domain):
            raise InputError(f"it has {len(term)} weights, and the domain {len(domain)} values")
        return [exact(weight) for weight in term]
    factor = exact(term)
    if texts := [value for value in domain if isinstance(value, str)]:
        raise InputError(
            f"a number cannot multiply the value {texts[0]!r}. Give a weight for each value, "
            f"as in {{{texts[0]!r}: {term}}}"
        )
    return [factor * exact(value) for value in domain]


def _call(function: Callable[[Any], Amount], value: object) -> Amount:
    try:
        return function(value)
    except Exception as error:
        raise InputError(f"it failed on {value!r}: {error!r}") from error


@lru_cache(maxsize=4096)
def _meant_by(number: float) -> Exact:
    if number.is_integer() and abs(number) <= 2**53:
        return int(number)
    short = Fraction(f"{number:.{_SHORT_DECIMAL}g}")
    if math.isclose(short, number, rel_tol=_ROUNDING_ERROR):
        return short
    simple = Fraction(number).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if float(simple) == number and abs(number) < 1e6 else Fraction(repr(number))
