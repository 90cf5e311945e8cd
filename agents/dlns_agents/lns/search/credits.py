"""The choice of repair, as in adaptive LNS (Ropke and Pisinger, 2006), with no central weights.

An agent keeps a credit for each repair. The credit grows by what the agent's regions gain with that
repair, and fades each time that it is used. Towards the end of a cycle neighbours average their
credits, so that a neighbourhood comes to one choice. The next cycle takes the repair with more, and
an agent with little for either rests.

The first credits come from a race in the opening: the held values anneal while the reinforced
repair forms its candidate. The same averaging tells each agent which did better round it.
"""

from collections.abc import Sequence

from dlns_agents.lns import tuning
from dlns_agents.lns.search.cycles import Operator

_UNITS = 20  # in `WORTHWHILE`. Credits travel as small whole numbers
_FLOOR = _UNITS / 4  # for a repair that was not used, so that it gets another turn in the end


def in_units(gain: float) -> float:
    """``gain`` is in deviations."""
    return gain / tuning.WORTHWHILE * _UNITS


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
    def is_eager(self) -> bool:
        return max(self._credits) > _UNITS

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
        self._credits[1 - operator] = max(self._credits[1 - operator], _FLOOR)

    def end_race(self) -> None:
        self.favourite, self._credits = self.best, [0.0, 0.0]
        self.renew(tuning.WINNER)

    def renew(self, favourite: float) -> None:
        """Give each repair another turn, and the favourite so much, in `WORTHWHILE`."""
        for operator in Operator:
            least = _UNITS * (favourite if operator == self.favourite else tuning.LOSER)
            self._credits[operator] = max(self._credits[operator], least)
