"""Seeded random networks and schedules of faults. A hop is about 10 ms."""

import math

import numpy as np

from dlns_async import Problem
from dlns_async.faults import Bursts, Crash, Duplication, LinkDown, Partition, Paused, Slow
from dlns_async.model.topology import agents_of

DELAYS = ("constant:10", "exponential:10", "lognormal:6,1", "uniform:1,20+uplink:20")


def random_network(seed, problem, seconds, lasting=True):
    """Options for `solve`. Without ``lasting``, all but loss is over within ``seconds``."""
    rng = np.random.default_rng([seed, 1])
    owners = sorted(agents_of(problem))
    owner_of = {name: variable.owner for name, variable in problem.variables.items()}
    owner_of |= {f"sum:{constraint.name}": constraint.host for constraint in problem.sums}
    ends = [{owner_of[name] for name in edge} for edge in problem.graph().edges]
    links = [sorted(pair) for pair in ends if len(pair) == 2]

    def some(count):
        return rng.choice(owners, count, replace=False).tolist()

    def span():
        start, end = sorted(rng.uniform(0, seconds, 2).tolist())
        return start, math.inf if lasting and rng.random() < 0.2 else end

    faults = [Duplication(0.3), Bursts(0.1, 0.03), Slow(*some(1), 3)]
    faults += [Paused(*some(1), *sorted(rng.uniform(0, seconds, 2).tolist())) for _ in range(2)]
    if links:
        faults.append(LinkDown(*links[rng.integers(len(links))], *span()))
        faults.append(Partition(some(len(owners) // 2), *span()))
    if lasting:
        faults.append(Crash(*some(1), span()[0]))
    return {
        "delay": str(rng.choice(DELAYS)),
        "loss": float(rng.choice([0, 0.1, 0.3, 0.5])),
        "reorder": bool(rng.random() < 0.7),
        "faults": [fault for fault in faults if rng.random() < 0.5],
        "seed": seed,
    }


def rebuilt(problem, owner=lambda name: name, fixed=()):
    """With other owners, or with some variables cut down to the values ``fixed``."""
    copy, kept = Problem(problem.sense), {}
    for name, variable in problem.variables.items():
        domain = [fixed[name]] if name in fixed else variable.domain
        kept[name] = [variable.domain.index(value) for value in domain]
        copy.add_variable(name, domain, owner=owner(name))
    for constraint in problem.constraints:
        cells = np.ix_(*[kept[name] for name in constraint.scope])
        copy.add_constraint(constraint.scope, constraint.table[cells])
    return copy
