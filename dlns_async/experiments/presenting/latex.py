"""The table as LaTeX that needs no package."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from dlns_async.errors import InputError
from dlns_async.experiments.presenting import table
from dlns_async.experiments.presenting.aggregates import Section
from dlns_async.files.output import StrPath, ensure_writable

# pdfLaTeX has Greek letters only as symbols.
_GREEK = {
    char: (name.title() if char.isupper() else name.lower())
    for char in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA")]
}
_COMMANDS = (
    "≤leq ≥geq ≠neq ≈approx ∼sim ≡equiv ≪ll ≫gg ∞infty √surd ∑sum ∏prod ∂partial ∈in ∉notin ∪cup "
    "⊂subset ⊆subseteq ∩cap ∅emptyset ∀forall ∃exists ∧wedge ∨vee →rightarrow ←leftarrow ∓mp ℓell "
    "↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ⋅cdot ∝propto ∗ast ⋆star ϵepsilon ϕphi "
    "ςvarsigma ∆Delta ∇nabla"
)
_SYMBOLS = {word[0]: word[1:] for word in _COMMANDS.split()}
_IN_T1_ONLY = "«»ÐÞðþĄąĐđĘęĮįŊŋŲųǪǫ‚„‹›"  # the default font encoding lacks these
_ESCAPES = str.maketrans(
    {char: rf"\{char}" for char in "&%$#_{}"}
    | {char: f"$\\{name}$" for char, name in (_GREEK | _SYMBOLS).items()}
    | {char: f"$^{digit}$" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {char: rf"{{\fontencoding{{T1}}\selectfont {char}}}" for char in _IN_T1_ONLY}
    # After the end of a row, a bracket or a star would be read as its argument.
    | {char: f"{{{char}}}" for char in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "−": "$-$",
        "′": "$'$",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\`{}",
        '"': r'\texttt{"}',
    }
)
#: What pdfLaTeX cannot set without a package: all but most Latin letters and common punctuation.
_FOREIGN = re.compile(r"(?:[^\0-žǄ-ǔǦ-ǫǴǵȘ-ț‐-‖‘-‚“-„†-•…‰‹›€™]|[ĦħĸĿŀŉŦŧ])+")
# XeLaTeX and LuaLaTeX get the letters themselves. So does a document that defines the command.
_CHOICE = r"\providecommand{\dlnsunicode}[2]{\ifdefined\Umathchar#1\else#2\fi}%"


def is_latex(path: StrPath) -> bool:
    return Path(path).suffix.lower() in (".tex", ".latex")


def check_latex(path: StrPath) -> None:
    ensure_writable(path)
    if Path(path).is_file() and b"instance_hash" in Path(path).read_bytes().partition(b"\n")[0]:
        raise InputError(f"cannot write {path}: it holds the rows of runs. Rename it to a .csv")


def as_latex(sections: Sequence[Section]) -> str:
    """One ``tabular`` for all sections. The legend, which belongs in a caption, is a comment."""
    columns = table.columns_for(sections)
    header = table.header(columns)
    lines = [
        f"% {table.LEGEND} {table.BOLD}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\hline",
        " & ".join(header) + r" \\",
        *(line for section in sections for line in _lines(section, columns)),
        r"\hline",
        r"\end{tabular}",
    ]
    text = "\n".join(lines) + "\n"
    if not (foreign := dict.fromkeys(_FOREIGN.findall(text))):
        return text
    warnings.warn(
        f"pdfLaTeX has no letters for {', '.join(foreign)}, and will print stand-ins. "
        "Use XeLaTeX or LuaLaTeX with a font that has them, or give other labels",
        stacklevel=3,
    )
    return f"{_CHOICE}\n{_FOREIGN.sub(_with_stand_in, text)}"


def _with_stand_in(found: re.Match[str]) -> str:
    """A Latin letter without its accents, or else the character's number."""
    bare = (re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", char)) for char in found[0])
    parts = (plain or f"[U+{ord(char):04X}]" for plain, char in zip(bare, found[0], strict=True))
    return rf"\dlnsunicode{{{found[0]}}}{{{''.join(parts)}}}"


def _lines(section: Section, columns: tuple[table.Column, ...]) -> Iterator[str]:
    width = len(table.header(columns))
    yield r"\hline"
    title = _text(f"{section.title} ({section.size})")
    yield rf"\multicolumn{{{width}}}{{l}}{{\emph{{{title}}}}} \\"
    for label, cells in table.rows(section, columns):
        yield " & ".join([_text(label), *map(_figure, cells)]) + r" \\"
    for remark in table.remarks(section):
        yield rf"\multicolumn{{{width}}}{{p{{0.9\linewidth}}}}{{\footnotesize {_text(remark)}}} \\"


def _figure(cell: table.Cell) -> str:
    mean = "--" if cell.mean == "-" else re.sub("^-", "$-$", cell.mean).replace(" ", r"\,")
    mean = rf"\textbf{{{mean}}}" if cell.is_best else mean
    if len(cell.errors) == 2:
        below, above = (rf"\mbox{{\scriptsize {error}}}" for error in cell.errors)
        return rf"{mean}\,$^{{+{above}}}_{{-{below}}}$"
    return mean + "".join(rf"\,{{\scriptsize$\pm${margin}}}" for margin in cell.errors)


def _text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", text.translate(_ESCAPES))
