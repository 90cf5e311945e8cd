"""The manual's links lead somewhere, its first Python runs, and its references match the code."""

import json
import re
import runpy

import pytest

from dlns_async import MessageRecord, Progress, Result, generate, solve
from dlns_async.run.result import Epoch, TraceRow
from dlns_async.run.settings import Options
from support import ROOT, run_cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
API = ROOT / "docs" / "reference" / "api.md"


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


def test_the_reading_order_names_files_that_exist():
    files = re.findall(
        r"^\| \d+ \| `(.*?)`", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M
    )
    assert files and [name for name in files if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize("page", [PAGES[0], TUTORIAL], ids=lambda page: page.stem)
def test_the_python_prints_what_its_comment_says(page, capsys):
    (code,) = blocks(page, "python")
    exec(code, {})
    assert f"# {capsys.readouterr().out.strip()}\n" in code


@pytest.mark.parametrize("guide", ["problems.md", "modelling.md"])
def test_the_models_in_the_guides_have_the_solutions_that_they_assert(guide):
    code = "".join(blocks(ROOT / "docs/guides" / guide, "python"))
    assert "\nassert " in code
    exec(code, {})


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


def test_the_api_page_is_what_the_docstrings_give():
    written = runpy.run_path(str(ROOT / "docs/write_api.py"))["page"]()
    assert API.read_text("utf-8") == written, "run: python docs/write_api.py"


@pytest.mark.parametrize("kind", [Result, Progress, TraceRow, Epoch, Options, MessageRecord])
def test_the_api_page_explains_every_field(kind):
    section = API.read_text("utf-8").split(f"### `{kind.__name__}`\n")[1].split("\n#")[0]
    assert re.findall(r"^\| `(\w+): .*` \| \S", section, re.M) == list(kind.__annotations__)


def test_the_results_page_has_every_key_and_column_and_no_other(tmp_path):
    def listed(heading):
        text = (ROOT / "docs/reference/results.md").read_text("utf-8")
        cells = re.findall(r"^\| (`[a-z].*?) \|", text.split(heading)[1].split("\n#")[0], re.M)
        return set(re.findall(r"`(\w+)`", " ".join(cells)))

    result = solve(generate("grid", 4), iterations=1)
    result.write_trace(tmp_path / "trace.csv")
    columns = (tmp_path / "trace.csv").read_text("utf-8-sig").splitlines()[0].split(",")
    printed = result.to_dict(links=True)
    assert listed("## JSON") == printed.keys()
    assert listed("## Messages") | {"count", "bytes", "max_bytes"} == printed["messages"].keys()
    assert listed("## CSV files") | {"version"} == set(columns)


def test_the_two_times_are_those_of_the_example_on_the_results_page():
    result = solve(generate("grid", 4), "dsa", iterations=1, delay="constant:10", check_cost=0)
    assert [(row.held_time, row.simulated_time) for row in result.trace] == [
        (0, 0.01),
        (0.01, 0.02),
    ]


def test_the_tutorials_bad_network_favours_a_dlns():
    problem, options = generate("grid", 25), {"delay": "uniform:1,20", "loss": 0.3}
    waiting, free = (solve(problem, a, max_sim_time=1, **options) for a in ("dlns", "a-dlns"))
    assert waiting.iterations < 10
    assert free.objective > 1.1 * waiting.objective and free.upper_bound
