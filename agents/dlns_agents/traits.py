"""What an algorithm, or a part of D-LNS, declares about itself.

The runtime also reads `Algorithm.max_waits`, and whether an algorithm is `Coordinated` or built in.
"""

from dataclasses import dataclass, replace
from functools import partial


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What an algorithm can do, and what it needs. Set the class attribute ``traits`` to one."""

    complete: bool = False  # given the time, it proves the optimum
    arity: int | None = None  # the widest constraint that it takes; None for any
    bound: bool = False  # it proves a bound on the optimum
    rounds: bool = True  # its answer does not depend on the network
    survives_loss: bool = False  # it goes on when a message stays lost
    follows_changes: bool = True  # if it has no rounds, it goes on when the problem changes
    barrier: bool = True  # after each iteration its agents wait for the root's verdict
    coordinated: bool = False  # BOUNDS and DESTROY are its own messages, not observation
    survey_first: bool = True  # it may read `Agent.component` from the start
    one_process: bool = False  # it cannot run on workers
    rests: bool = False  # if it has no rounds, its agents fall silent on purpose
    sums: bool = False  # it runs on the hosts of sums too. Else it gets small sums as tables


NO_BARRIER = Traits(barrier=False)


def traits_of(declarer: object) -> Traits:
    """Its ``traits``, amended by the flags that releases up to 0.2.0 had for some."""
    declarer = declarer.func if isinstance(declarer, partial) else declarer
    declared = getattr(declarer, "traits", None)
    traits = declared if isinstance(declared, Traits) else Traits()
    flag = partial(getattr, declarer)
    return replace(
        traits,
        barrier=traits.barrier and not flag("lagging", flag("lags", False)),
        coordinated=traits.coordinated or (traits.rounds and bool(flag("coordinated", False))),
        one_process=traits.one_process or bool(flag("needs_one_process", False)),
    )
