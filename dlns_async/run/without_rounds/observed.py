"""What the observer keeps of one connected component."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor

from dlns_agents.local.tables import Score
from dlns_agents.messages import Report
from dlns_agents.protocols.ledger import Ledger, Verdict
from dlns_agents.reporting.convergecast import checked_verdict
from dlns_agents.reporting.reporter import UNLIKE_SUMS, Entry
from dlns_async.run.components import Connected
from dlns_async.run.without_rounds.incumbent import Incumbent


class ObservedComponent:
    """``deaths`` are the times of the crashes that the run survives, by address."""

    def __init__(
        self, component: Connected, start: Mapping[int, int], deaths: Mapping[int, float]
    ) -> None:
        self.component, self.members = component, component.members
        self.root = self.members[0]
        self.version = reduce(xor, (view.fingerprint for view in component.views))
        self._deaths = {address: deaths[address] for address in self.members if address in deaths}
        self.incumbent = Incumbent(component, start, keeps_log=bool(self._deaths))
        #: The best score that the coordinator has heard of.
        self.reported: Score | None = None
        self._proof = Verdict()

    def hear(self, score: Score | None, verdict: Verdict, version: int) -> None:
        """A report counts only for the version of the component that it was made on."""
        if version != self.version:
            return
        if verdict.bound < self._proof.bound:  # λ = 0 proves the sum of the best entries
            self._proof = verdict._replace(bound=min(verdict.bound, self.component.survey.top))
        if score and (self.reported is None or score.beats(self.reported)):
            self.reported = score

    def dead_at(self, time: float) -> set[int]:
        return {address for address, death in self._deaths.items() if death <= time}

    def verdict(self, entries: Mapping[int, Entry]) -> Verdict:
        """What the judge makes of the sums, if the agents gave `Agent.report` one."""
        if not ((own := entries.get(self.root)) and own.judge):
            return Verdict()
        parts: list[Sequence[float]] = [
            entries[a].sums if a in entries else () for a in self.members
        ]
        if any(len(part) != len(own.sums) for part in parts):
            raise ValueError(UNLIKE_SUMS)
        sums = [sum(terms) for terms in zip(*parts, strict=True)]
        return checked_verdict(own.judge(self.incumbent.current, sums))

    def report(self, best: Score, verdict: Verdict) -> Report:
        ledger = Ledger(self.component.survey)  # a new one, since a crash can take the best away
        ledger.enter(best, self._proof)
        report, current = ledger.enter(best, verdict), self.incumbent.current
        if verdict.bound < self._proof.bound:
            self._proof = Verdict(verdict.bound, verdict.method, verdict.risk)
        self._proof = self._proof._replace(estimate=report.estimate)
        return report._replace(current=None if current.violations else current.utility)
