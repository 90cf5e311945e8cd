"""The public surface and the published answers of whichever copy of the package is imported."""

import inspect

import typer.main

import dlns_async
from dlns_async import Problem, cluster, delays, faults, generate, solve
from dlns_async.cli import app

PUBLISHED = ["t-dbr", "dpop-dbr", "dsa", "mgm", "max-sum", "dpop", "bms", "kopt2", "kopt3", "topt1"]
FAMILIES = ["random", "scale-free", "grid", "meetings", "soft-meetings", "colouring", "sensors"]
#: What plug-ins call, override or set. These classes' other members are not public.
MEMBERS = {
    dlns_async.Agent: (
        "scores violations hear send broadcast scatter gather expect exchange share_value report "
        "messages inbox set_timer keep_tree read_by_quorum publish await_quorum"
    ),
    dlns_async.Algorithm: "run traits coordinated needs_one_process lagging max_waits",
    dlns_async.Comparison: "rows curves to_latex write_report",
    dlns_async.Destroy: "destroys choose lags",
    dlns_async.Repair: "solve lags",
    dlns_async.Timeline: "write last_sent",
    faults.Fault: "channel outages pauses slowdown",
}


def signatures():
    """Each public name, with its parameters as `name:kind`."""
    found = {}
    for module in (dlns_async, delays, faults, cluster):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _parameters(getattr(module, name))
    for owner in (Problem, dlns_async.Result, dlns_async.Progress):
        for name in dir(owner):
            if not name.startswith("_"):
                found[f"{owner.__name__}.{name}"] = _parameters(getattr(owner, name))
    for owner, names in MEMBERS.items():
        for name in names.split():
            found[f"{owner.__name__}.{name}"] = _parameters(getattr(owner, name))
    return found


def _parameters(thing):
    runtime_made = (dlns_async.Agent, dlns_async.Result, dlns_async.Progress, dlns_async.Comparison)
    try:
        parameters = [] if thing in runtime_made else inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{parameter.name}:{parameter.kind.name}" for parameter in parameters]


def keywords():
    (options,) = inspect.signature(solve).parameters["options"].annotation.__args__
    return sorted(options.__annotations__)


def flags():
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


def json_keys():
    def paths(value, path):
        yield path
        if isinstance(value, dict) and not path.endswith(("assignment", "by_agent", "by_type")):
            for key, inner in value.items():
                yield from paths(inner, f"{path}/{key}")

    return sorted(paths(solve(generate("grid", 4), "t-dbr", iterations=2).to_dict(), ""))


def problems():
    yield generate("random", 9, seed=1, density=0.4, domain=4)
    yield generate("scale-free", 14, seed=2, domain=3)
    yield generate("grid", 12, seed=3, domain=3)
    mixed = Problem("min", name="mixed")
    for name, size in zip("abcdef", (2, 3, 4, 2, 3, 2), strict=True):
        mixed.add_variable(name, size)
    mixed.add_constraint(["a", "b"], lambda a, b: mixed.forbidden if a == b else 0.1 * b)
    mixed.add_constraint(["b", "c"], lambda b, c: (3 * b + 5 * c) % 7 / 3)
    mixed.add_constraint(["a", "c"], lambda a, c: (a + 2 * c) % 3)
    mixed.add_constraint(["d", "e"], lambda d, e: (2 * d + e) % 3 - 1)
    mixed.add_constraint(["f"], [2, 1])
    yield mixed


def answers(algo):
    """The assignment and the objective, or that the problem is refused."""
    found = {}
    for problem in problems():
        for seed in (0, 7):
            try:
                result = solve(problem, algo, seed=seed, iterations=12)
                answer = f"{list(result.assignment.values())} {result.objective}"
            except dlns_async.InputError:
                answer = None
            found[f"{problem.name} {seed}"] = answer
    return found


def generated():
    """A fingerprint of each family's graph and tables."""
    found = {}
    for family in FAMILIES:
        constraints = generate(family, 12, seed=5).constraints
        found[family] = " ".join(
            f"{'-'.join(c.scope)}:{c.table[abs(c.table) < 1e300].sum():g}" for c in constraints
        )
    return found


def record():
    return {
        "signatures": signatures(),
        "keywords": keywords(),
        "flags": flags(),
        "json_keys": json_keys(),
        "answers": {algo: answers(algo) for algo in PUBLISHED},
        "generated": generated(),
    }
