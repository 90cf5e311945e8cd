"""A YAML domain, and how the rest of the file may spell its values."""

import re
from collections.abc import Sequence
from functools import cached_property

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats.builder import Domain, integer_range
from dlns_async.formats.pydcop.document import Quoted
from dlns_async.formats.pydcop.scalars import is_ambiguous, pydcop_spelling, value_of
from dlns_async.model.limits import Limits
from dlns_async.model.problem import Value

_RANGE = re.compile(r"\s*([-+]?[0-9]{1,30})\s*\.\.\s*([-+]?[0-9]{1,30})\s*")


class WrittenDomain:
    def __init__(self, scalars: Sequence[str], limits: Limits) -> None:
        self.values: Domain
        self.repeated: list[Value] = []
        self._scalars: Sequence[str] = ()
        if len(scalars) == 1 and ".." in scalars[0]:
            if not (ends := _RANGE.fullmatch(scalars[0])):
                raise InputError(f"{quoted(scalars[0])} is not a range of integers, like 1 .. 10")
            self.values = integer_range(int(ends[1]), int(ends[2]), limits)
            return
        for scalar in scalars:
            if not scalar and not isinstance(scalar, Quoted):
                raise InputError("the domain has an item with no value")
            if _RANGE.fullmatch(scalar) and not isinstance(scalar, Quoted):
                raise InputError(f"the range {scalar} must be alone in its list, or quoted as text")
        # By type too: 1 and true may be meant as two values, and are refused later.
        distinct: dict[tuple[type, Value], str] = {}
        for scalar, value in zip(scalars, map(value_of, scalars), strict=True):
            if (type(value), value) in distinct:
                self.repeated.append(value)
            distinct.setdefault((type(value), value), scalar)
        self._scalars = list(distinct.values())
        self.values = tuple(value for _, value in distinct)

    def __str__(self) -> str:
        if isinstance(self.values, range):
            return f"{self.values[0]} .. {self.values[-1]}"
        return quoted(list(self.values))

    @cached_property
    def ambiguous(self) -> list[str]:
        return [scalar for scalar in self._scalars if is_ambiguous(scalar)]

    def value(self, scalar: str) -> Value:
        """The value that a scalar names. Unlike in a tuple, here quotes tell 1 from '1'."""
        position = self._find(value_of(scalar))
        return self.values[self.position(scalar) if position is None else position]

    def position(self, item: str) -> int:
        """Where the value stands that a tuple's item names."""
        positions = self._by_spelling.get(item)
        if positions is None:
            if (position := self._find(value_of(item))) is None:
                raise InputError(f"{quoted(item)} is not in the domain {self}")
            return position
        if len(positions) > 1:
            first, second = (quoted(self.values[position]) for position in positions[:2])
            raise InputError(f"{item} could be either of the values {first} and {second}")
        return positions[0]

    def _find(self, value: Value) -> int | None:
        if not isinstance(self.values, range):
            return self._by_value.get(value)
        if isinstance(value, str) or value != int(value) or int(value) not in self.values:
            return None
        return self.values.index(int(value))

    @cached_property
    def _by_value(self) -> dict[Value, int]:
        return {value: position for position, value in enumerate(self.values)}

    @cached_property
    def _by_spelling(self) -> dict[str, list[int]]:
        spellings: dict[str, list[int]] = {}
        for position, scalar in enumerate(self._scalars):
            spellings.setdefault(str(value_of(scalar)), []).append(position)
        for scalar in self.ambiguous:
            spellings.setdefault(pydcop_spelling(scalar), [self._by_value[scalar]])
        return spellings
