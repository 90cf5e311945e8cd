"""What the author of a faulty algorithm is told."""

from pathlib import Path

import pytest

from dlns_async import InputError, RunError, generate, save, solve
from support import run_cli

GRID = generate("grid", 9, domain=3)
FAULTY = """\
import numpy as np

def pick(values):
    return np.take(values, 7)

async def algorithm(agent):
    await agent.report()
    agent.value = pick(agent.domain)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_exception_shows_the_users_frames_and_no_others(capsys):
    save(GRID, "grid.yaml")
    Path("mine.py").write_text(FAULTY)
    status, _, errors = run_cli(capsys, "solve", "grid.yaml", "--algo", "mine.py:algorithm")
    assert status == 1 and "mine.py, line 4, in pick; called from " in errors
    assert 'mine.py", line 8, in algorithm\n    agent.value = pick(agent.domain)\n' in errors
    assert errors.count('File "') == 2


def test_a_plug_in_that_fails_to_load_or_to_delay_names_its_line():
    Path("broken.py").write_text("\nRATE = {}['rate']\n")
    with pytest.raises(InputError, match=r"KeyError.*broken\.py, line 2"):
        solve(GRID, delay="broken.py:model")
    with pytest.raises(RunError, match=r"KeyError.*test_debugging\.py, line \d+, in <lambda>"):
        solve(GRID, delay=lambda sender, *_: {}[sender])


def test_a_deadlock_lists_the_unread_messages_beside_the_waits():
    async def misspelt(agent):
        agent.broadcast(agent.neighbours, "GAIN", 1)
        await agent.gather("GIAN", agent.neighbours)

    with pytest.raises(RunError) as failure:
        solve(GRID, misspelt)
    assert (
        "in flight: x0 waits for GIAN of iteration 0 from x1, x3 "
        "(unread: GAIN of iteration 0 from x1, x3); "
    ) in str(failure.value)
    waits = {wait.agent: wait for wait in failure.value.waits if wait.tag == "GIAN"}
    for name, neighbours in GRID.graph().adjacency():
        assert set(waits[name].senders) == set(neighbours)
        assert set(waits[name].unread) == {("GAIN", 0, sender) for sender in neighbours}
