"""Notes on the `agents` section, where pyDCOP takes any key and none changes the problem."""

import re
from collections.abc import Container, Iterator
from contextlib import suppress

from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.formats.notes import REMARKS, Notes
from dlns_async.formats.pydcop.document import Collection, Node
from dlns_async.formats.pydcop.nodes import OWNERS_ADVICE, Entry
from dlns_async.formats.pydcop.sections import Sections

_OF_COSTS = re.compile(r"cost|utilit|constraint|function|objective|reward|penalt", re.IGNORECASE)
_OF_PLACEMENT = re.compile(r"host|route", re.IGNORECASE)
_BETWEEN_NAMES = re.compile(r"[\s,;]+")


def note_agents(
    sections: Sections, variables: Container[str], has_owners: bool, notes: Notes
) -> None:
    for section in sections.all("agents"):
        with suppress(InputError):  # what has no effect is no reason to refuse a file
            for entry, subject in _attributes(section):
                if _OF_COSTS.search(entry.key) and not _OF_PLACEMENT.search(entry.key):
                    text = f"{subject} is skipped: costs come from 'constraints' and 'variables'"
                    notes.add(entry.place, text)
                elif not has_owners and any(name in variables for name in _names(entry.node)):
                    notes.add(entry.place, f"{subject} is skipped{OWNERS_ADVICE}")


def _attributes(section: Entry) -> Iterator[tuple[Entry, str]]:
    """What is said of each agent, and how a note calls it. The agents may come as a list."""
    if isinstance(section.node, str):
        return
    is_list = not section.node.is_mapping
    listed = (section._replace(node=item) for item in section.node.items if _is_mapping(item))
    for agent in listed if is_list else section.entries():
        if not _is_mapping(agent.node):
            yield agent._replace(key=""), "what follows an agent's name"
            continue
        for entry in agent.entries():
            if entry.key.lower() not in REMARKS and not entry.key.lower().startswith("route"):
                yield entry, f"{quoted(entry.key)} under an agent"


def _is_mapping(node: Node) -> bool:
    return isinstance(node, Collection) and node.is_mapping


def _names(node: Node) -> Iterator[str]:
    waiting = [node]
    while waiting:
        if isinstance(item := waiting.pop(), str):
            yield from (item, *_BETWEEN_NAMES.split(item))
        else:
            waiting += item.items
