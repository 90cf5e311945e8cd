"""`dlns generate`, `convert` and `info`, and the reading options that they share with `solve`."""

import json

import pytest

from dlns_async import generate, load
from formats.samples import WCSP, YAML, content, tables
from support import run_cli

CODE = """\
objective: max
variables: {x: {domain: [1, 4]}}
constraints: {c: {type: intention, function: "import math\\nreturn math.sqrt(x)"}}
"""


@pytest.mark.parametrize(
    ("family", "flags", "options"),
    [
        ("random", ["--density", 0.8, "--domain", 3], {"density": 0.8, "domain": 3}),
        ("scale-free", [], {}),
        ("grid", [], {}),
        ("meetings", ["--durations", "2,3"], {"durations": (2, 3)}),
    ],
)
def test_generate_writes_what_the_library_makes(capsys, tmp_path, family, flags, options):
    path = tmp_path / "p.yaml"
    status, *_ = run_cli(capsys, "generate", family, "--agents", 6, "--seed", 4, "-o", path, *flags)
    assert status == 0
    assert content(load(path)) == content(generate(family, 6, seed=4, **options))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("grid -o p.yaml --density 0.5", "--density does not apply"),
        ("meetings -o p.yaml --durations long", "as in 1,6"),
        ("grid -o absent/p.yaml", "cannot write absent/p.yaml"),
        ("grid -o p.wcsp", "only minimises"),
        ("grid -o p.yaml --limit size=9", "the limits are"),
        ("grid -o p.yaml --limit constraints=many", "a whole number"),
    ],
)
def test_generate_refuses_and_writes_nothing(capsys, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    status, _, errors = run_cli(capsys, "generate", "--agents", 6, *arguments.split())
    assert status == 2 and cause in errors
    assert not list(tmp_path.iterdir())


def test_convert_through_every_format(capsys, file, tmp_path):
    paths = [file("p.wcsp", WCSP), tmp_path / "p.yaml.gz", tmp_path / "back"]
    assert run_cli(capsys, "convert", paths[0], "-o", paths[1]) == (0, "", "")
    assert run_cli(capsys, "convert", paths[1], "-o", paths[2], "--to", "wcsp") == (0, "", "")
    assert tables(load(paths[2])) == tables(load(paths[0]))
    status, _, notes = run_cli(capsys, "convert", file("a.yaml", YAML), "-o", tmp_path / "a.xml")
    assert status == 0 and "note: XCSP values are numbers" in notes


def test_convert_checks_its_output_before_it_reads(capsys, tmp_path):
    status, _, errors = run_cli(capsys, "convert", "absent.yaml", "-o", tmp_path / "no" / "p.xml")
    assert status == 2 and "cannot write" in errors


def test_info(capsys, file):
    path = file("p.wcsp", "p 5 3 3 9  2 2 2 3 2  3 0 1 2 1 0  2 2 3 0 1 0 0 9  1 4 2 0")
    assert json.loads(run_cli(capsys, "info", path, "--json")[1]) == {
        **{"version": 1, "name": "p", "sense": "min", "cutoff": 9, "variables": 5, "agents": 5},
        **{"min_domain": 2, "max_domain": 3, "constraints": 3, "hard_constraints": 1},
        **{"by_arity": {"1": 1, "2": 1, "3": 1}, "max_arity": 3, "table_cells": 16, "edges": 4},
        **{
            "density": 0.4,
            "max_degree": 3,
            "components": 2,
            "induced_width": 2,
            "sums": 0,
            "hard_sums": 0,
            "max_members": 0,
        },
    }
    assert "induced width  at most 2" in run_cli(capsys, "info", path)[1]


@pytest.mark.parametrize("command", ["solve", "info", "convert -o out.yaml"])
@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (CODE, "--allow-code"),
        (YAML.encode("cp1252"), "--encoding cp1252"),
        ("objective: min\nvariables: {x: {domain: [0..100000]}}", "--limit domain_size=2e5"),
    ],
    ids=["code", "encoding", "limit"],
)
def test_a_refusal_exits_2_and_names_the_flag_that_lifts_it(
    capsys, file, monkeypatch, command, data, flags
):
    monkeypatch.chdir(file("p.yaml", data).parent)
    status, output, errors = run_cli(capsys, *command.split(), "p.yaml")
    assert (status, output) == (2, "")
    assert "p.yaml" in errors and flags.split()[0] in errors
    assert run_cli(capsys, *command.split(), "p.yaml", *flags.split())[0] == 0


def test_traffic_follows_the_owners_of_a_distribution_file(capsys, file, tmp_path):
    path = tmp_path / "p.yaml"
    run_cli(capsys, "generate", "grid", "--agents", 4, "-o", path)

    def messages(*flags):
        output = run_cli(capsys, "solve", path, "--json", "--iterations", 5, *flags)[1]
        return json.loads(output)["messages"]

    owners = file("d.yaml", "distribution: {north: [x0, x1], south: [x2, x3]}")
    apart, paired = messages(), messages("--distribution", owners)
    assert {"north", "south"} <= set(paired["by_agent"]) and "x0" not in paired["by_agent"]
    assert apart["local"]["count"] == 0 < paired["local"]["count"]
    assert paired["count"] + paired["local"]["count"] == apart["count"]
