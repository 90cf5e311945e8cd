"""The sums in our own section of a YAML file. Their parts mean what those of `add_sum` do."""

import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import at, quoted
from dlns_async.formats.builder import Builder
from dlns_async.formats.notes import Notes
from dlns_async.formats.pydcop.domains import WrittenDomain
from dlns_async.formats.pydcop.intentions import Intentions
from dlns_async.formats.pydcop.nodes import Entry, by_key
from dlns_async.formats.pydcop.scalars import check_not_octal, cost_of
from dlns_async.formats.sums import WholeSum
from dlns_async.formats.tabulate import note_rounding
from dlns_async.model.problem import Table, Value
from dlns_async.model.weights import Exact, Term, exact

_SHORT_DECIMAL = re.compile(r"(?=.{3,13}$)(-?[0-9]+)\.([0-9]+)")
_FRACTION = re.compile(r"([-+]?[0-9]{1,4000}) ?/ ?(0*[1-9][0-9]{0,4000})")


def declare_sum(
    entry: Entry, domains: Mapping[str, WrittenDomain], intentions: Intentions, builder: Builder
) -> None:
    fields = entry.fields(builder.notes, "terms", "cost", "at_most", "at_least", "host")
    place = f"{entry.place}: sum {quoted(entry.key)}"
    members = by_key(fields.required("terms").entries())
    for name, member in members.items():
        if name not in builder:
            raise member.error("is no variable of the problem")
    least, most, cost, host = map(fields.optional, ("at_least", "at_most", "cost", "host"))
    if not (least or most or cost):
        raise InputError(f"{place}: it needs a cost, at_most or at_least")
    costs: Callable[[Sequence[Exact]], Table] | None = None
    steps = 0
    if cost and isinstance(cost.node, str):
        with at(f"{cost.place}: cost of {quoted(entry.key)}"):
            costs, steps = intentions.of_total(place, cost.node)
    elif cost:
        costs = partial(_costs_at, _listed_costs(cost, builder.notes))
    terms = {name: _term(member, domains[name]) for name, member in members.items()}
    whole = WholeSum(list(terms), lambda: terms, _limit(least), _limit(most), costs, steps)
    builder.sum(place, str(entry.key), whole, host=str(host.text()) if host else None)


def exact_text(number: Exact) -> str:
    """A decimal if that reads back the same, and else a fraction such as 1/3."""
    decimal = repr(float(number)) if number.denominator > 1 else ""
    return decimal if _short_decimal(decimal) == number else str(number)


def _short_decimal(text: str) -> Fraction | None:
    """One with so few digits means what it says, which `exact` is slow to find."""
    parts = _SHORT_DECIMAL.fullmatch(text)
    return Fraction(int(parts[1] + parts[2]), 10 ** len(parts[2])) if parts else None


def _term(member: Entry, domain: WrittenDomain) -> Term:
    if isinstance(member.node, str):
        return _amount(member)
    if not member.node.is_mapping:
        return [_amount(member._replace(node=text)) for text in member.texts()]
    weights: dict[Value, Exact] = {}
    for entry in member.entries():
        with at(f"{entry.place}: the term of {quoted(member.key)}"):
            value = domain.value(entry.key)
        if value in weights:
            raise entry.error(f"is given twice in the term of {quoted(member.key)}")
        weights[value] = _amount(entry)
    return weights


def _limit(entry: Entry | None) -> Exact | float | None:
    if entry is None:
        return None
    number = parse_number(entry.text())
    return number if number in (np.inf, -np.inf) else _amount(entry)


def _listed_costs(cost: Entry, notes: Notes) -> dict[Exact, float]:
    costs: dict[Exact, float] = {}
    for entry in cost.entries():
        total, text = _amount(Entry("a total", entry.key, entry.place)), entry.text()
        if total in costs:
            raise entry.error("is given twice as a total")
        with at(entry.place):
            costs[total] = cost_of(text)
    note_rounding(notes, cost.place, costs.values())
    return costs


def _costs_at(listed: Mapping[Exact, float], totals: Sequence[Exact]) -> Table:
    try:
        return np.array([listed[total] for total in totals], np.float64)
    except KeyError as missing:
        total = exact_text(missing.args[0])
        raise InputError(f"its cost leaves out the total {total}, which can occur") from None


def _amount(entry: Entry) -> Exact:
    text = entry.text()
    try:
        return _parse_amount(text)
    except InputError as error:
        raise InputError(f"{entry.place}: {quoted(entry.key)}: {error}") from None


@lru_cache(maxsize=4096)
def _parse_amount(text: str) -> Exact:
    if decimal := _short_decimal(text):
        return decimal
    check_not_octal(text, "number")
    if fraction := _FRACTION.fullmatch(text):
        return Fraction(int(fraction[1]), int(fraction[2]))
    if (number := parse_number(text.strip().replace("_", ""))) is None:
        raise InputError(f"{quoted(text)} is not a number: write it like 3, -7.4 or 1/3")
    return number if isinstance(number, int) else exact(number)
