"""D-LNS without rounds. `algorithm.py` has the main coroutine, and each other file one part."""
