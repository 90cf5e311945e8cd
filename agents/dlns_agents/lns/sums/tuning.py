"""The tuned constants for sums.

They were tuned on generated assignments, charging schedules and tasks, with seeds from 100 up. A
member's *scale* and *gap* are those of `market.Answer`.
"""

# Prices
ROUNDS = 48  # of quotes and answers
REOPENING = 16  # the round from which they go on after a change
HOT, COLD = 0.06, 0.001  # the temperatures of the first and the last round, in scales
FIRST_STEP = 0.1  # of a price, in scales for a member's weight

# The repair
FEEDBACK = 1.0  # at a cycle's end. It grows evenly from 0
FOLLOWING = 1 / 3  # of a cycle, in which offers are just the charges while those still move
OFFER_STEP = 0.5  # the share of the way that an offer moves in a round
NOISE = 0.1  # in gaps
ANCHOR = 10.0  # gaps, for each deviation of the search's anchor
FLOOR = 2.0  # the least that is offered, in prices of a violation
