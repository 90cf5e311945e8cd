"""Write docs/reference/api.md from the docstrings, and from the comments on fields.

A member with neither is left out. Run: python docs/write_api.py
"""

import ast
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import dlns_async
from dlns_async.model.problem import Constraint, Evaluation, Variable
from dlns_async.model.sums import Sum
from dlns_async.run.recording import LoadOverTime
from dlns_async.run.result import Epoch, Final, TraceRow
from dlns_async.run.settings import Options
from dlns_transport import Tally, Traffic

PAGE = Path(__file__).parent / "reference" / "api.md"
HEAD = """# Python API

Import these names from `dlns_async`. Later releases keep them, and anything else may change.
A class marked † is not imported: you meet it in arguments and results.

This page is written from the docstrings by `python docs/write_api.py`. Edit those instead.
"""
SECTIONS = {
    "Problems": "Problem Variable Constraint Sum Evaluation generate load save Limits",
    "Solving": "solve solve_async Options",
    "What a run gives": "Result Progress TraceRow Epoch Final Traffic Tally",
    "Seeing a run": "write_report MessageRecord Timeline LoadOverTime",
    "Experiments": "compare Comparison",
    "Networks": "delays faults",
    "Your own algorithm": "Algorithm Traits Agent Message Score Verdict",
    "Your own parts of D-LNS": "Destroy Neighbourhood Repair",
    "Errors": "DlnsError InputError RunError Interrupted UnsupportedError",
}
MET = (
    Variable,
    Constraint,
    Sum,
    Evaluation,
    Options,
    TraceRow,
    Epoch,
    Final,
    Traffic,
    Tally,
    LoadOverTime,
)
CONSTRUCTED = {"Problem", "Timeline"}  # the others are made from their fields, or by the runtime
INTERNAL = {
    "Traits": "coordinated survey_first",
    "Verdict": "estimate max_plus",
    "Repair": "estimates vote lags",
    "Destroy": "lags",
    "Traffic": "reliability_in",
    "LoadOverTime": "bytes_by",
}
ON_ANOTHER_PAGE = {"Agent": "[A page of its own](agent.md) lists its attributes."}
WIDTH = 96


def page() -> str:
    things = {name: getattr(dlns_async, name) for name in dlns_async.__all__}
    things |= {kind.__name__: kind for kind in MET}
    if unplaced := things.keys() - " ".join(SECTIONS.values()).split():
        raise SystemExit(f"give {', '.join(unplaced)} a place in SECTIONS of docs/write_api.py")
    links = {n: f"[`{n}`](#{n.lower()}){'†' * (thing in MET)}" for n, thing in things.items()}
    contents = [f"| {t} | {', '.join(map(links.get, ns.split()))} |" for t, ns in SECTIONS.items()]
    parts = [HEAD.strip(), "\n".join(["| topic | names |", "|---|---|", *contents])]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += [f"### `{name}`", *entry(name, things[name])]
    return "\n\n".join(filter(None, parts)) + "\n"


def entry(name: str, thing: Any) -> Iterator[str]:
    if inspect.isfunction(thing) or name in CONSTRUCTED:
        yield f"```text\n{signature(name, thing, WIDTH)}\n```"
    yield prose(thing)
    if isinstance(thing, ModuleType):
        models = {model: getattr(thing, model) for model in thing.__all__}
        yield table("class", [(signature(n, m), one_line(prose(m))) for n, m in models.items()])
    elif name in ON_ANOTHER_PAGE:
        yield ON_ANOTHER_PAGE[name]
    elif inspect.isclass(thing):
        hidden = INTERNAL.get(name, "").split()
        members = [*fields(thing), *methods(thing)]
        shown = [(form, text) for key, form, text in members if text and key not in hidden]
        yield table("member", shown)


def fields(kind: type) -> Iterator[tuple[str, str, str]]:
    """Each field's name, its declaration, and the comment beside or above it, or the text below."""
    source = inspect.getsource(kind)
    lines, body = source.splitlines(), ast.parse(source).body[0].body
    for node, following in zip(body, [*body[1:], None], strict=True):
        if not isinstance(node, ast.AnnAssign) or (name := node.target.id).startswith("_"):
            continue
        text, above = lines[node.end_lineno - 1].partition("  # ")[2], node.lineno - 2
        while (comment := lines[above].strip()).startswith("#:"):
            text, above = f"{comment[3:]} {text}", above - 1
        if isinstance(following, ast.Expr):
            text = following.value.value
        default = f" = {ast.unparse(node.value)}" if isinstance(node.value, ast.Constant) else ""
        yield name, f"{name}: {ast.unparse(node.annotation)}{default}", one_line(text)


def methods(kind: type) -> Iterator[tuple[str, str, str]]:
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield name, name, one_line(prose(member))
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            bound = getattr(kind, name)
            prefix = f"{kind.__name__}." if isinstance(member, classmethod) else ""
            yield name, signature(prefix + name, bound), one_line(prose(bound))


def signature(name: str, thing: Any, width: float = float("inf")) -> str:
    """As a call is written: with defaults and no types."""
    if getattr(thing, "_is_protocol", False):
        return name
    words = []
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        is_usual = parameter.default == dlns_async.Limits()
        bare = str(parameter.replace(annotation=parameter.empty))
        words.append(f"{parameter.name}=Limits()" if is_usual else bare)
    lines = [f"{'await ' * inspect.iscoroutinefunction(thing)}{name}("]
    for word in (word for word in words if word != "self"):
        if len(lines[-1]) + len(word) > width:
            lines.append("    ")
        lines[-1] += f"{word}, "
    return "\n".join(map(str.rstrip, lines)).removesuffix(",") + ")"


def prose(thing: Any) -> str:
    """Its own docstring as Markdown. What a dataclass makes up for one does not count."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if text.startswith(f"{getattr(thing, '__name__', '')}("):
        return ""
    text = re.sub(r"\bdocs/(\S+\.md)", r"[\1](../\1)", text.replace("``", "`"))
    return re.sub(r"^>>> .*?(?=\n\n|\Z)", r"```pycon\n\g<0>\n```", text, flags=re.M | re.S)


def one_line(text: str) -> str:
    text = " ".join(text.partition("```")[0].replace("``", "`").split())
    return text[:1].upper() + text[1:].removesuffix(".")


def table(heading: str, rows: list[tuple[str, str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    lines = [f"| `{form}` | {text} |" for form, text in cells]
    return "\n".join([f"| {heading} | meaning |", "|---|---|", *lines]) if rows else ""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    print(f"Wrote {PAGE}")
