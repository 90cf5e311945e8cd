"""DSA and Max-Sum here and on mango, an asyncio simulator of agents, in CPU time.

    pip install mango-agents
    python benchmarks/versus_mango.py

mango has no DCOP algorithms, so they are written for it below. They do the arithmetic of ours and
draw the same random numbers, so both sides must find a solution of the same utility. Both use the
same event loop and setting of the garbage collector, over links of 10 ms.

What differs favours mango: it passes objects without encoding them, its log of messages is off,
and its assignments are scored afterwards, outside the time that is measured.
"""

import argparse
import sys
from collections import defaultdict
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from dlns_async import Problem, generate, solve
from dlns_transport import derive_seed, rare_collections, run_in_new_loop
from timing import cpu_timed, median_and_range

try:
    import mango
except ImportError:
    sys.exit("this benchmark needs mango: pip install mango-agents")

AGENTS = {"grid": 400, "random": 50}
P, DAMPING = 0.6, 0.5


class InRounds(mango.Agent):
    """Takes a step once every neighbour's message of the cycle has come."""

    def __init__(self, number: int, tables: dict[int, np.ndarray], agents: int, cycles: int):
        super().__init__()
        self.number, self.agents, self.cycles = number, agents, cycles
        self.peers = sorted(tables)
        # By neighbour, its value and the own value
        self.tables = np.array([tables[peer].T for peer in self.peers])
        self.rng = np.random.default_rng(derive_seed(0, "agent", number))
        self.values = [int(self.rng.integers(self.tables.shape[2]))]
        self.mail: defaultdict[int, dict[int, Any]] = defaultdict(dict)

    def on_ready(self) -> None:
        self.addresses = [mango.addr(self.addr.protocol_addr, f"x{peer}") for peer in self.peers]
        self.schedule_instant_task(self.tell(self.start()))

    def handle_message(self, content: tuple[int, int, Any], meta: dict[str, Any]) -> None:
        cycle, sender, body = content
        heard = self.mail[cycle]
        heard[sender] = body
        if len(heard) == len(self.peers):
            del self.mail[cycle]
            bodies = self.step([heard[peer] for peer in self.peers])
            if cycle < self.cycles:
                self.schedule_instant_task(self.tell(bodies))

    async def tell(self, bodies: Any) -> None:
        cycle = len(self.values)
        for address, body in zip(self.addresses, bodies, strict=True):
            await self.send_message((cycle, self.number, body), address)


class DSA(InRounds):
    """Variant B. Like ours, it does not score its values again while nothing has changed."""

    def start(self) -> list[int]:
        self.rows = np.arange(len(self.peers))
        self.ceiling = self.tables.max(axis=(1, 2)).sum()
        self.last_heard, self.at_rest = [], False
        return self.values * len(self.peers)

    def step(self, context: list[int]) -> list[int]:
        value = self.values[-1]
        if not self.at_rest or context != self.last_heard:
            self.last_heard = context
            scores = self.tables[self.rows, context].sum(axis=0).tolist()
            best, current = max(scores), scores[value]
            self.at_rest = best == current and (current >= self.ceiling or scores.count(best) == 1)
            if not self.at_rest and self.rng.random() < P:
                others = [v for v, score in enumerate(scores) if score == best and v != value]
                value = others[int(self.rng.random() * len(others))]
        self.values.append(value)
        return [value] * len(self.peers)


class MaxSum(InRounds):
    """Like ours, each variable computes its factors' replies, so a cycle is one exchange."""

    def start(self) -> np.ndarray:
        self.prior = 0.5 / self.agents * self.rng.random(self.tables.shape[2])
        self.from_factors = np.zeros((len(self.peers), len(self.prior)))
        return normalised(self.prior - self.from_factors)

    def step(self, vectors: list[np.ndarray]) -> np.ndarray:
        replies = normalised(np.maximum.reduce(self.tables + np.array(vectors)[:, :, None], 1))
        self.from_factors += (1 - DAMPING) * (replies - self.from_factors)
        belief = self.prior + self.from_factors.sum(axis=0)
        self.values.append(int(belief.argmax()))
        return normalised(belief - self.from_factors)


def normalised(messages: np.ndarray) -> np.ndarray:
    return messages - np.maximum.reduce(messages, 1, keepdims=True)


async def simulate(problem: Problem, kind: type[InRounds], cycles: int) -> list[list[int]]:
    """Each agent's value in each cycle."""
    numbers = {name: number for number, name in enumerate(problem.variables)}
    tables: list[dict[int, np.ndarray]] = [{} for _ in numbers]
    for constraint in problem.constraints:
        first, second = (numbers[name] for name in constraint.scope)
        tables[first][second], tables[second][first] = constraint.table, constraint.table.T
    links = mango.SimpleCommunicationSimulation(default_delay_s=0.01)
    world = mango.create_world(communication_sim=links, record_messages=False)
    agents = [kind(number, own, len(tables), cycles) for number, own in enumerate(tables)]
    for agent in agents:
        world.register(agent, suggested_aid=f"x{agent.number}")
    async with world:
        while await world.step():
            pass
    return [agent.values for agent in agents]


def on_mango(problem: Problem, kind: type[InRounds], cycles: int) -> list[list[int]]:
    with rare_collections(len(problem.variables)):
        return run_in_new_loop(simulate(problem, kind, cycles))


def best_utility(problem: Problem, values: list[list[int]]) -> float:
    by_name = dict(zip(problem.variables, values, strict=True))
    return max(sum(c.table[tuple(by_name[n] for n in c.scope)] for c in problem.constraints))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=AGENTS, default="grid")
    parser.add_argument("--cycles", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if min(arguments.repeats, arguments.cycles) < 1:
        parser.error("--repeats and --cycles must be 1 or more")
    problem = generate(arguments.family, AGENTS[arguments.family])
    print(f"{problem.name}, mango {version('mango-agents')}, CPU seconds: median (range)")
    for algo, kind in {"dsa": DSA, "max-sum": MaxSum}.items():
        here = partial(solve, problem, algo, iterations=arguments.cycles, delay="constant:10")
        ours, theirs = [], []
        for _ in range(arguments.repeats):  # in turns, so that a busy moment slows both
            seconds, result = cpu_timed(here)
            ours.append(seconds)
            seconds, values = cpu_timed(partial(on_mango, problem, kind, result.iterations))
            theirs.append(seconds)
        if (utility := best_utility(problem, values)) != result.objective:
            print(f"{algo}: the utilities differ: {result.objective} here, {utility} on mango")
            return 1
        ratios = [slow / fast for slow, fast in zip(theirs, ours, strict=True)]
        print(
            f"{algo:8}{result.iterations} cycles, utility {utility:.0f} on both: "
            f"here {median_and_range(ours)}, mango {median_and_range(theirs)}, "
            f"ratio {median_and_range(ratios, 1)}",
            flush=True,
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
