"""The tuned constants of the search that `dlns` and `a-dlns` share.

They were tuned on generated channels, colourings, grids, random and scale-free graphs, with seeds
from 100 up. benchmarks/ablation.py switches each rule off in turn, on other seeds. Lengths are in
steps. An agent's *deviation* is how much its summed tables vary: see `beliefs.deviation_of`.
"""

import math
from typing import NamedTuple


class Plan(NamedTuple):
    """What differs between the two solvers."""

    opening: int  # the length of the first cycle
    proposing: int  # the step at which agents with hard constraints first propose
    second: int  # the length of the next
    anchored: int  # a shorter search has `ANCHOR`, which keeps its regions quick to decide
    crowded: float  # neighbours. On a slow uplink such an agent is heard late, so it opens faster
    largest_step: float  # of a belief. Stale UTIL damps the beliefs too


# In rounds the result is the best iteration, so a candidate can be shown without being held.
IN_ROUNDS = Plan(
    opening=24, proposing=0, second=64, anchored=0, crowded=math.inf, largest_step=0.85
)
WITHOUT_ROUNDS = Plan(
    opening=44, proposing=30, second=36, anchored=128, crowded=12, largest_step=0.92
)

# Cycles
SHORTEST, LONGEST = 24, 192  # a searching cycle. It is longer once a run is eight times as long
STEPS_PER_AGENT = 4  # of its component, at most
GROWTH = 1.5  # from one cycle's length to the next
SEARCH_REACH = 6  # hops round an eager agent that its cycle destroys
MENDING = 16, 32  # the lengths of the two cycles round a change
MENDING_REACH = 2, 5  # hops, for each. One less from an agent that is not sparse
SPARSE = 4  # neighbours
ANCHOR = (
    2.0  # a held value's bonus in those two and others, in deviations, times the cycle's length
)
PRELUDE = 16  # steps of best responses before the opening, for an agent with dear tables
DEAR = 20_000, 30  # checks in a step of UTIL: at least, and at least over those of a response

# Responses
MOVE = 0.6  # the probability of taking a better value, since neighbours may move at once
MOVE_SIDEWAYS = 0.4  # and one that is as good, for a violated agent in the opening
QUENCH = 3  # the last steps of a repair are plain best responses

# The reinforced repair. See beliefs.py
HEAD_START, FEEDBACK = 0.65, 0.55  # the two terms of the feedback
NOISE, GENTLE_NOISE = 0.04, 0.005  # of the narrowest factor's spread per value, times √factors
TIE_BREAK = 1e-3  # the noise where tables give it no scale, as a share of their finest step
SWING = -0.45  # the cosine between two changes of belief, below which the second undoes the first
SHRINK, GROW, SMALLEST_STEP = 0.7, 1.1, 0.02  # a belief's step, after a swing and after none

# The annealed repair
PASS = 14  # steps in which it cools once. Each pass is accepted or rejected by region
DRAW = 0.5  # the probability of drawing a new value in a step
HOT, COLD = 0.4, 0.07  # temperatures, in deviations
FIRST_HEAT, LATER_HEAT, HELD_DRAW = 0.3, 0.15, 0.4  # for the held values, in the opening
PASS_ANCHOR = 0.13  # the held value's bonus, in deviations, which keeps the regions small

# The choice of repair. Gains are counted in deviations per agent of the region.
FADE = 0.25  # of a repair's credit, each time that it is used
WINNER, LOSER = 0.05, 6e-4  # the credits after the race
FLOOR = 1.25e-4  # for a repair that was not used, so that it gets another turn in the end
SPREADING = 16  # the last steps of a cycle, in which neighbours average their credits
RACE = 12  # steps in a cooling of the held values.
JUDGING = 3  # steps of averaging, at least, before the opening's end
SAMPLING = 4  # steps between two looks at the reinforced candidate, in the race
MARGIN = -0.05  # by which it must be ahead. A candidate that is level will soon be better

# Rest
AFTER_OPENING, AFTER_CHANGE, IN_A_WAVE = 290, 48, 192  # steps of searching, whatever they gain
WORTHWHILE = 0.015  # after those, an agent with no more credit than this for any repair rests
PERSISTENCE = 768  # more steps, for which a violation keeps its agents awake all the same

# Violations
PRICE = 2.0  # times the most that any agent could gain by one
UNARY_PRICE = 8.0  # times that, for a unary constraint
RISE, MEMORY = 0.5, 0.98  # a markup, in prices for each violated step, and what a step leaves of it

# The bound of a-dlns
MOMENTUM = 0.7  # of its multipliers
STRIDE, TIGHT_STRIDE = 3, 10  # frames for each that carries them, and on a full uplink
STALL_WINDOW = 20  # steps, over which a stall shows
MOST_BETWEEN = 128  # steps from one report to the next

# The coordinator of a-dlns
FIRST_SILENCE, MOST_SILENCE = 128, 2**16  # steps' time, from coming to rest to the next wave
SILENCE_GROWTH = 8  # from one silence to the next
