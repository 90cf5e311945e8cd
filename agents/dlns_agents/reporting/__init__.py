"""How scores and bounds reach the coordinator, and its orders come back.

In rounds, a `TreeReporter` is put together from a channel, a schedule and a way to build the tree.
An algorithm without rounds has an `OutsideReporter`, which sends nothing.
"""
