"""Seeded runs with a fixed number of iterations: their answers, traffic and simulated time."""

from dlns_async import generate, solve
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

#: By group and name, the keywords of `solve`.
CASES = {
    "in rounds": _on_each(NETWORKS, **{algo: {"algo": algo} for algo in _IN_ROUNDS.split()}),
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
}


def figures(options):
    result = solve(generate("grid", 9, seed=4, domain=3), seed=7, iterations=8, **options)
    return {
        "assignment": " ".join(map(str, result.assignment.values())),
        "objective": result.objective,
        "own_messages": result.messages.own.count,
        "own_bytes": result.messages.own.bytes,
        "simulated_time": result.simulated_time,
    }


def record():
    return {
        group: {name: figures(options) for name, options in cases.items()}
        for group, cases in CASES.items()
    }
