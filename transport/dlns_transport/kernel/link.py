"""One direction between two actors: its counts, and what carries its frames."""

from collections.abc import Callable, Sequence
from typing import Protocol

from dlns_transport.kernel.mailbox import Envelope, Topic
from dlns_transport.kernel.traffic import Hop, Tally

Put = Callable[[Topic, int, Envelope], None]  # files an envelope from a sender, here or elsewhere
# Takes a kind, a topic, the sender and an envelope that bears the time of sending
Carry = Callable[[str, Topic, int, Envelope], None]


class LinkLog(Protocol):
    """Writes one link's lines of the log."""

    def __call__(
        self, kind: str, topic: Topic, envelope: Envelope, arrival: float, hops: Sequence[Hop] = ()
    ) -> None:
        """Log a message."""


class Link(Tally):
    """``ends`` are the owners' names. With no ``carry``, frames are ``put`` at once."""

    __slots__ = ("acks", "carry", "ends", "local", "put")

    def __init__(self, ends: tuple[str, str], put: Put) -> None:
        super().__init__()
        self.ends = ends
        self.local = ends[0] == ends[1]
        self.put = put
        self.carry: Carry | None = None
        #: What the reliable layer sent back for this link's frames.
        self.acks: Tally | None = None
