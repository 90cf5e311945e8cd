"""The manual's links lead somewhere, and the Python on its first pages runs as printed."""

import json
import re

import pytest

from support import ROOT, run_cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize("page", [PAGES[0], TUTORIAL], ids=lambda page: page.stem)
def test_the_python_prints_what_its_comment_says(page, capsys):
    (code,) = blocks(page, "python")
    exec(code, {})
    assert f"# {capsys.readouterr().out.strip()}\n" in code


def test_the_command_says_whose_each_algorithm_is_and_what_every_default_means(capsys):
    printed = run_cli(capsys, "algorithms")[1]
    ours, papers, rivals = (
        (title, [row.split()[0] for row in rows])
        for title, _, *rows in map(str.splitlines, printed.split("\n\n")[:3])
    )
    assert ours[0].startswith("Ours") and sorted(ours[1]) == ["a-dlns", "dlns"]
    assert "Fioretto" in papers[0] and papers[1] == ["t-dbr", "dpop-dbr"]
    assert "rivals" in rivals[0] and "dsa" in rivals[1]
    for entry in json.loads(run_cli(capsys, "algorithms", "--json")[1])["algorithms"]:
        (row,) = re.findall(rf"^{entry['name']} .*", printed, re.M)
        for key, default in entry["parameters"].items():
            assert f" {key}{'*' if default is None else '='}" in row
            assert default is not None or entry["null_means"][key] in printed
