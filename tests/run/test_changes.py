"""Problems that change while the agents run."""

import json
import tracemalloc

import numpy as np
import pytest

from dlns_async import Algorithm, InputError, Problem, Traits, generate, save, solve
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm
from dlns_async.run.changes import differences
from dlns_async.run.views import local_views
from support import brute_force, problem_of, run_cli, small_problem

TRAITS = {name: make_algorithm(name, {}).traits for name in ALGORITHMS}
FOLLOWERS = [name for name, t in TRAITS.items() if t.follows_changes and not t.rounds]
SAME, UNLIKE = np.eye(2), 1 - np.eye(2)
PATH = problem_of({"ab": SAME, "bc": SAME, "cd": SAME})
REHOSTED = Problem("max")
REHOSTED.add_variable("a", 2, owner="b")


class Listener(Algorithm):
    traits = Traits(rounds=False, survives_loss=True)

    def __init__(self):
        self.heard = []

    async def run(self, agent):
        self.heard.append((agent.name, agent.time, "start", len(agent.neighbours)))
        agent.broadcast(agent.neighbours, "HELLO")
        async for message in agent.messages():
            self.heard.append((agent.name, agent.time, message.kind, len(agent.neighbours)))


def test_only_those_whose_part_differs_are_told_and_at_that_time():
    later = problem_of({"ab": SAME, "bc": SAME, "ce": UNLIKE})
    algorithm = Listener()
    result = solve(PATH, algorithm, changes=[(0.5, later)], delay="constant:1000")
    after = [event for event in algorithm.heard if event[1]]
    # d's first message is still in flight when d leaves, and c never sees it.
    assert sorted(after) == [
        ("a", 1, "HELLO", 1),
        *[("b", 1, "HELLO", 2)] * 2,
        ("c", 0.5, "CHANGE", 2),
        ("c", 1, "HELLO", 2),
        ("c", 1.5, "HELLO", 2),
        ("e", 0.5, "start", 1),
    ]
    assert [(e.start, e.messages.count, "".join(e.assignment)) for e in result.epochs] == [
        (0, 6, "abcd"),
        (0.5, 1, "abce"),
    ]
    assert set(result.messages.by_type) == {"HELLO"} and result.silent_since == 1.5


def test_an_agent_knows_whether_its_component_is_inside_its_owner():
    def with_scopes(*scopes):
        problem = Problem("max")
        for name, owner in zip("abcd", "AAAD", strict=True):
            problem.add_variable(name, 2, owner=owner)
        for scope in scopes:
            problem.add_constraint(list(scope), SAME)
        return problem

    seen = {0: "", 1: "", 2: ""}

    class Probe(Algorithm):
        traits = Traits(rounds=False)

        async def run(self, agent):
            seen[0] += agent.name * agent.is_enclosed()
            async for _ in agent.messages():
                seen[agent.time] += agent.name.upper() if agent.is_enclosed() else agent.name

    apart, joined = with_scopes("ab", "bc"), with_scopes("ab", "bc", "cd")
    solve(apart, Probe(), changes=[(1, joined), (2, apart)])
    assert [sorted(names) for names in seen.values()] == [[*"abcd"], [*"abcd"], [*"ABCD"]]


def test_a_value_is_kept_by_its_label_and_an_agent_that_had_returned_starts_again():
    def with_domain(*labels):
        problem = Problem("max")
        problem.add_variable("a", labels, initial=labels[0])
        problem.add_constraint(["a"], lambda a: "xyz".index(a))
        return problem

    seen = []

    class Once(Algorithm):
        traits = Traits(rounds=False)

        async def run(self, agent):
            seen.append((agent.time, agent.epoch, agent.domain[agent.value]))

    changes = [(1, with_domain("z", "y")), (2, with_domain("x", "z"))]
    result = solve(with_domain("y", "x"), Once(), changes=changes)
    assert seen == [(0, 0, "y"), (1, 1, "y"), (2, 2, "x")]
    assert [(e.objective, e.moved) for e in result.epochs] == [(1, 0), (1, 0), (0, 1)]
    assert (result.assignment, result.objective) == ({"a": "x"}, 0)


