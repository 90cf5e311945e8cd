"""A run without rounds: an observer follows the agents' moves from outside the network."""
