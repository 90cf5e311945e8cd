"""The bound that the summary suggests, and its account of one that fell short."""

import dataclasses
import itertools
import json
import re

import numpy as np
import pytest

from dlns_async import Verdict, generate, load, save, solve
from dlns_async.cli.advice import advice
from dlns_async.cli.waiting import network_advice
from support import ROOT, problem_of, run_cli

GRID = generate("grid", 9)
SMALL_CLIQUE = generate("random", 8, density=1)
LARGE_CLIQUE = generate("random", 50, density=1, domain=3)
ODD_RING = problem_of({a + b: np.eye(2) for a, b in itertools.pairwise("abcdea")}, "min")
CLUSTERS = {"bound": "clusters", "iterations": 4}
SPECTRAL = {"bound": "spectral", "iterations": 0}


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (GRID, {"iterations": 2}, "--bound clusters"),
        (SMALL_CLIQUE, {"algo": "t-dbr", "iterations": 2}, "--bound clusters"),
        (LARGE_CLIQUE, {"iterations": 1}, "--bound spectral"),
        (SMALL_CLIQUE, {"algo": "dsa", "iterations": 2}, None),
        (generate("tasks", 16, teams=True), {"iterations": 6}, None),  # no other bound takes sums
        (SMALL_CLIQUE, {"algo": "dsa", "iterations": 2, "gap": 0.1}, "--gap had no effect"),
        (SMALL_CLIQUE, CLUSTERS, "run it longer"),
        (SMALL_CLIQUE, CLUSTERS | {"params": {"max-cells": "2e3"}}, "budget of 2,000 cells"),
        (ODD_RING, CLUSTERS, "needs triangles"),
        (SMALL_CLIQUE, SPECTRAL, "0 of 80 iterations.\nIt fell"),
        (SMALL_CLIQUE, SPECTRAL | {"iterations": 80}, "of like size.\nThis problem has short"),
        (ODD_RING, {"params": {"bound": "spectral"}, "iterations": 0}, "0 of 80"),
    ],
)
def test_advice(problem, options, words):
    hint = advice(problem, solve(problem, **options))
    assert hint is None if words is None else words in hint


def test_without_short_cycles_it_does_not_suggest_clusters():
    assert "clusters" not in (advice(ODD_RING, solve(ODD_RING, iterations=10)) or "")


def test_a_narrow_gap_gets_no_advice():
    result = solve(GRID, iterations=2)
    assert advice(GRID, dataclasses.replace(result, upper_bound=1.01 * result.objective)) is None


def test_the_summary_ends_with_it(capsys, tmp_path):
    save(SMALL_CLIQUE, tmp_path / "clique.yaml")
    _, output, _ = run_cli(capsys, "solve", tmp_path / "clique.yaml", "--iterations", 2)
    assert "--bound clusters" in output.splitlines()[-2]


@pytest.mark.parametrize("algo", ["dlns", "dsa"])
def test_a_violation_is_named_and_the_suggested_bound_proves_it(capsys, algo):
    command = ("solve", ROOT / "tests/formats/cases/odd_ring.yaml", "--iterations", 30)
    result = json.loads(run_cli(capsys, *command, "--algo", algo, "--json")[1])
    edges = {"c0": "ab", "c1": "bc", "c2": "ca", "c3": "cd", "c4": "de"}
    clashes = [
        c for c, (x, y) in edges.items() if len({result["assignment"][v] for v in (x, y)}) < 2
    ]
    assert result["violated"] == clashes != []
    summary = run_cli(capsys, *command, "--algo", algo)[1]
    assert f"\nviolated        {' '.join(clashes)}\n" in summary
    (flags,) = re.findall("the cause, (.*) can prove", summary)
    assert "proved infeasible" in run_cli(capsys, *command, *flags.split())[1]


def test_a_long_ring_that_is_infeasible_is_left_to_dpop():
    ring = problem_of(
        {a + b: np.diag([np.inf] * 2) for a, b in itertools.pairwise("abcdea")}, "min"
    )
    hint = advice(ring, solve(ring, "dsa", iterations=5))
    assert "--algo dpop" in hint and "clusters" not in hint
    assert solve(ring, "dpop").status == "infeasible"


def test_a_total_past_the_cutoff_violates_no_constraint(capsys, file):
    path = file("p.wcsp", "p 1 2 2 10  2  1 0 5 0  1 0 5 0")
    assert "violated        the cutoff" in run_cli(capsys, "solve", path)[1]
    assert solve(load(path)).violated == ()


@pytest.mark.parametrize(
    ("network", "suggests"),
    [
        ({}, False),
        ({"delay": "constant:10"}, False),
        ({"delay": "uniform:1,20"}, False),
        ({"delay": "constant:10", "loss": 0.1}, True),
        ({"delay": "constant:10", "loss": 0.3, "max_sim_time": 1}, True),
        ({"delay": "lognormal:6,1"}, True),
        ({"delay": "constant:1+uplink:2"}, True),
        ({"delay": "constant:10", "faults": "pause:x3,50,2000"}, True),
        ({"delay": "constant:10", "faults": "crash:x3,50"}, True),
    ],
)
def test_a_dlns_is_suggested_where_the_network_held_the_rounds_up(network, suggests):
    problem = generate("grid", 16)
    hint = network_advice(problem, solve(problem, iterations=20, **network))
    assert ("--algo a-dlns" in f"{hint}") == suggests


def test_a_bound_without_a_name_is_not_taken_for_none():
    async def bounded(agent):
        while await agent.report(judge=lambda *_: Verdict(bound=1e6)):
            pass

    result = solve(GRID, bounded, gap=0.1, iterations=2)
    assert (result.upper_bound, result.bound_method) == (pytest.approx(1e6), None)
    assert advice(GRID, result) is None
