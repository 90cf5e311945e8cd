"""The search that `dlns` and `a-dlns` share. Read `search.py` first."""
