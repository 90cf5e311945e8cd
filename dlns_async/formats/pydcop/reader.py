"""Reading pyDCOP YAML: domains, then variables, then the constraints over them."""

import math
import random
from collections.abc import Hashable, Iterable, Sequence
from functools import cache

from dlns_async.errors import InputError
from dlns_async.files.places import at, quoted
from dlns_async.files.text import Source
from dlns_async.formats.builder import Builder
from dlns_async.formats.notes import Notes, note_continuous, note_repeated_value, suggestion
from dlns_async.formats.pydcop import tables
from dlns_async.formats.pydcop.agents import note_agents
from dlns_async.formats.pydcop.distribution import owners_in
from dlns_async.formats.pydcop.document import Collection
from dlns_async.formats.pydcop.domains import WrittenDomain
from dlns_async.formats.pydcop.intentions import Intentions
from dlns_async.formats.pydcop.nodes import Entry, Fields, by_key, keyword_of, note_unknown
from dlns_async.formats.pydcop.placement import note_suggested_owners
from dlns_async.formats.pydcop.scalars import cost_of
from dlns_async.formats.pydcop.sections import (
    EXTENSION,
    VERSION_OF_CUTOFF,
    VERSION_OF_SUMS,
    Sections,
    check_is_a_problem,
    top_level,
)
from dlns_async.formats.pydcop.sums import declare_sum
from dlns_async.formats.sums import WideSums
from dlns_async.model.limits import Limits
from dlns_async.model.problem import Problem, Sense, Table, Value

_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimize", "minimise"), "min"),
    **dict.fromkeys(("max", "maximize", "maximise"), "max"),
}


def read(
    sources: Sequence[Source],
    limits: Limits,
    notes: Notes,
    wide_sums: WideSums,
    allow_code: bool,
    noise_seed: int,
    has_owners: bool,
) -> Problem:
    """``has_owners`` says that a distribution comes from elsewhere."""
    entries = list(top_level(sources, limits))
    check_is_a_problem(entries, sources[0])
    sections = Sections(entries)
    sections.note_skipped(notes)
    cutoff, sums = _extension(sections, notes)
    builder = Builder(_empty_problem(sections, sources[0], cutoff), limits, notes, wide_sums)
    reader = _Reader(sections, builder)
    variables = [reader.variable(entry) for entry in sections.definitions("variables").values()]
    external = {
        name: reader.external_variable(entry)
        for name, entry in sections.definitions("external_variables").items()
    }
    folder = sources[0].path.parent
    intentions = Intentions(reader.domains, external, folder, allow_code, builder)
    for fields in variables:
        reader.cost_function(fields, intentions, noise_seed)
    for entry in sections.definitions("constraints").values():
        reader.constraint(entry, intentions)
    for entry in sums:
        declare_sum(entry, reader.domains, intentions, builder)
    distribution = sections.all("distribution")
    names = sections.definitions("variables") if distribution else {}
    problem = builder.build(owners_in(distribution, names))
    note_agents(sections, problem.variables, has_owners or bool(distribution), notes)
    if not has_owners and not distribution:
        note_suggested_owners(sections, problem.variables, notes)
    return problem


def _empty_problem(sections: Sections, first: Source, cutoff: float | None) -> Problem:
    sense = None
    for entry in sections.all("objective"):
        stated = _SENSES.get(entry.text().strip().lower())
        if stated is None:
            raise entry.error(f"must be min or max, not {quoted(entry.node)}")
        if sense not in (None, stated):
            raise entry.error(f"is {stated} here, but {sense} earlier")
        sense = stated
    if sense is None:
        raise InputError(f"{first.path}: there is no 'objective' (min or max). Is the file cut?")
    names = dict.fromkeys(entry.text() for entry in sections.all("name") if not entry.is_null)
    name = " + ".join(names) or first.path.stem
    return Problem(sense, name=name, cutoff=cutoff)


