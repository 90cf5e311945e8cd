"""toulbar2's keyword functions: from the parameters of each to the tables that it becomes.

One that forbids, or that is a sum over pairs, becomes small tables where those say the same.
Any other becomes one table over its whole scope. A sum that is too wide for tables stays a sum.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats.builder import Builder
from dlns_async.formats.sums import ComparedSum, Listed, Part, Scaled, Term, WholeSum, totals, whole
from dlns_async.formats.wcsp import formulas
from dlns_async.formats.wcsp.formulas import Automaton, Penalty, Quota
from dlns_async.formats.wcsp.tokens import Tokens
from dlns_async.model.limits import check_limit
from dlns_async.model.problem import Table

T = TypeVar("T")
Parts = Iterable[Part | WholeSum]

_POWERS = {"hard": 0, "lin": 1, "var": 1, "quad": 2}
_COMPARISONS = {"==": "eq", "!=": "ne", "<=": "le", "<": "lt", ">=": "ge", ">": "gt"}
_NOT_READ = (
    "knapsackc",
    "sgrammar",
    "sgrammardp",
    "MST",
    "smstdp",
    "slinear",
    "wcsp",
    "cfnconstraint",
)
_HARD = Penalty(math.inf)
_PASSES_PER_STEP = 100  # numpy takes a cell that much faster than an expression takes a term


class KeywordFunction:
    """``sizes`` has each variable of the scope, and ``cost`` turns the upper bound into inf."""

    def __init__(
        self,
        tokens: Tokens,
        sizes: Mapping[str, int],
        cost: Callable[[int | float], float],
        builder: Builder,
    ) -> None:
        self._tokens, self._sizes, self._as_cost, self._limits = tokens, sizes, cost, builder.limits
        self._notes, self._wide_sums = builder.notes, builder.wide_sums
        self._scope = list(sizes)

    def parts(self, keyword: str) -> Parts:
        match keyword:
            case ">=" | ">" | "<=" | "<" | "=" | "disj" | "sdisj":
                return [self._arithmetic(keyword)]
            case "alldiff":
                excepted = frozenset(self._list("values", self._integer))
                self._no_delta_costs()
                return self._pairs_differ(math.inf, excepted)
            case "salldiff" | "salldiffdp" | "salldiffkp" | "walldiff" | "walldifferent":
                return self._all_different(keyword)
            case "gcc" | "sgcc" | "sgccdp" | "sgcckp" | "wgcc":
                return self._cardinality(keyword)
            case "samong" | "samongdp" | "wamong" | "wvaramong":
                return self._among(keyword)
            case "ssame" | "wsame" | "wsamegcc":
                return self._same(keyword)
            case "wsum" | "wvarsum" | "woverlap":
                return self._compared(keyword)
            case "knapsack" | "knapsackp" | "knapsackv":
                return self._knapsack(keyword)
            case "clique":
                return self._clique()
            case "wdiverse" | "whdiverse" | "wtdiverse":
                most = len(self._scope) - self._integer()
                kept = [[self._integer()] for _ in self._scope]
                return self._sum(self._counting(kept), "le", most, _HARD)
            case "sregular" | "sregulardp" | "wregular":
                return [self._regular(keyword)]
            case "max" | "smaxdp":
                return [self._largest()]
        if keyword in _NOT_READ:
            raise InputError("this keyword function of toulbar2 is not supported")
        raise InputError("this is no keyword function that is known")

    def _arithmetic(self, keyword: str) -> Part:
        if len(self._scope) != 2:
            raise InputError(f"it takes 2 variables, not {len(self._scope)}")
        first, second = self._integer(), self._integer()
        if keyword == "disj":
            return self._part(formulas.disjunction, first, second, self._cost())
        if keyword == "sdisj":
            undone = self._integer(), self._integer(), self._cost(), self._cost()
            return self._part(formulas.optional_disjunction, first, second, *undone)
        least = -math.inf if "<" in keyword else first + (keyword == ">")
        most = math.inf if ">" in keyword else first - (keyword == "<")
        return self._part(formulas.difference, least, most, second)

    def _clique(self) -> Parts:
        most = self._integer()
        if len(self._scope) == 3:
            self._differs("this clique is enforced, where toulbar2 skips one of 3 variables")
        elif most != 1:
            text = f"this clique allows {most}, as written, where toulbar2 always allows 1"
            self._differs(text, kind="clique")
        chosen = [self._list("values", self._integer) for _ in self._scope]
        return self._sum(self._counting(chosen), "le", most, _HARD)

    def _differs(self, text: str, kind: str = "") -> None:
        self._notes.add(self._tokens.line, text, kind=kind)

    def _all_different(self, keyword: str) -> Iterable[Part]:
        by_pairs = ("dec", "decbi") if keyword == "salldiff" else ()
        measure, penalty = self._measure(keyword, *by_pairs)
        if measure in by_pairs or penalty.forbids or len(self._scope) <= 2:
            return self._pairs_differ(penalty.cost, frozenset())
        return [self._part(formulas.repetitions, penalty, passes=max(self._sizes.values()))]

    def _pairs_differ(self, cost: float, excepted: frozenset[int]) -> Iterator[Part]:
        pairs = math.comb(len(self._scope), 2)
        check_limit(self._limits, "constraints", pairs, "pairs of variables")
        for pair in itertools.combinations(self._scope, 2):
            yield self._part(formulas.equality, cost, excepted, scope=pair)

    def _cardinality(self, keyword: str) -> Parts:
        apart = ("dec", "wdec") if keyword == "sgcc" else ()
        measure, penalty = ("hard", _HARD) if keyword == "gcc" else self._measure(keyword, *apart)
        quotas = self._quotas(penalty, weighted=measure == "wdec")
        if keyword == "gcc":
            self._no_delta_costs()
        if all(quota.shortage.forbids and quota.excess.forbids for quota in quotas):
            for value, least, most, *_ in quotas:
                yield from self._between(self._counting([[value]] * len(self._scope)), least, most)
        elif keyword == "sgcc" and measure == "var":
            if not self._can_add_up(quotas):
                self._differs(
                    "its bounds cannot add up to its number of variables. That only has a cost "
                    "here, where toulbar2 finds the problem infeasible"
                )
            yield self._part(formulas.quotas_together, quotas, penalty, passes=len(quotas))
        else:
            yield self._part(formulas.quotas_apart, quotas, passes=len(quotas))

    def _can_add_up(self, quotas: Sequence[Quota]) -> bool:
        values = range(max(self._sizes.values()))
        is_one_free = sum(quota.value in values for quota in quotas) < len(values)
        most = math.inf if is_one_free else sum(quota.most for quota in quotas)
        return sum(quota.least for quota in quotas) <= len(self._scope) <= most

    def _quotas(self, penalty: Penalty, *, weighted: bool = False) -> tuple[Quota, ...]:
        def quota() -> Quota:
            value, least, most = self._integer(), self._integer(), self._integer()
            shortage, excess = (Penalty(self._cost()) if weighted else penalty for _ in range(2))
            return Quota(value, least, most, shortage, excess)

        return tuple({quota.value: quota for quota in self._list("values", quota)}.values())

    def _among(self, keyword: str) -> Parts:
        penalty = self._measure(keyword)[1]
        ends = [self._integer(), self._integer()] if keyword.startswith("s") else []
        terms = self._counting([self._list("values", self._integer)] * len(self._scope))
        if keyword == "wvaramong":
            terms[self._scope[-1]] = self._scaled(self._scope[-1], -1)
            return self._sum(terms, "eq", 0, Penalty(penalty.cost, 0))
        least, most = ends or (self._integer(), self._integer())
        return self._between(terms, least, most, penalty)

    def _same(self, keyword: str) -> Iterator[Part]:
        if keyword == "ssame":
            penalty = Penalty(self._cost() / 2)  # one wrong variable unbalances two values
            lengths = self._count("variables"), self._count("variables")
            scope = [self._variable() for _ in range(sum(lengths))]
            if lengths[0] != lengths[1]:
                raise InputError(f"its lists have {lengths[0]} and {lengths[1]} variables")
            halves = scope[: lengths[0]], scope[lengths[0] :]
        else:
            penalty, halves = self._measure(keyword)[1], self._halves()
        passes = max(self._sizes.values())
        yield self._part(formulas.imbalance, penalty, scope=halves[0] + halves[1], passes=passes)
        if keyword == "wsamegcc":
            quotas = self._quotas(penalty)
            for half in halves:
                yield self._part(formulas.quotas_apart, quotas, scope=half, passes=len(quotas))

    def _halves(self) -> tuple[list[str], list[str]]:
        half, odd = divmod(len(self._scope), 2)
        if odd:
            raise InputError(f"it takes two lists of one length, not {len(self._scope)} variables")
        return self._scope[:half], self._scope[half:]

    def _compared(self, keyword: str) -> Parts:
        penalty = self._measure(keyword)[1]
        comparison = _COMPARISONS[self._choice("comparator", _COMPARISONS)]
        if keyword == "woverlap":
            self._halves()
            return [self._part(formulas.overlap, comparison, self._integer(), penalty)]
        terms = {name: self._scaled(name, 1) for name in self._scope}
        if keyword == "wsum":
            return self._sum(terms, comparison, self._integer(), penalty)
        terms[self._scope[-1]] = self._scaled(self._scope[-1], -1)
        return self._sum(terms, comparison, 0, penalty)

    def _knapsack(self, keyword: str) -> Parts:
        capacity = self._integer(largest=math.inf)
        weights: dict[str, Counter[int]] = {name: Counter() for name in self._scope}

        def weigh(name: str, value: int) -> None:
            weights[name][value] += self._integer(largest=math.inf)

        if keyword == "knapsackv":
            for _ in range(self._count("triplets")):
                weigh(self._variable(), self._integer())
        elif keyword == "knapsackp":
            for name in self._scope:
                for _ in range(self._count("values")):
                    weigh(name, self._integer())
        else:
            for name in self._scope:
                if self._sizes[name] > 2:
                    raise InputError(f"it takes variables of two values, but {name} has more")
                weigh(name, 1)
        return self._sum(self._listed(weights), "ge", capacity, _HARD)

    def _regular(self, keyword: str) -> Part:
        weighted = keyword == "wregular"
        mismatch = math.inf if weighted else self._measure(keyword)[1].cost
        cost = self._cost if weighted else lambda: 0.0
        states = self._count("states")

        def state() -> int:
            if (number := self._tokens.integer("a state")) >= states:
                raise InputError(f"there is no state {number}: the automaton has {states}")
            return number

        automaton = Automaton(
            self._list("initial states", lambda: (state(), cost())),
            self._list("final states", lambda: (state(), cost())),
            self._list("transitions", lambda: (state(), self._integer(), state(), cost())),
        )
        passes = len(automaton.transitions)
        return self._part(formulas.cheapest_path, automaton, mismatch, passes=passes)

    def _largest(self) -> Part:
        default = self._cost()
        rows = self._list("tuples", lambda: (self._variable(), self._integer(), self._cost()))
        costs = tuple(tuple(row[1:] for row in rows if row[0] == name) for name in self._scope)
        return self._part(formulas.largest, default, costs)

    # Sums

    def _scaled(self, name: str, weight: int) -> Term:
        values = range(self._sizes[name])
        return Scaled(weight, values, frozenset((*values[:2], *values[-2:])))

    def _listed(self, weights: Mapping[str, Mapping[int, int]]) -> dict[str, Term]:
        return {
            name: Listed(size, tuple(item for item in listed.items() if 0 <= item[0] < size))
            for name, listed in weights.items()
            for size in [self._sizes[name]]
        }

    def _counting(self, chosen: Sequence[Sequence[int]]) -> dict[str, Term]:
        """The terms that count the variables that take one of the values chosen for them."""
        by_name = zip(self._scope, chosen, strict=True)
        return self._listed({name: dict.fromkeys(values, 1) for name, values in by_name})

    def _between(
        self, terms: Mapping[str, Term], least: int, most: int, penalty: Penalty = _HARD
    ) -> Parts:
        if least > most:
            raise InputError(f"its lower bound {least} is above its upper bound {most}")
        if least == most:
            return self._sum(terms, "eq", least, penalty)
        too_few = self._sum(terms, "ge", least, penalty) if least > 0 else []
        too_many = self._sum(terms, "le", most, penalty) if most < len(terms) else []
        return [*too_few, *too_many]

    def _sum(
        self, terms: Mapping[str, Term], comparison: str, bound: int, penalty: Penalty
    ) -> Parts:
        if penalty.forbids:
            return ComparedSum(terms, comparison, bound).parts(self._limits, self._wide_sums)
        if self._wide_sums.keeps([*map(len, terms.values())]):
            return [whole(terms, bound, partial(_penalties, comparison, penalty))]
        key = (tuple(terms.values()), comparison, bound, penalty)
        return [Part(list(terms), partial(_soft_sum, *key), key)]

    def _part(
        self,
        formula: Callable[..., Any],
        *parameters: Hashable,
        scope: Sequence[str] = (),
        passes: int = 1,
    ) -> Part:
        """``passes`` is how often the formula goes over the table."""
        scope = scope or self._scope
        key = (formula, tuple(self._sizes[name] for name in scope), parameters)
        return Part(scope, partial(_tabulate, *key), key, passes // _PASSES_PER_STEP)

    # Parameters

    def _measure(self, keyword: str, *others: str) -> tuple[str, Penalty]:
        """The name of the measure of violation, and its penalty."""
        usual = _POWERS if keyword[0] == "w" else ["hard"] if keyword.endswith("kp") else ["var"]
        measure = self._choice("measure", [*usual, *others])
        cost = self._cost()
        if keyword.endswith("kp") and cost < math.inf:
            text = f"{keyword} is read as hard, though its cost is below the upper bound"
            self._differs(f"{text}. toulbar2 refuses that" if keyword == "salldiffkp" else text)
        return measure, _HARD if keyword.endswith("kp") else Penalty(cost, _POWERS.get(measure, 1))

    def _choice(self, what: str, known: Iterable[str]) -> str:
        if (word := self._tokens.word(f"its {what}")) not in known:
            raise InputError(f"the {what} {quoted(word)} is not supported, only {' '.join(known)}")
        return word

    def _no_delta_costs(self) -> None:
        """toulbar2 writes these when it saves a problem that it has begun to solve."""
        if not self._tokens.at_line_end() and self._count("delta costs"):
            raise InputError("delta costs are not supported")

    def _list(self, what: str, item: Callable[[], T]) -> tuple[T, ...]:
        return tuple(item() for _ in range(self._count(what)))

    def _count(self, what: str) -> int:
        return self._tokens.integer(f"its number of {what}")

    def _integer(self, largest: float = 2**31) -> int:
        if abs(number := self._tokens.integer("a whole number", signed=True)) > largest:
            raise InputError(f"the parameter {quoted(number)} is too large")
        return number

    def _cost(self) -> float:
        return self._as_cost(self._tokens.number("a cost"))

    def _variable(self) -> str:
        name = f"x{self._tokens.integer('the number of a variable')}"
        if name not in self._sizes:
            raise InputError(f"it names {name}, which is not in its scope")
        return name


def _tabulate(formula: Callable[..., Any], shape: Sequence[int], parameters: Any) -> Table:
    return np.broadcast_to(formula(np.indices(shape, sparse=True), *parameters), shape)


def _soft_sum(terms: Sequence[Term], comparison: str, bound: int, penalty: Penalty) -> Table:
    return _penalties(comparison, penalty, totals(terms, -bound))


def _penalties(comparison: str, penalty: Penalty, surplus: Any) -> Table:
    return np.asarray(penalty.of(formulas.violation(surplus, comparison)))
