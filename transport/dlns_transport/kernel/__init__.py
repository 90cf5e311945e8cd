"""Actors, mailboxes, the scheduler, clocks, frames and counts: what every network needs."""
