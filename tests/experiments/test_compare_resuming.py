"""The results file, with runs made in this process."""

import csv
import io
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from dlns_async import InputError, save, solve
from dlns_async.experiments.details import Detail
from dlns_async.experiments.planning.contenders import parse_contenders
from dlns_async.experiments.planning.instances import from_files
from dlns_async.experiments.planning.networks import Network
from dlns_async.experiments.planning.plan import plan_runs
from dlns_async.experiments.records import Outcome, Record
from dlns_async.experiments.storage.csv_format import Row, Sheet, decode
from dlns_async.experiments.storage.store import open_store
from dlns_async.files.installation import release_version
from support import ROOT, problem_of

NAME = "=größe, 1.yaml"
CSV = Path("runs.csv")
TABLES = {"ab": [[1 / 3, 6], [10.1, 0]], "bc": [[2, 7.7], [1, 0]], "ac": [[5, 1], [0, 4]]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(problem_of(TABLES), NAME)


def plan(algos="t-dbr,dsa", name=NAME, iterations=2, delay="none", seeds=(0, 1), **more):
    contenders = parse_contenders([algos], {})
    shared = {"iterations": iterations, **more}
    return plan_runs(from_files([Path(name)]), contenders, [Network(delay)], seeds, shared)


def opened(tasks, **options):
    return open_store(tasks, CSV, **options)


def add(store, task):
    problem = task.instance.build()
    algo, options = task.bundle.unpack()
    result = solve(problem, algo, seed=task.setup.seed, **options)
    store.add(Record(task.setup, Outcome.of(result)), Detail.of(problem, result, mapped=True))


def finish(tasks, **options):
    """How many runs were still to do, and all records."""
    with opened(tasks, **options) as store:
        waiting = [task for task in tasks if not store.has(task.setup)]
        for task in waiting:
            add(store, task)
        return len(waiting), store.records()


def rows():
    return list(csv.reader(io.StringIO(CSV.read_text("utf-8"))))


def resave(table, encoding="utf-8", **dialect):
    with CSV.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(table)


def refused(tasks, match):
    before = CSV.read_bytes()
    with pytest.raises(InputError, match=match):
        finish(tasks)
    assert CSV.read_bytes() == before


def test_rows_and_details_come_back_as_they_were_written():
    _, first = finish(plan())
    assert finish(plan()) == (0, first)
    assert {row[1] for row in rows()[1:]} == {f"'{NAME}"}
    with opened(plan()) as store:
        ends = [store.details()[record.setup].points[-1] for record in first]
    assert [(p.objective, p.messages) for p in ends] == [
        (pytest.approx(record.outcome.objective), record.outcome.own_messages) for record in first
    ]


def test_a_cut_anywhere_in_the_last_row_costs_that_run_only():
    tasks = plan()
    _, records = finish(tasks)
    whole = CSV.read_bytes()
    for end in range(whole.rindex(b"\n", 0, -1) + 1, len(whole)):
        CSV.write_bytes(whole[:end] + b"\0" * (end % 2))
        with opened(tasks) as store:
            assert store.records() == (records if end >= len(whole) - 2 else records[:-1])
    CSV.write_bytes(whole[:-30])
    assert finish(tasks)[0] == 1
    assert [len(row) for row in rows()] == [len(rows()[0])] * 5


def test_a_cut_file_of_details_is_added_to():
    finish(plan(seeds=[0]))
    side = Path("runs.csv.traces.jsonl")
    side.write_bytes(side.read_bytes()[:-9])
    finish(plan())
    with opened(plan()) as store:
        assert len(store.details()) == 3


def as_german_spreadsheet(cell):
    try:
        return f"{float(cell):.10G}".replace(".", ",")
    except ValueError:
        return cell.removeprefix("'")


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8-sig", ";"), ("utf-16", "\t")])
def test_a_spreadsheets_form_is_read_and_the_users_column_is_kept(encoding, delimiter):
    _, before = finish(plan())
    header, *body = ([*map(as_german_spreadsheet, row[::-1]), ""] for row in rows())
    header[-1], body[0][-1] = "My notes", "look; again"
    resave([header, *body[::-1], [""] * len(header)], encoding, delimiter=delimiter)
    count, after = finish(plan(seeds=(0, 1, 2)))
    assert count == 2
    assert [r.outcome.objective for r in after[:4]] == pytest.approx(
        [r.outcome.objective for r in before]
    )
    notes = rows()[0].index("My notes")
    assert [row[notes] for row in rows()[1:]] == ["", "", "", "look; again", "", ""]
    assert finish(plan(seeds=(0, 1, 2)))[0] == 0


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("upper_bound", "22.8001", "edited, or rounded"),
        ("messages", "1.2E+03", "edited, or rounded"),
        ("algorithm", "mgm", "edited, or rounded"),
        ("seed", "", "edited, or rounded"),
        ("bytes", "1.5", "no value for bytes"),
        ("objective", "#VALUE!", "no value for objective"),
        ("version", "4", "version '4' is unknown"),
    ],
)
def test_a_changed_cell_is_refused_with_its_line(column, cell, cause):
    finish(plan())
    table = rows()
    table[1][table[0].index(column)] = cell
    resave(table)
    refused(plan(), f"runs.csv: line 2: .*{cause}")


