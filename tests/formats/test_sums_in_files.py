"""Sums in YAML, and constraints of other formats that are too wide to be anything else."""

import itertools
import json
import math
import random
import re
from fractions import Fraction

import pytest
import yaml

from dlns_async import InputError, Limits, Problem, generate, load, save
from dlns_async.model.problem import with_sums_as_tables
from formats.samples import CASES, content
from formats.test_global_constraints import count_of_bits, instance
from formats.test_keywords import BOUND, hard, outside, wcsp
from support import brute_force, run_cli

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FEEDER = (CASES / "feeder.yaml").read_text("utf-8")


def assert_survives(problem, path):
    save(problem, path)
    loaded = load(path)
    assert content(loaded) == content(problem)
    assert [s.digest() for s in loaded.sums] == [s.digest() for s in problem.sums]


@pytest.mark.parametrize(
    ("family", "options"), [("charging", {}), ("assignment", {}), ("tasks", {"teams": True})]
)
def test_generated_problems_survive(tmp_path, family, options):
    assert_survives(generate(family, 12, **options), tmp_path / "p.yaml")


def test_odd_sums_survive(tmp_path):
    rng = random.Random(0)
    weights = [
        0,
        0,
        0,
        1,
        -7.4,
        Fraction(1, 3),
        2**70,
        1e-9,
        math.pi,
        Fraction("0.30000000000000004"),
    ]
    domains = [[0, 1], ["no", "a b", "<<", ""], [1, "1", 2.5, "x" * 2000], [True, False], [-3]]
    for _ in range(60):
        problem = Problem(rng.choice(["min", "max"]))
        names = ["a", "null", "é: #", "n" * 1100]
        for name in names:
            problem.add_variable(name, rng.choice(domains), owner=rng.choice([None, "a", "z"]))
        for name in rng.sample([None, "1", "s" * 1100], 2):
            members = rng.sample(names, rng.randint(1, 4))
            terms = {m: rng.choices(weights, k=len(problem.variables[m].domain)) for m in members}
            least, most = rng.choice([(None, 1), (-8, None), (0.2, 0.3), (None, math.inf)])
            cost = rng.choice([None, math.atan, lambda t, p=problem: p.forbidden if t else 1e20])
            host = rng.choice([None, "a", "null", "new"])
            problem.add_sum(terms, cost, at_least=least, at_most=most, host=host, name=name)
        assert_survives(problem, tmp_path / "p.yaml")


def test_the_version_rises_only_with_sums_and_a_cutoff_sees_their_costs(tmp_path):
    problem, path = Problem("min", cutoff=5), tmp_path / "p.yaml"
    problem.add_variable("x", 3)
    problem.add_sum({"x": 4}, lambda total: total)
    assert_survives(problem, path)
    assert yaml.safe_load(path.read_text())["dlns_async"]["version"] == 2
    with pytest.warns(UserWarning, match="written as tables"):
        save(problem, tmp_path / "p.xml")
    assert [load(tmp_path / "p.xml").evaluate({"x": x}).objective for x in range(3)] == [0, 4, None]
    save(with_sums_as_tables(problem), path)
    assert yaml.safe_load(path.read_text())["dlns_async"] == {"version": 1, "cutoff": 5}


@pytest.mark.parametrize("name", ["p.xml", "p.wcsp"])
def test_other_formats_refuse_a_wide_sum(tmp_path, name):
    with pytest.raises(InputError, match=r"'load0' has 40 members.*Only YAML holds sums"):
        save(generate("assignment", 40), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_file_written_by_hand():
    problem = load(CASES / "feeder.yaml")
    assert [(s.name, s.host) for s in problem.sums] == [("load", "feeder"), ("warmth", "house")]
    for van, car, heaters in itertools.product(range(3), range(3), range(4)):
        speeds = ["idle", "slow", "fast"]
        values = {"van": speeds[van], "car": speeds[car], "heaters": heaters}
        tenths = [0, 37, 74][van] + [0, 37, 110][car] + 20 * heaters
        cost = (tenths / 10) ** 2 + [0, 30, 10, 0][heaters] + [90, 20, 0][van] + [70, 9, 0][car]
        expected = pytest.approx(cost) if heaters and tenths <= 131 else None
        assert problem.evaluate(values).objective == expected
    assert brute_force(problem) == pytest.approx(9.4**2 + 59)


def test_a_new_distribution_takes_a_host_along_with_its_member(file):
    owners = file("d.yaml", "distribution: {a: [van, car], b: [heaters]}")
    assert [s.host for s in load(CASES / "feeder.yaml", distribution=owners).sums] == [
        "feeder",
        "b",
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 2", "version: 3", "this release reads 1 and 2"),
        ("  sums:", "  sum:", "did you mean 'sums'"),
        ("    warmth:", "  warmth:", "check its indentation"),
        ("    warmth:", "    load:", "'load' is given twice"),
        ("at_most", "atmost", "did you mean 'at_most'"),
        ("13.1", "13,1", r"line \d+: 'at_most': '13,1' is not a number"),
        ("13.1", "013", "octal"),
        ("13.1", "1/0", "not a number"),
        ("13.1", "13.1\n      at_least: 14", "above at_most"),
        ("heaters: 2", "heater: 2", "'heater' is no variable"),
        ("heaters: 2", "van: 2", "'van' is given twice"),
        ("[0, 3.7, 11]", "[0, 3,7, 11]", "4 weights, and the domain 3"),
        ("[0, 3.7, 11]", "2", "cannot multiply the value 'idle'"),
        ("fast: 7.4", "fast: 7,4", "'4' is not in the domain"),
        ("fast: 7.4", "slow: 7.4", "given twice in the term"),
        ("total ** 2", "heaters ** 2", "cannot name 'heaters'"),
        ("total ** 2", "1 / total", "fails at total=0"),
        ("total ** 2", "-inf", "holds -inf"),
        ("2: 10, ", "", "leaves out the total 2"),
        ("2: 10, ", "1.0: 10, ", "given twice as a total"),
    ],
)
def test_refusals_name_the_cause(refusal, old, new, cause):
    assert FEEDER.count(old) == 1
    assert re.search(cause, refusal("p.yaml", FEEDER.replace(old, new)))


