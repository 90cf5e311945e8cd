"""The user's algorithms, delay models and faults, as `compare` needs them.

Each has a name for its rows, a digest by which a results file knows it again, and a way into
another process, where it must do just what it would do in this one.

Results files hold those digests. So what `contents` and `source` put into one is a file format:
with any change to it, stored rows could no longer be told from those of an edited plug-in.
"""
