"""Reading XCSP: sections come in any order, so names are resolved after all are known."""

import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial

import numpy as np

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_cost, parse_number
from dlns_async.files.places import at, quoted
from dlns_async.files.text import Source
from dlns_async.formats.builder import Builder
from dlns_async.formats.notes import Notes, note_continuous, note_repeated_value
from dlns_async.formats.sums import WideSums
from dlns_async.formats.tabulate import note_rounding, tabulate
from dlns_async.formats.xcsp.document import Element, parse
from dlns_async.formats.xcsp.formulas import Formula, constant
from dlns_async.formats.xcsp.global_constraints import parts_of
from dlns_async.formats.xcsp.presentation import empty_problem, problem_type
from dlns_async.formats.xcsp.relations import Numbers, Relations, lists_zero, tuple_index
from dlns_async.formats.xcsp.skipped import note_skipped
from dlns_async.model.limits import Limits
from dlns_async.model.problem import Problem, Table, Value

_KINDS = ("domain", "variable", "relation", "predicate", "function", "constraint")


def read(source: Source, limits: Limits, notes: Notes, wide_sums: WideSums) -> Problem:
    with at(str(source.path)):
        root = parse(source.text, limits)
        _check_supported(root)
        note_skipped(root, notes)
        problem = empty_problem(root, source.path.stem, notes)
        return _Reader(root, Builder(problem, limits, notes, wide_sums)).read()


def _check_supported(root: Element) -> None:
    if root.tag != "instance":
        raise InputError(f"the root element is <{root.tag}>, where XCSP has <instance>")
    if (root.get("format") or "").upper().startswith("XCSP3"):
        raise InputError("this is XCSP3, a different format from the XCSP 2 that is read")
    for element in root.find("probabilities", "probability"):
        raise InputError(f"{element.place}: stochastic problems are not supported")
    for element in root.find("quantification"):
        raise InputError(f"{element.place}: quantified problems are not supported")
    for section in root.children:
        for element in (section, *section.children):
            if element.tag in _KINDS and section.tag != f"{element.tag}s":
                raise InputError(f"{element.place}: it stands outside <{element.tag}s>")
            if element.tag == "variables" and not any(root.find("variables")):
                raise InputError(
                    f"{element.place}: it stands in <{section.tag}>, not in <instance>"
                )


def _by_name(elements: Iterable[Element]) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in elements:
        with at(element.place):
            name = element.required("name")
            if named.setdefault(name, element) is not element:
                raise InputError(f"the name is already taken, on line {named[name].line}")
    return named


