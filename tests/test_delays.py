"""Delay specs are in milliseconds, and a bad one says what is wrong."""

import sys

import pytest

from dlns_async import InputError, Problem, delays, faults
from dlns_async.delays import delay_model

AGENTS = {"a", "b", "Zoë"}


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("none", None),
        ("constant:10", delays.Constant(0.01)),
        ("Uniform: 1, 20", delays.Uniform(0.001, 0.02)),
        ("normal:10,2", delays.Normal(0.01, 0.002)),
        ("exponential:1e3", delays.Exponential(1.0)),
        ("lognormal:10,0.5", delays.LogNormal(0.01, 0.5)),
        ("bandwidth:125", delays.Bandwidth(125_000)),
        ("poisson:10", delays.Poisson(0.01)),
        ("uniform:1,20+queue:125", delays.Uniform(0.001, 0.02) + delays.Queue(125_000)),
        ("uplink:1e+3 + none + load:+2", delays.Uplink(1e6) + delays.Load(0.002)),
        ("none+shared:1", delays.Shared(1000)),
        ("bandwidth:125,4", delays.Bandwidth(125_000, 0.004)),
    ],
)
def test_spec(spec, model):
    assert delay_model(spec, AGENTS) == model


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("", "unknown delay"),
        ("gaussian:1,2", "choose from none constant:MS"),
        ("constant", "write it as constant:MS"),
        ("uniform:1", "write it as uniform:LOW,HIGH"),
        ("constant:1,2", "write it as"),
        ("uniform:9,1", "low end is above"),
        ("constant:-1", "negative"),
        ("constant:nan", "not a finite number"),
        ("constant:10ms", "not a finite number"),
        ("bandwidth:0", "above zero"),
        ("queue:0", "above zero"),
        ("queue:fast", "not a finite number"),
        ("poisson:1e12", "at most"),
        ("constant:1+", "unknown delay ''"),
        ("constant:1+gaussian:1,2", "unknown delay 'gaussian:1,2'"),
        ("math:hypot,5", "KEY=VALUE"),
        ("math:nothing", "has no 'nothing'"),
        ("math:pi", "not callable"),
        ("table:absent.csv", "absent.csv: cannot read"),
    ],
)
def test_bad_spec(spec, cause):
    with pytest.raises(InputError, match=cause):
        delay_model(spec, AGENTS)


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16")]
)
def test_a_link_table_as_spreadsheets_save_it(tmp_path, separator, encoding):
    path = tmp_path / "links.csv"
    path.write_text(
        "Receiver,Sender,Delay\r\nb,a,5\r\n\r\na,Zoë,7\r\n".replace(",", separator), encoding
    )
    expected = delays.LinkTable({("a", "b"): 0.005, ("Zoë", "a"): 0.007}, 0.002)
    assert delay_model(f"table:{path},2", AGENTS) == expected


@pytest.mark.parametrize(
    "text",
    [
        "sender;receiver;delay\na;b;12,5\nb;a;1,200\n",
        "sep=,\nsender,receiver,delay\na,b,12.5\nb,a,1.2\n",
        "sep=:\nsender:receiver:delay\na:b:12,5\nb:a:1,2\n",
        'sender,receiver,delay\na,b,"12,5"\nb,a,"1,200"\n',
    ],
)
def test_decimal_commas_and_a_line_that_names_the_separator(tmp_path, text):
    (path := tmp_path / "a+b.csv").write_text(text)
    table, _ = delay_model(f"table:{path}+load:1", AGENTS).parts
    assert table.seconds == pytest.approx({("a", "b"): 0.0125, ("b", "a"): 0.0012})


def test_what_a_table_leaves_to_a_guess_gets_a_note(tmp_path, recwarn):
    problem = Problem("min")
    for name in "abc":
        problem.add_variable(name, 1)
    problem.add_constraint([*"abc"], [[[0]]])
    (path := tmp_path / "links.csv").write_text("sender,receiver,delay\nb,a,5\n")
    delay_model(f"table:{path},0", "abc", problem)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"2 of 3 links, such as a to c.* default"):
        delay_model(f"table:{path}", "abc", problem)
    path.write_text("sender;receiver;delay\nb;a;1.200\n")
    with pytest.warns(UserWarning, match=r"line 2: 1.200 is read as a fraction"):
        delay_model(f"table:{path}", "abc")


