"""A run in rounds: the roots report each iteration to a coordinator, which answers."""
