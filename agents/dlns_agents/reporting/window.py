"""The figures of some iterations, on their way up the tree."""

from array import array
from collections.abc import Iterator, MutableSequence, Sequence
from operator import add
from typing import Any

import numpy as np

from dlns_agents.reporting.reporter import UNLIKE_SUMS

Form = tuple[int, Any]  # an iteration's number of terms, and its judge


class Window:
    """Some iterations in a row, whose figures climb the tree in one message.

    Each has some ``peaks``, measurements of which the root gets the maxima, and some ``terms``, of
    which it gets the sums: violations, utility, and then any others.
    """

    __slots__ = ("first", "form", "forms", "length", "peaks", "terms", "unscored")

    def __init__(self, first: int) -> None:
        self.first = first
        self.length = 0
        self.peaks: MutableSequence[float] = []
        self.terms: MutableSequence[Any] = []
        #: For iterations whose score waits for the neighbours' values: its place, and the value.
        self.unscored: list[tuple[int, int]] = []
        self.form: Form = (0, None)  # of the latest iteration
        self.forms: dict[int, Form] = {}  # by the rows at which it changes

    def body(self) -> Sequence[Any]:
        return [*self.peaks, *self.terms]

    def absorb(self, body: Sequence[Any]) -> None:
        """Take in a child's. One that gave fewer terms cuts ours short, which the root notices."""
        self.terms = [*map(add, self.terms, body[len(self.peaks) :])]
        self.peaks = [*map(max, self.peaks, body)]

    def rows(self) -> Iterator[tuple[Sequence[float], Sequence[Any], Any]]:
        """At the root: each iteration's peaks, sums and judge."""
        forms = [self.forms[0]]
        for row in range(1, self.length):
            forms.append(self.forms.get(row, forms[-1]))
        if len(self.terms) != sum(width for width, _ in forms):
            raise ValueError(UNLIKE_SUMS)
        start, count = 0, len(self.peaks) // self.length
        for row, (width, judge) in enumerate(forms):
            peaks = self.peaks[count * row : count * (row + 1)]
            yield peaks, tuple(self.terms[start : start + width]), judge
            start += width


class PackedWindow(Window):
    """For many iterations. It keeps and sends bare doubles, a quarter of the memory of a list."""

    __slots__ = ()
    peaks: "array[float]"
    terms: "array[float]"

    def __init__(self, first: int) -> None:
        super().__init__(first)
        self.peaks, self.terms = array("d"), array("d")

    def body(self) -> Sequence[Any]:
        return (self.peaks + self.terms).tobytes()

    def absorb(self, body: Any) -> None:
        peaks, terms, theirs = map(np.frombuffer, (self.peaks, self.terms, body))
        if len(theirs) != len(peaks) + len(terms):
            raise ValueError(UNLIKE_SUMS)
        np.maximum(peaks, theirs[: len(peaks)], out=peaks)
        with np.errstate(over="ignore", invalid="ignore"):  # infinities add up as floats do
            terms += theirs[len(peaks) :]
