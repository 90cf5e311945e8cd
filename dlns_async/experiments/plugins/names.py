"""What the rows call a plug-in that is given as an object."""

import inspect
from typing import Any

from dlns_async.files.humanize import one_line

PLAIN = (str, bytes, int, float, complex, type(None))


def is_plain(choice: object) -> bool:
    return isinstance(choice, PLAIN)


def name_of(choice: Any) -> str:
    """
    >>> class Queue:
    ...     def __init__(self, rate):
    ...         self.rate, self._waiting = rate, 0
    >>> name_of(Queue), name_of(Queue(5)), name_of(0.5)
    ('Queue', 'Queue(rate=5)', '0.5')
    """
    if is_plain(choice):
        return str(choice)
    if inspect.isroutine(choice) or inspect.isclass(choice):
        return str(choice.__name__)
    if " at 0x" not in repr(choice):
        return one_line(repr(choice)).rpartition("<locals>.")[2]
    state = getattr(choice, "__dict__", {}).items()
    stated = ", ".join(f"{k}={v!r}" for k, v in state if is_plain(v) and not k.startswith("_"))
    return one_line(type(choice).__name__ + (f"({stated})" if stated else ""))
