"""Comparisons. `api.compare` plans the runs, runs and stores them, and gives a `Comparison`."""
