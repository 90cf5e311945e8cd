"""Asking the YAML tree for a shape, with an error that names the line when it has another."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats.notes import REMARKS, Notes, suggestion
from dlns_async.formats.pydcop.document import Collection, Node

_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_OF_OWNERS = frozenset({"agent", "agents", "owner", "owners", "ownership", "host", "hosted_by"})
OWNERS_ADVICE = ": only a 'distribution' section, or --distribution, sets the owners"
_NUMERIC = frozenset({"function", "cost_function", "default", "noise_level", "initial_value"})
_NUMERIC |= {"cost", "at_most", "at_least"}


class Entry(NamedTuple):
    """One key of a mapping, with its value."""

    key: str
    node: Node
    place: str

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {quoted(self.key)} {cause}")

    @property
    def is_null(self) -> bool:
        return type(self.node) is str and self.node in _NULLS

    @property
    def is_template(self) -> bool:
        """Whether it may be there only for its aliases."""
        return isinstance(self.node, Collection) and self.node.anchor is not None

    def text(self) -> str:
        if not isinstance(self.node, str):
            raise self.error(f"must be one value, not {self.node!r}")
        return self.node

    def texts(self) -> list[str]:
        """A list of scalars. A lone scalar counts as a list of one."""
        if isinstance(self.node, str):
            return [self.node] if self.node else []
        texts = [item for item in self.node.items if isinstance(item, str)]
        if self.node.is_mapping or len(texts) < len(self.node.items):
            raise self.error("must be a list of single values")
        return texts

    def mapping(self) -> Collection:
        if self.is_null:
            return Collection(True, "")
        if isinstance(self.node, str) or not self.node.is_mapping:
            raise self.error(f"must be a mapping (key: value), not {quoted(self.node)}")
        return self.node

    def entries(self) -> list[Entry]:
        """Every entry of a mapping, repeated keys too, after those that `<<` merges in."""
        own = list(_written_entries(self.mapping()))
        explicit = [entry for entry in own if not _is_merge(entry)]
        taken = {entry.key for entry in explicit}
        merged: list[Entry] = []
        for merge in filter(_is_merge, own):
            node = merge.node
            for part in [node] if isinstance(node, str) or node.is_mapping else node.items:
                new = [e for e in merge._replace(node=part).entries() if e.key not in taken]
                taken.update(entry.key for entry in new)
                merged += new
        return merged + explicit

    def fields(self, notes: Notes, *known: str) -> Fields:
        """The entries with these keywords, in any letter case. Other keys are noted."""
        found, unknown = [], []
        for entry in self.entries():
            if keyword := keyword_of(entry, known):
                found.append(entry._replace(key=keyword))
            elif found and _ends_at_a_comma(found[-1], entry):
                _note_comma(found[-1], entry, notes)
            else:
                unknown.append(entry)
        note_unknown(unknown, known, notes)
        return Fields(self, by_key(found), unknown)


class Fields(NamedTuple):
    parent: Entry
    given: dict[str, Entry]
    unknown: list[Entry]

    def optional(self, keyword: str) -> Entry | None:
        entry = self.given.get(keyword)
        return None if entry is None or entry.is_null else entry

    def required(self, keyword: str) -> Entry:
        entry = self.given.get(keyword)
        if entry is None or entry.node == "":
            raise self.parent.error(f"has no {keyword!r}")
        return entry


def by_key(entries: Iterable[Entry]) -> dict[str, Entry]:
    unique: dict[str, Entry] = {}
    for entry in entries:
        if entry.key in unique:
            raise entry.error(f"is given twice; the first is at {unique[entry.key].place}")
        unique[str(entry.key)] = entry
    return unique


def keyword_of(entry: Entry, known: tuple[str, ...]) -> str | None:
    """The keyword that a key stands for. Skipping a misspelt one would change the problem."""
    keyword = entry.key.strip().lower()
    if keyword in known:
        return keyword
    if not entry.is_template and (meant := _nearest(keyword[:40], known)):
        raise entry.error(f"is not a keyword: did you mean {meant!r}?")
    return None


def note_unknown(entries: Iterable[Entry], known: tuple[str, ...], notes: Notes) -> None:
    for entry in entries:
        if not entry.is_template and entry.key.lower() not in REMARKS:
            of_owners = entry.key.lower() in _OF_OWNERS and "values" not in known
            advice = OWNERS_ADVICE if of_owners else suggestion(entry.key, known)
            notes.add(entry.place, f"the unknown key {quoted(entry.key)} is skipped{advice}")


def _ends_at_a_comma(earlier: Entry, entry: Entry) -> bool:
    """Between braces, what follows a comma is a key: {default: 0,5} has the key 5."""
    return earlier.key in _NUMERIC and entry.node == "" and entry.place == earlier.place


def _note_comma(earlier: Entry, rest: Entry, notes: Notes) -> None:
    cause = f"ends at the comma before {quoted(rest.key)}"
    advice = "Write decimals with a point, and put an expression that has commas in quotes"
    if earlier.text().count("(") > earlier.text().count(")"):
        raise earlier.error(f"{cause}. {advice}")
    text = f"{earlier.key} {cause}, and is read as {quoted(earlier.node)}. {advice}"
    notes.add(earlier.place, text, kind="comma")


@lru_cache(maxsize=1024)
def _nearest(word: str, known: tuple[str, ...]) -> str | None:
    return next(iter(difflib.get_close_matches(word, known, n=1, cutoff=0.85)), None)


def _is_merge(entry: Entry) -> bool:
    return entry.key == "<<" and type(entry.key) is str


def _written_entries(mapping: Collection) -> Iterator[Entry]:
    for index in range(0, len(mapping.items), 2):
        key = mapping.items[index]
        if not isinstance(key, str):
            raise InputError(f"{mapping.place(index)}: a key must be one value, not {key!r}")
        yield Entry(key, mapping.items[index + 1], mapping.place(index))
