"""What each release offered, answered and stored. Its own code wrote its folder.

0.1.0 is commit 4541d97, 0.2.0 is commit 7318119, and 0.3.0 is commit a4f67ce.
"""

import csv
import json
import shutil
from functools import cache
from itertools import product
from pathlib import Path

import pytest

from dlns_async import Algorithm, generate, load, solve
from released import plugins, runs, surface, write_record
from support import brute_force, run_cli

HERE = Path(__file__).parent
RELEASES = ("0.1.0", "0.2.0", "0.3.0")
RECORDS = {name: json.loads((HERE / name / "surface.json").read_text()) for name in RELEASES}
RUNS = {name: json.loads((HERE / name / "runs.json").read_text()) for name in RELEASES[1:]}
answers = cache(surface.answers)
figures = cache(lambda group, case: runs.figures(runs.CASES[group][case]))


@pytest.fixture(params=RELEASES)
def stored(request):
    return HERE / request.param


@pytest.fixture
def record(stored):
    return RECORDS[stored.name]


def test_names_keep_their_parameters(record):
    signatures = surface.signatures()
    for name, then in record["signatures"].items():
        now, positional = signatures[name], [p for p in then if "POSITIONAL" in p]
        assert now[: len(positional)] == positional, name
        assert set(then) <= set(now), name


def test_keywords_flags_and_json_keys_stay(record):
    assert set(record["keywords"]) <= set(surface.keywords())
    assert set(record["json_keys"]) <= set(surface.json_keys())
    for command, flags in record["flags"].items():
        assert set(flags) <= set(surface.flags()[command])


def test_an_agent_keeps_its_documented_attributes():
    names = (
        "value name domain address neighbours factors context rng iteration progress feasible "
        "component note scores violations hear compute send broadcast gather expect exchange "
        "share_value report messages time refining scatter inbox set_timer keep_tree "
        "read_by_quorum colocated may_lose publish await_quorum epoch"
    )
    of_factor = "scope table soft hard best worst magnitude"
    of_component = "agents arity hard lowest floor penalty integral magnitude roundoff"
    missing = []

    class Probe(Algorithm):
        async def run(self, agent):
            owners = (agent, names), (agent.factors[0], of_factor), (agent.component, of_component)
            missing.append([n for owner, ns in owners for n in ns.split() if not hasattr(owner, n)])

    solve(generate("grid", 4), Probe())
    assert missing == [[]] * 4


@pytest.mark.parametrize("algo", surface.PUBLISHED)
def test_published_algorithms_keep_their_answers(record, algo):
    then = {case: answer for case, answer in record["answers"][algo].items() if answer}
    assert then and then.items() <= answers(algo).items()


KEPT = [
    (release, group, case)
    for release, groups in RUNS.items()
    for group in groups
    for case in groups[group]
    # 0.3.0 corrected the default pace of a-dsa and a-max-sum: see docs/guides/upgrading.md.
    if (release, group) != ("0.2.0", "without rounds, default period")
]


@pytest.mark.parametrize(("release", "group", "case"), KEPT)
def test_runs_keep_their_answer_traffic_and_time(release, group, case):
    then = RUNS[release][group][case]
    time = pytest.approx(then["simulated_time"], rel=1e-9)  # sums may be taken in another order
    now = {key: figure for key, figure in figures(group, case).items() if key in then}
    if (release, group) == ("0.2.0", "plug-ins without rounds"):  # it missed some assignments
        assert now["objective"] >= then["objective"]
        then = then | {key: now[key] for key in ("objective", "assignment")}
    assert now == then | {"simulated_time": time}


def test_a_users_repair_decides_the_values():
    problem = generate("grid", 9, seed=4, domain=3)
    options = {"params": {"repair": plugins.BestReply}, "destroy": plugins.Coin(), "seed": 7}
    result = solve(problem, "dlns", iterations=30, **options)
    for name, variable in problem.variables.items():  # best replies end in a local optimum
        others = (problem.evaluate({**result.assignment, name: v}) for v in variable.domain)
        assert max(other.objective for other in others) == result.objective


def test_generators_keep_their_problems(record):
    assert record["generated"].items() <= surface.generated().items()


@pytest.mark.parametrize("suffix", ["yaml", "xml", "wcsp"])
def test_stored_problems_open(stored, suffix):
    optimum = json.loads((stored / "result.json").read_text())["objective"]
    assert brute_force(load(stored / f"problem.{suffix}")) == optimum


def test_a_stored_delay_table_opens(stored):
    table = f"table:{stored / 'delays.csv'},1"
    result = solve(load(stored / "problem.yaml"), "dsa", iterations=0, delay=table, check_cost=0)
    assert result.simulated_time == 0.025


def test_a_stored_result_starts_a_run(stored, capsys):
    line = "solve", stored / "problem.yaml", "--initial", stored / "result.json", "--json"
    then = json.loads((stored / "result.json").read_text())
    now = json.loads(run_cli(capsys, *line, "--algo", "dsa", "--iterations", 0)[1])
    assert now["assignment"] == then["assignment"]


@pytest.mark.parametrize(
    "path",
    [*HERE.glob("*/trace.csv"), *HERE.glob("*/log.csv"), *HERE.glob("*/traffic.csv")],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_csv_files_keep_their_columns(path, tmp_path, capsys):
    run_cli(capsys, "solve", path.parent / "problem.yaml", f"--{path.stem}", tmp_path / "now.csv")
    assert _rows(path)[0].keys() <= _rows(tmp_path / "now.csv")[0].keys()


def test_a_timeline_keeps_its_kinds_of_event(tmp_path, capsys):
    def shapes(path):
        events = json.loads(path.read_text())["traceEvents"]
        return {(e["ph"], e.get("cat"), *sorted(e), *sorted(e.get("args", ()))) for e in events}

    run_cli(capsys, "solve", HERE / "0.3.0/problem.yaml", "--timeline", tmp_path / "now.json")
    assert shapes(HERE / "0.3.0/timeline.json") <= shapes(tmp_path / "now.json")


def test_a_stored_results_file_reports_and_grows(stored, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "stored"))
    then = _rows(Path("runs.csv"))
    report = ["--report", "p.html"] if stored.name == "0.1.0" else []  # drawing is slow
    status, _, errors = _compare_again(capsys, "runs.csv", "--seeds", 2, *report)
    assert status == 0 and "has 2 of 4 runs" in errors
    now = _rows(Path("runs.csv"))
    assert len(now) == 4
    for old, new in zip(then, now, strict=False):
        assert all(new[column] == old[column] for column in ("objective", "simulated_time"))


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *product(RELEASES[1:], ["plugins.csv", "unreliable.csv", "objects.csv"]),
        ("0.3.0", "changes.csv"),
    ],
)
def test_stored_rows_of_plugins_and_networks_are_known_again(
    release, name, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(shutil.copytree(HERE / release, tmp_path / "stored"))
    then = Path(name).read_bytes()
    if name == "objects.csv":
        assert len(write_record.compare_objects().details) == 2
    else:
        assert _compare_again(capsys, name)[0] == 0
    assert Path(name).read_bytes() == then


def _compare_again(capsys, name, *more):
    line = f"compare problem.yaml {write_record.COMPARISONS[name]} --iterations 5 --jobs 1"
    return run_cli(capsys, *line.split(), "-o", name, *more)


def _rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
