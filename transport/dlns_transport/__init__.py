"""Mailboxes, frames, clocks, network models and traffic counts. It knows nothing of DCOPs."""

from dlns_transport.errors import (
    ActorError,
    DeadlockError,
    ModelError,
    OutageError,
    RunOver,
    TransportError,
)
from dlns_transport.kernel.actor import Actor, Message
from dlns_transport.kernel.collector import rare_collections
from dlns_transport.kernel.cut import Cut, WindDown
from dlns_transport.kernel.loop import run_in_new_loop
from dlns_transport.kernel.medium import CHECK_COST, ClockMode, Conditions
from dlns_transport.kernel.quorum import ANY_STEP, News
from dlns_transport.kernel.scheduler import Pause, Stage
from dlns_transport.kernel.traffic import (
    ACK,
    OBSERVE,
    RETRANSMIT,
    TIMER,
    Log,
    MessageRecord,
    Tally,
    Traffic,
)
from dlns_transport.models.faults import Fault
from dlns_transport.models.interface import DelayModel
from dlns_transport.models.names import COORDINATOR_NAME
from dlns_transport.network import Network, as_failure
from dlns_transport.seeds import derive_seed

__all__ = [
    "ACK",
    "ANY_STEP",
    "CHECK_COST",
    "COORDINATOR_NAME",
    "OBSERVE",
    "RETRANSMIT",
    "TIMER",
    "Actor",
    "ActorError",
    "ClockMode",
    "Conditions",
    "Cut",
    "DeadlockError",
    "DelayModel",
    "Fault",
    "Log",
    "Message",
    "MessageRecord",
    "ModelError",
    "Network",
    "News",
    "OutageError",
    "Pause",
    "RunOver",
    "Stage",
    "Tally",
    "Traffic",
    "TransportError",
    "WindDown",
    "as_failure",
    "derive_seed",
    "rare_collections",
    "run_in_new_loop",
]
