"""Which format a file is in: by its extension, or failing that by its content."""

import re
from pathlib import Path
from typing import Literal, get_args

from dlns_async.errors import InputError
from dlns_async.files.text import COMPRESSIONS, Source

Format = Literal["yaml", "xcsp", "wcsp"]
FORMATS: tuple[Format, ...] = get_args(Format)

_EXTENSIONS: dict[str, Format] = {
    ".yaml": "yaml",
    ".yml": "yaml",
    ".xml": "xcsp",
    ".xcsp": "xcsp",
    ".wcsp": "wcsp",
}
# What the text starts with, after blank lines and comments.
_PREAMBLE = re.compile(r"(?:\s++|#.*+)*+")
_OPENINGS: dict[Format, re.Pattern[str]] = {
    "xcsp": re.compile(r"<"),
    "wcsp": re.compile(r"\S*[^\s:](\s+[0-9]+){3}\s+\S"),
    "yaml": re.compile(r"---|%YAML|\{|.+:(\s|$)"),
}
NONE_OF_OURS = "none of the formats that are read (pyDCOP YAML, XCSP 2 and wcsp)"
# Other solvers' formats. Several start like a wcsp or YAML file, and would be misread as one.
_FOREIGN_EXTENSIONS = {
    ".cfn": "toulbar2 CFN",
    ".uai": "UAI",
    ".lg": "UAI",
    ".wcnf": "DIMACS WCNF (MaxSAT)",
    ".cnf": "DIMACS CNF",
    ".col": "DIMACS graph",
    ".qpbo": "QPBO",
    ".opb": "OPB (pseudo-Boolean)",
    ".wbo": "WBO (pseudo-Boolean)",
    ".lp": "LP",
    ".mps": "MPS",
    ".mzn": "MiniZinc",
    ".fzn": "FlatZinc",
}
# No line of a wcsp file's header is this short. A first line may count the nodes and edges.
_EDGES = re.compile(r"(?:\w++[ \t,]++\w++(?:[ \t,]++[-+.\deE]++)?[ \t]*+(?:\n\s*+|\Z)){2,}+")
_GRAPH = re.compile(r"(?:<\?xml[^>]*+>\s*+)?<graphml\b|graph\s*+\[")
_DIMACS = r"(?:c(?:[ \t].*+)?\n\s*+)*+p[ \t]+"
_FOREIGN_OPENINGS = {
    ".cfn": re.compile(r'\{\s*"?problem\b[^}]{0,500}\bmustbe\b'),
    ".uai": re.compile(r"(MARKOV|BAYES)[ \t]*\n"),
    ".wcnf": re.compile(_DIMACS + r"wcnf\s"),
    ".cnf": re.compile(_DIMACS + r"cnf\s"),
    ".col": re.compile(_DIMACS + r"edge\s"),
    ".opb": re.compile(r"\* #variable="),
}


def named_format(name: str) -> Format:
    for known in FORMATS:
        if known == name.lower():
            return known
    raise InputError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}")


def _extension(path: Path) -> str:
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in COMPRESSIONS else suffix


def detect_format(source: Source) -> Format:
    preamble = _PREAMBLE.match(source.text)
    start = preamble.end() if preamble else 0
    evident = (
        key for key, opening in _FOREIGN_OPENINGS.items() if opening.match(source.text, start)
    )
    if _GRAPH.match(source.text, start):
        raise InputError(
            f"{source.path}: this looks like a graph, not a problem. Use it as a network with "
            "--delay routed:FILE, or read it with networkx and give it to Problem.from_graph"
        )
    extension = next(evident, _extension(source.path))
    if extension in _EXTENSIONS:
        return _EXTENSIONS[extension]
    if extension in _FOREIGN_EXTENSIONS:
        found = f"this looks like the {_FOREIGN_EXTENSIONS[extension]} format, which is"
    elif _EDGES.fullmatch(source.text, start):
        raise InputError(
            f"{source.path}: this looks like a list of edges, not a problem. Read it with networkx "
            "and give it to Problem.from_graph, or use it as a network with --delay routed:FILE. "
            "If it is a problem, say which kind with --format"
        )
    else:
        for candidate, opening in _OPENINGS.items():
            if opening.match(source.text, start):
                return candidate
        found = "this starts like"
    raise InputError(
        f"{source.path}: {found} {NONE_OF_OURS}. If it is one of them, say which with --format"
    )


def output_format(path: Path, name: str | None) -> Format:
    """The format to write. A path with no extension, such as /dev/stdout, gets YAML."""
    if name:
        return named_format(name)
    if by_extension := _EXTENSIONS.get(_extension(path)):
        return by_extension
    if path.suffix:
        raise InputError(
            f"{path}: the extension names no format. Use {', '.join(_EXTENSIONS)}, "
            "or say which with --to"
        )
    return "yaml"