def test_other_files_are_never_overwritten():
    CSV.write_text("name,age\nx,3")
    refused(plan(), "no results file")
    CSV.write_bytes("größe,b\n".encode("cp1252"))
    refused(plan(), "line 1 is not UTF-8")
    assert not Path("runs.csv.traces.jsonl").exists()


def test_other_settings_or_a_changed_instance_are_refused():
    finish(plan())
    refused(plan(iterations=3), "iterations=2, but now it is iterations=3")
    save(problem_of(TABLES | {"ac": [[5, 1], [0, 3]]}), NAME)
    refused(plan(), "has changed since this run")


def test_a_changed_plugin_or_delay_table_is_refused():
    Path("mine.py").write_text("async def algo(agent): pass")
    Path("links.csv").write_text("sender,receiver,delay\na,b,1")
    options = {"algos": "mine.py:algo", "delay": "table:links.csv,0"}
    finish(plan(**options))
    for name in ("mine.py", "links.csv"):
        text = Path(name).read_text()
        Path(name).write_text(text.replace("pass", "return").replace(",1", ",2"))
        refused(plan(**options), "a file behind mine.py:algo")
        Path(name).write_text(text)
    assert finish(plan(**options))[0] == 0


def test_each_file_in_a_sum_of_delays_is_known_and_no_other():
    assert plan(delay="uniform:1,20+queue:125")[0].setup.plugins_hash == ""
    files = {
        "a+b.csv": "sender,receiver,delay\na,b,1",
        "my.py": "f = lambda a, b, c, d, e, k: 1",
    }
    hashes = set()
    for edited in (None, *files):
        for name, text in files.items():
            Path(name).write_text(text + "1" * (name == edited))
        hashes.add(plan(delay="queue:9+table:a+b.csv,1+my.py:f,k=2")[0].setup.plugins_hash)
    assert len(hashes) == 3


def test_a_changed_fault_is_refused_unless_the_row_is_too_old_to_tell():
    Path("mine.py").write_text("def rule(*frame): return 1")
    (task,) = plan("dsa", seeds=[0], faults=["mine.py:rule"])
    settings = "faults=['mine.py:rule'] iterations=2 release=0.1.0"
    old = replace(task.setup, seed=1, settings=settings, plugins_hash="")
    with opened([task]) as store:
        store.add(Record(task.setup, Outcome.without_result("crashed", "")), None)
    earlier = [Row(Record(old, Outcome.without_result("crashed", ""), version=1))]
    CSV.write_bytes(Sheet(earlier + decode(CSV.read_bytes()).rows).encode())
    assert finish([task])[0] == 0
    Path("mine.py").write_text("def rule(*frame): return 2")
    refused(plan("dsa", faults=["mine.py:rule"]), "line 3: .* or a fault has changed")


def test_only_the_rows_that_a_change_affects_are_run_again():
    source = "LAST = 0\nasync def one(agent): agent.value = LAST\nasync def two(agent): pass\n"
    Path("mine.py").write_text(source)
    algos = "mine.py:one,mine.py:two,dsa"
    _, first = finish(plan(algos))
    Path("mine.py").write_text(f'"""Mine."""\n# A comment\n\n{source}')
    assert finish(plan(algos)) == (0, first)

    Path("mine.py").write_text(source.replace("0", "1"))
    refused(plan(algos), "line 2: .*mine.py:one.*--if-changed rerun")
    count, kept = finish(plan(algos), if_changed="keep")
    assert count == 0 and [r.outcome for r in kept] == [r.outcome for r in first]
    count, second = finish(plan(algos, seeds=[0]), if_changed="rerun")
    assert count == 1 and second[1:] == kept[1:3]
    assert (first[0].outcome.objective, second[0].outcome.objective) == (pytest.approx(22 / 3), 4)
    assert len(rows()) == 1 + 6  # the other seed's row was not asked for, and is not dropped
    assert finish(plan(algos), if_changed="rerun")[0] == 1

    save(problem_of(TABLES | {"ac": [[5, 1], [0, 3]]}), NAME)
    with pytest.raises(InputError, match="has changed since this run"):
        finish(plan(algos), if_changed="keep")
    assert finish(plan(algos), if_changed="rerun")[0] == 6 == len(rows()) - 1


