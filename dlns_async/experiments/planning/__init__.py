"""Which runs a comparison has: every instance, network, seed and algorithm, checked first."""
