"""The algorithms by name, and how a name and its parameters become an `Algorithm`."""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dlns_agents.agent import Agent, Algorithm
from dlns_async.errors import InputError
from dlns_async.options import plugins

AlgorithmChoice = str | Algorithm | type[Algorithm] | Callable[[Agent], Awaitable[None]]

# The built-in algorithms are found in the same way as a user's own.
ALGORITHMS = {
    "dlns": "dlns_async.options.lns_variants:dlns",
    "a-dlns": "dlns_agents.lns.asynchronous.algorithm:AsyncDLNS",
    "t-dbr": "dlns_async.options.lns_variants:t_dbr",
    "dpop-dbr": "dlns_async.options.lns_variants:dpop_dbr",
    "dsa": "dlns_agents.rivals.dsa:DSA",
    "mgm": "dlns_agents.rivals.mgm:MGM",
    "mgm2": "dlns_agents.rivals.mgm2:MGM2",
    "gdba": "dlns_agents.rivals.gdba:GDBA",
    "dgls": "dlns_agents.rivals.dgls:DGLS",
    "max-sum": "dlns_agents.rivals.max_sum:MaxSum",
    "dms": "dlns_agents.rivals.damped_max_sum:DampedMaxSum",
    "a-dsa": "dlns_agents.rivals.async_dsa:AsyncDSA",
    "a-max-sum": "dlns_agents.rivals.async_max_sum:AsyncMaxSum",
    "lamdls": "dlns_agents.rivals.lamdls:LAMDLS",
    "syncbb": "dlns_agents.rivals.syncbb:SyncBB",
    "dpop": "dlns_agents.rivals.dpop:DPOP",
    "bms": "dlns_agents.rivals.bounded_max_sum:BoundedMaxSum",
    "kopt2": "dlns_agents.rivals.region_optimal:KOpt2",
    "kopt3": "dlns_agents.rivals.region_optimal:KOpt3",
    "topt1": "dlns_agents.rivals.region_optimal:TOpt1",
}

# pyDCOP's spellings
ALIASES = {"maxsum": "max-sum", "adsa": "a-dsa", "amaxsum": "a-max-sum"}
PARAMETER_ALIASES = {
    "dsa": {"probability": "p"},
    "a-dsa": {"probability": "p"},
    "mgm2": {"threshold": "p"},
}
STOP_CYCLE = "stop_cycle"


@dataclass(frozen=True)
class _FromFunction(Algorithm):
    function: Callable[[Agent], Awaitable[None]]

    async def run(self, agent: Agent) -> None:
        await self.function(agent)


def built_in_name(choice: AlgorithmChoice) -> str | None:
    """The name under which ALGORITHMS has this choice, however it is spelt."""
    if not isinstance(choice, str):
        return None
    name = ALIASES.get(choice.lower(), choice.lower())
    return name if name in ALGORITHMS else None


def parameter_name(choice: AlgorithmChoice, given: str) -> str:
    """The algorithm's own name for a parameter that may be in pyDCOP's spelling."""
    key = given.replace("-", "_")
    return PARAMETER_ALIASES.get(built_in_name(choice) or "", {}).get(key, key)


def take_stop_cycle(
    choice: AlgorithmChoice, params: Mapping[str, Any], iterations: int | None
) -> tuple[dict[str, Any], int | None]:
    """The parameters without pyDCOP's stop_cycle, and the budget of iterations that it states.

    As in pyDCOP, 0 sets none. A user's own algorithm keeps its parameter of that name.

    >>> take_stop_cycle("dsa", {"stop_cycle": "30", "p": 0.5}, None)
    ({'p': 0.5}, 30)
    """
    kept = dict(params)
    for given in params if built_in_name(choice) else ():
        if parameter_name(choice, given) != STOP_CYCLE:
            continue
        text = str(kept.pop(given)).strip()
        if not text.isdecimal():
            raise InputError(f"{given} must be a whole number, 0 or more, not {params[given]!r}")
        if int(text) and iterations not in (None, int(text)):
            raise InputError(f"{given}={text} and iterations={iterations} disagree: give one")
        iterations = int(text) or iterations
    return kept, iterations


def find_algorithm(choice: AlgorithmChoice) -> Any:
    """What the choice names, before it is built."""
    found = plugins.choose("algorithm", built_in_name(choice) or choice, ALGORITHMS)
    return plugins.find("algorithm", found) if isinstance(found, str) else found


def default_parameters(name: str) -> dict[str, Any]:
    """A built-in algorithm's parameters, with their defaults."""
    accepted = inspect.signature(find_algorithm(name)).parameters
    return {key: parameter.default for key, parameter in accepted.items()}


def takes_parameter(choice: AlgorithmChoice, given: str) -> bool:
    """Whether the algorithm has this parameter, in any spelling."""
    key, factory = parameter_name(choice, given), find_algorithm(choice)
    if key == STOP_CYCLE and built_in_name(choice):
        return True
    if not callable(factory) or inspect.iscoroutinefunction(factory):
        return False
    accepted = inspect.signature(factory).parameters.values()
    return any(p.name == key or p.kind is p.VAR_KEYWORD for p in accepted)


def make_algorithm(choice: AlgorithmChoice, params: Mapping[str, Any]) -> Algorithm:
    what = f"algorithm {plugins.describe(choice)}"
    found = find_algorithm(choice)
    if inspect.iscoroutinefunction(found):
        found = _FromFunction(found)
    if isinstance(found, Algorithm):
        if params:
            raise InputError(f"{what} takes no parameters, but got {', '.join(params)}")
    elif inspect.isfunction(found) and "agent" in inspect.signature(found).parameters:
        raise InputError(f"{what} takes the agent, so it must be an `async def`, with no yield")
    elif callable(found):
        found = plugins.build(what, found, _respelt(choice, params))
    if not isinstance(found, Algorithm):
        raise InputError(f"{what} is neither an Algorithm nor an async function of the agent")
    return found


def _respelt(choice: AlgorithmChoice, params: Mapping[str, Any]) -> dict[str, Any]:
    respelt = dict(params)
    for alias, name in PARAMETER_ALIASES.get(built_in_name(choice) or "", {}).items():
        if alias in params:
            if name in params:
                raise InputError(
                    f"algorithm {choice}: {alias} is another name for {name}: give one"
                )
            respelt[name] = respelt.pop(alias)
    return respelt
