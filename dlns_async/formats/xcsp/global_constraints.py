"""allDifferent and weightedSum, over their own variables."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import quoted
from dlns_async.formats.sums import ComparedSum, Part, Scaled, WholeSum, WideSums, only_where
from dlns_async.formats.xcsp.document import Element
from dlns_async.formats.xcsp.formulas import constant
from dlns_async.formats.xcsp.relations import Numbers
from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import Table

_COMPARISONS = ("eq", "ne", "ge", "gt", "le", "lt")
_LIST = re.compile(r"\s*\[(.*)\]([^\[\]]*)")
_TERM = re.compile(r"\{\s*([^\s{}]+)\s+([^\s{}]+)\s*\}")

Scope = Mapping[str, Numbers]


def parts_of(
    element: Element, scope: Scope, limits: Limits, wide_sums: WideSums
) -> Sequence[Part | WholeSum]:
    reference = element.required("reference")
    match reference.lower():
        case "global:alldifferent":
            return list(_all_different(element, scope, limits))
        case "global:weightedsum":
            return _weighted_sum(element, scope).parts(limits, wide_sums)
    raise InputError(
        f"the global constraint {quoted(reference)} is not supported: "
        "only allDifferent and weightedSum are"
    )


def _all_different(element: Element, scope: Scope, limits: Limits) -> Iterator[Part]:
    """FRODO's meetings list numbers among the variables: the slots that are taken."""
    text = element.text_of("parameters").strip() if any(element.find("parameters")) else ""
    words = text.removeprefix("[").removesuffix("]").split() if text else list(scope)
    names = [word for word in words if word in scope]
    taken = tuple(constant(word) for word in words if word not in scope)
    check_limit(limits, "constraints", math.comb(len(names), 2), "pairs of variables")
    for pair in itertools.combinations(names, 2):
        first, second = (scope[name] for name in pair)
        yield Part(pair, partial(_differ, first, second), (first, second))
    for name in names if taken else ():
        yield Part([name], partial(_avoids, scope[name], taken), (scope[name], taken))
    if len(set(taken)) < len(taken):
        yield Part([], partial(only_where, False), None)


def _differ(first: Numbers, second: Numbers) -> Table:
    rows, columns = np.array(first[:], object), np.array(second[:], object)
    return only_where(np.not_equal.outer(rows, columns))


def _avoids(domain: Numbers, taken: Sequence[float]) -> Table:
    avoided = set(taken)
    return only_where([value not in avoided for value in domain])


def _weighted_sum(element: Element, scope: Scope) -> ComparedSum:
    parameters = element.only("parameters")
    listed = _LIST.fullmatch(" ".join("".join(parameters.pieces).split()))
    comparisons = [child.tag for child in parameters.children]
    if (
        not listed
        or _TERM.sub("", listed[1]).strip()
        or len(listed[2].split()) != 1
        or len(comparisons) != 1
        or comparisons[0] not in _COMPARISONS
    ):
        raise InputError(
            "its parameters must look like [ { 1 x } { 2 y } ] <le/> 3, "
            f"with one of {' '.join(_COMPARISONS)}"
        )
    weights: Counter[str] = Counter()
    bound = 0
    for weight, word in [*_TERM.findall(listed[1]), ("-1", listed[2].strip())]:
        if word not in scope:
            bound -= _integer(weight) * _integer(word, "a variable of its scope or an integer")
        elif not all(isinstance(value, int) for value in scope[word].ends):
            raise InputError(f"a weighted sum takes integers, but {quoted(word)} has decimals")
        else:
            weights[word] += _integer(weight)
    terms = {
        name: Scaled(weight, scope[name], scope[name].ends) for name, weight in weights.items()
    }
    return ComparedSum(terms, comparisons[0], bound)


def _integer(word: str, expected: str = "an integer weight") -> int:
    if not isinstance(number := parse_number(word), int):
        raise InputError(f"expected {expected}, found {quoted(word)}")
    return number
