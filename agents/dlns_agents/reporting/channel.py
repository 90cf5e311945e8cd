"""What reports travel in: the algorithm's own messages, or observation, which takes no time."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from dlns_agents.messages import OBSERVE
from dlns_transport import Actor

_CHARGED = nullcontext()


class ReportChannel:
    def __init__(self, actor: Actor, is_own: bool) -> None:
        self.is_own = is_own
        self._actor = actor

    def kind(self, kind: str) -> str:
        return kind if self.is_own else OBSERVE

    def in_use(self) -> AbstractContextManager[None]:
        return _CHARGED if self.is_own else self._actor.observing()

    def send(
        self, receivers: Sequence[int], kind: str, body: Any, tag: int, iteration: int
    ) -> None:
        self._actor.broadcast(receivers, self.kind(kind), body, tag, iteration)
