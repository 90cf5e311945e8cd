"""What the search and the dual bound need for constraints on a sum. Read `market.py` first."""
