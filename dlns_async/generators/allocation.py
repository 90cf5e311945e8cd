"""Problems in which agents share something out, so that their constraints are sums.

Each is feasible by construction. "assignment" follows Chu and Beasley, "A genetic algorithm for
the generalised assignment problem" (1997). The other two models are our own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlns_async.generators.recipe import Recipe, ends
from dlns_async.generators.sensors import IDLE
from dlns_async.model.limits import check_limit
from dlns_async.model.problem import Problem

_TIGHTNESS = 0.8  # of a machine's capacity, to the load of its even share of the jobs

_CHARGERS = (3.7, 7.4, 11.0)  # kW
_MOST_URGENCY = 3  # the cost of waiting for a slot
_HEADROOM = 1.05  # of the feeder's limit, over the peak of a greedy schedule

_TRAVEL = 10  # the cost of the usual distance between robots
_SKILLS, _NEEDS = (1, 5), (4, 12)


def assignment(recipe: Recipe) -> Problem:
    """Jobs that each choose a machine."""
    rng, shape = np.random.default_rng(recipe.seed), (recipe.domain, recipe.agents)
    check_limit(recipe.limits, "constraints", sum(shape), "constraints")
    if recipe.correlated:  # type D
        loads = rng.integers(1, 100, shape, endpoint=True)
        costs = 111 - loads + rng.integers(-10, 10, shape, endpoint=True)
    else:  # type C
        loads = rng.integers(5, 25, shape, endpoint=True)
        costs = rng.integers(10, 50, shape, endpoint=True)
    lightest = np.bincount(loads.argmin(axis=0), loads.min(axis=0), recipe.domain)
    capacities = np.maximum(_TIGHTNESS * loads.sum(axis=1) // recipe.domain, lightest)
    return assignment_problem(recipe.name, costs, loads, capacities.astype(np.int64))


def assignment_problem(
    name: str, costs: NDArray[np.int64], loads: NDArray[np.int64], capacities: NDArray[np.int64]
) -> Problem:
    """``costs`` and ``loads`` have a row for each machine and a column for each job."""
    problem = Problem("min", name=name)
    for job, on_each_machine in enumerate(costs.T):
        problem.add_variable(f"x{job}", len(capacities))
        problem.add_constraint([f"x{job}"], on_each_machine)
    for machine, capacity in enumerate(capacities.tolist()):
        terms = {f"x{job}": {machine: load} for job, load in enumerate(loads[machine].tolist())}
        problem.add_sum(terms, at_most=capacity, host=f"machine{machine}", name=f"load{machine}")
    return problem


class _Car(NamedTuple):
    starts: range
    duration: int
    kilowatts: float


def charging(recipe: Recipe) -> Problem:
    """Cars that each choose the slot in which they start to charge."""
    count, slots = recipe.agents, recipe.domain
    check_limit(recipe.limits, "constraints", count + slots, "constraints")
    durations = ends("durations", recipe.durations, 1, 10**6)
    problem, rng = Problem("min", name=recipe.name), np.random.default_rng(recipe.seed)
    cars = {f"x{car}": _draw_car(slots, durations, rng) for car in range(count)}
    for name, car in cars.items():
        problem.add_variable(name, car.starts)
        urgency = rng.integers(_MOST_URGENCY, endpoint=True)
        problem.add_constraint([name], urgency * np.arange(len(car.starts)))

    # Households draw most after a quarter of the slots.
    households = np.round(count * (0.6 + 0.4 * np.sin(math.tau * np.arange(slots) / slots)), 1)
    limit = math.ceil(_HEADROOM * _greedy_peak(list(cars.values()), households))
    for slot, base in enumerate(households.tolist()):
        terms = {}
        for name, car in cars.items():
            if starts := [start for start in car.starts if start <= slot < start + car.duration]:
                terms[name] = dict.fromkeys(starts, car.kilowatts)
        if terms:
            cost, room = _added_losses(base, count), round(limit - base, 1)
            problem.add_sum(terms, cost, at_most=room, host="feeder", name=f"slot{slot}")
    return problem


def _draw_car(slots: int, durations: tuple[int, int], rng: np.random.Generator) -> _Car:
    duration = min(slots, int(rng.integers(*durations, endpoint=True)))
    arrival = min(int(rng.integers(slots // 2, endpoint=True)), slots - duration)
    departure = max(int(rng.integers(2 * slots // 3, slots, endpoint=True)), arrival + duration)
    return _Car(range(arrival, departure - duration + 1), duration, float(rng.choice(_CHARGERS)))


def _greedy_peak(cars: list[_Car], households: NDArray[np.float64]) -> float:
    """Each car in turn, those with the least choice first, charges where the load is lowest."""
    load = households.copy()
    for car in sorted(cars, key=lambda car: len(car.starts)):
        peaks = [load[start : start + car.duration].max() for start in car.starts]
        start = car.starts[int(np.argmin(peaks))]
        load[start : start + car.duration] += car.kilowatts
    return float(load.max())


def _added_losses(base: float, cars: int) -> Callable[[float], float]:
    """Losses grow with the square of the load, and a feeder for more cars is thicker."""
    return lambda load: load * (load + 2 * base) / cars


def tasks(recipe: Recipe) -> Problem:
    """Robots that each choose one of the tasks nearest to them, or none."""
    check_limit(recipe.limits, "constraints", recipe.agents + recipe.tasks, "constraints")
    problem, rng = Problem("max", name=recipe.name), np.random.default_rng(recipe.seed)
    robots, sites = (
        np.round(rng.uniform(0, math.sqrt(recipe.agents), (count, 2)), 4)
        for count in (recipe.agents, recipe.tasks)
    )
    problem.positions = {f"x{robot}": (x, y) for robot, (x, y) in enumerate(robots.tolist())}
    worths = rng.integers(*recipe.range, recipe.tasks, endpoint=True)
    needs = rng.integers(*_NEEDS, recipe.tasks, endpoint=True).tolist()
    skills = rng.integers(*_SKILLS, recipe.agents, endpoint=True).tolist()

    terms: list[dict[str, dict[int, int]]] = [{} for _ in sites]
    for name, place, skill in zip(problem.positions, robots, skills, strict=True):
        distances = np.hypot(*(sites - place).T)
        near = np.sort(np.argsort(distances, kind="stable")[: recipe.domain])
        earned = (0 if recipe.teams else worths[near]) - np.rint(_TRAVEL * distances[near])
        problem.add_variable(name, [IDLE, *near])
        problem.add_constraint([name], [0, *earned])
        for task in near.tolist():
            terms[task][name] = {task: skill if recipe.teams else 1}
    for task, members in enumerate(terms):
        if recipe.teams and members:
            problem.add_sum(members, _pay(worths[task], needs[task]), name=f"task{task}")
        elif len(members) > 1:
            problem.add_sum(members, at_most=1, name=f"task{task}")
    return problem


def _pay(worth: float, need: int) -> Callable[[int], float]:
    return lambda skill: worth if skill >= need else 0