def test_sums_under_the_first_version_are_still_skipped(file):
    with pytest.warns(UserWarning, match="they need 'version: 2'"):
        assert not load(file("p.yaml", FEEDER.replace("version: 2", "version: 1"))).sums


def test_weights_and_costs_count_against_the_limits(refusal):
    assert "total_cells" in refusal("p.yaml", FEEDER, limits=Limits(total_cells=25))
    assert "expression_steps" in refusal("p.yaml", FEEDER, limits=Limits(expression_steps=170))


def test_a_generated_file_is_shown_and_solved(tmp_path, capsys):
    path = str(tmp_path / "p.yaml")
    assert run_cli(capsys, "generate", "assignment", "-o", path)[0] == 0
    assert "10 (10 forbid some total), of up to 100 members" in run_cli(capsys, "info", path)[1]
    shown = json.loads(run_cli(capsys, "info", path, "--json")[1])
    assert (shown["agents"], shown["sums"], shown["edges"]) == (110, 10, 1000)
    printed = run_cli(capsys, "solve", path, "--algo", "dsa", "--iterations", "2", "--json")[1]
    assert len(json.loads(printed)["assignment"]) == 100


def assert_costs_as_a_sum(problem, cost, draws=150):
    """At assignments that range from nearly all first values to nearly all last."""
    assert problem.sums and not problem.constraints
    rng, seen = random.Random(0), set()
    domains = [variable.domain for variable in problem.variables.values()]
    for share in (draw / draws for draw in range(draws + 1)):
        values = [rng.choice(d[1:]) if rng.random() < share else d[0] for d in domains]
        objective = problem.evaluate(dict(zip(problem.variables, values, strict=True))).objective
        assert objective == (None if cost(values) == math.inf else cost(values)), values
        seen.add(objective)
    assert len(seen) > 1


OF_FORTY = {
    "knapsack 300 " + " ".join(map(str, range(-5, 35))): lambda x: hard(
        sum((n - 5) * bit for n, bit in enumerate(x)) >= 300
    ),
    "knapsackp -30" + " 2 0 1 1 -3" * 40: lambda x: hard(x.count(0) - 3 * x.count(1) >= -30),
    "knapsackv 9 30 " + " ".join(f"{n} 0 1" for n in range(30)): lambda x: hard(
        x[:30].count(0) >= 9
    ),
    "wsum hard 100 != 20": lambda x: hard(sum(x) != 20),
    "wsum hard 100 == 20": lambda x: hard(sum(x) == 20),
    "wsum hard 100 < 20": lambda x: hard(sum(x) < 20),
    "wsum quad 2 > 20": lambda x: 2 * outside(sum(x), 21, 40) ** 2,
    "samong var 7 10 25 1 1": lambda x: 7 * outside(sum(x), 10, 25),
    "gcc 1 1 10 25 0": lambda x: hard(10 <= sum(x) <= 25),
}


@pytest.mark.parametrize("function", OF_FORTY, ids=lambda function: function[:20])
def test_a_wide_keyword_function(file, function):
    problem, cost = load(file("p.wcsp", wcsp(function, [2] * 40))), OF_FORTY[function]
    assert_costs_as_a_sum(problem, lambda x: cost(x) if cost(x) < BOUND else math.inf)


