"""One agent's search: destroy, repair and accept, one step at a time.

`dlns` takes a step in each iteration, and `a-dlns` by its quorum clock. All that an agent learns is
in its neighbours' frames, so the search is the same whether they come in step or not.
"""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import Any

from dlns_agents.agent import Agent
from dlns_agents.lns import tuning
from dlns_agents.lns.search import cycles
from dlns_agents.lns.search.credits import Credits
from dlns_agents.lns.search.cycles import RESTING, Cycle, Kind, Operator
from dlns_agents.lns.search.held import HeldValue
from dlns_agents.lns.search.neighbour import Neighbour
from dlns_agents.lns.search.operators import Annealed, Reinforced, Repairing, Stake
from dlns_agents.lns.search.race import Race
from dlns_agents.lns.search.regions import GainVote, Proposal
from dlns_agents.quorum.frames import Frames

#: The states that the search needs its frames to carry
STATES = Cycle, Proposal, GainVote, Stake


class Search:
    """If ``rests`` is set, the agent stops once its cycles no longer gain."""

    # The members and hosts of sums have their own
    _Held, _Credits, _races = HeldValue, Credits, True

    def __init__(
        self,
        agent: Agent,
        frames: Frames[Neighbour],
        plan: tuning.Plan,
        first: Cycle,
        switching_cost: float = 0.0,
    ) -> None:
        self.held = self._Held(agent, frames, switching_cost)
        self.cycle, self.rests = RESTING, False
        #: Whether the last `parts` had UTIL
        self.passes_utils = False
        self._agent, self._frames, self._plan = agent, frames, plan
        self._credits = self._Credits()
        self._repairing: Repairing | None = None
        self._finished: tuple[int, int, int | None] | None = None  # due, candidate and operator
        self._proposer: int | None = None  # the operator that the open proposal is credited to
        self._is_disturbed = self._has_invitation = False
        self._longest = 0
        self._steps_due = tuning.AFTER_OPENING  # of searching. It counts on below 0
        is_racing = self._races and first.kind == Kind.OPENING and agent.neighbours
        self._race = Race(agent, self.held, self._credits, plan, first.end) if is_racing else None
        self._enter(first if agent.neighbours else RESTING)
        if agent.refining:
            self._credits.end_race()

    @property
    def candidate(self) -> int:
        return self._repairing.candidate if self._repairing else self.held.value

    @property
    def is_awake(self) -> bool:
        return self.cycle.destroys or self.held.is_busy

    def hear(self, has_regrouped: bool = False) -> None:
        """Take in the frames that were just read."""
        frames = self._frames
        self.held.hear(frames.heard)
        if self._repairing and (has_regrouped or Cycle in frames.updated):
            self._repairing.regroup()
        if self._frames.step >= self._spreads_from:
            theirs = [
                peer.credits
                for peer in frames.heard
                if peer.credits and peer.states[Cycle].has_span_of(self.cycle)
            ]
            self._credits.average_with(theirs)

    def adapt(self) -> None:
        """The agent's part of the problem has changed."""
        self.held.adapt()
        self._race, self._repairing = None, self._new_repairing()
        self.disturb()

    def disturb(self) -> None:
        """Have this agent and its neighbours destroyed as soon as possible."""
        self._is_disturbed = True

    def renew(self, steps: int) -> None:
        """Search for so long, whatever it gains."""
        self._steps_due, self._has_invitation = max(steps, self._steps_due), True

    def destroy(self, longest: int) -> None:
        """Bring the cycle up to this step. No new one is longer than ``longest``."""
        frames, cycle, step = self._frames, self.cycle, self._frames.step
        self._longest = longest
        if self._repairing and step >= self._repairing.due:
            operator = cycle.operator if cycle.kind == Kind.SEARCHING else None
            self._finished = self._repairing.due, self.candidate, operator
        if cycle.destroys and step >= cycle.end:
            cycle = self._following()
        elif not (self._is_disturbed or self._has_invitation or Cycle in frames.updated):
            return
        if not frames.peers:
            self._is_disturbed = False
            self._enter(RESTING)
            return

        favourite = self._credits.favourite
        if self._is_disturbed and (
            new := cycles.disturbed(cycle, step, len(frames.peers), favourite)
        ):
            cycle, self._is_disturbed = new, False
            self.renew(tuning.AFTER_CHANGE)
        self._has_invitation, is_eager = False, self._is_eager()
        for peer in frames.peers.values():
            if theirs := peer.state(Cycle):
                self._has_invitation |= theirs.start > step and theirs.reach > 0
                cycle = cycles.joined(cycle, theirs, step, is_eager)
        if is_eager and not cycle.destroys:
            cycle = cycles.searching(step, max(longest, tuning.SHORTEST), self._credits.best)
        self._enter(cycle)

    def repair(self) -> None:
        if self._repairing:
            self._repairing.step()

    def accept(self) -> None:
        held, finished, self._finished = self.held, self._finished, None
        if finished:
            due, candidate, operator = finished
            if self._race:
                self._race.finish(due, candidate)
            elif held.propose(due, candidate):
                self._proposer = operator
            held.is_kept, self._race = True, None
        if self.cycle.kind != Kind.OPENING:
            self._race = None
        race, repairing = self._race, self._repairing
        if race and repairing and race.step(self._frames.step, repairing):
            return
        if (merit := held.settle()) and self._proposer is not None:
            self._credits.earn(self._proposer, merit)

    def parts(self, multipliers: Sequence[Any] | None = None) -> list[tuple[Any, ...]]:
        """Of this step's frame, for each neighbour in turn. See `Neighbour.take`."""
        value, candidate = self.held.value, self.candidate
        utils = self._repairing.utils() if self._repairing else None
        self.passes_utils = utils is not None
        if self._frames.step >= self._spreads_from:
            extras = zip(
                utils or repeat(None), multipliers or repeat(None), repeat(self._credits.shared())
            )
            return [(value, candidate, *next(extras)) for _ in self._frames.peers]
        if multipliers:
            return [(value, candidate, u, m) for u, m in zip(utils or repeat(None), multipliers)]  # noqa: B905
        if utils:
            return [(value, candidate, util) for util in utils]
        return [(value, candidate)] * len(self._frames.peers)

    def _following(self) -> Cycle:
        cycle = self.cycle
        if cycle.kind == Kind.OPENING:
            self._credits.end_race()
        choice = self._credits.best if self._is_eager() else None
        following = cycles.following(cycle, self._plan, self._longest, choice)
        return following if self._frames.step < following.end else RESTING

    def _is_eager(self) -> bool:
        if not self.rests or self._steps_due > 0 or self._credits.is_worthwhile:
            return True
        return self._steps_due > -tuning.PERSISTENCE and self.held.violations > 0

    def _enter(self, cycle: Cycle) -> None:
        is_new, self.cycle = not cycle.is_one_with(self.cycle), cycle
        self._frames.post_to_all(cycle)
        self._spreads_from = self._first_spreading_step()
        if is_new:
            self._repairing = self._new_repairing()
            if cycle.kind == Kind.SEARCHING:
                self._credits.use(cycle.operator)
                self._steps_due -= cycle.length

    def _new_repairing(self) -> Repairing | None:
        agent, frames, cycle, held = self._agent, self._frames, self.cycle, self.held
        if not (cycle.destroys and frames.peers and frames.step < cycle.end):
            return None
        if cycle.operator == Operator.ANNEALED:
            return Annealed(agent, frames, cycle, held)
        anchor = tuning.ANCHOR if cycle.is_local and held.is_kept else 0.0
        return self._reinforced(anchor)

    def _reinforced(self, anchor: float) -> Repairing:
        frames, plan, cycle = self._frames, self._plan, self.cycle
        # Cycles that have stopped growing must try afresh.
        if cycle.kind == Kind.SEARCHING and cycle.length < min(plan.anchored, self._longest):
            anchor = tuning.ANCHOR
        repair = Reinforced(self._agent, frames, cycle, self.held, anchor, plan.largest_step)
        if cycle.kind == Kind.OPENING and len(frames.peers) >= plan.crowded:
            repair.hurry()
        return repair

    def _first_spreading_step(self) -> float:
        if self.cycle.kind == Kind.OPENING:
            return tuning.RACE + 1
        return self.cycle.end - tuning.SPREADING if self.cycle.kind == Kind.SEARCHING else math.inf