PLUG_INS = """
class Slower:
    def __init__(self, step: float = 1):
        self.step, self.delay = step, 0

    def __call__(self, *frame):
        self.delay += self.step
        return self.delay

slower = Slower()

def flat(sender, receiver, size, time, rng, seconds: float):
    return seconds

flat.in_order = True
"""


def test_a_plug_in_takes_parameters_and_starts_afresh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(PLUG_INS)
    for _ in range(2):
        model = delay_model("own.py:Slower,step=1e+1+own.py:slower+own.py:flat, seconds=.5", ())
        assert [model("a", "b", 0, 0, None) for _ in range(2)] == [11.5, 22.5]
    assert model.parts[2].in_order
    with pytest.raises(InputError, match="no parameter 'size': it takes seconds"):
        delay_model("own.py:flat,size=1", ())


def test_positions(tmp_path):
    (path := tmp_path / "map.csv").write_text("agent,x,y\na,0,0\nb,3,-4\nZoë,1,1\n", "utf-8")
    assert delay_model(f"distance:{path},2,1", AGENTS)("a", "b", 0, 0, None) == pytest.approx(0.011)


@pytest.mark.parametrize(
    ("spec", "text", "cause"),
    [
        ("table:{}", "a,b,c\nd,e,f\n", "first row must name"),
        ("table:{}", "sender,receiver,delay\na,c,5\n", "line 2: the problem has no agent 'c'"),
        ("table:{}", "sender,receiver,delay\na,b,5\na,b,6\n", "line 3: .* twice"),
        ("table:{}", "sender;receiver;delay\na;b;0,5\nb;a;1.200\n", "line 2: .* one decimal mark"),
        ("table:{}", 'sep=,\nsender,receiver,delay\na,b,"1,200"\n', "line 3: .* 1200 or 1.200"),
        ("table:{}", "sender,receiver,delay\na,b\n", "line 2: 2 cells"),
        ("table:{}", "sender,receiver,delay,version\na,b,1,2\n", "version '2' is unknown"),
        ("distance:{},1", "agent,x,y\na,0,0\n", "no position for Zoë"),
    ],
)
def test_a_bad_file_names_the_place(tmp_path, spec, text, cause):
    (path := tmp_path / "network.csv").write_text(text)
    with pytest.raises(InputError, match=f"network.csv: .*{cause}"):
        delay_model(spec.format(path), AGENTS)


class Stepping:
    """A model of release 0.1.0, whose ``reset`` is its caller's business."""

    def __init__(self):
        self.step = 0

    def reset(self, step=0):
        self.step = step

    def __call__(self, *frame):
        return 0.1 * self.step


class Seeded(Stepping):
    def reset(self, seed):
        self.step = seed


@pytest.mark.parametrize("kind", [Stepping, Seeded])
def test_only_a_model_that_asks_for_it_is_reset(kind):
    (model := kind()).reset(2)
    assert delay_model(model, ()) is model
    assert delay_model(delays.Constant(0) + model, ())("a", "b", 0, 0, None) == 0.2
    model.in_order = True
    assert delay_model(model, ()).step == {Stepping: 0, Seeded: 2}[kind]


BUILT_IN_NAMES = {*delays._SPECS, *faults.SPECS} - {"table", "distance", "queue"}


@pytest.mark.parametrize("place", ["here/{}.py", "here/{}/__init__.py", "path/{}.py"])
def test_no_built_in_name_hides_a_users_module(place, tmp_path, monkeypatch):
    for name in BUILT_IN_NAMES:
        (file := tmp_path / place.format(name)).parent.mkdir(parents=True, exist_ok=True)
        file.write_text("def model(sender, receiver, size, time, rng, n: int = 1): return n")
    (tmp_path / "here").mkdir(exist_ok=True)
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.syspath_prepend(tmp_path / "path")
    try:
        for name in BUILT_IN_NAMES:
            model = delay_model(f"{name}:model+{name}:model,n=2+load:500", ())
            assert model("a", "b", 0, 0, None) == 3.5
            (fault,) = faults.fault_models(0, [f"{name}:model"], ())
            assert fault.rule.__module__ == name
        assert faults.fault_models(0, ["crash:a,5"], "a") == (faults.Crash("a", 0.005),)
    finally:
        for name in BUILT_IN_NAMES:
            sys.modules.pop(name, None)
