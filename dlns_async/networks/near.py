"""A placement that keeps neighbours close, with the agents still dealt evenly over the sites.

The least total delay over all links is a quadratic assignment problem, so this is a heuristic. It
grows the placement from one agent outwards, and then swaps agents while that lowers the total.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from random import Random

import numpy as np

from dlns_async.errors import InputError
from dlns_async.networks.sites import Delays, Sites

MOST_SITES = 2000  # it needs the delay between any two
_PASSES = 6
_SITES_TRIED = 3
_PARTNERS_TRIED = 6


def near(
    agents: Sequence[str], links: Iterable[tuple[str, str]], sites: Sites, rng: Random
) -> dict[str, str]:
    """Ties go by the order of the ``agents``. A few agents take the most central sites."""
    chosen = sites.nearest_first()[: len(agents)]
    if len(chosen) > MOST_SITES:
        raise InputError(f"near can fill {MOST_SITES:,} sites, not {len(chosen):,}: take spread")
    delays = sites.delays_among(chosen)
    delays = np.minimum(delays, 2 * delays[np.isfinite(delays)].max())
    delays = delays + delays.T
    numbers = {agent: number for number, agent in enumerate(agents)}
    neighbours: list[list[int]] = [[] for _ in agents]
    for first, second in sorted(links):
        neighbours[numbers[first]].append(numbers[second])
        neighbours[numbers[second]].append(numbers[first])
    homes = _grown(neighbours, delays)
    for _ in range(_PASSES):
        if not _swap(homes, neighbours, delays, rng):
            break
    return {agent: chosen[home] for agent, home in zip(agents, homes, strict=True)}


def _grown(neighbours: Sequence[Sequence[int]], delays: Delays) -> list[int]:
    """Each agent goes to the site with room that is nearest to its placed neighbours."""
    room = np.bincount(np.arange(len(neighbours)) % len(delays))
    homes, last = [-1] * len(neighbours), int(delays[0].argmax())
    for agent in _most_attached_first(neighbours):
        around = [homes[other] for other in neighbours[agent] if homes[other] >= 0] or [last]
        last = homes[agent] = int(np.where(room, delays[around].sum(axis=0), np.inf).argmin())
        room[last] -= 1
    return homes


def _most_attached_first(neighbours: Sequence[Sequence[int]]) -> Iterator[int]:
    """The next agent is the one with most neighbours among those before it."""
    attached, is_done = [0] * len(neighbours), [False] * len(neighbours)
    waiting = sorted((0, len(others), agent) for agent, others in enumerate(neighbours))
    for turn in range(len(neighbours)):
        while is_done[agent := heapq.heappop(waiting)[2]]:
            pass
        is_done[agent] = True
        yield agent
        for other in neighbours[agent]:
            attached[other] += 1
            heapq.heappush(waiting, (-attached[other], turn, other))


def _swap(
    homes: list[int], neighbours: Sequence[Sequence[int]], delays: Delays, rng: Random
) -> bool:
    """Try each agent at the sites where it would be best off. Return whether any moved."""
    residents: list[list[int]] = [[] for _ in delays]
    for agent, home in enumerate(homes):
        residents[home].append(agent)
    has_moved = False
    for agent, others in enumerate(neighbours):
        here = homes[agent]
        costs = delays[[homes[other] for other in others]].sum(axis=0)
        best, partner = 1e-9 * costs[here], None
        for there in np.argsort(costs, kind="stable")[:_SITES_TRIED]:
            if costs[there] >= costs[here]:
                break
            saving = delays[there] - delays[here]
            for other in rng.sample(residents[there], min(len(residents[there]), _PARTNERS_TRIED)):
                gain = costs[here] - costs[there] + sum(saving[homes[n]] for n in neighbours[other])
                gain -= 2 * delays[here, there] if other in others else 0  # they stay apart
                if gain > best:
                    best, partner = gain, other
        if partner is not None:
            for leaving, coming in ((agent, partner), (partner, agent)):
                at_site = residents[homes[leaving]]
                at_site[at_site.index(leaving)] = coming
            homes[agent], homes[partner], has_moved = homes[partner], here, True
    return has_moved
