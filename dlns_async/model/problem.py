"""The problem model: variables with finite domains, and tables and sums over them.

Every figure is in the problem's own sense. A forbidden tuple is a true infinity: ``+inf`` when
minimising, ``-inf`` when maximising.
"""

from __future__ import annotations

import copy
import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dlns_async.errors import InputError
from dlns_async.model.limits import LARGEST_ENTRY, large_count
from dlns_async.model.markup import html_table, tag
from dlns_async.model.sums import Sum
from dlns_async.model.totals import with_cost
from dlns_async.model.weights import Amount, Term, exact, exact_weights, in_common_unit

if TYPE_CHECKING:
    import networkx as nx

Sense = Literal["min", "max"]
Value = int | float | str | bool
Table = NDArray[np.float64]
TableSource = ArrayLike | Callable[..., float]

# Some numpy functions take no more axes than this.
LARGEST_ARITY = 32
# Ten times what a file may ask for. So many calls of a function take a minute or more.
MOST_CALLS = 10**8
_SHOWN_IN_A_NOTEBOOK = 8
_USE_A_SUM = "If it depends only on a total, such as a load or a count, use Problem.add_sum"


@dataclass(frozen=True, slots=True)
class Variable:
    """One variable, which one agent holds."""

    name: str  # unique in the problem
    domain: tuple[Value, ...]  # its values
    owner: str  # the name under which delays, faults and statistics know it
    initial: Value | None = None  # the value to start from; a random one if None


@dataclass(frozen=True, slots=True, eq=False)
class Constraint:
    """A read-only table with one axis per scope variable, indexed by position in the domain."""

    name: str  # as `Result.violated` cites it
    scope: tuple[str, ...]  # the names of its variables
    table: Table  # costs or utilities, with `Problem.forbidden` at forbidden tuples


class Evaluation(NamedTuple):
    """What an assignment is worth. ``objective`` is None when it is infeasible."""

    objective: float | None  # the total
    violations: int  # how many hard constraints it violates


