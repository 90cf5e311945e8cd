"""The top-level sections of one or more files, gathered by keyword."""

from collections.abc import Iterator, Sequence

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.text import Source
from dlns_async.formats.detect import NONE_OF_OURS
from dlns_async.formats.notes import Notes
from dlns_async.formats.pydcop.document import Collection, parse
from dlns_async.formats.pydcop.nodes import Entry, by_key, keyword_of, note_unknown
from dlns_async.model.limits import Limits

# Holds what pyDCOP has no place for. pyDCOP skips it, as it does any key that it does not know.
EXTENSION = "dlns_async"
# A file gets the later version only if it has sums, so that earlier releases read all the others.
VERSION_OF_CUTOFF, VERSION_OF_SUMS = "1", "2"

_KEYWORDS = (
    *("name", "objective", "domains", "variables", "external_variables", "constraints"),
    *("distribution", EXTENSION),
)
_PLACEMENT = ("agents", "routes", "hosting_costs", "distribution_hints")
# What pyDCOP writes beside a distribution or a scenario, to say how it was made.
_RECORDS = frozenset({"inputs", "cost", "communication_cost", "hosting_cost", "duration", "status"})
_SCENARIO = "events"
_DEFINITIONS = frozenset({"domains", "variables", "constraints"})
_DEFINITION_KEYS = frozenset({"domain", "values", "function"})
_INNER_KEYS = _DEFINITION_KEYS | {"default", "cost_function", "initial_value", "noise_level"}


class Sections:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries: dict[str, list[Entry]] = {
            keyword: [] for keyword in (*_KEYWORDS, *_PLACEMENT, _SCENARIO)
        }
        self._unknown: list[Entry] = []
        for entry in entries:
            self._gather(entry)

    def all(self, keyword: str) -> list[Entry]:
        return self._entries[keyword]

    def definitions(self, keyword: str) -> dict[str, Entry]:
        """What all sections of this name define. No name may be defined twice."""
        return by_key(entry for section in self.all(keyword) for entry in section.entries())

    def note_skipped(self, notes: Notes) -> None:
        for entry in self.all(_SCENARIO):
            text = "the events of this scenario are skipped: the problem is solved as it starts"
            notes.add(entry.place, text)
        note_unknown(self._unknown, (*_KEYWORDS, *_PLACEMENT), notes)

    def _gather(self, entry: Entry) -> None:
        if entry.key[:1].isspace():
            raise entry.error("is indented with something other than plain spaces")
        key = entry.key.lower()
        if keyword := key if key in self._entries else keyword_of(entry, _KEYWORDS):
            self._entries[keyword].append(entry)
        elif key in _RECORDS:
            if key == "cost" and not _is_figure(entry):  # more likely a function to minimise
                self._unknown.append(entry)
        elif _is_stray(entry):
            raise entry.error("stands outside any section: check its indentation")
        else:
            self._unknown.append(entry)


def top_level(sources: Sequence[Source], limits: Limits) -> Iterator[Entry]:
    for source in sources:
        for document in parse(source, limits):
            if document == "":
                continue
            if isinstance(document, str) or not document.is_mapping:
                raise InputError(
                    f"{source.path}: a pyDCOP file is a mapping of sections. "
                    f"This is in {NONE_OF_OURS}"
                )
            yield from Entry("the file", document, str(source.path)).entries()


def check_is_a_problem(entries: Sequence[Entry], first: Source) -> None:
    """Tell other YAML and JSON from a problem file that has merely lost its objective."""
    keys = {entry.key.strip().lower() for entry in entries}
    if "objective" in keys:
        return
    if not keys & _DEFINITIONS:
        for key, content in ((_SCENARIO, "scenario"), ("distribution",) * 2, ("agents",) * 2):
            if key in keys:
                raise InputError(
                    f"{first.path}: this holds the {content} of a pyDCOP problem, but no problem: "
                    "name the problem's file too"
                )
    elif not first.text.lstrip().startswith("{") and not any(map(_is_listed, entries)):
        return  # it may be cut, which JSON that parses is not
    raise InputError(f"{first.path}: there is no 'objective', so this is in {NONE_OF_OURS}")


def _is_figure(entry: Entry) -> bool:
    return entry.is_null or (isinstance(entry.node, str) and parse_number(entry.node) is not None)


def _is_listed(entry: Entry) -> bool:
    """Other solvers' YAML has the same sections, as lists."""
    is_list = isinstance(entry.node, Collection) and not entry.node.is_mapping
    return is_list and entry.key in _DEFINITIONS


def _is_stray(entry: Entry) -> bool:
    """Whether this is a definition, or a part of one, that has lost its indentation."""
    node = entry.node
    if entry.is_template or entry.key.lower() == "description":
        return False
    keys = node.items[::2] if isinstance(node, Collection) and node.is_mapping else []
    return entry.key.lower() in _INNER_KEYS or any(key in _DEFINITION_KEYS for key in keys)
