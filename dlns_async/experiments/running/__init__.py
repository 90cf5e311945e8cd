"""The processes that carry out the runs."""
