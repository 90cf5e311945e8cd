"""The transport against a bare heap-and-msgpack loop and against SimPy, on the same traffic.

Each agent of a regular graph sends a message to every neighbour, waits for theirs, and repeats.
Every link has its own random delays and keeps order. All three must end at the same simulated time
with the same number of bytes, or nothing is reported.

The two references pack and unpack each message. The first row makes the transport do so too. The
second lets it encode a broadcast once, as it does when an agent tells all neighbours the same.

Run: python benchmarks/transport.py
"""

import heapq
import itertools
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from random import Random
from statistics import median
from typing import Any

import msgpack
import networkx as nx
import simpy

from dlns_transport import (
    Actor,
    Conditions,
    Network,
    derive_seed,
    rare_collections,
    run_in_new_loop,
)
from dlns_transport.models.delays import Uniform
from timing import median_and_range

AGENTS, DEGREE, ROUNDS = 500, 6, 100
REPEATS = 7

DELAY = Uniform(0.001, 0.020).__call__  # the quickest way to call it, for all alike
TABLE = bytes(80)  # as long as a UTIL over ten values
GRAPH = nx.random_regular_graph(DEGREE, AGENTS, seed=0)
NEIGHBOURS = [sorted(GRAPH[agent]) for agent in range(AGENTS)]
NAMES = {agent: f"x{agent}" for agent in range(AGENTS)}

Outcome = tuple[float, int]  # the simulated time at the end, and the bytes sent


class Wires:
    """For the references: the same frames and delays as the transport's."""

    def __init__(self) -> None:
        self.bytes = 0
        self._pack = msgpack.Packer().pack
        self._links = {
            (sender, receiver): [Random(derive_seed(0, "link", sender, receiver)), 0.0]
            for sender, receivers in enumerate(NEIGHBOURS)
            for receiver in receivers
        }

    def send(self, sender: int, receiver: int, number: int, now: float) -> tuple[float, bytes]:
        frame = self._pack(("UTIL", sender, number, (number, TABLE)))
        self.bytes += len(frame)
        link: list[Any] = self._links[sender, receiver]
        arrival = now + DELAY("", "", len(frame), now, link[0])
        if arrival > link[1]:
            link[1] = arrival
        return link[1], frame


def bare_heap() -> Outcome:
    """No coroutines, no mailboxes and no statistics: only a count of what each agent has heard."""
    wires, order, now = Wires(), itertools.count(), 0.0
    heap: list[tuple[float, int, int, bytes]] = []
    heard = [[0] * ROUNDS for _ in NEIGHBOURS]
    rounds = [0] * AGENTS

    def tell(agent: int) -> None:
        for receiver in NEIGHBOURS[agent]:
            arrival, frame = wires.send(agent, receiver, rounds[agent], now)
            heapq.heappush(heap, (arrival, next(order), receiver, frame))

    for agent in range(AGENTS):
        tell(agent)
    while heap:
        now, _, agent, frame = heapq.heappop(heap)
        heard[agent][msgpack.unpackb(frame)[2]] += 1
        while rounds[agent] < ROUNDS - 1 and heard[agent][rounds[agent]] == DEGREE:
            rounds[agent] += 1
            tell(agent)
    return now, wires.bytes


def with_simpy() -> Outcome:
    """One time-out per message, with a callback: quicker than the usual process per message."""
    wires, environment = Wires(), simpy.Environment()
    inboxes = [simpy.Store(environment) for _ in NEIGHBOURS]

    def deliver(inbox: simpy.Store, event: simpy.Event) -> None:
        inbox.put(event.value)

    def live(agent: int) -> Iterator[simpy.Event]:
        heard: Counter[int] = Counter()
        for number in range(ROUNDS):
            for receiver in NEIGHBOURS[agent]:
                arrival, frame = wires.send(agent, receiver, number, environment.now)
                flight = environment.timeout(max(0, arrival - environment.now), frame)
                flight.callbacks.append(partial(deliver, inboxes[receiver]))
            while heard[number] < DEGREE:
                heard[msgpack.unpackb((yield inboxes[agent].get()))[2]] += 1

    for agent in range(AGENTS):
        environment.process(live(agent))
    environment.run()
    return environment.now, wires.bytes


def with_transport(shared_encoding: bool) -> Outcome:
    async def live(actor: Actor) -> None:
        neighbours = NEIGHBOURS[actor.address]
        for number in range(ROUNDS):
            actor.iteration = number
            if shared_encoding:
                actor.broadcast(neighbours, "UTIL", (number, TABLE))
            else:
                actor.scatter(neighbours, "UTIL", [(number, TABLE) for _ in neighbours])
            await actor.gather("UTIL", neighbours)

    async def run() -> Outcome:
        network = Network(NAMES, NAMES, Conditions(DELAY))
        actors = [network.add(agent, set(peers)) for agent, peers in enumerate(NEIGHBOURS)]
        await network.run({actor.address: partial(live, actor) for actor in actors})
        return max(actor.clock for actor in actors), network.traffic().bytes

    return run_in_new_loop(run())


CONTENDERS: dict[str, Callable[[], Outcome]] = {
    "transport, one encoding per message": partial(with_transport, False),
    "transport, one per broadcast": partial(with_transport, True),
    "bare heap and msgpack": bare_heap,
    "SimPy": with_simpy,
}


def speed(times: list[float], reference: list[float]) -> str:
    """Compared within each turn, since a machine's speed drifts."""
    return median_and_range([theirs / mine for mine, theirs in zip(times, reference, strict=True)])


def main() -> int:
    seconds: defaultdict[str, list[float]] = defaultdict(list)
    outcomes = set()
    for _ in range(REPEATS):  # in turns, so that a busy moment slows all
        for name, contender in CONTENDERS.items():
            start = time.process_time()
            with rare_collections(AGENTS):  # as in any run, and for the references too
                end, size = contender()
            seconds[name].append(time.process_time() - start)
            outcomes.add((round(end, 9), size))
    if len(outcomes) > 1:
        print(f"the runs differ in simulated time or bytes: {outcomes}")
        return 1
    messages = AGENTS * DEGREE * ROUNDS
    *_, heap, simulator = seconds.values()
    print(f"{AGENTS} agents of degree {DEGREE}, {messages:,} messages, median of {REPEATS} turns")
    print(f"{'':38}{'per CPU s':>10}{'times the heap':>22}{'times SimPy':>22}")
    for name, times in seconds.items():
        rate, share, factor = messages / median(times), speed(times, heap), speed(times, simulator)
        print(f"{name:38}{rate:>10,.0f}{share:>22}{factor:>22}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
