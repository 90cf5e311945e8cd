"""The product's own errors. Their text is written for the user, and needs no traceback."""

from collections.abc import Sequence
from typing import Any


class DlnsError(Exception):
    """Base of every error that dlns-async raises on purpose."""


class InputError(DlnsError, ValueError):
    """A file, problem, option or plug-in cannot be used as given. The command line exits 2."""


class RunError(DlnsError):
    """An agent or a plug-in raised, or all agents wait. The command line exits 1.

    ``result`` is a `Result` with the best assignment and the bounds found before that, or None.
    After a deadlock, ``waits`` says of every waiting agent what it waits for and has left unread.
    """

    def __init__(self, message: str, result: Any = None, waits: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.waits = waits
        self.result = result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP. It still stops a script, and ``result`` has the best so far."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.result,), self.__dict__
