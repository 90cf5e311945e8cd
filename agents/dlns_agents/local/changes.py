"""An agent's mail in a run with changes. CHANGE brings its next part; a stranger's is dropped."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import TypeVar

from dlns_agents.local.view import LocalView
from dlns_agents.messages import CHANGE, COORDINATOR

Item = TypeVar("Item")


class Changes:
    def __init__(self, view: LocalView, take_on: Callable[[LocalView], None]) -> None:
        #: The parts of which the agent is yet to read, oldest first.
        self.unread = deque[LocalView]()
        self._take_on = take_on
        self._see(view)

    def take_on(self, view: LocalView) -> None:
        self._see(view)
        self._take_on(view)

    def sift(self, mail: Iterable[Item], heading: Callable[[Item], tuple[int, str]]) -> list[Item]:
        """``heading`` gives an item's sender and kind."""
        kept = []
        for item in mail:
            if heading(item) == (self.view.address, CHANGE):
                if not self.unread:  # it came while the algorithm had returned
                    continue
                self.take_on(self.unread.popleft())
            kept.append(item)
        return [item for item in kept if heading(item)[0] in self._senders]

    def latest(self, value: int) -> int:
        """What a value will be once all changes are read."""
        domain = self.view.domain
        for view in self.unread:
            domain, value = view.domain, view.carried(domain[value])
        return value

    def _see(self, view: LocalView) -> None:
        self.view, self._senders = view, {*view.neighbours, view.address, COORDINATOR}
