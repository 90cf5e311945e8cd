"""The least costs known, from long centralised runs. They are kept in build/ between runs."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path

import networkx as nx
import numpy as np

from annealer import best_known
from dlns_async import Problem
from long_reinforced import best_reinforced

BUILD = Path(__file__).parent.parent / "build"
_CLIQUES = 0.5  # the share of closed triangles, past which Max-Sum is no reference


class Store:
    """Figures by name, in a JSON file."""

    def __init__(self, name: str) -> None:
        self._path = BUILD / f"{name}.json"
        self._figures = json.loads(self._path.read_text()) if self._path.exists() else {}

    def get(self, key: str, measure: Callable[[], object]):
        if key not in self._figures:
            self.put(key, measure())
        return self._figures[key]

    def put(self, key: str, figure: object) -> None:
        if self._path.exists():  # another benchmark may have written since
            self._figures = json.loads(self._path.read_text())
        self._figures[key] = figure
        BUILD.mkdir(exist_ok=True)
        self._path.write_text(json.dumps(self._figures))


def long_solve(problem: Problem, fixed: Mapping[str, int] | None = None) -> float:
    """The least cost that annealing or reinforced Max-Sum finds, with these values fixed."""
    fixed, utilities = fixed or {}, Problem("max")
    for name, variable in problem.variables.items():
        utilities.add_variable(name, variable.domain)
    for constraint in problem.constraints:
        table = constraint.table
        for axis, name in enumerate(constraint.scope):
            if name in fixed:  # every value of it stands for the fixed one
                table = np.broadcast_to(table.take([fixed[name]], axis), table.shape)
        utilities.add_constraint(constraint.scope, -table)
    annealed = best_known(utilities, sweeps=1000)
    if nx.transitivity(problem.graph()) > _CLIQUES:
        return -max(annealed, best_known(utilities, sweeps=4000, cold=0.02))
    return -max(annealed, best_reinforced(utilities, runs=3))


def excess(cost: float, least: float) -> float:
    """In percent."""
    return 100 * (cost / least - 1)