class Problem:
    """A distributed constraint optimization problem.

    ``sense`` is "min" if the tables hold costs, and "max" if they hold utilities. With a
    ``cutoff``, a total must be strictly better than it to be feasible (wcsp's upper bound).

    >>> problem = Problem("min")
    >>> problem.add_variable("a", ["red", "blue"])
    >>> problem.add_variable("b", ["red", "blue"])
    >>> problem.add_constraint(["a", "b"], lambda a, b: 5 if a == b else 0)
    >>> problem.add_constraint(["a"], [1, 2])
    >>> problem.evaluate({"a": "red", "b": "red"})
    Evaluation(objective=6.0, violations=0)
    """

    #: Where each variable stands, if that is known. It is only for drawing, and no file keeps it.
    positions: Mapping[str, tuple[float, ...]] = MappingProxyType({})

    def __init__(self, sense: Sense, *, name: str = "problem", cutoff: float | None = None) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"the sense must be 'min' or 'max', not {sense!r}")
        if cutoff is not None and math.isnan(cutoff):
            raise InputError("the cutoff is NaN")
        self.sense: Sense = sense
        self.name = name
        self.cutoff = cutoff
        self._variables: dict[str, Variable] = {}
        self._constraints: list[Constraint] = []
        self._sums: dict[str, Sum] = {}
        self._sums_hosted: Counter[str] = Counter()
        self._tables: dict[tuple[tuple[int, ...], bytes], Table] = {}
        self._stored: set[int] = set()

    @property
    def variables(self) -> Mapping[str, Variable]:
        """Each `Variable` by its name, in the order in which they were added."""
        return MappingProxyType(self._variables)

    @property
    def constraints(self) -> Sequence[Constraint]:
        """Each `Constraint` that is a table, in the order in which they were added."""
        return self._constraints

    @property
    def sums(self) -> Sequence[Sum]:
        """Each sum, in order, with its ``name``, ``scope`` and ``host``. Its ``weights``,
        ``at_least`` and ``at_most`` are whole numbers of its ``unit``."""
        return list(self._sums.values())

    @property
    def forbidden(self) -> float:
        """The table entry that forbids a tuple."""
        return math.inf if self.sense == "min" else -math.inf

    def add_variable(
        self,
        name: str,
        domain: int | Iterable[Value],
        *,
        owner: str | None = None,
        initial: Value | None = None,
    ) -> None:
        """Add a variable, by default its own owner. A number ``d`` means the domain 0..d-1."""
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be non-empty text, not {name!r}")
        if name in self._variables:
            raise InputError(f"variable {name!r} is defined twice")
        values = _checked_domain(name, domain)
        if initial is not None and initial not in values:
            raise InputError(f"variable {name!r}: initial value {initial!r} is not in its domain")
        initial = None if initial is None else values[values.index(initial)]
        owner = name if owner is None else str(owner)
        if not owner:
            raise InputError(f"variable {name!r}: its owner's name is empty")
        self._variables[name] = Variable(name, values, owner, initial)

    def add_constraint(
        self, scope: Sequence[str], table: TableSource, *, name: str | None = None
    ) -> None:
        """Add an array with one axis per scope variable, or a function of their values.

        An empty scope adds a constant. A variable named twice reads the table's diagonal.
        """
        name = f"c{len(self._constraints)}" if name is None else str(name)
        scope = (scope,) if isinstance(scope, str) else tuple(scope)
        check_arity(len(scope))
        for variable in scope:
            if variable not in self._variables:
                raise InputError(f"constraint {name!r} names unknown variable {variable!r}")
        domains = [self._variables[variable].domain for variable in scope]
        array = _as_array(name, table, domains)
        distinct = tuple(dict.fromkeys(scope))
        if distinct != scope:
            array = _diagonal(array, scope, distinct)
        self._constraints.append(Constraint(name, distinct, self._store(name, array)))

    def add_sum(
        self,
        terms: Mapping[str, Term],
        cost: Callable[..., float] | None = None,
        *,
        at_most: Amount | None = None,
        at_least: Amount | None = None,
        host: str | None = None,
        name: str | None = None,
    ) -> None:
        """Add a constraint on a total, to which any number of variables add.

        ``terms`` maps each variable to what it adds: a number, which multiplies its value; a
        mapping by value, where a missing value adds 0; a sequence by position in its domain; or a
        function of its value. ``cost`` is a function of the total, and gives a utility when
        maximising. The limits are hard, and exact: 0.1 and 0.2 meet ``at_most=0.3``.

        Only the agent ``host`` knows the cost and the limits. It is an owner, or a new agent with
        no variable. By default it is the members' owner that hosts the fewest sums so far.
        A sum with no terms adds a constant.

        >>> problem = Problem("min")
        >>> problem.add_variable("van", ["off", "slow", "fast"])
        >>> problem.add_variable("heaters", 4)
        >>> load = {"van": {"slow": 3.7, "fast": 7.4}, "heaters": 2}
        >>> problem.add_sum(load, lambda kw: 10 * kw, at_most=9.4, host="feeder")
        >>> problem.evaluate({"van": "fast", "heaters": 1})
        Evaluation(objective=94.0, violations=0)
        >>> problem.evaluate({"van": "slow", "heaters": 3})
        Evaluation(objective=None, violations=1)
        """
        if name is None:
            numbered = (f"s{number}" for number in itertools.count(len(self._sums)))
            name = next(free for free in numbered if free not in self._sums)
        try:
            if cost is None and at_most is None and at_least is None:
                raise InputError("it needs a cost, at_most or at_least")
            constraint = limited_sum(self, str(name), terms, at_least, at_most, host)
            if cost is not None:
                constraint = with_cost(constraint, cost)
        except InputError as error:
            raise InputError(f"sum {name!r}: {error}") from error
        append_sum(self, constraint)

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph[Any],
        domain: int | Iterable[Value],
        table: TableSource | None = None,
        *,
        sense: Sense,
    ) -> Problem:
        """One variable per node and one constraint per edge.

        A node's ``domain`` and ``owner`` attributes and an edge's ``table`` override the arguments.
        A node's ``table`` is a unary constraint. Rows belong to the end that ``graph.edges`` lists
        first. If every node has coordinates in ``pos``, they are kept in ``positions``.
        """
        problem = cls(sense, name=str(graph.name) or "problem")
        domain = tuple(domain) if isinstance(domain, Iterator) else domain
        for node, data in graph.nodes(data=True):
            problem.add_variable(str(node), data.get("domain", domain), owner=data.get("owner"))
            if "table" in data:
                problem.add_constraint([str(node)], data["table"])
        for first, second, data in graph.edges(data=True):
            source = data.get("table", table)
            if source is None:
                raise InputError(f"edge {first}-{second} has no 'table', and no default was given")
            problem.add_constraint([str(first), str(second)], source)
        positions = {str(node): _coordinates(graph.nodes[node].get("pos")) for node in graph}
        if positions and all(positions.values()):
            problem.positions = positions
        return problem

    def graph(self) -> nx.Graph[str]:
        """The constraint graph: variables are adjacent when a table mentions both.

        A sum is a node of its own, ``"sum:"`` and its name, which is adjacent to its members.
        """
        import networkx as nx

        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(self._variables)
        for constraint in self._constraints:
            graph.add_edges_from(itertools.combinations(constraint.scope, 2))
        for name, hub in self._sums.items():
            graph.add_edges_from((f"sum:{name}", member) for member in hub.scope)
        return graph

    def evaluate(self, assignment: Mapping[str, Value]) -> Evaluation:
        """Score a complete assignment. The sum is exact, then rounded once."""
        terms = _terms(self, assignment)
        if violations := terms.count(self.forbidden):
            return Evaluation(None, violations)
        total = math.fsum(terms)
        return Evaluation(None, 1) if self.is_cut_off(total) else Evaluation(total, 0)

    def is_cut_off(self, total: float) -> bool:
        """Whether the cutoff rejects this total."""
        if self.cutoff is None:
            return False
        return total >= self.cutoff if self.sense == "min" else total <= self.cutoff

    def __repr__(self) -> str:
        size = f"{len(self._variables)} variables, {len(self._constraints)} constraints"
        if self._sums:
            size += f", {len(self._sums)} sums"
        return f"<Problem {self.name!r}: {self.sense}, {size}>"

    def _repr_html_(self) -> str:
        variables = self._variables.values()
        arities = Counter(len(constraint.scope) for constraint in self._constraints)
        by_arity = (f"{count:,} of arity {arity}" for arity, count in sorted(arities.items()))
        agents = {variable.owner for variable in variables}.union(self._sums_hosted)
        facts = {
            "sense": self.sense + ("" if self.cutoff is None else f", cut off at {self.cutoff:,}"),
            "variables": f"{len(variables):,}",
            "agents": f"{len(agents):,}",
            "constraints": ", ".join(by_arity) or "none",
        }
        if self._sums:
            widest = max(len(constraint.scope) for constraint in self._sums.values())
            facts["sums"] = f"{len(self._sums):,}, of up to {widest:,} members"
        shown = itertools.islice(variables, _SHOWN_IN_A_NOTEBOOK)
        rows = [(variable.name, variable.owner, _abridged(variable.domain)) for variable in shown]
        if len(variables) > len(rows):
            rows.append((f"… {len(variables) - len(rows):,} more", "", ""))
        return tag(
            "div",
            html_table(facts.items(), caption=str(self.name)),
            html_table(rows, header=("variable", "owner", "domain")),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._sums, self._sums_hosted = {}, Counter()  # a pickle of release 0.3.0 has neither
        # A copy's tables are new objects, so the identities of the original's mean nothing.
        self.__dict__.update(state, _stored=set())

    def _store(self, name: str, array: Table) -> Table:
        """Return the one read-only copy of this table."""
        if id(array) in self._stored:
            return array
        array = np.array(array, order="C")
        array += 0.0  # -0.0 and 0.0 must share a key
        key = (array.shape, hashlib.blake2b(array.data, digest_size=20).digest())
        if key not in self._tables:
            self._check_entries(name, array)
            array.flags.writeable = False
            self._tables[key] = array
            self._stored.add(id(array))
        return self._tables[key]

    def _check_entries(self, name: str, array: Table) -> None:
        usable = (np.abs(array) <= LARGEST_ENTRY) | (array == self.forbidden)
        if not usable.all():
            raise InputError(
                f"constraint {name!r} holds {array[~usable].flat[0]}: an entry is a number up to "
                f"{LARGEST_ENTRY:g} in size, or {self.forbidden} to forbid a tuple in a "
                f"{self.sense} problem"
            )


def limited_sum(
    problem: Problem,
    name: str,
    terms: Mapping[str, Term],
    at_least: Amount | None,
    at_most: Amount | None,
    host: str | None,
) -> Sum:
    """A sum over the problem's variables that has no cost yet, for `append_sum`."""
    if not isinstance(terms, Mapping):
        raise InputError("its terms must map each variable to what it adds, as in {'x': 1}")
    if unknown := [member for member in terms if member not in problem._variables]:
        raise InputError(f"it names unknown variable {unknown[0]!r}")
    members = [problem._variables[member] for member in terms]
    weights, unit = in_common_unit(exact_weights(terms, [member.domain for member in members]))
    least = None if at_least is None or at_least == -math.inf else exact(at_least)
    most = None if at_most is None or at_most == math.inf else exact(at_most)
    if least is not None and most is not None and least > most:
        raise InputError(f"at_least is {at_least}, which is above at_most, {at_most}")
    if host is None:
        owners = (member.owner for member in members)
        host = min(owners, key=problem._sums_hosted.__getitem__, default="")
    elif not str(host):
        raise InputError("its host's name is empty")
    return Sum(
        name,
        tuple(terms),
        weights,
        unit,
        at_least=None if least is None else math.ceil(least / unit),
        at_most=None if most is None else math.floor(most / unit),
        host=str(host),
        forbidden=problem.forbidden,
    )


def append_sum(problem: Problem, constraint: Sum) -> None:
    """Add a sum that was made for this problem, or for one with the same variables and sense."""
    if constraint.name in problem._sums:
        raise InputError(f"sum {constraint.name!r} is defined twice")
    if constraint.costs is not None:
        problem._check_entries(constraint.name, constraint.costs)
    if constraint.scope:
        problem._sums[constraint.name] = constraint
        problem._sums_hosted[constraint.host] += 1
    else:
        problem.add_constraint((), constraint.entry(0), name=constraint.name)


def fits_a_table(constraint: Sum, most_cells: float) -> bool:
    return len(constraint.scope) <= LARGEST_ARITY and constraint.cells <= most_cells


def with_sums_as_tables(problem: Problem) -> Problem:
    """The same problem with no sums, and so no hosts. Each sum must pass `fits_a_table`."""
    if not problem._sums:
        return problem
    tabulated = copy.copy(problem)
    tabulated._variables, tabulated._tables = dict(problem._variables), dict(problem._tables)
    tabulated._constraints = list(problem._constraints)
    tabulated._sums, tabulated._sums_hosted = {}, Counter()
    for constraint in problem.sums:
        tabulated.add_constraint(constraint.scope, constraint.table(), name=constraint.name)
    return tabulated


def violated_constraints(problem: Problem, assignment: Mapping[str, Value]) -> list[str]:
    """The names of the tables and sums that forbid a complete assignment."""
    names = [table.name for table in problem.constraints] + list(problem._sums)
    terms = zip(names, _terms(problem, assignment), strict=True)
    return [name for name, term in terms if term == problem.forbidden]


def _terms(problem: Problem, assignment: Mapping[str, Value]) -> list[float]:
    position = {}
    for name, variable in problem.variables.items():
        if name not in assignment:
            raise InputError(f"the assignment has no value for variable {name!r}")
        if assignment[name] not in variable.domain:
            raise InputError(f"{assignment[name]!r} is not in the domain of {name!r}")
        position[name] = variable.domain.index(assignment[name])
    of_tables = [c.table.item(tuple(position[v] for v in c.scope)) for c in problem.constraints]
    return of_tables + [constraint.entry(constraint.total(position)) for constraint in problem.sums]


def share_equal_parts(earlier: Problem, later: Problem) -> None:
    """Let ``later`` hold the very variables, tables and constraints of ``earlier`` that it equals.

    Its meaning stays the same, and it then takes memory for little but what differs.
    """
    for name, variable in later._variables.items():
        # By repr too, which tells 1 from 1.0 and True.
        if (old := earlier._variables.get(name)) == variable and repr(old) == repr(variable):
            later._variables[name] = earlier._variables[name]
    equal = {id(table): earlier._tables.get(key, table) for key, table in later._tables.items()}
    known = {(c.name, c.scope, id(c.table)): c for c in earlier._constraints}
    for index, constraint in enumerate(later._constraints):
        table = equal[id(constraint.table)]
        same = known.get((constraint.name, constraint.scope, id(table)))
        later._constraints[index] = same or replace(constraint, table=table)
    later._tables = {key: equal[id(table)] for key, table in later._tables.items()}
    later._stored = set(map(id, later._tables.values()))
    for name, new in later._sums.items():
        if name in earlier._sums and earlier._sums[name].digest() == new.digest():
            later._sums[name] = earlier._sums[name]


def check_arity(arity: int) -> None:
    if arity > LARGEST_ARITY:
        raise InputError(
            f"a constraint may have {LARGEST_ARITY} variables at most, not {arity}. "
            f"No limit can be raised for that: split the constraint. {_USE_A_SUM}"
        )


def _coordinates(place: Any) -> tuple[float, ...]:
    """Two or more finite numbers, or else none."""
    numbers = tuple(place) if isinstance(place, list | tuple | np.ndarray) else ()
    usable = len(numbers) > 1 and all(isinstance(x, Real) and math.isfinite(x) for x in numbers)
    return tuple(map(float, numbers)) if usable else ()


def _abridged(domain: Sequence[Value]) -> str:
    if len(domain) <= _SHOWN_IN_A_NOTEBOOK:
        return ", ".join(map(str, domain))
    return f"{domain[0]}, {domain[1]}, …, {domain[-1]} ({len(domain):,} values)"


def _checked_domain(name: str, domain: int | Iterable[Value]) -> tuple[Value, ...]:
    given = range(domain) if isinstance(domain, int | np.integer) else domain
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"variable {name!r}: a domain is a size or a list, not {domain!r}")
    values = tuple(v.item() if isinstance(v, np.generic) else v for v in given)
    if not values:
        raise InputError(f"variable {name!r} has an empty domain")
    seen: set[Value] = set()
    for value in values:
        if not (
            isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
        ):
            raise InputError(
                f"variable {name!r}: {value!r} is not a finite number, text or boolean"
            )
        if value in seen:
            raise InputError(f"variable {name!r} has the value {value!r} twice in its domain")
        seen.add(value)
    if isinstance(given, set | frozenset):  # their order changes from run to run
        return tuple(sorted(values, key=lambda value: (isinstance(value, str), value)))
    return values


