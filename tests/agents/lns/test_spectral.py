"""The spectral bound against brute force and a dense eigensolver."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from dlns_agents.lns.bounds import tightening
from dlns_agents.lns.bounds.dual import DualBound
from dlns_agents.lns.bounds.spectral import STEPS, bound, lanczos
from dlns_agents.lns.bounds.spectral.couplings import Couplings
from dlns_agents.lns.bounds.spectral.lanczos import COLUMNS, Spectrum
from dlns_agents.lns.parts import Bound
from dlns_agents.protocols.ledger import Verdict
from dlns_async import Problem, generate, save, solve
from dlns_async.cli.advice import advice
from dlns_async.run.views import local_views
from support import answer, assert_sound, brute_force, problem_of, run_cli, small_problem


class NoBound(Bound):
    async def share(self, piggybacks, repaired):
        return ()

    def judge(self, sums, best):
        return Verdict()


@pytest.fixture
def alone(monkeypatch):
    """On small problems the dual bound would hide the spectral one."""
    monkeypatch.setattr(
        tightening, "DualBound", lambda a, thrifty: NoBound(a) if a.neighbours else DualBound(a)
    )


@pytest.fixture
def ceilings(monkeypatch):
    """Every μ that a root proves."""
    proved, extend = [], Spectrum.extend

    def watched(spectrum, *sums):
        recurrence = extend(spectrum, *sums)
        proved.append(spectrum.ceiling)
        return recurrence

    monkeypatch.setattr(Spectrum, "extend", watched)
    return proved


def clique(names, table, sense="max"):
    """``table`` takes the positions of two variables."""
    pairs = itertools.combinations(enumerate(names), 2)
    return problem_of({a + b: table(i, j) for (i, a), (j, b) in pairs}, sense)


def awkward(kind, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, 6)
    sizes[::2] = 1 if kind == "one value" else sizes[::2]

    def noise(i, j):
        return rng.normal(size=(sizes[i], sizes[j]))

    tables = {
        "one value": noise,
        "uneven": lambda i, j: noise(i, j) * 10.0 ** rng.integers(-6, 7),
        "repeated": lambda i, j: (-1) ** seed * np.eye(2 + seed // 2),
        "constant": lambda i, j: np.full((sizes[i], sizes[j]), 0.1 * seed * j),
        "some constant": lambda i, j: noise(i, j) * (i > 0) + 7,
        "separable": lambda i, j: noise(i, j)[:, :1] + noise(i, j)[:1],
        "offset": lambda i, j: noise(i, j) + 1e9,
        "huge": lambda i, j: noise(i, j) * 1e95,
        "tiny": lambda i, j: noise(i, j) * 1e-95,
        "underflowing": lambda i, j: noise(i, j) * (1e-300 if i == 0 else 1),
    }
    return clique("abcdef", tables[kind])


AWKWARD = ["one value", "uneven", "repeated", "constant", "some constant", "separable"]
AWKWARD += ["offset", "huge", "tiny", "underflowing"]


def dense(problem):
    """For a binary maximisation: c, u and W in the weighted coordinates, and Σ s‖y‖²."""
    views = local_views(problem)
    ends = np.cumsum([0, *(len(view.domain) for view in views)])
    at = {view.name: slice(ends[view.address], ends[view.address + 1]) for view in views}
    tables, centring = np.zeros((2, ends[-1], ends[-1]))
    uniform, radius = np.zeros(ends[-1]), 0.0
    for constraint in problem.constraints:
        tables[at[constraint.scope[0]], at[constraint.scope[1]]] += constraint.table
    tables = tables + tables.T
    magnitude = sum(np.abs(constraint.table).max() for constraint in problem.constraints)
    for view in views:
        size, own = len(view.domain), at[view.name]
        weight = max(Couplings(view.address, size, view.factors).weight(), 1e-30 * magnitude)
        centring[own, own] = (np.eye(size) - 1 / size) / math.sqrt(weight)
        uniform[own] = 1 / size
        radius += weight * (1 - 1 / size)
    field = tables @ uniform
    return uniform @ field / 2, centring @ field, centring @ tables @ centring, radius


def ceilings_of(eigenvalues, start, risk, steps, length=1, rounded=lambda vector: vector):
    """Plain Lanczos on a diagonal matrix."""
    spectrum = Spectrum(np.abs(eigenvalues).max(), length, risk)
    vector, previous = start, 0.0
    for _ in range(steps):
        image = eigenvalues[:, None] * vector
        recurrence = spectrum.extend(np.vdot(vector, vector), np.vdot(vector, image))
        yield spectrum.ceiling
        if recurrence is None:
            return
        alpha, beta = recurrence
        vector, previous = (image - alpha * vector) / beta - beta * previous, vector / beta
        vector = rounded(vector)


def frustrated(agents, seed=0):
    """Small, and yet the spectral bound wins."""
    return generate("random", agents, density=1, domain=2, seed=seed)


@pytest.mark.parametrize("algo", ["dlns", "t-dbr", "dpop-dbr"])
def test_on_its_own_it_encloses_the_optimum(alone, algo):
    first, proofs = 1000 * len(algo), 0
    for seed in range(first, first + 24):
        problem = small_problem(seed, arity=4)
        result = solve(problem, algo, bound="spectral", iterations=25, seed=seed)
        assert_sound(problem, result)
        proofs += "spectral" in (result.bound_method or "")
    assert proofs > 8


def test_it_is_never_worse_than_the_dual_bound_and_leaves_the_search_alone():
    for seed in range(12):
        problem = small_problem(seed, sense="max") if seed else frustrated(12)
        dual, both = (solve(problem, "t-dbr", bound=b, iterations=20) for b in ("dual", "spectral"))
        assert_sound(problem, both)
        for ours, theirs in zip(both.trace, dual.trace, strict=False):
            assert ours.current == theirs.current
            assert ours.upper_bound == theirs.upper_bound or ours.upper_bound < theirs.upper_bound


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_tables_against_brute_force_and_a_dense_eigensolver(alone, ceilings, kind):
    for seed in range(3):
        problem = awkward(kind, seed)
        ceilings.clear()
        result = solve(problem, bound="spectral", iterations=35, seed=seed)
        if kind == "constant" and seed == 0:  # all zeros: nothing to bound
            assert not ceilings
            continue
        best = solve(problem, "dpop-dbr", destroy="all", iterations=1).objective
        assert best == pytest.approx(brute_force(problem), rel=1e-12, abs=0)
        assert result.upper_bound >= best
        eigenvalues = np.linalg.eigvalsh(dense(problem)[2])
        assert min(ceilings) >= eigenvalues[-1]
        if kind != "offset" and result.status != "optimal":
            assert min(ceilings) <= eigenvalues[-1] + 0.01


def test_it_is_as_tight_as_the_formula_with_a_dense_solve(alone):
    problem = generate("random", 14, domain=5, density=0.8)
    constant, slope, matrix, radius = dense(problem)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    formula = min(
        constant + mu * radius / 2 + ((vectors.T @ slope) ** 2 / (mu - eigenvalues)).sum() / 2
        for mu in eigenvalues[-1] * (1 + np.logspace(-5, 0, 60))
    )
    assert solve(problem, bound="spectral", iterations=STEPS).upper_bound <= 1.0005 * formula


@pytest.mark.parametrize("lead", [1e-9, 1e-4, 1e-2, 0.5])
def test_an_eigenvalue_that_the_start_barely_holds_is_never_missed(monkeypatch, lead):
    monkeypatch.setattr(lanczos, "_SETTLED", 0)  # go on long after orthogonality is lost
    rng, risk = np.random.default_rng(0), 1e-18
    # The outliers converge early, which is what destroys orthogonality.
    eigenvalues = np.array([1 + lead, 1, 1, -30, -10, *rng.uniform(-1, 0.9, 60)])
    start = rng.standard_normal((len(eigenvalues), COLUMNS))
    start[0] *= (8 * risk) ** (1 / 4) / np.linalg.norm(start[0])
    proved = list(ceilings_of(eigenvalues, start, risk, 120))
    assert 1 + lead <= min(proved) <= 1 + lead + 1e-5


def test_rounding_that_erases_the_top_eigenvector_cannot_hide_it():
    rng, risk = np.random.default_rng(5), 1e-24
    eigenvalues = np.array([2.0, *rng.uniform(-1, 1, 30)])
    start = rng.standard_normal((len(eigenvalues), COLUMNS))
    start[0] *= 2 * (8 * risk) ** (1 / 4) / np.linalg.norm(start[0])
    all_but_the_top = (eigenvalues < 2)[:, None]
    # That is an error below 1e-6 in each step, which sums of 1e9 terms may well make.
    proved = ceilings_of(eigenvalues, start, risk, 25, 1e9, lambda w: w * all_but_the_top)
    assert min(proved) >= 2


def test_a_start_that_rounding_puts_just_below_the_threshold_is_still_seen():
    risk = 1e-9
    start = np.zeros((2, COLUMNS))
    start[:, 0] = 0.995 * (8 * risk) ** (1 / 4), 10
    for top in np.linspace(1, 2, 20):  # after one step, the ceiling is as tight as it can be
        assert min(ceilings_of(np.array([top, -1.0]), start, risk, 2)) >= top


def test_each_term_covers_the_tangent_plane_in_exact_arithmetic(monkeypatch):
    steps, exact, step = {}, np.vectorize(Fraction), bound._Part.step

    def watched(part, vectors):
        point, note = exact(part._mixture.point), part._note
        sums = step(part, vectors)
        if note:
            steps.setdefault(part, []).append((point, Fraction(note.mu), sums.bound))
        return sums

    monkeypatch.setattr(bound._Part, "step", watched)
    noise = np.random.default_rng(6).normal(size=(4, 3))
    problem = problem_of({"ab": 1e3 + noise, "a": [0.1] * 4, "b": [0.3] * 3})
    table = exact(problem.constraints[0].table)
    solve(problem, "t-dbr", bound="spectral", iterations=12, destroy=lambda agent: False)
    a, b = sorted(steps, key=lambda part: -len(part._mixture.point))
    assert len(steps[a]) == 12
    for own, other, rows, unary in ((a, b, table, 0.1), (b, a, table.T, 0.3)):
        for (point, mu, term), (theirs, _, _) in zip(steps[own], steps[other], strict=True):
            field, pull = rows @ theirs, mu * Fraction(own._weight)
            highest = Fraction(unary) + max(field - pull * point)
            assert point.sum() == 1
            assert term >= highest + (pull * (1 + point @ point) - point @ field) / 2


def test_a_large_risk_comes_true_but_no_more_often_than_stated():
    rng, eigenvalues = np.random.default_rng(1), np.array([1.0, *[0.0] * 50])
    starts = rng.standard_normal((600, len(eigenvalues), COLUMNS))
    failures = np.mean([min(ceilings_of(eigenvalues, start, 0.3, 2)) < 1 for start in starts])
    assert 0.1 < failures <= 0.3


@pytest.mark.parametrize("eigenvalues", [[0.0], [2.0, 2.0], [3.0, 3.0, -1.0, -1.0, 0.0]])
def test_a_breakdown_ends_the_steps_with_a_tight_ceiling(eigenvalues):
    start = np.random.default_rng(2).standard_normal((len(eigenvalues), COLUMNS))
    proved = list(ceilings_of(np.array(eigenvalues), start, 1e-9, 50))
    assert len(proved) == len(set(eigenvalues)) + 1
    assert max(eigenvalues) <= proved[-1] <= max(eigenvalues) + 1e-8


def test_large_tables_are_read_in_place_beside_small_ones(alone, ceilings):
    rng, sizes = np.random.default_rng(3), (70, 65, 3)
    problem = clique("abc", lambda i, j: rng.random((sizes[i], sizes[j])))
    assert_sound(problem, solve(problem, bound="spectral", iterations=40))
    assert min(ceilings) == pytest.approx(np.linalg.eigvalsh(dense(problem)[2])[-1], rel=0.01)


def test_it_still_wins_with_forbidden_tuples_and_a_ternary_constraint():
    problem = frustrated(16)
    problem.add_constraint(["x0", "x1"], [[0, -math.inf], [0, 0]])
    problem.add_constraint(["x2"], [-math.inf, 5])
    problem.add_constraint(["x5", "x3", "x4"], np.arange(8).reshape(2, 2, 2))
    result = solve(problem, bound="spectral", iterations=STEPS)
    assert_sound(problem, result)
    assert result.bound_method == "spectral"


def test_it_lifts_the_lower_bound_of_a_colouring_off_zero():
    problem = clique("abcdefghi", lambda i, j: np.eye(3), "min")
    assert solve(problem).lower_bound == 0
    result = solve(problem, bound="spectral")
    assert (result.status, result.lower_bound) == ("optimal", brute_force(problem))
    assert 0 < result.bound_failure_probability <= 1e-9


def test_the_risks_of_all_components_stay_within_the_total():
    assert math.fsum(map(bound.risk_of, range(100_000))) <= 1e-9
    problem = Problem("min")
    problem.add_variable("lonely", 2)
    for part in range(12):
        names = [f"{letter}{part}" for letter in "abcd"]
        for name in names:
            problem.add_variable(name, 2)
        for pair in itertools.combinations(names, 2):
            problem.add_constraint(pair, np.eye(2))
    result = solve(problem, bound="spectral")
    assert (result.lower_bound, result.bound_method) == (24, "dual+spectral")
    assert bound.risk_of(4) < result.bound_failure_probability <= 1e-9


@pytest.mark.parametrize("algo", ["dlns", "t-dbr"])
def test_the_network_changes_nothing(algo):
    options = {"bound": "spectral", "iterations": 30}
    calm = solve(frustrated(12), algo, **options)
    rough = solve(frustrated(12), algo, delay="exponential:10", reorder=True, **options)
    assert calm.bound_method == "spectral"
    assert answer(rough) == answer(calm)


def test_messages_do_not_grow_with_the_problem_and_stop_with_the_bound():
    small, large = (solve(frustrated(n), "t-dbr", bound="spectral", iterations=1) for n in (6, 20))
    assert large.messages.by_type["VALUE"].max_bytes <= small.messages.by_type["VALUE"].max_bytes
    problem = generate("random", 8, density=1)
    dual, both = (
        solve(problem, "t-dbr", bound=b, iterations=STEPS + 10) for b in ("dual", "spectral")
    )
    assert both.messages.count <= 2 * dual.messages.count
    late = [run.trace[-2].bytes - run.trace[-8].bytes for run in (dual, both)]
    assert late[1] == pytest.approx(late[0], rel=0.02)


def test_the_command_line_reports_it_with_its_risk(capsys, tmp_path):
    path = tmp_path / "dense.yaml"
    save(frustrated(12), path)
    _, output, _ = run_cli(
        capsys, "solve", path, "--iterations", 30, "--bound", "spectral", "--json"
    )
    result = json.loads(output)
    assert result["bound_method"] == "spectral"
    assert 0 < result["bound_failure_probability"] <= 1e-9


def test_a_fallback_names_what_was_relaxed_and_carries_no_risk():
    problem = generate("random", 8, density=1)
    problem.add_constraint(["x0", "x1", "x2"], np.zeros((10, 10, 10)))
    problem.add_constraint(["x0", "x1"], np.where(np.eye(10), -math.inf, 0))
    result = solve(problem, bound="spectral", iterations=STEPS)
    assert (result.bound_method, result.bound_failure_probability) == ("dual", 0)
    assert "forbidden tuples and constraints on more than two" in advice(problem, result)


def test_utilities_too_small_to_square_fall_back(ceilings):
    rng = np.random.default_rng(4)
    problem = clique("abcdef", lambda i, j: rng.normal(size=(2, 2)) * 1e-200)
    result = solve(problem, bound="spectral", iterations=20)
    assert result.bound_method == "dual"
    assert not ceilings
    assert result.upper_bound >= brute_force(problem)
