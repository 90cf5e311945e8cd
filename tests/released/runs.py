"""Seeded runs: their answers, traffic and simulated time."""

import networkx as nx

from dlns_async import delays, generate, solve
from released import plugins

NETWORKS = {
    "random delay": {"delay": "uniform:1,20"},
    "loss": {"delay": "uniform:1,20", "loss": 0.1},
    "queue": {"delay": "uniform:1,20+queue:5"},
}
_RANDOM = NETWORKS["random delay"]
_IN_ROUNDS = "t-dbr dpop-dbr dsa mgm mgm2 gdba dgls max-sum dms syncbb dpop bms kopt2 kopt3 topt1"
_PACED = ("a-dsa", "a-max-sum")


def _on_each(networks, **algorithms):
    return {
        f"{name}, {network}": options | conditions
        for name, options in algorithms.items()
        for network, conditions in networks.items()
    }


_WITH_RAW_LOSS = NETWORKS | {"raw loss": NETWORKS["loss"] | {"unreliable": True}}
_RING = nx.cycle_graph([f"x{number}" for number in range(9)])
nx.set_edge_attributes(_RING, {edge: {"delay": 0.01, "rate": 31_250} for edge in _RING.edges})
_ROUTED = {"routed": {"delay": delays.Routed(_RING)}}
_ROUTED["routed, loss"] = _ROUTED["routed"] | {"loss": 0.1}
_BUDGETS = {
    "time": {"iterations": None, "max_sim_time": 0.21, **NETWORKS["loss"]},
    "messages": {"iterations": None, "max_messages": 333, **_RANDOM},
}
_CHANGES = [(0.07, generate("grid", 12, seed=5, domain=3)), (0.15, generate("grid", 6, domain=2))]
_UPHEAVALS = {
    "changes": {"changes": _CHANGES, **_BUDGETS["time"]},
    "crash": {"faults": ["crash:x4,60"], "unreliable": True, **_BUDGETS["time"]},
}
_FOLLOWERS = {algo: {"algo": algo} for algo in _PACED} | {"quorum": {"algo": plugins.ByQuorum}}


def _named(algorithms):
    return {algo: {"algo": algo} for algo in algorithms.split()}


#: By group and name, the keywords of `solve`.
CASES = {
    "in rounds": _on_each(NETWORKS, **_named(_IN_ROUNDS)),
    "without rounds": _on_each(NETWORKS, lamdls={"algo": "lamdls"})
    | _on_each(_WITH_RAW_LOSS, **{a: {"algo": a, "params": {"period": 0.03}} for a in _PACED}),
    "without rounds, default period": _on_each(_WITH_RAW_LOSS, **{a: {"algo": a} for a in _PACED}),
    "plug-ins in rounds": {
        "algorithm": {"algo": plugins.Greedy, **_RANDOM},
        "lagging": {"algo": plugins.Lagging, **_RANDOM},
        "judge": {"algo": plugins.Judged, **_RANDOM},
        "destroys": {"algo": "t-dbr", "destroy": plugins.Coin(), **_RANDOM},
        "choose": {"algo": "t-dbr", "destroy": plugins.Stripes(), **_RANDOM},
        "initialise": {"algo": "t-dbr", "params": {"initialise": plugins.first_value}, **_RANDOM},
        "delay": {"algo": "dsa", "delay": plugins.by_size},
        "delay in order": {"algo": "dsa", "delay": plugins.Downlink()},
        "fault function": {"algo": "dsa", "faults": [plugins.fragile], **_RANDOM},
        "fault class": {"algo": "dsa", "faults": [plugins.Storm()], **_RANDOM},
    },
    "plug-ins without rounds": {
        "messages": {"algo": plugins.Reactive, **_RANDOM},
        "inbox and timers": {"algo": plugins.Timed, **_RANDOM},
    },
    "routed": _on_each(_ROUTED, **_named("t-dbr dsa dpop lamdls"), **_FOLLOWERS),
    "budgets": _on_each(_BUDGETS, **_named("t-dbr dpop-dbr dsa mgm2 dms lamdls"), **_FOLLOWERS),
    "changes and crashes": _on_each(_UPHEAVALS, **_FOLLOWERS),
}


def figures(options):
    result = solve(generate("grid", 9, seed=4, domain=3), **{"seed": 7, "iterations": 8} | options)
    return {
        "assignment": " ".join(map(str, result.assignment.values())),
        "objective": result.objective,
        "own_messages": result.messages.own.count,
        "own_bytes": result.messages.own.bytes,
        "simulated_time": result.simulated_time,
        "status": result.status,
        "iterations": result.iterations,
        "upper_bound": result.upper_bound,
        "nccc": result.nccc,
        "epochs": [epoch.objective for epoch in result.epochs],
    }


def record():
    return {
        group: {name: figures(options) for name, options in cases.items()}
        for group, cases in CASES.items()
    }
