"""Notes on the elements and attributes that the reader passes over."""

from dlns_async.files.places import quoted
from dlns_async.formats.notes import REMARKS, Notes, suggestion
from dlns_async.formats.xcsp.document import Element

# For each element: the attributes that are read, and the children.
_READ: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "domains": ((), ("domain",)),
    "variables": ((), ("variable",)),
    "relations": ((), ("relation",)),
    "predicates": ((), ("predicate",)),
    "functions": ((), ("function",)),
    "constraints": (("initialCost", "maximalCost"), ("constraint",)),
    "domain": ((), ()),
    "variable": (("domain", "agent"), ()),
    "relation": (("semantics", "defaultCost"), ()),
    "constraint": (("scope", "reference", "agent"), ("parameters",)),
}
_ATTRIBUTES = {tag: {name.lower() for name in read[0]} for tag, read in _READ.items()}
_SECTIONS = tuple(tag for tag in _READ if tag.endswith("s"))
_DESCRIPTIVE = REMARKS | {
    *("presentation", "guipresentation", "agents", "stats", "probabilities"),
    *("arity", "model", "type", "datatype"),
}
# <presentation> takes any remark, so only what sounds like a sense gets a note there.
_SENSE_WORDS = ("maximi", "minimi", "objective", "optimi", "sense", "goal", "direction")


def note_skipped(root: Element, notes: Notes) -> None:
    for element in (root, *root.find("presentation")):
        for attribute in element.attributes:
            if attribute == "maximize" and element is not root:
                continue
            if attribute.startswith(_SENSE_WORDS) or suggestion(attribute, ["maximize"]):
                text = f"{quoted(attribute)} is skipped: <presentation maximize> sets the sense"
                notes.add(element.place, text)
    for outer in root.children:
        for element in outer.children if outer.tag in _DESCRIPTIVE else ():
            if element.tag in _SECTIONS:
                notes.add(element.place, f"it is skipped, as it stands in <{outer.tag}>")
    _note_children(root, _SECTIONS, notes)
    _note_claims_of_agents(root, notes)


def _note_claims_of_agents(root: Element, notes: Notes) -> None:
    owners = {v.get("name"): v.get("agent") for v in root.find("variables", "variable")}
    for agent in root.find("agents", "agent"):
        said = [value for key, value in agent.attributes.items() if key not in REMARKS]
        inner = [*agent.children, *(part for child in agent.children for part in child.children)]
        said += [value for element in inner for value in element.attributes.values()]
        said += ["".join(element.pieces) for element in (agent, *inner)]
        names = " ".join(said).replace(",", " ").split()
        if any(name in owners and owners[name] != agent.get("name") for name in names):
            text = "the variables that it names are skipped: a variable's 'agent' sets its owner"
            notes.add(agent.place, text)


def _note_children(parent: Element, known: tuple[str, ...], notes: Notes) -> None:
    for element in parent.children:
        if element.tag not in known:
            if element.tag not in _DESCRIPTIVE:
                text = f"the element {quoted(element.tag)} is skipped"
                notes.add(f"line {element.line}", text + suggestion(element.tag, known))
        elif element.tag in _READ:
            attributes, children = _READ[element.tag]
            for name in element.attributes:
                if name not in _ATTRIBUTES[element.tag] and not _describes(name):
                    meant = suggestion("agent" if name == "owner" else name, attributes)
                    notes.add(element.place, f"the attribute {quoted(name)} is skipped{meant}")
            _note_children(element, children, notes)


def _describes(attribute: str) -> bool:
    """Counts such as nbTuples repeat the content, and a namespace marks another tool's data."""
    return attribute in _DESCRIPTIVE or attribute.startswith(("nb", "{"))
