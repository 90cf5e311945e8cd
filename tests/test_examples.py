"""Every example runs, and so does the Python in the docstrings."""

import doctest
import importlib
import runpy

import pytest

from support import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
EXPECTED = {
    "charging": "no schedule costs less than",
    "custom_delay": "same assignment: True",
    "custom_destroy": "regretful  utility",
    "many_agents": "iteration 50",
    "message_statistics": "busiest link",
    "sensor_network": "crashed: x23, x57, x72",
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_runs(path, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert EXPECTED.get(path.stem, "\n") in capsys.readouterr().out


@pytest.mark.parametrize("module", ["model.problem", "api", "generators"])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"dlns_async.{module}"))
    assert attempted and not failed
