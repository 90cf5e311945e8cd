import itertools
import math
import pickle
import random

import numpy as np
import pytest

from dlns_async import InputError, generate, load, solve
from support import brute_force, run_cli


def content(problem):
    tables = [(c.name, c.scope, c.table.tolist()) for c in problem.constraints]
    return dict(problem.variables), tables


def earned(problem, assignment, worth):
    """From the geometry alone, by cross products."""
    total = 0
    for number, (x, y) in enumerate(problem.targets):
        places = [problem.positions[s] for s, tracked in assignment.items() if tracked == number]
        rays = [(a - x, b - y) for a, b in places]
        sines = [
            abs(u[0] * v[1] - u[1] * v[0]) / math.hypot(*u) / math.hypot(*v)
            for u, v in itertools.product(rays, rays)
        ]
        total += round(worth * (0.2 + 0.8 * max(sines))) if rays else 0
    return total


@pytest.mark.parametrize(("agents", "reach"), [(1, 1.1), (7, 0.4), (30, 1.1), (30, 50)])
def test_every_step_follows_the_geometry(agents, reach):
    first = generate("sensors", agents, seed=agents, range=(90, 90), sensing_range=reach)
    rng = random.Random(0)
    for _, problem in [(0, first), *first.changes(3, moving=0.5, speed=2)]:
        assert list(problem.variables) == list(first.positions)
        sees = {sensor: [] for sensor in first.positions}
        for number, target in enumerate(problem.targets):
            by_distance = sorted((math.dist(target, p), s) for s, p in first.positions.items())
            for distance, sensor in by_distance[:4]:
                sees[sensor] += [number] if distance <= reach else []
        domains = {name: list(variable.domain) for name, variable in problem.variables.items()}
        assert domains == {sensor: seen or [-1] for sensor, seen in sees.items()}
        for _ in range(10):
            assignment = {sensor: rng.choice(domain) for sensor, domain in domains.items()}
            assert problem.evaluate(assignment).objective == earned(problem, assignment, 90)


def test_the_cost_is_the_worth_that_is_not_earned():
    costs, utilities = (generate("sensors", 8, sense=s, range=(70, 70)) for s in ("min", "max"))
    assert brute_force(costs) == 70 * len(costs.constraints) - brute_force(utilities)


def test_sensors_that_move_one_at_a_time_get_stuck():
    problem = generate("sensors", 30, seed=1)
    best = solve(problem, "dpop")
    assert best.status == "optimal"
    assert solve(problem, "mgm", iterations=30).objective < best.objective


def test_a_share_of_the_targets_moves_and_stays_in_the_field():
    first = generate("sensors", 100, targets=40)
    changes = first.changes(30, period=2, moving=0.25, speed=0.7)
    assert [seconds for seconds, _ in changes] == list(range(2, 62, 2))
    places = np.array([first.targets, *(problem.targets for _, problem in changes)])
    distances = np.linalg.norm(np.diff(places, axis=0), axis=2)
    assert set((distances > 0).sum(axis=1)) == {10}
    assert np.median(distances[distances > 0]) == pytest.approx(0.7) == distances.max()
    assert 0 <= places.min() < places.max() <= 10


def test_steps_share_what_did_not_change():
    first = generate("sensors", 100)
    ((_, second),) = first.changes(1)
    shared = 0
    for old, new in zip(first.constraints, second.constraints, strict=True):
        assert (old.table is new.table) == np.array_equal(old.table, new.table)
        shared += old is new
    assert len(first.constraints) / 2 < shared < len(first.constraints)


def test_more_steps_only_add_to_the_sequence():
    first = generate("sensors", 12, seed=4)
    short, long = first.changes(2), pickle.loads(pickle.dumps(first)).changes(4)
    assert [content(p) for _, p in short] == [content(p) for _, p in long[:2]]


@pytest.mark.parametrize("extension", [".yaml", ".xml.gz"])
def test_the_command_writes_the_steps_and_the_positions(capsys, tmp_path, extension):
    flags = ["--agents", 9, "--steps", 2, "--moving", 1, "--sensing-range", 0.9]
    path = tmp_path / f"f{extension}"
    status, _, said = run_cli(capsys, "generate", "sensors", *flags, "-o", path)
    first = generate("sensors", 9, sensing_range=0.9)
    assert (status, content(load(path))) == (0, content(first))
    for step, (seconds, problem) in enumerate(first.changes(2, moving=1), 1):
        later = tmp_path / f"f-step{step}{extension}"
        assert f"--change {seconds * 1000:.0f}:{later}" in said
        assert content(load(later)) == content(problem)
    assert "--delay" in said  # without one, half a simulated second takes minutes
    positions = tmp_path / "f-positions.csv"
    rows = [line.split(",") for line in positions.read_text().splitlines()[1:]]
    assert {name: (float(x), float(y)) for name, x, y, _ in rows} == first.positions
    assert solve(first, "dsa", iterations=2, delay=f"distance:{positions},100").simulated_time > 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("grid --steps 2", "--steps does not apply to grid"),
        ("grid --sensing-range 2", "--sensing-range does not apply to grid"),
        ("sensors --domain 2", "--domain does not apply to sensors"),
        ("sensors --sensing-range nan", "sensing_range must be"),
        ("sensors --targets 0", "targets must be"),
        ("sensors --targets 2000", "--limit table_cells"),
        ("sensors --steps -1", "steps must be"),
        ("sensors --moving 2", "moving must be"),
        ("sensors --speed 0", "speed must be"),
        ("sensors --to wcsp", "use YAML or XCSP"),
    ],
)
def test_a_refusal_writes_nothing(capsys, tmp_path, arguments, cause):
    output = ("--agents", 9, "-o", tmp_path / "p.yaml")
    status, _, said = run_cli(capsys, "generate", *arguments.split(), *output)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in said


def test_the_period_is_positive():
    with pytest.raises(InputError, match="period must be"):
        generate("sensors", 4).changes(period=0)
