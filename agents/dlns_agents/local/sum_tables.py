"""`Tables` for the members and the hosts of sums. An algorithm reads all three alike."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from math import fsum
from typing import Any, Self

import numpy as np

from dlns_agents.local.hosting import Hosting
from dlns_agents.local.tables import Tables
from dlns_agents.local.view import Array, LocalView

_MOST_DEGREE = 4.0


def tables_of(view: LocalView) -> Tables:
    if view.sums:
        return HostTables(view)
    return MemberTables(view) if view.memberships else Tables(view)


class Options:
    """A member's values, as its hosts tell them apart. Its arrays have a row for each host."""

    def __init__(self, view: LocalView) -> None:
        self.of_host = dict[int, tuple[int, ...]](view.memberships)
        counts = [max(options) + 1 for options in self.of_host.values()]
        self._ends = [*pairwise(accumulate([8 * count for count in counts], initial=0))]
        firsts = [*accumulate(counts, initial=0)]
        self._places = np.array([*self.of_host.values()]) + np.array(firsts[:-1])[:, None]
        self._order = self._places.ravel().argsort(kind="stable")
        self._values = self._order % len(view.domain)
        self._starts = self._places.ravel()[self._order].searchsorted(range(firsts[-1]))
        self.shape = self._places.shape

    def zeros(self) -> list[bytes]:
        return [bytes(end - start) for start, end in self._ends]

    def read(self, bodies: Iterable[bytes]) -> Array:
        """From each host's number for each option, one for each value."""
        rows: Array = np.frombuffer(b"".join(bodies)).take(self._places)
        return rows

    def maxima(self, rows: Array) -> list[bytes]:
        """A body for each host: the most that its row gives each option."""
        return self._cut(np.maximum.reduceat(rows.take(self._order), self._starts))

    def totals(self, numbers: Array) -> list[bytes]:
        """A body for each host: these numbers, one for each value, added up by option."""
        return self._cut(np.add.reduceat(numbers.take(self._values), self._starts))

    def _cut(self, numbers: Array) -> list[bytes]:
        content = numbers.tobytes()
        return [content[start:end] for start, end in self._ends]


class MemberTables(Tables):
    """Only a host can read its sums. So a member keeps each host's last `Hosting.outlooks`."""

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        self.options = Options(view)
        self.hosts = tuple(self.options.of_host)
        self.checks += len(self.hosts) * len(view.domain)
        self._outlooks = {
            host: 2 * zeros for host, zeros in zip(self.hosts, self.options.zeros(), strict=True)
        }
        self._read_outlooks: tuple[Array, Array] | None = None

    def copy(self) -> Self:
        other = super().copy()
        other._outlooks = dict(self._outlooks)
        return other

    def hear_all(self, neighbours: Iterable[int], values: Iterable[Any]) -> bool:
        news = [
            self.hear_outlook(n, body) if n in self._outlooks else self.hear((n,), (body,))
            for n, body in zip(neighbours, values, strict=True)
        ]
        return any(news)

    def hear_outlook(self, host: int, outlook: bytes) -> bool:
        """Return whether it is new. One that was made for other options is dropped."""
        if outlook == (known := self._outlooks[host]) or len(outlook) != len(known):
            return False
        self._outlooks[host], self._read_outlooks = outlook, None
        return True

    def priced_outlook(self, host: int, price: float) -> bytes:
        """One number for each option, at this price for a violation."""
        utilities, degrees = np.frombuffer(self._outlooks[host]).reshape(-1, 2).T
        priced: Array = utilities - price * np.minimum(degrees, _MOST_DEGREE)
        return priced.tobytes()

    def utilities(self) -> Array:
        total: Array = super().utilities() + self._sum_rows()[0].sum(axis=0)
        return total

    def violations(self) -> Array:
        of_tables, of_sums = super().violations(), self._sum_rows()[1].sum(axis=0)
        total: Array = of_sums if of_tables is None else of_tables + of_sums
        return total

    def broken(self, value: int) -> int:
        return super().broken(value) + int(np.count_nonzero(self._sum_rows()[1][:, value]))

    def domain_size(self, neighbour: int) -> int:
        return 1 if neighbour in self._outlooks else super().domain_size(neighbour)

    def options_with(self, neighbour: int) -> tuple[int, ...]:
        return self.options.of_host.get(neighbour, ())

    def _sum_rows(self) -> tuple[Array, Array]:
        if self._read_outlooks is None:
            pairs = np.frombuffer(b"".join(self._outlooks.values())).reshape(-1, 2)
            soft, hard = (self.options.read([column.tobytes()]) for column in pairs.T)
            self._read_outlooks = soft, hard
        return self._read_outlooks


class HostTables(Tables):
    """It keeps each sum's total in the context, exactly."""

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        self.hosting = Hosting(view.sums)
        self.constraints = self.sums = view.sums
        self.owned = len(view.sums)
        self.totals = [constraint.total(self.context) for constraint in view.sums]

    def copy(self) -> Self:
        other = super().copy()
        other.totals = list(self.totals)
        return other

    def hear(self, neighbours: Iterable[int], values: Iterable[int]) -> bool:
        context, is_new = self.context, False
        for member, value in zip(neighbours, values):  # noqa: B905 (strict is slow)
            if (old := context[member]) != value:
                context[member], is_new = value, True
                for position, weights in self.hosting.weights_of[member]:
                    self.totals[position] += weights[value] - weights[old]
        return is_new

    def broken(self, value: int) -> int:
        return self.share(value)[0]

    def share(self, value: int) -> tuple[int, float]:
        pairs = [*zip(self.sums, self.totals, strict=True)]
        return sum([s.violations(t) for s, t in pairs]), fsum([s.soft(t) for s, t in pairs])

    def shares(self, values: Mapping[int, Sequence[int]], count: int) -> list[tuple[int, float]]:
        then, members, shares = self.copy(), [*self.context], []
        for held in zip(*[values[member] for member in members], strict=True):
            then.hear(members, held)
            shares.append(then.share(0))
        return shares

    def domain_size(self, neighbour: int) -> int:
        return len(self.hosting.options[neighbour])

    def options_with(self, neighbour: int) -> tuple[int, ...]:
        return self.hosting.options[neighbour]
