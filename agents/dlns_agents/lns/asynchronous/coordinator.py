"""The coordinator of a-dlns, and its DESTROY as the agents read it. No agent waits for either.

It collects the roots' BOUNDS, and answers each with how long a cycle may now be. Once a component
has come to rest, it opens a *wave* of further cycles there, after ever longer silences, as Trickle
does (RFC 6206). A root passes both on through its neighbours.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dlns_agents.coordination import Coordinator
from dlns_agents.lns import tuning
from dlns_agents.lns.search.cycles import longest_for
from dlns_agents.local.tables import Score
from dlns_agents.messages import DESTROY, TIMER
from dlns_agents.protocols.ledger import PRECISION, Verdict
from dlns_agents.quorum.frames import Frames

_TRIES = 4  # of a DESTROY that opens a wave, while no report shows that it has arrived


class Bounds(NamedTuple):
    """The body of BOUNDS"""

    step: int
    agents: int
    violations: int
    utility: float
    bound: float
    version: int
    is_resting: bool


class DestroyOrder(NamedTuple):
    """The body of DESTROY"""

    wave: int
    longest: int
    answered: int  # the step of the BOUNDS that it answers, or -1


class Wave(NamedTuple):
    """The latest order, as it spreads"""

    number: int = 0
    longest: int = 0  # the steps that a cycle may take from now on


class Orders:
    def __init__(self, frames: Frames[Any]) -> None:
        self._frames, self._wave = frames, Wave()

    @property
    def longest(self) -> int:
        return self._wave.longest

    def open_a_wave(self) -> bool:
        """Read what the coordinator and the neighbours have just said of them."""
        frames, before = self._frames, self._wave
        if frames.orders or Wave in frames.updated:
            waves = [Wave(o.wave, o.longest) for o in map(DestroyOrder._make, frames.orders)]
            self._wave = frames.greatest(max([before, *waves]))
        return self._wave.number > before.number


@dataclass
class _Silence:
    """Of one component, before its next wave."""

    step_time: float
    seconds: float
    latest: Bounds
    wave: int = 0

    def lengthen(self) -> None:
        self.seconds = min(
            tuning.SILENCE_GROWTH * self.seconds, tuning.MOST_SILENCE * self.step_time
        )


async def coordinate(coordinator: Coordinator) -> None:
    agents, waves, silences = coordinator.agents, 0, dict[int, _Silence]()
    coordinator.broadcast(agents, DESTROY, DestroyOrder(0, longest_for(len(agents), 0), -1))
    async for kind, sender, body in coordinator.inbox():
        if kind == TIMER:
            root, step, tries = body
            silence = silences[root]
            if silence.latest.step != step:  # it has reported since
                continue
            if not tries:
                waves = silence.wave = waves + 1
                silence.lengthen()
                coordinator.set_timer(silence.seconds, body)  # in case no report gets through
            order = DestroyOrder(silence.wave, longest_for(silence.latest.agents, step), -1)
            coordinator.broadcast([root], DESTROY, order)
            if tries + 1 < _TRIES:
                coordinator.set_timer(
                    tuning.FIRST_SILENCE * silence.step_time, (root, step, tries + 1)
                )
            continue

        report = Bounds(*body)
        verdict = Verdict(report.bound, "dual", max_plus=True)
        coordinator.announce(
            sender, Score(report.violations, report.utility), verdict, report.version
        )
        order = DestroyOrder(0, longest_for(report.agents, report.step), report.step)
        coordinator.broadcast([sender], DESTROY, order)
        silence = silences.get(sender) or _first_silence(coordinator.time, report)
        if sender not in silences or report.step > silence.latest.step:
            silences[sender], silence.latest = silence, report
            if coordinator.has_budget and not _is_solved(report):
                growth = 1 if report.is_resting else tuning.SILENCE_GROWTH
                coordinator.set_timer(growth * silence.seconds, (sender, report.step, 0))


def _first_silence(time: float, report: Bounds) -> _Silence:
    step_time = max(time, 1e-6) / max(1, report.step)
    return _Silence(step_time, max(tuning.FIRST_SILENCE * step_time, time), report)


def _is_solved(report: Bounds) -> bool:
    is_proved = report.bound - report.utility <= PRECISION * abs(report.utility)
    return report.agents == 1 or (is_proved and not report.violations)
