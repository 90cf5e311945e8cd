import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from dlns_async import InputError, generate, load, save
from dlns_async.generators import FAMILIES
from support import run_cli


def edges_and_tables(problem):
    return [(constraint.scope, constraint.table.tobytes()) for constraint in problem.constraints]


@pytest.mark.parametrize("family", FAMILIES[: FAMILIES.index("sensors")])
def test_every_size_is_connected(family):
    for agents in [1, 2, 3, 4, 7, 12, 13]:
        problem = generate(family, agents, seed=agents, density=1 if agents < 4 else 0.5)
        assert len(problem.variables) == agents
        assert nx.is_connected(problem.graph())


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_fixes_the_problem(family):
    first, again, other = (edges_and_tables(generate(family, 8, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("agents", "density", "edges"),
    [(20, 0.5, 95), (50, 0.5, 612), (25, 0.41, 123), (100, 0.02, 99)],
)
def test_random_networks_have_their_share_of_the_pairs(agents, density, edges):
    problem = generate("random", agents, density=density, domain=2)
    assert len(problem.constraints) == problem.graph().number_of_edges() == edges
    assert nx.is_connected(problem.graph())


def test_scale_free_networks_have_the_papers_edge_count_and_hubs():
    graph = generate("scale-free", 300, domain=2).graph()
    assert graph.number_of_edges() == 2 * (300 - 2) + 1
    assert max(degree for _, degree in graph.degree) > 20


@pytest.mark.parametrize(("each", "edges"), [(1, 119), (3, 3 + 3 * 117), (200, 120 * 119 // 2)])
def test_each_newcomer_brings_its_edges(each, edges):
    assert len(generate("scale-free", 120, edges=each, domain=1).constraints) == edges


def test_a_small_world_is_a_ring_with_shortcuts():
    ring = nx.relabel_nodes(nx.circulant_graph(200, [1, 2, 3]), "x{}".format)
    bare = generate("small-world", 200, edges=3, shortcuts=0, domain=1).graph()
    assert nx.utils.edges_equal(bare.edges, ring.edges)
    graph = generate("small-world", 200, edges=3, domain=1).graph()
    assert all(graph.has_edge(*edge) for edge in ring.edges)
    assert graph.number_of_edges() - 600 == pytest.approx(0.3 * 600, rel=0.2)


@pytest.mark.parametrize("family", ["random", "scale-free", "grid", "small-world"])
def test_the_sense_keeps_the_tables_and_the_range_spans_them(family):
    costs = generate(family, 9, sense="min")
    assert costs.sense == "min"
    assert edges_and_tables(costs) == edges_and_tables(generate(family, 9))
    entries = [c.table for c in generate(family, 9, range=(-2, 3)).constraints]
    assert np.unique(entries).tolist() == [-2, -1, 0, 1, 2, 3]


def test_meetings_forbid_the_same_overlaps_in_both_senses():
    costs, utilities = (generate("meetings", 5, sense=sense) for sense in ("min", "max"))
    for cost, utility in zip(costs.constraints, utilities.constraints, strict=True):
        assert (cost.table == abs(utility.table)).all()


@pytest.mark.parametrize(
    ("options", "weights"),
    [({}, {1}), ({"weighted": True}, set(range(1, 101))), ({"range": (4, 5)}, {4, 5})],
)
def test_only_a_clash_of_colours_costs(options, weights):
    problem = generate("colouring", 60, **options)
    assert problem.sense == "min"
    assert {c.table[0, 0] for c in problem.constraints} == weights
    assert all((c.table == c.table[0, 0] * np.eye(3)).all() for c in problem.constraints)


def test_maximised_colouring_earns_the_edges_without_a_clash():
    problem = generate("colouring", 3, density=1, sense="max")
    assert problem.evaluate({"x0": 0, "x1": 0, "x2": 1}).objective == 2


def test_soft_meetings_cost_the_people_who_cannot_travel_in_time():
    problem = generate("soft-meetings", 20, seed=2)
    attends = Counter(itertools.chain(*problem.participants.values()))
    assert (problem.sense, len(attends), set(attends.values())) == ("min", 90, {2})
    times, people = set(), 0
    for constraint in problem.constraints:
        shared = len(set.intersection(*(set(problem.participants[m]) for m in constraint.scope)))
        travel = np.count_nonzero(constraint.table[0])
        costs = [[shared * (abs(a - b) < travel) for a in range(20)] for b in range(20)]
        assert constraint.table.tolist() == costs
        times.add(travel)
        people += shared
    assert (times, people) == ({6, 7, 8, 9, 10}, 90)
    assert nx.is_tree(generate("soft-meetings", 40, people=39).graph())


@pytest.mark.parametrize(
    ("family", "flags", "options"),
    [
        ("grid", "--sense min --range -5,-1", {"sense": "min", "range": (-5, -1)}),
        ("small-world", "--edges 1 --shortcuts 0", {"edges": 1, "shortcuts": 0}),
        ("colouring", "--weighted --domain 4", {"weighted": True, "domain": 4}),
        ("soft-meetings", "--people 9 --travel 2,3", {"people": 9, "travel": (2, 3)}),
    ],
)
def test_the_command_takes_the_same_options(capsys, tmp_path, family, flags, options):
    run_cli(capsys, "generate", family, "--agents", 6, "-o", tmp_path / "p.yaml", *flags.split())
    written, made = load(tmp_path / "p.yaml"), generate(family, 6, **options)
    assert (written.sense, edges_and_tables(written)) == (made.sense, edges_and_tables(made))


def test_a_grid_is_a_rectangle():
    assert nx.is_isomorphic(generate("grid", 20).graph(), nx.grid_2d_graph(4, 5))


def test_utilities_are_the_integers_from_0_to_100():
    problem = generate("random", 20)
    utilities = np.array([constraint.table for constraint in problem.constraints])
    assert (problem.sense, utilities.shape) == ("max", (95, 10, 10))
    assert np.unique(utilities).tolist() == list(range(101))


def test_a_schedule_is_feasible_exactly_when_nobody_is_in_two_places():
    problem = generate("meetings", 5, seed=3, durations=(1, 30))
    rng = np.random.default_rng(0)
    outcomes = Counter()
    for _ in range(300):
        starts = {name: int(rng.choice(v.domain)) for name, v in problem.variables.items()}
        busy = Counter(
            booking
            for meeting, start in starts.items()
            for booking in itertools.product(
                problem.participants[meeting], range(start, start + problem.durations[meeting])
            )
        )
        is_free = max(busy.values()) == 1
        assert (problem.evaluate(starts).objective is not None) == is_free
        outcomes[is_free] += 1
    assert min(outcomes[True], outcomes[False]) > 10


def test_meetings_end_by_slot_100_and_have_preferences():
    problem = generate("meetings", 50)
    assert set(problem.durations.values()) == {1, 2, 3, 4, 5, 6}
    for name, variable in problem.variables.items():
        assert variable.domain == tuple(range(101 - problem.durations[name] + 1))
    preferences = [c for c in problem.constraints if len(c.scope) == 1]
    assert len(preferences) == 50
    assert all(np.ptp(c.table) > 0 and np.isfinite(c.table).all() for c in preferences)


@pytest.mark.parametrize("name", ["m.yaml", "m.xml"])
def test_a_hundred_meetings_make_a_small_file(tmp_path, name):
    save(generate("meetings", 100), tmp_path / name)
    assert (tmp_path / name).stat().st_size < 600_000


@pytest.mark.parametrize(
    ("family", "agents", "options", "cause"),
    [
        ("ring", 5, {}, "unknown family"),
        ("grid", 0, {}, "agents must be"),
        ("grid", 5, {"seed": -1}, "seed must be"),
        ("grid", 5, {"domain": 0}, "domain must be"),
        ("random", 5, {"density": math.nan}, "density must be"),
        ("random", 20, {"density": 0.05}, "use at least 0.1"),
        ("meetings", 5, {"durations": (3, 2)}, "durations must be"),
        ("grid", 5, {"sense": "least"}, "sense must be"),
        ("grid", 5, {"range": (5, 1)}, "range must be"),
        ("grid", 5, {"range": (0, 0.5)}, "range must be"),
        ("grid", 5, {"edges": 3}, "edges does not apply to grid"),
        ("scale-free", 5, {"edges": 0}, "edges must be"),
        ("small-world", 5, {"shortcuts": 2}, "shortcuts must be"),
        ("soft-meetings", 5, {"people": 3}, "people must be a whole number of at least 4"),
        ("soft-meetings", 5, {"people": 10**9}, "--limit constraints"),
        ("random", 100_000, {}, "--limit constraints"),
        ("grid", 4, {"domain": 50_000}, "--limit table_cells"),
    ],
)
def test_refusals_name_the_cause(family, agents, options, cause):
    with pytest.raises(InputError, match=cause):
        generate(family, agents, **options)
