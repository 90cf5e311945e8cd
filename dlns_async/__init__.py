"""An asyncio actor runtime for DCOPs, and Distributed Large Neighborhood Search on it.

The names in ``__all__`` are the public API. All else may change between releases.
"""

from dlns_agents.agent import Agent, Algorithm
from dlns_agents.errors import UnsupportedError
from dlns_agents.lns.destroy import Destroy, Neighbourhood
from dlns_agents.lns.parts import Repair
from dlns_agents.local.tables import Score
from dlns_agents.protocols.ledger import Verdict
from dlns_agents.traits import Traits
from dlns_async import delays, faults
from dlns_async.api import solve, solve_async
from dlns_async.errors import DlnsError, InputError, Interrupted, RunError
from dlns_async.experiments.api import compare
from dlns_async.experiments.comparison import Comparison
from dlns_async.formats import load, save
from dlns_async.generators import generate
from dlns_async.model.limits import Limits
from dlns_async.model.problem import Problem
from dlns_async.report import write_report
from dlns_async.report.timeline import Timeline
from dlns_async.run.result import Epoch, Progress, Result
from dlns_transport import Message, MessageRecord

__all__ = [
    "Agent",
    "Algorithm",
    "Comparison",
    "Destroy",
    "DlnsError",
    "Epoch",
    "InputError",
    "Interrupted",
    "Limits",
    "Message",
    "MessageRecord",
    "Neighbourhood",
    "Problem",
    "Progress",
    "Repair",
    "Result",
    "RunError",
    "Score",
    "Timeline",
    "Traits",
    "UnsupportedError",
    "Verdict",
    "compare",
    "delays",
    "faults",
    "generate",
    "load",
    "save",
    "solve",
    "solve_async",
    "write_report",
]
