"""The options of commands that run algorithms."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from dlns_async.cli.groups import ALGORITHM, NETWORK, STOPPING, listed_forms, option
from dlns_async.delays import DELAY_FORMS
from dlns_async.errors import InputError
from dlns_async.faults import FAULT_FORMS
from dlns_async.options.algorithms import ALGORITHMS
from dlns_async.options.lns_variants import BOUNDS, DESTROYS
from dlns_async.run.budget import DEFAULT_ITERATIONS


def _or_own(names: Sequence[str]) -> str:
    return f"{', '.join(names)}, or your own as module:name."


Algo = Annotated[str, option(ALGORITHM, "--algo", "NAME", _or_own([*ALGORITHMS]))]
Param = Annotated[
    list[str] | None, option(ALGORITHM, "--param", "KEY=VALUE", "A parameter of the algorithm.")
]
Destroy = Annotated[str | None, option(ALGORITHM, "--destroy", "NAME", _or_own([*DESTROYS]))]
Bound = Annotated[str | None, option(ALGORITHM, "--bound", "NAME", ", ".join(BOUNDS) + ".")]
Seed = Annotated[int, option(ALGORITHM, "--seed", "N", "The same seed gives the same run.")]
Iterations = Annotated[
    int | None,
    option(STOPPING, "--iterations", "N", f"{DEFAULT_ITERATIONS} if no other limit is given."),
]
Timeout = Annotated[float | None, option(STOPPING, "--timeout", "SECONDS", "Of wall time.")]
Gap = Annotated[
    float | None,
    option(STOPPING, "--gap", "FRACTION", "Once the bounds are this close, as in 0.05."),
]
MaxSimTime = Annotated[
    float | None, option(STOPPING, "--max-sim-time", "SECONDS", "Of simulated time.")
]
MaxMessages = Annotated[
    int | None, option(STOPPING, "--max-messages", "N", "Of the algorithm's own messages.")
]
Delay = Annotated[
    str | None,
    option(NETWORK, "--delay", "SPEC", f"In milliseconds: {listed_forms(DELAY_FORMS)}."),
]
Place = Annotated[
    str | None,
    option(
        NETWORK,
        "--place",
        "spread|near|FILE",
        "Put the agents on the sites of a network: evenly at random, evenly with neighbours "
        "close, or as a file of agent,site lists them.",
    ),
]
Loss = Annotated[
    float | None, option(NETWORK, "--loss", "P", "The share of frames that is lost, as in 0.1.")
]
Fault = Annotated[
    list[str] | None,
    option(
        NETWORK, "--fault", "SPEC", f"Repeatable. In milliseconds: {listed_forms(FAULT_FORMS)}."
    ),
]
Reorder = Annotated[bool, option(NETWORK, "--reorder", None, "Let messages overtake on a link.")]
Unreliable = Annotated[
    bool, option(NETWORK, "--unreliable", None, "No repair layer: a lost message stays lost.")
]
Clock = Annotated[
    str | None,
    option(
        NETWORK,
        "--clock",
        "MODE",
        "simulated (a cost per constraint check; the default), cpu (measured) or real (sleeps).",
    ),
]
CheckCost = Annotated[
    float | None,
    option(NETWORK, "--check-cost", "SECONDS", "Simulated time per constraint check (1e-6)."),
]


@dataclass(frozen=True)
class Parameters:
    param: Param = None
    destroy: Destroy = None
    bound: Bound = None


@dataclass(frozen=True)
class Stopping:
    iterations: Iterations = None
    timeout: Timeout = None
    gap: Gap = None
    max_sim_time: MaxSimTime = None
    max_messages: MaxMessages = None


@dataclass(frozen=True)
class Simulation:
    place: Place = None
    fault: Fault = None
    reorder: Reorder = False
    unreliable: Unreliable = False
    clock: Clock = None
    check_cost: CheckCost = None

    def keywords(self) -> dict[str, Any]:
        """For `solve` and `compare`: those that were given."""
        given = {key: None if value is False else value for key, value in asdict(self).items()}
        given["faults"] = given.pop("fault") or None
        return {key: value for key, value in given.items() if value is not None}


def parse_params(settings: Sequence[str] | None) -> dict[str, str]:
    params: dict[str, str] = {}
    for setting in settings or ():
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"--param {setting}: write it as KEY=VALUE")
        if key in params:
            raise InputError(f"--param {key} is given twice")
        params[key] = value
    return params
