"""Delays, capacity and faults: what users plug in."""
