import itertools
from math import inf

import pytest

from dlns_async import InputError, load
from formats.samples import HEAD, YAML, content, table, tables

pytestmark = pytest.mark.filterwarnings("ignore:.*it has no default")


def test_the_sample(file):
    problem = load(file("p.yaml", YAML))
    assert [(v.name, v.domain, v.owner, v.initial) for v in problem.variables.values()] == [
        ("façade", ("rouge", "doré", "no"), "a1", "doré"),
        ("lamp", (0, 1, 2), "a2", None),
        ("fan", (0, 1, 2), "a2", None),
    ]
    _, match, light = tables(problem)
    assert match == [[7, 1000, 1000], [1000, 7, 1000], [1000, 1000, inf]]
    assert light == [[1, 0, 0], [inf, 1, 0], [inf, inf, 1]]


def test_noise_is_seeded_and_within_its_level(file):
    path = file("p.yaml", YAML)
    first, again, other = (load(path, noise_seed=s).constraints[0].table for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert all(0 < noise < 0.1 for noise in first - [0, 0.5, 1])


@pytest.mark.parametrize(
    ("written", "domain"),
    [
        ("-2..1", (-2, -1, 0, 1)),
        ("'1 .. 2'", (1, 2)),
        ("5", (5,)),
        ("1, '2', 0.5, a b, false", (1, "2", 0.5, "a b", False)),
        ("yes, no, 010, 12:30, null", ("yes", "no", "010", "12:30", "null")),
    ],
)
def test_domains(file, written, domain):
    assert repr(load(file("p.yaml", HEAD % written)).variables["x"].domain) == repr(domain)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("7: a b | b", "  a"), [[0, 7], [7, 0]]),
        (table("1: a a", "1: b b", "1.0: a b"), [[1, 1], [0, 1]]),
        (table("inf: a a", ".inf: a b", "1e3: b a", "-1_000: b b"), [[inf, inf], [1000, -1000]]),
        (table("5: 1", domain="0, 1", scope="x"), [0, 5]),
        (table("5: 1", domain="0, 1", scope="[x]"), [0, 5]),
        (table("5: a 'too bad'", domain="a, too bad"), [[0, 5], [0, 0]]),
        (table("5: yes no", domain="yes, no"), [[0, 5], [0, 0]]),
        (table("5: True False", domain="yes, no"), [[0, 5], [0, 0]]),
        (table("5: true False", domain="true, false"), [[0, 5], [0, 0]]),
        (table("5: 010 10", domain="010, 10"), [[0, 5], [0, 0]]),
    ],
    ids=itertools.count(),
)
def test_tables(file, text, expected):
    assert tables(load(file("p.yaml", text))) == [expected]


def test_keywords_in_any_letter_case(file):
    text = YAML
    for word in ("objective: min", "constraints", "extensional", "default", "cost_function"):
        text = text.replace(word, word.upper())
    assert content(load(file("a.yaml", text))) == content(load(file("b.yaml", YAML)))


def test_anchors_and_merges(file):
    text = table("5: a b").replace("  c:", "  c: &c") + "  e: {<<: *c, default: 1}\n"
    assert tables(load(file("p.yaml", text))) == [[[0, 5], [0, 0]], [[1, 5], [1, 1]]]


def test_placement_sections_and_empty_sections_have_no_effect(file):
    placement = """
agents: {a1: {capacity: 5}, a2: }
routes: {default: 1, a1: {a2: 3}}
hosting_costs: {default: 7, a1: {computations: {x: 0}}}
distribution_hints: {must_host: {a1: [x]}}
external_variables:
"""
    plain = content(load(file("p.yaml", table("5: a b"))))
    assert content(load(file("p.yaml", table("5: a b") + placement))) == plain


