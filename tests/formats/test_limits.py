import dataclasses
import gzip
import re
import tracemalloc

import pytest

from dlns_async import InputError, Limits, load
from formats.samples import SAMPLES, XCSP, YAML

ALIASED = YAML + "spare: *lamp\n"
ALIAS_BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
NOT_IN = {
    "p.yaml": (),
    "p.xml": ("alias_nodes",),
    "p.wcsp": ("alias_nodes", "nesting", "expression_length", "expression_steps"),
}


@pytest.mark.parametrize(
    ("name", "limit"),
    [(n, f.name) for n in SAMPLES for f in dataclasses.fields(Limits) if f.name not in NOT_IN[n]],
)
def test_each_limit_is_kept_and_says_how_to_raise_it(refusal, name, limit):
    text = ALIASED if name == "p.yaml" else SAMPLES[name]
    assert f"--limit {limit}=N" in refusal(name, text, limits=Limits(**{limit: 2}))


def test_a_limit_can_be_raised(file, refusal):
    text = "p 1 100001 0 1  100001"
    assert "domain_size" in refusal("p.wcsp", text)
    problem = load(file("p.wcsp", text), limits=Limits(domain_size=100_001))
    assert len(problem.variables["x0"].domain) == 100_001


@pytest.mark.parametrize(
    ("name", "text", "limit"),
    [
        ("p.yaml", ALIAS_BOMB, "alias_nodes"),
        ("p.yaml", "- " * 100_000, "nesting"),
        ("p.xml", "<a>" * 100_000, "nesting"),
        ("p.yaml", YAML.replace("0 .. 2", "0 .. 99999999999"), "domain_size"),
        ("p.xml", XCSP.replace("-1..1", "-99999999999..1"), "domain_size"),
        ("p.wcsp", "p 1 2 0 1  99999999999", "domain_size"),
        ("p.yaml", YAML.replace("0 .. 2", "0 .. 50000"), "table_cells"),
        ("p.xml", XCSP.replace("-1..1", "-50000..1"), "table_cells"),
        ("p.wcsp", "p 2 2 1 1  50000 50000  2 0 1 0 0", "table_cells"),
        ("p.wcsp", "p 2 2 20 1  3000 3000" + "  2 0 1 0 0" * 20, "total_cells"),
        ("p.wcsp", "p 60 2 0 1" + " 100000" * 60, "total_values"),
        ("p.wcsp", "p 1 2 2000000 1  2", "constraints"),
    ],
    ids=lambda value: value if value.isidentifier() or value in SAMPLES else "",
)
def test_the_defaults_refuse_before_allocating(file, refusal, name, text, limit):
    load(file(name, SAMPLES[name]))  # the reader's imports are not what is measured
    tracemalloc.start()
    try:
        message = refusal(name, text)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert f"--limit {limit}=N" in message
    assert peak < 10_000_000


@pytest.mark.parametrize("name", SAMPLES)
def test_one_refusal_names_all_that_it_takes_and_no_more(file, refusal, name):
    sizes = [
        "domain_size",
        "total_values",
        "constraints",
        "table_cells",
        "total_cells",
        "expression_steps",
    ]
    tight = dict.fromkeys(sizes, 2)
    if name != "p.yaml":  # a wcsp header, and a list of values, are refused as they are read
        tight |= {"total_values": 4, "constraints": 4}
    message = refusal(name, SAMPLES[name], limits=Limits(**tight))
    needed = {key: int(value) for key, value in re.findall(r"--limit (\w+)=(\d+)", message)}
    assert len(needed) >= 4
    assert load(file(name, SAMPLES[name]), limits=Limits(**tight | needed)).variables
    for key, value in needed.items():
        one_short = Limits(**tight | needed | {key: value - 1})
        assert f"--limit {key}=" in refusal(name, SAMPLES[name], limits=one_short)


def test_a_wide_expression_is_refused_once(refusal):
    names = [f"x{number}" for number in range(24)]
    text = f"""
      objective: max
      variables: {{{", ".join(f"{name}: {{domain: [0, 1]}}" for name in names)}}}
      constraints: {{total: {{type: intention, function: {" * ".join(names)}}}}}"""
    message = refusal("p.yaml", text)
    assert f"needs --limit table_cells={2**24} --limit expression_steps=" in message
    message = refusal("p.yaml", text.replace("[0, 1]", "[0 .. 9]"))
    assert "No limit can be raised" in message and "--limit" not in message


def test_decompression_stops_at_the_limit(refusal):
    bomb = gzip.compress(b"0 " * 500_000) * 500
    message = refusal("p.wcsp.gz", bomb, limits=Limits(file_bytes=2_000_000))
    assert "too many bytes after decompression: 2," in message


def test_a_limit_is_a_positive_integer():
    with pytest.raises(InputError, match="nesting"):
        Limits(nesting=0)