def test_a_file_whose_import_draws_at_random_is_known_by_its_text():
    source = "import os\nSALT = os.urandom(8)\nasync def algo(agent): SALT\n"
    Path("mine.py").write_text(source)
    finish(plan("mine.py:algo"))
    Path("mine.py").write_text(f"{source}# which has it imported again")
    assert finish(plan("mine.py:algo"))[0] == 0


def test_a_moved_instance_is_known_and_other_rows_are_kept_apart():
    finish(plan())
    Path("moved").mkdir()
    count, records = finish(plan("dsa,mgm", shutil.move(NAME, "moved")))
    assert count == 2 and {record.setup.algorithm for record in records} == {"dsa", "mgm"}
    assert len(rows()) == 1 + 6


def test_two_results_of_one_run_are_refused():
    finish(plan())
    first = rows()
    CSV.unlink()
    finish(plan())
    resave(first + rows()[1:])
    refused(plan(), "another result of this run")


def test_saving_an_old_copy_during_the_comparison_loses_nothing():
    tasks = plan()
    with opened(tasks) as store:
        add(store, tasks[0])
        old = rows()
        add(store, tasks[1])
        resave(old, delimiter=";")
        add(store, tasks[2])
    assert finish(tasks)[0] == 1


def test_rows_go_to_one_spare_file_while_a_spreadsheet_locks_theirs(monkeypatch):
    tasks = plan()
    finish(tasks[:1])
    before, move = CSV.read_bytes(), Path.replace

    def locked(self, target):
        if Path(target).name == CSV.name:
            raise PermissionError(13, "Permission denied")
        return move(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.warns(UserWarning, match="kept as .*runs-1.csv"):
        finish(tasks)
    assert CSV.read_bytes() == before and len([*Path().glob("*.csv")]) == 2
    assert len(Path("runs-1.csv").read_text("utf-8").splitlines()) == 5


def test_a_column_of_the_users_is_kept_when_a_later_version_takes_its_name():
    header, row, _ = (ROOT / "tests/released/0.1.0/runs.csv").read_text().splitlines()
    sheet = decode(f"{header},release\n{row},mine\n".encode())
    (again,) = csv.DictReader(io.StringIO(sheet.encode().decode()))
    assert (again["release"], again["release (yours)"]) == ("0.1.0", "mine")


def test_a_failure_stays_until_it_is_retried():
    tasks = plan()
    with opened(tasks) as store:
        store.add(Record(tasks[0].setup, Outcome.without_result("crashed", "-a\nb\x1b")), None)
    count, records = finish(tasks)
    assert (count, records[0].outcome.cause) == (3, "-a b\\x1b")
    count, records = finish(tasks, retry=True)
    assert count == 1 and records[0].outcome.has_result and len(rows()) == 5


def test_two_commands_cannot_share_a_file():
    with opened(plan()), pytest.raises(InputError, match="another dlns compare"):
        finish(plan())


def test_runs_of_our_solvers_from_two_releases_never_share_a_name(monkeypatch):
    def named(seeds, **options):
        count, records = finish(plan("dlns,a-dlns,t-dbr", seeds=seeds), **options)
        return count, [record.setup.algorithm for record in records]

    plain = ["dlns", "a-dlns", "t-dbr"]
    named([0])
    for module in ("records", "storage.store"):
        monkeypatch.setattr(f"dlns_async.experiments.{module}.release_version", lambda: "9.9")
    old = [f"dlns ({release_version()})", f"a-dlns ({release_version()})", "t-dbr"]
    assert named([0]) == (0, plain)
    assert named([0, 1]) == (3, old + plain)
    assert named([0, 1], if_changed="keep") == (0, old + plain)
    with opened(plan("dlns,t-dbr")) as store:
        assert "another release made 1 run of dlns," in store.notes[0]
        assert [*store.details()] == [record.setup for record in store.records()]
    assert named([1], if_changed="rerun") == (0, plain)
    assert named([0, 1], if_changed="rerun") == (2, plain + plain) and len(rows()) == 1 + 6
