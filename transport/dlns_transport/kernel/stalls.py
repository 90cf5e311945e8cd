"""Why nothing moves any more: a fault that is for good, or else a deadlock."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from dlns_transport.errors import DeadlockError, OutageError, TransportError
from dlns_transport.kernel.mailbox import Mailbox
from dlns_transport.kernel.traffic import OBSERVE

_NAMED = 6


class Outage(NamedTuple):
    """What kept a message from ever arriving, and since when."""

    time: float
    cause: str

    @classmethod
    def crash(cls, agent: str, time: float) -> "Outage":
        return cls(time, f"agent {agent} crashed at {time:g} s of simulated time")

    @classmethod
    def link_down(cls, sender: str, receiver: str, time: float) -> "Outage":
        link = f"the link from {sender} to {receiver}"
        return cls(time, f"{link} went down at {time:g} s of simulated time and never came back")

    @classmethod
    def no_route(cls, sender: str, receiver: str, time: float, why: str) -> "Outage":
        route = f"route from {sender} to {receiver}"
        return cls(time, f"there is no {route} since {time:g} s of simulated time: {why}")


class Unread(NamedTuple):
    """A message that lies in the mailbox of an actor that waits for another."""

    tag: str
    iteration: int
    sender: str


class Wait(NamedTuple):
    """What an agent waits for, and what lies in its mailbox instead. No senders means anyone."""

    agent: str
    tag: str
    iteration: int
    senders: Sequence[str]
    unread: Sequence[Unread]
    address: int

    @classmethod
    def at(cls, address: int, mailbox: Mailbox, names: Mapping[int, str]) -> "Wait | None":
        if (waiting := mailbox.waiting_for()) is None:
            return None
        awaited, missing = waiting
        filed = [(topic, sender) for topic, slot in mailbox.slots.items() for sender in slot]
        filed += [key for key, behind in mailbox.backlog.items() for _ in behind]
        unread = sorted(
            Unread(str(topic[1]), topic[0], names[sender])
            for topic, sender in filed
            if topic != awaited and topic[1] != OBSERVE
        )
        senders = tuple(names.get(sender, repr(sender)) for sender in sorted(missing))
        return cls(names[address], str(awaited[1]), awaited[0], senders, tuple(unread), address)

    @classmethod
    def restored(cls, fields: Sequence[Any]) -> "Wait":
        """From plain data, as another process sends it."""
        wait = cls(*fields)
        return wait._replace(unread=tuple(Unread(*message) for message in wait.unread))

    def __str__(self) -> str:
        senders: dict[tuple[str, int], list[str]] = {}
        # The nearest iterations first, as a misspelt tag or a miscounted round would be there.
        for message in sorted(self.unread, key=lambda m: abs(m.iteration - self.iteration)):
            senders.setdefault(message[:2], []).append(message.sender)
        unread = shortened([_mail(*topic, names) for topic, names in senders.items()], " / ")
        text = f"{self.agent} waits for {_mail(self.tag, self.iteration, self.senders)}"
        return f"{text} (unread: {unread})" if unread else text


def explain_stall(waits: Collection[Wait], outages: Collection[Outage]) -> TransportError:
    if outages:
        first = min(outages)
        return OutageError(first.cause, first.time)
    # The likeliest causes come first: those furthest behind, and of them those with unread mail.
    ordered = sorted(waits, key=lambda wait: (wait.iteration, not wait.unread, wait.address))
    text = shortened([*map(str, ordered)], "; ")
    return DeadlockError(f"deadlock, nothing is in flight: {text}", ordered)


def shortened(items: Sequence[str], separator: str) -> str:
    rest = len(items) - _NAMED
    return separator.join([*items[:_NAMED], *([f"and {rest} more"] if rest > 0 else [])])


def _mail(tag: str, iteration: int, senders: Sequence[str]) -> str:
    return f"{tag} of iteration {iteration} from {shortened(senders, ', ') or 'anyone'}"
