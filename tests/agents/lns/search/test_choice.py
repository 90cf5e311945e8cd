"""Both solvers find out for themselves which repair suits a problem."""

from collections import Counter

import pytest

from dlns_agents.lns.search.cycles import Kind, Operator
from dlns_agents.lns.search.search import Search
from dlns_async import generate, solve

NETWORK = {"delay": "constant:10", "check_cost": 0}


@pytest.mark.parametrize("algo", ["dlns", "a-dlns"])
@pytest.mark.parametrize(
    ("family", "expected"), [("channels", Operator.ANNEALED), ("grid", Operator.REINFORCED)]
)
def test_it_chooses_the_better_repair_and_beats_best_responses(monkeypatch, algo, family, expected):
    chosen, make = Counter(), Search._new_repairing

    def counting(search):
        chosen[search.cycle.operator] += search.cycle.kind == Kind.SEARCHING
        return make(search)

    monkeypatch.setattr(Search, "_new_repairing", counting)
    problem = generate(family, 49, seed=1, **({"sense": "min"} if family == "grid" else {}))
    ours, mgm = (solve(problem, a, max_sim_time=0.7, **NETWORK) for a in (algo, "mgm"))
    assert chosen[expected] >= 0.75 * chosen.total() > 0
    assert ours.objective < 0.95 * mgm.objective