def _extension(sections: Sections, notes: Notes) -> tuple[float | None, list[Entry]]:
    """The cutoff and the sums of our own section."""
    if not sections.all(EXTENSION):
        return None, []
    fields = Fields(sections.all(EXTENSION)[0], sections.definitions(EXTENSION), [])
    version = fields.required("version")
    known = ("version", "cutoff", "sums")
    if version.text() == VERSION_OF_SUMS:
        fields = Fields(fields.parent, _by_keyword(fields.given.values(), known), [])
    elif version.text() != VERSION_OF_CUTOFF:
        versions = f"{VERSION_OF_CUTOFF} and {VERSION_OF_SUMS}"
        raise version.error(f"is {quoted(version.node)}; this release reads {versions}")
    elif early := fields.given.pop("sums", None):
        notes.add(early.place, f"the sums are skipped: they need 'version: {VERSION_OF_SUMS}'")
    note_unknown((entry for key, entry in fields.given.items() if key not in known), known, notes)
    cutoff, sums = fields.optional("cutoff"), fields.optional("sums")
    listed = list(by_key(sums.entries()).values()) if sums else []
    return None if cutoff is None else _number(cutoff), listed


def _by_keyword(entries: Iterable[Entry], known: tuple[str, ...]) -> dict[str, Entry]:
    """A sum that has lost its indentation is refused, since skipping it would lift its limits."""
    spelt = by_key(entry._replace(key=keyword_of(entry, known) or entry.key) for entry in entries)
    for key, entry in spelt.items():
        if key not in known and isinstance(entry.node, Collection) and not entry.is_template:
            raise entry.error("stands outside 'sums': check its indentation")
    return spelt


def _number(entry: Entry) -> float:
    text = entry.text()
    with at(entry.place):
        return cost_of(text)


