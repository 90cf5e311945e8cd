"""The tutorial runs as printed, and its reference is true."""

import inspect
import json
import re
import runpy

import pytest

from dlns_async import Agent, generate, save, solve
from support import ROOT, assert_sound, problem_of, run_cli, small_problem

EXAMPLE = ROOT / "examples" / "own_algorithm.py"
MANUAL = (ROOT / "docs" / "guides" / "own-algorithm.md").read_text(encoding="utf-8")
REFERENCE = (ROOT / "docs" / "reference" / "agent.md").read_text(encoding="utf-8")


def documented(heading):
    """The names in the first column of the table with this heading."""
    table = REFERENCE.split(f"| {heading} |")[1].split("\n\n")[0]
    cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return {name for cell in cells for name in re.findall(r"`(?:await )?(\w+)", cell)}


def test_the_manual_shows_the_example_as_it_is():
    assert f"```python\n{EXAMPLE.read_text(encoding='utf-8')}```" in MANUAL


def test_the_example_runs_as_a_script(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == ["dsa", "noisy", "reactive"]


@pytest.mark.parametrize(
    ("name", "flags", "kind"),
    [
        ("Noisy", ["--param", "noise=20"], "VALUE"),
        ("Reactive", ["--delay", "uniform:1,20"], "MOVED"),
    ],
)
def test_the_example_runs_from_the_command_line(capsys, tmp_path, name, flags, kind):
    problem, path = generate("random", 10), tmp_path / "random.yaml"
    save(problem, path)
    flags = ["--algo", f"{EXAMPLE}:{name}", "--iterations", 20, "--json", *flags]
    status, output, _ = run_cli(capsys, "solve", path, *flags)
    assert status == 0
    result = json.loads(output)
    assert set(result["messages"]["by_type"]) == ({kind, "OBSERVE"} if name == "Noisy" else {kind})
    assert result["objective"] > solve(problem, "dsa", iterations=0).objective


@pytest.mark.parametrize("name", ["Noisy", "Reactive"])
def test_the_example_takes_any_problem(name):
    for seed in range(15):
        problem = small_problem(seed)
        assert_sound(problem, solve(problem, f"{EXAMPLE}:{name}", iterations=10))


def test_all_that_the_reference_lists_exists():
    async def run(agent):
        owners = {
            "Attribute": agent,
            "Field of a factor": agent.factors[0],
            "Field of `component`": agent.component,
        }
        for heading, owner in owners.items():
            assert [name for name in documented(heading) if not hasattr(owner, name)] == []

    assert solve(problem_of({"a": [0, 1]}), run).converged


def test_the_reference_gives_the_true_parameters():
    methods = re.findall(r"^\| `(?:await )?(\w+)\((.*?)\)` \|", REFERENCE, re.MULTILINE)
    assert len(methods) > 10
    for name, parameters in methods:
        _, *actual = inspect.signature(getattr(Agent, name, lambda self, checks: None)).parameters
        assert re.findall(r"(?:^|, )(\w+)", parameters) == actual


def test_the_rivals_use_only_the_public_interface():
    folder = ROOT / "agents" / "dlns_agents" / "rivals"
    source = "".join(path.read_text(encoding="utf-8") for path in folder.glob("*.py"))
    assert set(re.findall(r"\bagent\.(\w+)", source)) <= documented("Attribute")
    assert set(re.findall(r"\bcomponent\.(\w+)", source)) <= documented("Field of `component`")
