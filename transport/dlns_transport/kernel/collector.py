"""Keeping Python's cycle collector out of the way of a run.

By default it runs after every 700 new containers. One round of messages among many actors makes
far more, all of which live until they are read. The collector would promote them, and then scan the
whole heap again and again for garbage that reference counts free anyway.
"""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_CONTAINERS_PER_ACTOR = 100
_AT_LEAST = 50_000

_lock = threading.Lock()
_wanted: list[int] = []  # the caller's own threshold, then one for each run under way


@contextmanager
def rare_collections(actors: int) -> Iterator[None]:
    """Cycles are still collected, but only once they outnumber what the actors keep in flight."""
    threshold = max(_AT_LEAST, _CONTAINERS_PER_ACTOR * actors)
    with _lock:
        if not _wanted:
            _wanted.append(gc.get_threshold()[0])
        _wanted.append(threshold)
        _apply()
    try:
        yield
    finally:
        with _lock:
            del _wanted[_wanted.index(threshold, 1)]
            _apply()
            if len(_wanted) == 1:
                _wanted.clear()


def _apply() -> None:
    if _wanted[0]:  # zero means that the caller has switched collection off
        gc.set_threshold(max(_wanted))
