"""The user's algorithms, delay models and faults, as `compare` needs them.

Each has a name for its rows, a digest by which a results file knows it again, and a way into
another process, where it must do just what it would do in this one.
"""
