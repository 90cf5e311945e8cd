"""A reference for solution quality: long runs of reinforced Max-Sum, centralised and vectorised.

It shares no code with the agents, and takes annealer.py's problems with no unary constraint.
"""

import numpy as np

from dlns_async import Problem

_DAMPING, _FEEDBACK, _NOISE = 0.2, 0.25, 0.01


def best_reinforced(problem: Problem, *, runs: int = 6, rounds: int = 1000, seed: int = 0) -> float:
    """The best utility in any round of any run."""
    position = {name: number for number, name in enumerate(problem.variables)}
    firsts, seconds = np.array([[*map(position.get, c.scope)] for c in problem.constraints]).T
    tables = np.array([constraint.table for constraint in problem.constraints])
    edges, size, _ = tables.shape
    # Each edge is two arcs, `edges` apart. Arrays have the sender's value first and the arc last.
    senders, receivers = np.r_[firsts, seconds], np.r_[seconds, firsts]
    arcs = np.concatenate([tables, tables.transpose(0, 2, 1)]).transpose(1, 2, 0)
    arcs = np.ascontiguousarray(arcs, np.float32)
    deviation = tables.std() * np.sqrt(2 * edges / len(position))

    rng, best = np.random.default_rng(seed), -np.inf
    for _ in range(runs):
        beliefs = noise = _NOISE * deviation * rng.gumbel(size=(size, len(position)))
        offers = np.zeros((size, 2 * edges), np.float32)
        for feedback in np.linspace(0, _FEEDBACK, rounds):
            utils = beliefs.astype(np.float32).take(senders, 1) - np.roll(offers, edges, axis=1)
            fresh = (arcs + utils[:, None]).max(axis=0)
            offers = _DAMPING * offers + (1 - _DAMPING) * (fresh - fresh.max(axis=0))
            received = np.array([np.bincount(receivers, row, len(position)) for row in offers])
            beliefs = noise + received + feedback * (beliefs - beliefs.max(axis=0))
            values = beliefs.argmax(axis=0)
            best = max(best, tables[np.arange(edges), values[firsts], values[seconds]].sum())
    return float(best)