@pytest.mark.parametrize(
    ("test", "holds"), [("<gt/> 9", range(10, 101)), ("<ne/> 0", range(1, 101))]
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_wide_weighted_sum(file, test, holds, maximize):
    terms = " ".join(f"{{ 1 v{n} }}" for n in range(50))
    text = instance("weightedSum", [[0, 1, 2]] * 50, f"[ {terms} ] {test}", maximize)
    assert_costs_as_a_sum(load(file("p.xml", text)), lambda x: hard(sum(x) in holds))


def test_tables_are_kept_as_long_as_all_of_them_fit(file):
    text = count_of_bits(12, "<ge/> 5")
    section = text[text.index("<constraints>") : text.index("</instance>")]
    path = file("p.xml", text.replace(section, section + section.replace("> 5", "> 6")))
    assert not load(path, limits=Limits(total_cells=2 * 2**12)).sums
    assert [s.name for s in load(path, limits=Limits(total_cells=2**12)).sums] == ["c", "c_2"]


def each(pattern, between=" + ", numbers=range(40)):
    return between.join(pattern.replace("#", str(number)) for number in numbers)


def intention(body, count=40):
    variables = {f"x{n}": {"domain": [0, 1, 2]} for n in range(count)}
    return yaml.safe_dump(
        {
            "objective": "min",
            "variables": variables,
            "external_variables": {"room": {"domain": [30], "initial_value": 30}},
            "constraints": {"c": {"type": "intention", "function": body}},
        },
        sort_keys=False,
    )


ALL = each("x#")
ONE_SUM = [
    ALL,
    f"0 if {ALL} <= room else inf",
    f"10 * ({ALL} - 5) if 5 - ({each('x#', numbers=range(39, -1, -1))}) < 0 else 0",
    f"max(0, sum([{each('# * x#', ', ')}]) / 4 - 100) ** 2",
    f"100 * ({each('x#', numbers=range(25))} > {each('x#', numbers=range(25, 40))} + 9)",
    f"abs({each('(3 if x# == 1 else -0.5)')})",
    f"[5, 7, 1][({each('(x# > 0)')}) % 3] + -({each('(x# == 0)')})",
    f"1 if 10 <= {each('[4, 0, 1][x#]')} < 90 else float('inf')",
    f"t = {ALL}\nc = 3\nif t > 50:\n  return inf\nelif t > 9:\n  c += t\n  t = 1\nreturn c * t",
    "t = 2\n"
    + each("if x# == 1:\n  t += #\nelif x#:\n  t = t - 3\nelse:\n  t += 1\n", "")
    + "if room:\n  t *= 2\nreturn t * t",
]


@pytest.mark.parametrize("body", ONE_SUM, ids=itertools.count())
def test_an_expression_of_one_sum_has_pythons_values(file, body):
    lines = body.splitlines() if "return" in body else [f"return {body}"]
    names = {"room": 30, "inf": math.inf}
    exec("\n ".join([f"def cost({each('x#', ', ')}):", *lines]), names)
    assert_costs_as_a_sum(load(file("p.yaml", intention(body))), lambda x: names["cost"](*x))


@pytest.mark.parametrize(
    "body",
    [
        f"({ALL}) ** 2 + x0",
        f"({ALL}) * ({ALL} + x3)",
        f"({ALL}) * ({each('x# ** 2')})",
        f"{ALL} + x0 * x1",
        f"{ALL} if x0 else 0",
        f"max({each('x#', ', ')})",
        f"t = {ALL}\nif x0:\n  t = 2 * t\nreturn t",
        f"t = {ALL}\nif t > 4:\n  t += x0\nreturn t",
        f"t = {ALL}\nif x0:\n  return 0\nreturn t",
    ],
    ids=itertools.count(),
)
def test_any_other_wide_expression_is_still_refused(refusal, body):
    assert "32 variables at most" in refusal("p.yaml", intention(body))


def test_a_long_sum_is_not_too_deep(file):
    body = f"abs({each('x#', ' - ', range(300))} + 200)"
    problem = load(file("p.yaml", intention(body, 300)))
    assert_costs_as_a_sum(problem, lambda x: abs(x[0] - sum(x[1:]) + 200), draws=10)


def test_decimals_in_an_expression_add_up_exactly_with_a_note(file):
    with pytest.warns(UserWarning, match="add up exactly"):
        problem = load(file("p.yaml", intention(f"0 if {each('0.1 * x#')} <= 0.3 else inf")))
    assert_costs_as_a_sum(problem, lambda x: hard(sum(x) <= 3))


def test_finding_a_sum_is_bounded_work(refusal):
    text = intention(f"t = {ALL}\n" + "t = t - t + t\n" * 50 + "return t")
    assert "expression_steps" in refusal("p.yaml", text, limits=Limits(expression_steps=50_000))
