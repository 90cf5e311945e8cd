"""The three variants of D-LNS: one framework, with different parts by default."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dlns_agents.lns import framework
from dlns_agents.lns.bounds.clusters import ClusterBound
from dlns_agents.lns.bounds.dual import DualBound
from dlns_agents.lns.bounds.relaxation import RelaxationBound
from dlns_agents.lns.bounds.spectral import SpectralBound
from dlns_agents.lns.destroy import AtRandom, ByRule, Conflict, CycleFree, Destroy, Everything
from dlns_agents.lns.framework import DLNS
from dlns_agents.lns.repairs.annealing import AnnealedRepair
from dlns_agents.lns.repairs.cycles import CyclicRepair
from dlns_agents.lns.repairs.dbr import DpopRepair, TreeRepair
from dlns_agents.protocols.elimination import MAX_TABLE
from dlns_async.errors import InputError
from dlns_async.options import plugins

DESTROYS = {"all": Everything, "random": AtRandom, "conflict": Conflict, "cycle-free": CycleFree}
BOUNDS = {
    "relaxation": RelaxationBound,
    "dual": DualBound,
    "clusters": ClusterBound,
    "spectral": SpectralBound,
}
_INITIALISATIONS = {"given": framework.given_value, "random": framework.random_value}
_REPAIRS = {
    "reinforced": CyclicRepair,
    "annealed": AnnealedRepair,
    "tree": TreeRepair,
    "dpop": DpopRepair,
}
_ACCEPTANCES = {
    "always": framework.accept_always,
    "feasible": framework.accept_feasible,
    "no-worse": framework.accept_no_worse,
}


def dlns(
    destroy: Any = "all",
    p: float | None = None,
    bound: Any = "dual",
    accept: Any = "always",
    initialise: Any = "given",
    repair: Any = None,
    max_cells: float | None = None,
    total_cells: float | None = None,
) -> DLNS:
    strategy = _destroy(destroy, p)
    destroys_all = type(strategy) is Everything
    if repair is None:  # beliefs must be free to settle, and `relaxation` needs a forest
        is_free = destroys_all and accept == "always" and bound != "relaxation"
        repair = "reinforced" if is_free else "annealed"
    elif repair == "reinforced" and not destroys_all:
        raise InputError("the repair 'reinforced' needs destroy=all: with any other use 'annealed'")
    return DLNS(
        initialise=_part("initialisation", initialise, _INITIALISATIONS),
        destroy=strategy,
        repair=_part("repair", repair, _REPAIRS),
        bound=_bound(bound, repair == "reinforced", max_cells=max_cells, total_cells=total_cells),
        accept=_part("acceptance", accept, _ACCEPTANCES),
    )


def t_dbr(
    destroy: Any = "random",
    p: float | None = None,
    bound: Any = "relaxation",
    accept: Any = "feasible",
    initialise: Any = "given",
    max_cells: float | None = None,
    total_cells: float | None = None,
) -> DLNS:
    return dlns(destroy, p, bound, accept, initialise, TreeRepair, max_cells, total_cells)


def dpop_dbr(
    destroy: Any = "random",
    p: float | None = None,
    bound: Any = "relaxation",
    accept: Any = "feasible",
    initialise: Any = "given",
    max_table: float = MAX_TABLE,
    max_cells: float | None = None,
    total_cells: float | None = None,
) -> DLNS:
    if not max_table >= 1:
        raise InputError(f"max_table must be at least 1, not {max_table}")
    repair = partial(DpopRepair, max_table=max_table)
    return dlns(destroy, p, bound, accept, initialise, repair, max_cells, total_cells)


def _part(what: str, choice: Any, built_in: dict[str, Any]) -> Callable[..., Any]:
    part: Callable[..., Any] = plugins.choose(what, choice, built_in)
    if not callable(part):
        raise InputError(f"the {what} {plugins.describe(choice)} is not callable")
    return part


def _bound(choice: Any, thrifty: bool, **limits: float | None) -> Callable[..., Any]:
    """Only our own repair is ``thrifty``: the paper's keep their published traffic."""
    bound = _part("bound", choice, BOUNDS)
    given = {name: cells for name, cells in limits.items() if cells is not None}
    for name, cells in given.items():
        if bound is not ClusterBound:
            raise InputError(f"{name} is the budget of the bound 'clusters': add --bound clusters")
        if not cells >= 0:
            raise InputError(f"{name} must be 0 or more, not {cells}")
    has_multipliers = bound in (DualBound, ClusterBound, SpectralBound)
    return partial(bound, thrifty=thrifty, **given) if has_multipliers else bound


def _destroy(choice: Any, p: float | None) -> Destroy:
    what = f"destroy strategy {plugins.describe(choice)}"
    found = plugins.choose("destroy strategy", choice, DESTROYS)
    if isinstance(found, type):
        found = plugins.build(what, found, {} if p is None else {"p": p})
    elif p is not None:
        raise InputError(f"{what} has no parameter 'p'")
    if isinstance(found, Destroy):
        return found
    if not callable(found):
        raise InputError(f"{what} is neither a Destroy nor a function of the agent")
    return ByRule(found)
