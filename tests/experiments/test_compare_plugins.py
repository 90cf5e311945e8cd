"""A plug-in does in `compare` what it does in `solve`, whatever has become of its module."""

import importlib
import shutil
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest

from dlns_async import InputError, compare, generate, solve
from dlns_async.experiments.plugins.contents import lasting_digest
from dlns_async.experiments.plugins.source import function_syntax

GRID = generate("grid", 4, domain=3)
FILES = {
    "lab_config.py": """
        import functools, types
        SCALE = 1
        calls = 0

        def count():
            global calls
            calls += 1

        @functools.cache
        def settings():
            return types.SimpleNamespace(latency=0.001)
    """,
    "lab_net.py": """
        import numpy as np
        import lab_config
        LATENCY = 0.001
        TABLE = np.array([0.001])

        class Link:
            latency = 0.001
            def __call__(self, *frame): return self.latency

        def constant(*frame): return LATENCY
        def default(*frame, table=TABLE): return float(table[0])
        def elsewhere(*frame): return 0.001 * lab_config.SCALE
        def by_name(*frame): return 0.001 * getattr(lab_config, "SCA" + str(*["LE"]))
        def singleton(*frame): return lab_config.settings().latency

        def imported_late(*frame):
            from lab_config import SCALE
            return 0.001 * SCALE

        def make():
            calls = 0
            def count():
                nonlocal calls
                calls += 1
            return lambda *frame: count() or LATENCY * calls

        def counting(*frame):
            lab_config.count()
            return LATENCY * lab_config.calls
    """,
    "lab_locked.py": """
        import threading
        LOCK, LATENCY = threading.Lock(), 0.001

        def link(*frame):
            with LOCK:
                return LATENCY
    """,
}
CELL = """
import dataclasses, enum, functools

class Kind(enum.Enum):
    SLOW = 3

@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@dataclasses.dataclass(frozen=True)
class Link:
    seconds: float = 0.01

    @functools.lru_cache(maxsize=8)
    def of(self, size):
        return fibonacci(size % 9) * self.unit

    @functools.cached_property
    def unit(self):
        return self.seconds * Kind.SLOW.value * len({"a", "b"})

    def __call__(self, sender, receiver, size, time, rng):
        return self.of(size) or 1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(textwrap.dedent(text))
    yield
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


def compared(delays, **more):
    rows = compare(GRID, "dsa", delays=delays, iterations=3, jobs=1, **more).rows
    return [row["simulated_time"] or row["cause"] for row in rows]


def solved(delays):
    times = [solve(GRID, "dsa", delay=delay, iterations=3).simulated_time for delay in delays]
    return pytest.approx(times, rel=1e-5)


def run_cell(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
    exec(source, vars(main))
    return main


def test_what_is_set_after_the_import_reaches_the_runs():
    net, config = map(importlib.import_module, ["lab_net", "lab_config"])
    net.LATENCY = net.Link.latency = net.TABLE[0] = config.settings().latency = 0.5
    config.SCALE = 500
    names = ["constant", "default", "elsewhere", "by_name", "singleton", "imported_late", "Link"]
    delays = [*(getattr(net, name) for name in names), *(f"lab_net:{name}" for name in names)]
    delays += ["constant:1+lab_net:constant", net.make(), net.counting]
    times = compared(delays)
    assert times == solved(delays) and min(times) > 1


def test_an_installed_package_is_no_different(monkeypatch):
    Path("site-packages/lab_installed").mkdir(parents=True)
    for name in ("lab_installed/__init__.py", "lab_config.py"):
        Path("site-packages", name).write_text(textwrap.dedent(FILES["lab_net.py"]))
    monkeypatch.syspath_prepend("site-packages")
    shutil.move("lab_config.py", "site-packages/lab_config.py")
    net = importlib.import_module("lab_installed")
    net.LATENCY = 0.5
    assert compared([net.constant]) == solved([net.constant])


def test_a_sweep_takes_no_row_of_another_value():
    net = importlib.import_module("lab_net")
    compared(["lab_net:constant"], output="runs.csv")
    net.LATENCY = 0.5
    with pytest.raises(InputError, match="has changed since this run"):
        compared(["lab_net:constant"], output="runs.csv")


def test_a_module_that_was_edited_since_its_import_runs_as_it_was_loaded():
    net = importlib.import_module("lab_net")
    Path("lab_net.py").write_text("def constant(*frame): return 77")
    assert compared([net.constant]) == solved([net.constant])


def test_a_module_that_cannot_be_copied_runs_until_it_is_changed():
    locked = importlib.import_module("lab_locked")
    assert compared([locked.link]) == solved([locked.link])
    locked.LATENCY = 0.5
    with pytest.raises(InputError, match=r"changed since it was imported.*lab_locked.py.*lock"):
        compared([locked.link])


def test_a_notebooks_plugin_may_have_cached_helpers(monkeypatch):
    delays = [run_cell(CELL, monkeypatch).Link()]
    assert compared(delays) == solved(delays)


def test_a_cell_that_runs_again_defines_the_same_plugin_unless_it_was_edited(monkeypatch):
    def digest(source):
        return lasting_digest([run_cell(source, monkeypatch).Link()])

    assert digest(CELL) == digest(f"\n# A comment\n{CELL}")
    edits = [('"b"', '"c"'), ("or 1", "or 2"), ("or 1", "and 1"), ("= 3", "= 4"), ("< 2", "< 3")]
    assert len({digest(CELL.replace(*edit)) for edit in [("", ""), *edits]}) == 1 + len(edits)


def test_a_plugin_is_known_by_the_same_digest_on_every_python():
    """Python 3.11, 3.12 and 3.13 each gave this one."""
    Path("lab_cell.py").write_text(CELL)
    cell = importlib.import_module("lab_cell")
    assert function_syntax(cell.Link.__call__.__code__).startswith("FunctionDef(name='__call__'")
    assert lasting_digest([cell.Link()]) == "hdae9c861c6ea"