@pytest.mark.parametrize(
    ("algo", "params"), [*((a, {}) for a in FOLLOWERS), ("a-dsa", {"period": 0.01})]
)
def test_any_sequence_is_followed_through_faults_and_every_epoch_is_what_it_claims(algo, params):
    for seed in range(25):
        problems = [small_problem(3 * seed + step, sense="min") for step in range(3)]
        changes = [(0.105, problems[1]), (0.11 + seed / 100, problems[2])]
        faults = [["duplicate:0.2"], ["pause:v0,100,130"], ["crash:v0,107"]][seed % 3]
        network = {"delay": "exponential:10", "loss": 0.2, "reorder": True, "unreliable": True}
        result = solve(
            problems[0],
            algo,
            params=params,
            changes=changes,
            max_sim_time=0.5,
            faults=faults,
            **network,
        )
        for number, (problem, epoch) in enumerate(zip(problems, result.epochs, strict=True)):
            assert (epoch.objective, epoch.violations) == problem.evaluate(epoch.assignment)
            rows = [row for row in result.trace if row.epoch == number]
            assert rows[-1].objective == pytest.approx(epoch.objective, abs=1e-9)
            assert number == 0 or rows[0].held_time == epoch.start
            if (optimum := brute_force(problem)) is not None:
                bounds = [x.lower_bound for x in (*rows, epoch) if x.lower_bound is not None]
                assert all(bound <= optimum + 1e-9 for bound in bounds)
        assert result.assignment == result.epochs[-1].assignment
        assert sum(epoch.messages.count for epoch in result.epochs) == result.messages.own.count


@pytest.mark.parametrize("algo", FOLLOWERS)
def test_the_agents_solve_each_problem_in_turn(algo):
    star = [problem_of({"ab": table, "ac": table, "a": [9, 0]}) for table in (SAME, UNLIKE, SAME)]
    changes = [(1, star[1]), (2, star[2])]
    result = solve(star[0], algo, changes=changes, delay="uniform:1,20", iterations=None)
    assert [(e.objective, e.moved) for e in result.epochs] == [(11, 0), (11, 2), (11, 2)]


def test_a_change_that_the_run_does_not_reach_is_named():
    result = solve(PATH, "a-dsa", changes=[(9, PATH)], max_sim_time=1, delay="constant:100")
    assert len(result.epochs) == 1 and "before the change at 9 s" in result.cause
    assert result.simulated_time == 1
    stuck = solve(PATH, "a-dsa", changes=[(9, PATH)], check_cost=0)
    assert "before the change" in stuck.cause


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        *(({"algo": a}, "cannot follow") for a in ALGORITHMS if a not in FOLLOWERS),
        ({"changes": PATH}, "a list of"),
        ({"changes": [PATH]}, "change 1: give it as"),
        ({"changes": [(0, PATH)]}, "above 0"),
        ({"changes": [(2, PATH), (1, PATH)]}, "change 2: .* must come after"),
        ({"changes": [(1, problem_of({"ab": SAME}, "min"))]}, "its sense is min"),
        ({"changes": [(1, Problem("max"))]}, "no variables"),
        ({"changes": [(1, REHOSTED)]}, "must keep its owner"),
        ({"workers": 2}, "one process"),
        ({"faults": "crash:z,5"}, "no agent"),
    ],
)
def test_what_cannot_be_followed_is_refused_before_the_start(options, complaint):
    sent = []
    with pytest.raises(InputError, match=complaint):
        solve(PATH, **{"algo": "a-dsa", "changes": [(1, PATH)], **options}, log=sent.append)
    assert not sent


def test_a_sequence_takes_memory_for_what_differs():
    first, other = (generate("grid", 100, sense="min") for _ in range(2))
    other.add_constraint(["x0"], np.arange(10))
    views, owners = local_views(first), dict(enumerate(first.variables))
    tracemalloc.start()
    changes = differences(views, [(1 + n, (other, first)[n % 2]) for n in range(6)], owners)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [[view.name for view in change.views] for change in changes] == [["x0"]] * 6
    assert kept < 2 * sum(constraint.table.nbytes for constraint in first.constraints)


def test_the_flag(capsys, tmp_path):
    first, later = tmp_path / "first.yaml", tmp_path / "later.yaml"
    save(PATH, first)
    save(REHOSTED, moved := tmp_path / "moved.yaml")
    save(problem_of({"ab": UNLIKE, "be": SAME}), later)
    flags = ["solve", first, "--algo", "a-dsa", "--delay", "constant:10", "--max-sim-time", 1]
    status, output, _ = run_cli(capsys, *flags, "--change", f"250:{later}", "--json")
    epochs = json.loads(output)["epochs"]
    assert status == 0 and [(e["start"], e["objective"]) for e in epochs] == [(0, 3), (0.25, 2)]
    assert "0.25 s" in run_cli(capsys, *flags, "--change", f"250:{later}")[1]
    for spec, complaint in (
        (later, "MS:FILE"),
        (f"x:{later}", "--change x"),
        ("5:no.yaml", "no.yaml"),
        (f"5:{moved}", f"{moved}: variable"),
    ):
        status, _, errors = run_cli(capsys, *flags, "--change", spec)
        assert status == 2 and complaint in errors