class _Reader:
    def __init__(self, root: Element, builder: Builder) -> None:
        self._root = root
        self._builder = builder
        self._notes = builder.notes
        self._type = problem_type(root)
        self._relations = Relations(builder.problem.forbidden, self._type == "ADCOP", self._notes)
        self._agents = {agent.get("name") for agent in root.find("agents", "agent")}
        self._owners: dict[str, str] = {}
        self._domain_elements = _by_name(root.find("domains", "domain"))
        self._references = _by_name(
            element
            for kind in ("relation", "predicate", "function")
            for element in root.find(f"{kind}s", kind)
        )
        self._domains: dict[str, Numbers] = {}
        self._domain = cache(self._read_domain)
        self._numbers = cache(partial(Numbers, limits=builder.limits))
        self._formula = cache(partial(Formula, limits=builder.limits, notes=builder.notes))
        self._tuple_index = cache(tuple_index)
        self._tuple_count = cache(lambda relation: sum(p.count("|") for p in relation.pieces))

    def read(self) -> Problem:
        variables = list(self._root.find("variables", "variable"))
        for element in variables:
            with at(element.place):
                self._declare_variable(element)
        self._note_doubtful_owners(variables)
        for section in self._root.find("constraints"):
            with at(section.place):
                self._declare_initial_cost(section)
            for element in section.find("constraint"):
                with at(element.place):
                    self._declare_constraint(element)
        problem = self._builder.build()
        self._relations.note_unused_tuples()
        return problem

    def _declare_variable(self, element: Element) -> None:
        if (element.get("type") or "").lower() == "random":
            raise InputError("random variables (stochastic problems) are not supported")
        name, domain = element.required("name"), self._domain(element.required("domain"))
        self._builder.variable(element.place, name, domain, owner=element.get("agent") or None)
        self._note_continuous(element, domain)
        self._domains[name] = domain
        self._owners[name] = element.get("agent") or name

    def _note_doubtful_owners(self, variables: list[Element]) -> None:
        has_agents = self._agents or any(element.get("agent") for element in variables)
        for element in variables if has_agents else ():
            if not (agent := element.get("agent")):
                self._notes.add(element.place, "it has no agent, and becomes its own")
            elif self._agents and agent not in self._agents:
                text = f"its agent {quoted(agent)} is not among the <agents>, and is added"
                self._notes.add(element.place, text, kind="unknown agent")

    def _declare_initial_cost(self, section: Element) -> None:
        text = section.get("initialCost") or "0"
        if parse_number(text) == 0:
            return
        if self._type == "WCSP":
            note_rounding(self._notes, section.place, [cost := parse_cost(text)])
            table = self._with_forbidden(section, partial(np.array, cost))
            self._builder.constraint(section.place, "initialCost", [], table)
        else:  # generators of DCOPs write their least tuple cost there
            self._notes.add(
                section.place,
                f"initialCost {quoted(text)} is skipped, as in FRODO: it is added to the total "
                'only in a file of type="WCSP"',
            )

    def _read_domain(self, name: str) -> Numbers:
        if name not in self._domain_elements:
            raise InputError(f"unknown domain {quoted(name)}")
        element = self._domain_elements[name]
        with at(element.place):
            domain = self._numbers(element.text().strip() or self._values_by_size(element))
        for value in domain.repeated:
            note_repeated_value(self._notes, element.place, value)
        self._note_continuous(element, domain)
        return domain

    def _values_by_size(self, domain: Element) -> str:
        size = parse_number(domain.get("nbValues") or "")
        if not isinstance(size, int) or size < 1:
            return ""
        first, last = (0, "nbValues - 1") if self._counts_from_zero else (1, "nbValues")
        self._notes.add(domain.place, f"it lists no values, so they are {first} to {last}")
        return f"{first}..{first + size - 1}"

    @cached_property
    def _counts_from_zero(self) -> bool:
        """Whether the tuples use a value 0 that no domain lists."""
        listed = (self._numbers(domain.text().strip()) for domain in self._domain_elements.values())
        return not any(0 in domain.ends for domain in listed) and any(
            map(lists_zero, self._root.find("relations", "relation"))
        )

    def _note_continuous(self, element: Element, domain: Numbers) -> None:
        if stated := element.get("datatype") or element.get("type"):
            is_range, size = domain.has_range, len(domain)
            note_continuous(self._notes, element.place, stated, is_range=is_range, size=size)

    def _declare_constraint(self, element: Element) -> None:
        reference = element.required("reference")
        is_global = reference.lower().startswith("global:")
        if not is_global and reference not in self._references:
            raise InputError(f"no relation, predicate or function is named {quoted(reference)}")
        scope = (element.get("scope") or "").split() or [element.required("scope")]
        for name in scope:
            self._builder.domain(name)
        agent = element.get("agent") or "PUBLIC"
        if agent != "PUBLIC" and any(self._owners[name] != agent for name in scope):
            text = f"it is private to {quoted(agent)}, but the owners of its variables all see it"
            self._notes.add(element.place, text, kind="private")
        if is_global:
            self._declare_global(element, scope)
        elif (target := self._references[reference]).tag == "relation":
            self._declare_relation(element, scope, target)
        else:
            self._declare_formula(element, list(dict.fromkeys(scope)), target)

    def _declare_global(self, element: Element, scope: list[str]) -> None:
        domains = {name: self._domains[name] for name in scope}
        parts = parts_of(element, domains, self._builder.limits, self._builder.wide_sums)
        self._builder.global_constraint(element.place, element.get("name"), parts)

    def _declare_relation(self, element: Element, scope: list[str], relation: Element) -> None:
        for parameters in element.find("parameters"):
            if "".join(parameters.pieces).split() not in ([], scope):
                self._notes.add(element.place, "its parameters are skipped: a relation takes none")
        domains = tuple(self._domains[name] for name in scope)
        make_table = partial(self._relations.table, relation, self._tuple_index(domains))
        table = self._with_forbidden(relation, make_table)
        key, steps = (relation, domains), self._tuple_count(relation)
        name = element.get("name")
        self._builder.constraint(element.place, name, scope, table, key=key, steps=steps)

    def _declare_formula(self, element: Element, scope: list[str], target: Element) -> None:
        with at(target.place):
            formula = self._formula(target)
        words = element.text_of("parameters").split()
        if len(words) != len(formula.parameters):
            raise InputError(
                f"it gives {len(words)} parameters, but its {target.tag} takes "
                f"{len(formula.parameters)}"
            )
        axes = {name: axis for axis, name in enumerate(scope)}
        arguments = tuple((axes[w], 0) if w in axes else (None, constant(w)) for w in words)
        forbidden = self._builder.problem.forbidden

        def cost(values: tuple[Value, ...]) -> object:
            given = [c if axis is None else values[axis] for axis, c in arguments]
            return formula.cost(given, forbidden)

        domains = tuple(self._domains[name] for name in scope)
        self._builder.constraint(
            element.place,
            element.get("name"),
            scope,
            self._with_forbidden(
                target, partial(tabulate, cost, scope, domains, self._notes, element.place)
            ),
            key=(target, arguments, domains),
            steps_per_cell=formula.steps + len(arguments),
        )

    def _with_forbidden(
        self, element: Element, make_table: Callable[[], Table]
    ) -> Callable[[], Table]:
        """Files use either infinity to forbid, whatever their sense. So does maximalCost."""
        problem = self._builder.problem
        ceiling = math.inf if problem.cutoff is None else problem.cutoff

        def make() -> Table:
            table = make_table()
            if (table == -problem.forbidden).any():
                written = "infinity" if problem.sense == "max" else "-infinity"
                text = f"{written} is read as forbidden, though it is the best in a {problem.sense}"
                self._notes.add(element.place, f"{text} problem")
            return np.where(np.isinf(table) | (table >= ceiling), problem.forbidden, table)

        return make
