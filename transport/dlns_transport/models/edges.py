"""The edges of a routed network, checked, from the attributes of a networkx graph."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from dlns_transport.errors import ModelError
from dlns_transport.models.interface import is_amount
from dlns_transport.models.routes import Ends

if TYPE_CHECKING:
    import networkx as nx


class Edge(NamedTuple):
    """One direction, in seconds and bytes a second."""

    delay: float
    rate: float = math.inf
    loss: float = 0.0

    @classmethod
    def checked(cls, delay: Any, rate: Any = None, loss: Any = None) -> Edge:
        rate, loss = math.inf if rate is None else rate, 0.0 if loss is None else loss
        if delay is None:
            raise ModelError("it has no delay")
        if not _is_number(delay):
            raise _refusal("the delay must be a finite number, zero or more", delay)
        if not (rate == math.inf or (_is_number(rate) and rate > 0)):
            raise _refusal("the rate must be a number above zero", rate)
        if not (_is_number(loss) and loss < 1):
            raise _refusal("the loss must be at least 0 and below 1, such as 0.1", loss)
        return cls(float(delay), float(rate), float(loss))


class Buffer(NamedTuple):
    """What may wait for an edge, besides the frame that it is sending."""

    frames: float = math.inf
    bytes: float = math.inf


class Wires(NamedTuple):
    """Each by its two ends, in order of name."""

    edges: dict[Ends, Edge]
    loops: dict[Ends, Edge]
    jitters: dict[Ends, float]
    buffers: dict[Ends, Buffer]

    @classmethod
    def of(cls, graph: nx.Graph[Any], names: Mapping[Any, str]) -> Wires:
        best: dict[Ends, _Wire] = {}
        for first, second, data in graph.edges(data=True):
            ends = names[first], names[second]
            if first == second and not _is_number(data.get("delay")):
                continue
            try:
                wire = _Wire.of(data)
            except ModelError as error:
                raise ModelError(f"the edge from {ends[0]} to {ends[1]}: {error}") from None
            for way in (ends,) if graph.is_directed() else (ends, ends[::-1]):
                best[way] = min(wire, best[way], key=_Wire.rank) if way in best else wire
        wires = cls({}, {}, {}, {})
        for ends, (edge, jitter, buffer) in sorted(best.items()):
            (wires.loops if ends[0] == ends[1] else wires.edges)[ends] = edge
            if jitter:
                wires.jitters[ends] = jitter
            if min(buffer) < math.inf and edge.rate < math.inf:
                wires.buffers[ends] = buffer
        return wires


class _Wire(NamedTuple):
    edge: Edge
    jitter: float
    buffer: Buffer

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> _Wire:
        edge = Edge.checked(data.get("delay"), data.get("rate"), data.get("loss"))
        frames, size = _amount(data, "buffer", math.inf), _amount(data, "buffer_bytes", math.inf)
        return cls(edge, _amount(data, "jitter", 0.0), Buffer(frames, size))

    def rank(self) -> tuple[Any, ...]:
        """Among parallel edges. It does not depend on their order."""
        return self.edge.delay, -self.edge.rate, self.edge.loss, self.jitter, self.buffer


def _amount(data: Mapping[str, Any], name: str, default: float) -> float:
    if (value := data.get(name)) is None:
        return default
    if not isinstance(value, Real):  # the user's program may keep something else under this name
        warnings.warn(f"an edge's {name} is no number, so it is ignored", stacklevel=1)
        return default
    if value != default and not is_amount(value):
        raise _refusal(f"the {name} must be a finite number, zero or more", value)
    return float(value)


def _is_number(value: Any) -> bool:
    return (type(value) is float or isinstance(value, Real)) and is_amount(value)


def _refusal(rule: str, value: Any) -> ModelError:
    return ModelError(f"{rule}, not {reprlib.repr(value)}")
