"""benchmarks/rivals.py: what it reads off a cache, and that it repeats no run."""

import json
import runpy
import sys

from support import ROOT


def benchmark(monkeypatch, capsys, cache, options):
    arguments = ["rivals.py", "--cache", str(cache), "--family", "grid", *options.split()]
    monkeypatch.setattr(sys, "argv", arguments)
    runpy.run_path(str(ROOT / "benchmarks/rivals.py"), run_name="__main__")
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_each_budget_has_its_own_runs_and_the_interval_is_paired(monkeypatch, capsys, tmp_path):
    """Differences of 9, 10 and 11 have a margin of 4.303 / √3, here in percent of 100."""
    costs = {
        ("dsa", 100): (50, 100, 150),
        ("dsa", 1000): (50, 100, 150),
        ("dlns", 100): (59, 110, 161),
        ("dlns", 1000): (41, 90, 139),
    }
    entries = (
        {"version": 2, "case": ["grid", 120, "steady", *run, seed], "cost": cost}
        for run in costs
        for seed, cost in enumerate(costs[run])
    )
    (cache := tmp_path / "runs.jsonl").write_text("\n".join(map(json.dumps, entries)))
    for hops, standing in (
        (100, "behind +10.0% ± 2.5 dlns 110"),
        (1000, "first -10.0% ± 2.5 dlns 90"),
    ):
        lines = benchmark(monkeypatch, capsys, cache, f"--instances 3 --hops {hops} --algo")
        assert lines == [f"steady grid {standing}, dsa 100"]


def test_a_cached_run_is_not_repeated(monkeypatch, capsys, tmp_path):
    cache = tmp_path / "runs.jsonl"
    options = "--agents 10 --instances 2 --hops 100 --network jitter --algo dlns dsa"
    (line,) = benchmark(monkeypatch, capsys, cache, options)
    assert benchmark(monkeypatch, capsys, cache, options) == [line]
    assert len(cache.read_text().splitlines()) == 4
