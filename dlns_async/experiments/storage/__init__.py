"""The results file, and going on from it."""
