"""The user's own server: sharing, silence, and what a worker will and will not do."""

import asyncio
import itertools
import json
import signal
import subprocess
import sys

import pytest
from nats import errors
from nats.aio.client import Client

from dlns_async import InputError, RunError, generate, solve, solve_async
from dlns_async.cluster import Server, discovery, mesh, remote_agents, serving
from dlns_async.cluster.diagnosis import explain_loss
from dlns_async.cluster.wire import Control, Failure
from support import answer

GRID = generate("grid", 16, domain=3)
BRIEF = {"iterations": 3}


async def test_runs_that_share_too_few_workers_take_turns(start_server, staff):
    url, _ = start_server()
    staff(url, count=5)
    runs = [solve_async(GRID, seed=seed, server=url, workers=2, **BRIEF) for seed in range(4)]
    for seed, result in enumerate(await asyncio.gather(*runs)):
        assert answer(result) == answer(await solve_async(GRID, seed=seed, **BRIEF))


async def test_too_few_workers_is_an_error_and_frees_the_others(start_server, staff, monkeypatch):
    url, _ = start_server()
    staff(url, count=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3
    with monkeypatch.context() as patch:
        patch.setattr(discovery, "PATIENCE_SECONDS", 0.3)
        with pytest.raises(RunError, match=r"needs 2 idle worker.* `dlns worker --server URL`"):
            await solve_async(GRID, server=url, workers=2)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3


async def test_a_distant_worker_is_found_too(start_server, staff, monkeypatch):
    answer_call = discovery.IdleWorker._on_call

    async def late(idle, call):
        await asyncio.sleep(0.2)
        await answer_call(idle, call)

    url, _ = start_server()
    monkeypatch.setattr(discovery.IdleWorker, "_on_call", late)
    staff(url, count=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3


async def test_a_small_payload_limit_is_respected(start_server, staff):
    url, _ = start_server(config="max_payload: 512")
    staff(url)
    result = await solve_async(GRID, server=url, workers=2, **BRIEF)
    assert answer(result) == answer(await solve_async(GRID, **BRIEF))


@pytest.mark.parametrize(
    "options",
    [
        lambda reference: {"algo": reference},
        lambda reference: {"destroy": reference},
        lambda reference: {"params": {"accept": reference}},
        lambda reference: {"delay": reference},
        lambda reference: {"faults": [reference]},
    ],
    ids=["algo", "destroy", "param", "delay", "fault"],
)
def test_a_worker_imports_no_plug_in_that_it_was_not_allowed(staffed_server, tmp_path, options):
    (tmp_path / "own.py").write_text(
        f"open({str(tmp_path / 'imports')!r}, 'a').write('x')\nasync def thing(*_): pass\n"
    )
    with pytest.raises(InputError, match=r"worker 1 .* may not import .* --allow .*own.py:thing"):
        solve(GRID, server=staffed_server, workers=1, **options(f"{tmp_path}/own.py:thing"))
    assert (tmp_path / "imports").read_text() == "x"  # by this process alone


async def test_a_worker_of_another_release_refuses_and_stays(start_server, staff, monkeypatch):
    url, _ = start_server()
    staff(url, count=1)
    with monkeypatch.context() as patch:
        patch.setattr(remote_agents, "release", lambda: "9.0")
        patch.setattr(serving, "Job", None)  # another release's job cannot be read
        with pytest.raises(InputError, match=r"worker 1 .* runs .* the run 9\.0: install the same"):
            await solve_async(GRID, server=url, workers=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3


def test_a_refusal_has_the_numbers_that_every_release_understands():
    assert (Control.JOB, Control.FAILED, Failure.REFUSED, Control.RELEASE) == (1, 9, 1, 10)


@pytest.mark.parametrize("route", ["0.1", "1.0", "2.1"])  # to whom, and from whom
async def test_a_dropped_message_is_an_error_and_no_hang(start_server, staff, monkeypatch, route):
    publish, numbers = Client.publish, itertools.count()

    async def careless(client, subject, *arguments, **options):
        if not (subject.endswith(f".{route}") and next(numbers) == 12):
            await publish(client, subject, *arguments, **options)

    url, _ = start_server()
    monkeypatch.setattr(Client, "publish", careless)
    staff(url)
    with pytest.raises(RunError, match="messages that the NATS server lost"):
        await solve_async(GRID, "t-dbr", server=url, workers=2)
    assert (await solve_async(GRID, server=url, workers=2, **BRIEF)).iterations == 3


async def test_a_worker_that_falls_silent_is_given_up(start_server, staff, monkeypatch):
    publish, started = Client.publish, []

    async def frozen(client, subject, *arguments, **options):
        if not (started and subject.endswith(".0.2")):
            await publish(client, subject, *arguments, **options)

    url, _ = start_server()
    monkeypatch.setattr(Client, "publish", frozen)
    monkeypatch.setattr(mesh, "SILENT_BEATS", 4)
    staff(url)
    with pytest.raises(RunError, match=r"worker 2 .* silent for 1 s") as caught:
        await solve_async(GRID, server=url, workers=2, watch=started.append)
    assert caught.value.result.cause.endswith("the counts leave out worker 2")


async def test_a_killed_server_ends_the_run_and_its_workers(start_server, staff):
    url, process = start_server()
    workers = staff(url)

    def watch(progress):
        if progress.iteration == 3:
            process.kill()

    with pytest.raises(RunError, match=f"lost the NATS server at {url}") as caught:
        await solve_async(GRID, "t-dbr", server=url, workers=2, timeout=60, watch=watch)
    assert "ping" not in str(caught.value)
    result = caught.value.result
    assert result.objective == result.trace[-1].objective
    for task in workers:
        with pytest.raises(RunError, match="lost the NATS server") as caught:
            await task
        assert "ping" not in str(caught.value)


def test_only_unanswered_pings_are_blamed_on_the_ping_interval():
    server = Server("127.0.0.1")
    assert "ping_interval" in explain_loss(server, errors.StaleConnectionError())
    assert "ping" not in explain_loss(server, errors.UnexpectedEOF())


async def test_a_busy_worker_is_not_taken_for_dead(start_server, staff, plug_in, monkeypatch):
    """It computes for longer than the coordinator or the server would bear silence."""
    url, _ = start_server(config='ping_interval: "250ms", ping_max: 3')
    monkeypatch.setattr(mesh, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(mesh, "SILENT_BEATS", 20)
    staff(url, count=1, allowed=[slow := plug_in("think_long")])
    result = await asyncio.to_thread(solve, GRID, slow, server=url, workers=1, iterations=1)
    assert (result.status, result.cause) == ("iterations", None)


@pytest.mark.skipif(sys.platform == "win32", reason="has no Ctrl-Z")
async def test_workers_wait_for_a_paused_run(
    start_server, start_process, staff, grid_file, monkeypatch
):
    url, _ = start_server()
    monkeypatch.setattr(mesh, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(mesh, "SILENT_BEATS", 5)
    news = asyncio.Queue()
    staff(url, count=1, say=news.put_nowait)
    command = [sys.executable, "-m", "dlns_async", "solve", grid_file, "--algo", "dsa", "--json"]
    options = ["--server", url, "--workers", 1, "--iterations", 3]
    run = start_process([*command, *options], stdout=subprocess.PIPE)
    while await news.get() != "running 16 agents":
        pass
    run.send_signal(signal.SIGSTOP)
    await asyncio.sleep(0.5)
    run.send_signal(signal.SIGCONT)
    output, _ = await asyncio.to_thread(run.communicate, timeout=30)
    assert json.loads(output)["status"] == "iterations"


@pytest.mark.parametrize("killed", ["worker", "run"])
async def test_a_killed_process_is_noticed_though_a_monitor_listens(
    start_server, start_process, staff, grid_file, killed
):
    """A subscriber keeps the server from saying that nobody is there."""

    async def overhear(message):
        if message.subject.startswith("dlns.run.") and next(overheard) > 20:
            under_way.set()

    url, _ = start_server()
    under_way, overheard, news = asyncio.Event(), itertools.count(), asyncio.Queue()
    await (monitor := Client()).connect(url)
    await monitor.subscribe("dlns.>", cb=overhear)
    command = [sys.executable, "-m", "dlns_async"]
    if killed == "worker":
        process = start_process([*command, "worker", "--server", url], stderr=subprocess.DEVNULL)
        run = asyncio.create_task(solve_async(GRID, "dsa", server=url, workers=1, timeout=60))
    else:
        staff(url, count=1, say=news.put_nowait)
        options = ["--algo", "dsa", "--server", url, "--workers", 1, "--timeout", 60]
        process = start_process([*command, "solve", grid_file, *options])
    async with asyncio.timeout(20):
        await under_way.wait()
        process.kill()
        if killed == "worker":
            with pytest.raises(RunError, match=r"worker 1 .* is gone"):
                await run
        else:
            assert [(await news.get())[:7] for _ in range(3)] == ["waiting", "running", "waiting"]
    await monitor.close()
