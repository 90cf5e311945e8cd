"""How agents without rounds keep in step, and tell each other things, over links that lose."""
