"""Domains and relations: the parts of XCSP that are lists of numbers."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_cost, parse_number
from dlns_async.files.places import at, quoted
from dlns_async.formats.builder import integer_range
from dlns_async.formats.notes import Notes
from dlns_async.formats.tabulate import CellIndex, note_repeated_tuple
from dlns_async.formats.xcsp.document import Element
from dlns_async.model.limits import Limits, check_limit
from dlns_async.model.problem import Table

Number = int | float


class Numbers(Sequence[Number]):
    """A domain, whose ranges stay folded until its values are needed."""

    def __init__(self, text: str, limits: Limits) -> None:
        words = re.sub(r" ?\.\. ?", "..", " ".join(text.split())).split()
        check_limit(limits, "domain_size", len(words), "values in a domain")
        self._runs = [_run(word, limits) for word in words]
        self.has_range = any(len(run) > 1 for run in self._runs)
        rising = sorted(self._runs, key=lambda run: run[0])
        self.repeated: list[Number] = []
        if any(later[0] <= run[-1] for run, later in itertools.pairwise(rising)):
            check_limit(limits, "domain_size", sum(map(len, rising)), "values in a domain")
            counts = Counter(iter(self))
            self.repeated = [value for value, count in counts.items() if count > 1]
            self._runs = [[value] for value in counts]
        self._size = sum(map(len, self._runs))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        return self._values[index]

    def __iter__(self) -> Iterator[Number]:
        return itertools.chain.from_iterable(self._runs)

    @cached_property
    def ends(self) -> frozenset[Number]:
        """The two values at either end of each range, and those that stand alone."""
        return frozenset(value for run in self._runs for value in (*run[:2], *run[-2:]))

    def position(self, item: str) -> int | None:
        return self._positions.get(number(item))

    @cached_property
    def _values(self) -> list[Number]:
        return list(self)

    @cached_property
    def _positions(self) -> dict[Number, int]:
        return {value: position for position, value in enumerate(self._values)}


def number(word: str) -> Number:
    value = parse_number(word)
    if value is None or math.isinf(value):
        raise InputError(f"the value {quoted(word)} is not a finite number")
    return value


def _run(word: str, limits: Limits) -> Sequence[Number]:
    first, dots, last = word.partition("..")
    if not dots:
        return [number(word)]
    low, high = parse_number(first), parse_number(last)
    if not isinstance(low, int) or not isinstance(high, int):
        raise InputError(f"{quoted(word)} is not a range of integers, like 1..10")
    return integer_range(low, high, limits)


def lists_zero(relation: Element) -> bool:
    tuples = (piece.rpartition(":")[2] for piece in "".join(relation.pieces).split("|"))
    return any("0" in values.split() for values in tuples)


def tuple_index(domains: Sequence[Numbers]) -> CellIndex:
    """One relation may serve several domains, so a tuple outside these ones is dropped."""
    return CellIndex(list(map(len, domains)), lambda axis, item: domains[axis].position(item))


class Relations:
    """Makes the tables of one file's relations."""

    def __init__(self, forbidden: float, is_asymmetric: bool, notes: Notes) -> None:
        self._forbidden = forbidden
        self._is_asymmetric = is_asymmetric
        self._notes = notes
        # Of each relation: the tuples that no table has taken, and how many it lists.
        self._unused: dict[Element, tuple[list[str], int]] = {}

    def note_unused_tuples(self) -> None:
        """A relation may serve several domains, so this waits until all tables are made."""
        for relation, (outside, listed) in self._unused.items():
            if outside:
                text = (
                    f"{len(outside):,} of {listed:,} tuples are outside the domain and are "
                    f"dropped, such as {quoted(outside[0])}"
                )
                self._notes.add(relation.place, text, kind="outside")

    def table(self, relation: Element, index: CellIndex) -> Table:
        with at(relation.place):
            text = relation.text()
            if not relation.get("semantics") and ":" in text:
                self._notes.add(
                    relation.place, "it has costs and no semantics, and is read as soft"
                )
                semantics = "soft"
            else:
                semantics = relation.required("semantics").lower()
            default = relation.get("defaultCost")
            if semantics == "soft":
                return self._soft(relation, text, default, index)
            if semantics not in ("supports", "conflicts"):
                raise InputError(
                    f"the semantics {quoted(semantics)} is not soft, supports or conflicts"
                )
            if ":" in text:
                raise InputError(f"the tuples of a {semantics} relation take no costs")
            listed, others = 0.0, self._forbidden
            if semantics == "conflicts":
                listed, others = others, listed
            if default and abs(parse_number(default) or 0) != abs(others):
                self._notes.add(relation.place, f"defaultCost is skipped in a {semantics} relation")
            rows = [(values, listed) for values in text.split("|")]
            return index.table(
                self._by_cell(relation, rows, index), others, self._notes, relation.place
            )

    def _soft(self, relation: Element, text: str, default: str | None, index: CellIndex) -> Table:
        rows = []
        cost = None
        shares = set()
        for piece in text.split("|"):
            prefix, colon, values = piece.rpartition(":")
            if colon:
                cost, count = _total(prefix, len(index.shape))
                shares.add(count)
                if not values.strip():
                    raise InputError(f"the cost {prefix.strip()[:30]} has no tuple")
            if cost is not None:
                rows.append((values, cost))
            elif values.strip():
                raise InputError(
                    f"the first tuple, {quoted(values.strip())}, has no cost before it"
                )
        if len(shares) > 1 and not self._is_asymmetric:  # more likely 1 000, or a lost '|'
            raise InputError("some of its tuples have one cost, and some have several")
        costs = self._by_cell(relation, rows, index)
        if default is None and index.leaves_cells_out(costs):
            raise InputError("it has no defaultCost, and does not list every tuple")
        others, count = (0.0, 1) if default is None else _total(default, len(index.shape))
        if max(shares | {count}) > 1 or (self._is_asymmetric and len(index.shape) > 1):
            text = "each side has a private cost, but every agent sees their sum"
            self._notes.add(relation.place, text)
        return index.table(costs, others, self._notes, relation.place)

    def _by_cell(
        self, relation: Element, rows: list[tuple[str, float]], index: CellIndex
    ) -> dict[int | None, float]:
        costs: dict[int | None, float] = {}
        outside = []
        for values, cost in rows:
            if (cell := index[values]) is None:
                outside += [values.strip()] if values.strip() else []
            elif costs.setdefault(cell, cost) != cost:
                costs[cell] = cost
                note_repeated_tuple(self._notes, relation.place, values)
        if relation in self._unused:
            unused_so_far = set(self._unused[relation][0])
            outside = [values for values in outside if values in unused_so_far]
        listed = sum(bool(values.strip()) for values, _ in rows) if outside else 0
        self._unused[relation] = outside, listed
        return costs


@lru_cache(maxsize=4096)
def _total(text: str, arity: int) -> tuple[float, int]:
    """A cost, or the sum of an asymmetric problem's costs for each variable. And how many."""
    words = text.split()
    if len(words) != arity or arity == 1:
        return parse_cost(text), 1
    costs = list(map(parse_cost, words))
    return next(filter(math.isinf, costs), None) or sum(costs), arity
