"""Finished runs as statistics, tables and figures."""