class _Reader:
    def __init__(self, sections: Sections, builder: Builder) -> None:
        self._builder = builder
        self._notes = builder.notes
        self._distinct_domains: dict[Hashable, WrittenDomain] = {}
        self._tuple_index = cache(tables.TupleIndex)
        self._named_domains = {
            name: self._named_domain(entry)
            for name, entry in sections.definitions("domains").items()
        }
        self.domains: dict[str, WrittenDomain] = {}

    def variable(self, entry: Entry) -> Fields:
        fields = entry.fields(
            self._notes, "domain", "initial_value", "cost_function", "noise_level"
        )
        domain = self._declare(fields)
        initial = fields.optional("initial_value")
        value = None if initial is None else _value(initial, domain)
        with at(entry.place):
            self._builder.variable(entry.place, str(entry.key), domain.values, initial=value)
        return fields

    def external_variable(self, entry: Entry) -> Value:
        if entry.key in self.domains:
            raise entry.error("is both a variable and an external variable")
        fields = entry.fields(self._notes, "domain", "initial_value")
        return _value(fields.required("initial_value"), self._declare(fields))

    def cost_function(self, variable: Fields, intentions: Intentions, noise_seed: int) -> None:
        name = str(variable.parent.key)
        function, noise = variable.optional("cost_function"), variable.optional("noise_level")
        if function is None:
            self._note_unused(variable, ["noise_level"], "without a cost_function")
            return
        text, level = function.text(), 0.0 if noise is None else _number(noise)
        place = f"{function.place}: cost_function of {quoted(name)}"
        with at(place):
            if not 0 <= level < math.inf:
                raise InputError(f"its noise_level must be finite and at least 0, not {level}")
            scope, make_table, key, steps = intentions.read(place, text)
            if others := [other for other in scope if other != name]:
                raise InputError(f"it names another variable, {quoted(others[0])}")
            size = len(self.domains[name].values)

            def with_noise() -> Table:
                # A stream per variable, so that editing one leaves the others' noise alone.
                rng = random.Random(f"{noise_seed}:{name}")
                return make_table() + [rng.uniform(0, level) for _ in range(size)]

            key = None if level or not scope else key
            self._builder.constraint(
                place, f"{name}_cost", [name], with_noise, key=key, steps_per_cell=steps
            )

    def constraint(self, entry: Entry, intentions: Intentions) -> None:
        fields = entry.fields(
            self._notes, "type", "function", "source", "partial", "variables", "values", "default"
        )
        place = f"{entry.place}: constraint {quoted(entry.key)}"
        kind = fields.required("type")
        match kind.text().strip().lower():
            case "extensional":
                self._extensional(place, fields)
            case "intention" | "intension" | "intentional" | "intensional":
                self._intention(place, fields, intentions)
            case other:
                raise kind.error(f"must be intention or extensional, not {quoted(other)}")

    def _intention(self, place: str, fields: Fields, intentions: Intentions) -> None:
        self._note_unused(fields, ["partial"], "on a constraint, which keeps its whole scope")
        self._note_unused(fields, ["values", "default"], "on an intention constraint")
        text, source = fields.required("function").text(), fields.optional("source")
        path = None if source is None else source.text()
        name = str(fields.parent.key)
        with at(place):
            scope, make_table, key, steps = intentions.read(place, text, path)
            is_wide = self._builder.wide_sums.keeps([len(self.domains[v].values) for v in scope])
            if is_wide and path is None and (whole := intentions.as_sum(place, text)):
                self._builder.sum(place, name, whole)
            else:
                self._builder.constraint(
                    place, name, scope, make_table, key=key, steps_per_cell=steps
                )
        if (listed := fields.optional("variables")) and not _lists(listed, scope):
            where = "on an intention constraint, whose scope is what its function names"
            self._note_unused(fields, ["variables"], where)

    def _extensional(self, place: str, fields: Fields) -> None:
        if fields.optional("function") and not fields.optional("values"):
            raise InputError(f"{place}: it has a function and no values: its type is intention")
        self._note_unused(fields, ["function", "source", "partial"], "on an extensional constraint")
        scope = list(map(str, fields.required("variables").texts()))
        given_default = fields.optional("default")
        default = 0.0 if given_default is None else _number(given_default)
        rows = tables.cost_rows(fields.required("values"))
        with at(place):
            for name in scope:
                if name in self.domains and name not in self._builder:
                    raise InputError(f"a table cannot name the external variable {quoted(name)}")
                self._builder.domain(name)
            domains = tuple(self.domains[name] for name in scope)
            index = self._tuple_index(domains)

            def make_table() -> Table:
                costs = tables.costs_by_cell(rows, index, self._notes)
                if given_default is None and index.leaves_cells_out(costs):
                    self._note_missing_default(place, fields)
                return index.table(costs, default, self._notes, place)

            key = (rows, domains, default, given_default is None)
            self._builder.constraint(place, str(fields.parent.key), scope, make_table, key=key)

    def _note_unused(self, fields: Fields, keywords: Sequence[str], where: str) -> None:
        for entry in filter(None, map(fields.optional, keywords)):
            self._notes.add(entry.place, f"as in pyDCOP, {entry.key} has no effect {where}")

    def _note_missing_default(self, place: str, fields: Fields) -> None:
        if not any(suggestion(entry.key, ["default"]) for entry in fields.unknown):  # said already
            self._notes.add(place, "it has no default, so the tuples that it leaves out cost 0")

    def _declare(self, variable: Fields) -> WrittenDomain:
        entry = variable.required("domain")
        if not isinstance(entry.node, str):
            domain = self._domain(entry)
        elif entry.node in self._named_domains:
            domain = self._named_domains[entry.node]
        else:
            raise InputError(f"{entry.place}: unknown domain {quoted(entry.node)}")
        self.domains[str(variable.parent.key)] = domain
        return domain

    def _named_domain(self, entry: Entry) -> WrittenDomain:
        fields = entry.fields(self._notes, "values", "type")
        domain = self._domain(fields.required("values"))
        if (stated := fields.optional("type")) and isinstance(stated.node, str):
            is_range, size = isinstance(domain.values, range), len(domain.values)
            note_continuous(self._notes, stated.place, stated.node, is_range=is_range, size=size)
        return domain

    def _domain(self, values: Entry) -> WrittenDomain:
        """One object for equal domains, so that their tables can be shared."""
        scalars = values.texts()
        if isinstance(values.node, str) and ".." not in values.node:
            raise values.error(f"must be a list in brackets, not {quoted(values.node)}")
        key = (tuple(scalars), tuple(map(type, scalars)))
        if key not in self._distinct_domains:
            with at(values.place):
                self._distinct_domains[key] = WrittenDomain(scalars, self._builder.limits)
            for value in self._distinct_domains[key].repeated:
                note_repeated_value(self._notes, values.place, value)
        return self._distinct_domains[key]


def _value(entry: Entry, domain: WrittenDomain) -> Value:
    scalar = entry.text()
    with at(f"{entry.place}: {entry.key}"):
        return domain.value(scalar)


def _lists(entry: Entry, scope: Sequence[str]) -> bool:
    items = [entry.node] if isinstance(entry.node, str) else entry.node.items
    return set(map(str, items)) == set(scope)