def test_several_files_and_repeated_sections_add_up(file):
    more = "constraints:\n  e: {type: intention, function: \"x == 'a'\"}"
    first = file("p.yaml", table("5: a b").rstrip())
    split = load(first, file("more.yaml", more), file("agents.yaml", "agents: [a1]"))
    assert tables(split) == [[[0, 5], [0, 0]], [1, 0]]
    assert tables(load(file("joined.yaml", table("5: a b") + more))) == tables(split)
    with pytest.raises(InputError, match=r"max\.yaml: line 1: .* max here, but min earlier"):
        load(first, file("max.yaml", "objective: max"))
    with pytest.raises(InputError, match="only YAML files combine"):
        load(first, file("p.wcsp", "p 1 1 0 1 1"))


def test_owners_from_a_distribution_file_as_pydcop_writes_it(file):
    text = "cost: 0\nhosting_cost: 0\ninputs: {algo: dsa}\ndistribution: {a1: [x, c, y], a2: []}"
    problem = load(file("p.yaml", table("5: a b")), distribution=file("d.yaml", text))
    assert [variable.owner for variable in problem.variables.values()] == ["a1", "a1"]
    assert tables(problem) == [[[0, 5], [0, 0]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("distribution: {a1: [x]}", "gives variable 'y' to no agent"),
        ("distribution: {a1: [x, y], a2: [y]}", "hosts 'y', and so does 'a1'"),
        ("agents: [a1]", "no 'distribution' section"),
    ],
)
def test_a_distribution_must_place_each_variable_once(file, text, cause):
    with pytest.raises(InputError, match=rf"d\.yaml: .*{cause}"):
        load(file("p.yaml", table("5: a b")), distribution=file("d.yaml", text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("5: a b") + "  c: {type: intention, function: '1'}", "line 13: 'c' is given twice"),
        (table("5: a b") + "    values: {1: a a}", "'values' is given twice"),
        (HEAD % "a" + "  x: {domain: d}", "'x' is given twice"),
        (table("5: a b") + "    defualt: 3", "did you mean 'default'"),
        (table("5: a b").replace("constraints", "constraint"), "did you mean 'constraints'"),
        (table("5: a b") + "default: 3", "check its indentation"),
        (table("5: a b") + "e: {type: intention, function: x}", "check its indentation"),
        (table("5: a b") + "\xa0\xa0\xa0\xa0default: 3", "other than plain spaces"),
        (table("5: a b").replace(": min", ":\xa0min"), "no-break space"),
        (table("5: a b").replace("  x:", "\tx:"), "not tabs"),
        (f"```yaml\n{table('5: a b')}```", "Markdown fence"),
        (table("5: a c"), "line 12: 'c' is not in the domain"),
        (table("5: a b a"), "has 3 values, but the scope has 2"),
        (table("010: a b"), "octal"),
        (table("high: a b"), "'high' is not a cost"),
        (table(".nan: a b"), "is not a cost"),
        (table("-.inf: a b"), "holds -inf"),
        (table("5: 1 1", domain="1, '1'"), "could be either"),
        (table("5: a b", scope="[x, z]"), "unknown variable 'z'"),
        (HEAD % "3..1", "is empty"),
        (HEAD % "a..c", "not a range of integers"),
        (HEAD % "1..3, 7", "must be alone"),
        (HEAD % "1, true", "twice in its domain"),
        (HEAD % "a" + "  z: {domain: e}", "unknown domain 'e'"),
        (HEAD % "a" + "  z: {domain: d, initial_value: b}", "not in the domain"),
        (HEAD % "1" + "  z: {domain: d, cost_function: z + x}", "names another variable"),
        (HEAD % "!!python/name:os.getcwd ''", "tag"),
        (HEAD.replace("min", "best") % "a", "must be min or max"),
        (HEAD.replace("objective: min", "") % "a", "no 'objective'"),
        ("objective: min", "no variables"),
        ("- a\n- b", "a mapping of sections"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals_name_the_cause(refusal, text, cause):
    assert cause in refusal("p.yaml", text)