def _as_array(name: str, source: TableSource, domains: Sequence[Sequence[Value]]) -> Table:
    shape = tuple(map(len, domains))
    if callable(source):
        if math.prod(shape) > MOST_CALLS:
            raise InputError(
                f"constraint {name!r} would call its function {large_count(math.prod(shape))} "
                f"times, once for each tuple, and the limit is {MOST_CALLS:,}. Split it into "
                f"constraints on fewer variables, or give its table as an array. {_USE_A_SUM}"
            )
        entries = (_call(name, source, values) for values in itertools.product(*domains))
        return np.fromiter(entries, np.float64, math.prod(shape)).reshape(shape)
    try:
        array = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"constraint {name!r} is not a table of numbers: {error}") from error
    if array.shape != shape:
        raise InputError(f"constraint {name!r} has shape {array.shape}; its scope needs {shape}")
    return array


def _diagonal(array: Table, scope: Sequence[str], distinct: Sequence[str]) -> Table:
    positions = np.indices([array.shape[scope.index(v)] for v in distinct], sparse=True)
    return np.asarray(array[tuple(positions[distinct.index(v)] for v in scope)])


def _call(name: str, function: Callable[..., float], values: tuple[Value, ...]) -> float:
    try:
        return float(function(*values))
    except Exception as error:
        raise InputError(f"constraint {name!r} failed on {values}: {error!r}") from error
