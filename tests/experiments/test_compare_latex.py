"""Labels in any script, in a table that needs no package."""

import shutil
import subprocess
import sys

import pytest

from dlns_async.experiments.presenting.aggregates import aggregate
from dlns_async.experiments.presenting.latex import as_latex
from experiments.made_up import run


def table_with(*labels):
    return as_latex(aggregate([run(label, "i", 1.0) for label in labels]))


def test_symbols_become_commands_and_other_scripts_get_stand_ins():
    assert r"p $\leq$ 10$^2$ é &" in table_with("p ≤ 10² é")
    with pytest.warns(match="no letters for 日本, ệ"):
        text = table_with("日本 Việt")
    assert r"\dlnsunicode{日本}{[U+65E5][U+672C]} Vi\dlnsunicode{ệ}{e}t &" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore:pdfLaTeX has no letters")
def test_pdflatex_takes_every_character(tmp_path):
    codes = [*range(0x21, 0x530), *range(0x1E00, 0x2400), 0x65E5, 0x1F600, sys.maxunicode]
    text = "".join(char for char in map(chr, codes) if char.isprintable())
    labels = [text[start : start + 40] for start in range(0, len(text), 40)]
    (tmp_path / "table.tex").write_text(table_with(*labels), "utf-8")
    document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-draftmode", document]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]
