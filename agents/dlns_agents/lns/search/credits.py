"""The choice of repair, as in adaptive LNS (Ropke and Pisinger, 2006), with no central weights.

An agent keeps a credit for each repair. The credit grows by what the agent's regions gain with that
repair, and fades each time that it is used. Towards the end of a cycle neighbours average their
credits, so that a neighbourhood comes to one choice. The next cycle takes the repair with more.

The first credits come from a race in the opening: the held values anneal while the reinforced
repair forms its candidate. The same averaging tells each agent which did better round it.
"""

from collections.abc import Sequence

from dlns_agents.lns import tuning
from dlns_agents.lns.search.cycles import Operator

_UNIT = 2.5e-5  # deviations. Credits travel as whole numbers


def in_units(gain: float) -> float:
    """``gain`` is in deviations."""
    return gain / _UNIT


class Credits:
    def __init__(self) -> None:
        self._credits = [0.0, 0.0]
        #: The winner of the race
        self.favourite = Operator.REINFORCED

    @property
    def best(self) -> Operator:
        reinforced, annealed = self._credits
        return Operator.REINFORCED if reinforced >= annealed else Operator.ANNEALED

    @property
    def is_worthwhile(self) -> bool:
        return max(self._credits) > in_units(tuning.WORTHWHILE)

    def shared(self) -> tuple[int, int]:
        reinforced, annealed = self._credits
        return round(reinforced), round(annealed)

    def average_with(self, theirs: Sequence[tuple[int, int]]) -> None:
        columns = zip(self._credits, *theirs, strict=True)
        self._credits = [sum(column) / len(column) for column in columns]

    def earn(self, operator: int, units: float) -> None:
        self._credits[operator] += units

    def use(self, operator: int) -> None:
        self._credits[operator] *= tuning.FADE
        self._credits[1 - operator] = max(self._credits[1 - operator], in_units(tuning.FLOOR))

    def end_race(self) -> None:
        self.favourite = self.best
        self._credits = [in_units(tuning.LOSER)] * len(Operator)
        self._credits[self.favourite] = in_units(tuning.WINNER)
