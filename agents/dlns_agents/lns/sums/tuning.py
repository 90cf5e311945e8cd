"""The tuned constants for sums.

They were tuned on generated assignments, charging schedules and tasks, with seeds from 100 up. A
member's *scale* is that of its utilities and charges, and its *gap* is from its best charged value
to the next.
"""

# Prices
ROUNDS = 48  # of quotes and answers
REOPENING = 16  # the round from which they go on after a change
HOT, COLD = 0.15, 0.001  # the temperatures of the first and the last round, in scales
FIRST_STEP, SHRINK, GROW = 0.5, 0.7, 1.2  # the share of the way that a price moves, and its factors
MOMENTUM = 0.85
DOUBT = 0.03  # the variance that is added to the members', in squares of a usual weight

# The repair
LONGEST = 72  # steps of a cycle. Some end with a violation, and longer ones are no better
FEEDBACK = 1.0  # at a cycle's end. It grows evenly from 0
FOLLOWING = 1 / 3  # of a cycle, in which offers are just the charges while those still move
OFFER_STEP = 0.5  # the share of the way that an offer moves in a round
CORE = 20  # members of a large sum that are left free
STEPS, FEWEST_STEPS = 256, 8  # of the grids of a host's sums together, and of each
NOISE = 0.15  # in gaps
ANCHOR = 10.0  # gaps, for each deviation of the search's anchor
FLOOR = 2.0  # the least that is offered, in prices of a violation
