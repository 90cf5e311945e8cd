"""Schedule 100 cars behind one feeder, over a network that loses a tenth of its messages."""

import numpy as np

from dlns_async import Problem, solve

SLOTS, rng = 12, np.random.default_rng(0)
problem, draws = Problem("min"), [{} for _ in range(SLOTS)]
for car in (f"car{number}" for number in range(100)):
    arrival, hours, kw = rng.integers(6), rng.integers(1, 4), rng.choice([3.7, 7.4, 11])
    starts = range(arrival, SLOTS - hours + 1)
    problem.add_variable(car, starts)  # the slot in which it starts to charge
    problem.add_constraint([car], rng.uniform(0, 3) * np.arange(len(starts)))  # waiting costs
    for slot in range(arrival, SLOTS):
        draws[slot][car] = {start: kw for start in starts if start <= slot < start + hours}

for terms in draws:  # the losses grow with the square of the load, and the fuse takes 150 kW
    problem.add_sum(terms, lambda load: load**2 / 100, at_most=150, host="feeder")

result = solve(problem, "a-dlns", delay="uniform:2,18", loss=0.1, gap=0.005)
print(f"cost {result.objective:,.1f}, and no schedule costs less than {result.lower_bound:,.1f}")
print(f"{result.messages.count:,} messages in {result.simulated_time:.1f} simulated seconds")
