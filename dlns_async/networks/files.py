"""The delay models that specs read from files. The arguments are a spec's words, in its units."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from dlns_async.errors import InputError
from dlns_async.files.places import at
from dlns_async.networks import tables
from dlns_async.networks.account import Account, read, some, without_advice
from dlns_async.networks.detect import SPEC_OF, Kind, kind_of_text, named_kind
from dlns_async.networks.edge_lists import read_edge_list
from dlns_async.networks.gml import read_gml
from dlns_async.networks.positions import Positions, distances, read_positions
from dlns_async.networks.samples import read_column, read_ping
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.topology import network_of
from dlns_async.networks.units import Times
from dlns_async.options.specs import KILO, MS, as_bad_input
from dlns_transport import rare_collections
from dlns_transport.models.delays import Distance, GreatCircle, LinkTable, Measured
from dlns_transport.models.routed import RADIO_DELAY, REROUTE, Routed

_CONTENTS = {
    "routed": "a topology",
    "table": "a matrix",
    "distance": "positions",
    "measured": "the output of ping",
}


class NetworkFile:
    """Read once, since it may be a pipe. Each method fills in the ``account``."""

    def __init__(self, path: str, agents: Collection[str] = ()) -> None:
        """``agents`` are those that go by the names in the file, not being placed."""
        self.account, self._agents = Account(path), agents
        self.text = read(path).text
        self.kind = kind_of_text(self.text)

    def table(
        self, default: float | None = None, unit: str | None = None, rtt: bool | None = None
    ) -> LinkTable:
        account, times = self.account, Times(unit, rtt)
        seconds = None if default is None else default * MS
        account.fills_gaps = default is not None
        with self._reading("json"):
            if self.kind == "json":
                matrix = tables.matrix_in_json(self.text, account)
            elif tables.is_list_of_pairs(sheet := self._sheet("edges")):
                table = tables.table_of_pairs(sheet, account, times, seconds or 0.0)
                self._note_alike(account.lines)
                return table
            else:
                matrix = tables.matrix_in_sheet(sheet, account)
            return tables.table_of_matrix(matrix, account, times, seconds)

    def measured(
        self, unit: str | None = None, rtt: bool | None = None, column: str | None = None
    ) -> Measured:
        account, times = self.account, Times(unit, rtt)
        with self._reading("ping"):
            if self.kind == "ping":
                account.delays = read_ping(self.text, account, times)
            else:
                account.delays = read_column(Sheet(self.text), account, times, column)
            account.counts = {"sample": len(account.delays)}
            return Measured(account.delays)

    def positions(self) -> Positions:
        with self._reading():
            return read_positions(self._sheet("positions"), self.account)

    def distance(self, ms_per_unit: float, latency: float = 0) -> Distance:
        positions = self.positions()
        apart = distances(positions, self.account)
        self.account.delays = ((latency + ms_per_unit * apart) * MS).tolist()
        model = GreatCircle if positions.on_earth else Distance
        return model(positions.by_name, ms_per_unit * MS, latency * MS)

    def radio(
        self,
        reach: float,
        delay: float = RADIO_DELAY / MS,
        rate: float | None = None,
        loss: float = 0,
        gateway: str | None = None,
        reroute: float = REROUTE / MS,
        jitter: float = 0,
        buffer: int | None = None,
    ) -> Routed:
        positions = self.positions()
        model = Routed.radio(
            positions.by_name,
            reach,
            delay=delay * MS,
            rate=None if rate is None else rate * KILO,
            loss=loss,
            gateway=gateway,
            reroute=reroute * MS,
            jitter=jitter * MS,
            buffer=buffer,
            on_earth=positions.on_earth,
        )
        self.account.delays = [delay * MS] if model.edges else []
        if buffer is not None and rate is None:
            self.account.notes.append("with no rate nothing waits, so the buffer drops nothing")
        return self._counted(model)

    def routed(
        self,
        gateway: str | None = None,
        reroute: float = REROUTE / MS,
        unit: str | None = None,
        rtt: bool | None = None,
        **defaults: float,
    ) -> Routed:
        account, times = self.account, Times(unit, rtt)
        scales = {"delay": MS, "jitter": MS, "rate": KILO}
        defaults = {key: value * scales.get(key, 1) for key, value in defaults.items()}
        with self._reading("graphml", "gml"):
            if self.kind == "graphml":
                from dlns_async.networks.graphml import read_graphml  # and with it, an XML parser

                graph = read_graphml(self.text, account)
            elif self.kind == "gml":
                graph = read_gml(self.text, account)
            else:
                sheet = self._sheet("edges")
                if not named_kind(sheet) and len(sheet.rows) > 3 and tables.is_matrix(sheet):
                    raise self._misplaced("matrix")
                graph = read_edge_list(sheet, account)
            account.kind = f"topology in {graph.format}" if self.kind else "list of edges"
            network = network_of(graph, account, times, defaults, self._agents)
            return self._counted(Routed(network, gateway, reroute * MS))

    def _counted(self, model: Routed) -> Routed:
        account = self.account
        pairs = [(a, b) for a, b in model.edges if a <= b or (b, a) not in model.edges]
        account.counts = {"site": len(model.nodes), "edge": len(pairs)}
        if model.loops:
            account.counts["loop"] = len(model.loops)
        self._note_alike(model.nodes)
        largest, *others = model.routes.parts()
        if others:
            outside = sorted(site for part in others for site in part)
            is_directed = len(model.edges) < 2 * len(pairs)
            account.notes.append(
                f"it falls into {len(others) + 1:,} parts{', as it is directed' * is_directed}. "
                f"The largest has {len(largest):,} sites, and leaves out {some(outside)}"
            )
        return model

    def _note_alike(self, sites: Iterable[str]) -> None:
        """A slip in a name makes another site."""
        alike: dict[str, list[str]] = {}
        for site in sites:
            folded = unicodedata.normalize("NFKC", site).casefold()
            alike.setdefault("".join(folded.split()), []).append(site)
        for names in [n for n in alike.values() if n[1:] and not {*n} <= {*self._agents}][:3]:
            text = f"{some(names)} differ only in case or spaces, but are not one site"
            self.account.notes.append(text)

    @contextmanager
    def _reading(self, *kinds: Kind) -> Iterator[None]:
        try:
            with at(self.account.path), as_bad_input(), rare_collections(0):
                if self.kind and self.kind not in kinds:
                    raise self._misplaced(self.kind)
                yield
        except InputError as error:
            raise without_advice(error) from error.__cause__

    def _sheet(self, wanted: Kind) -> Sheet:
        sheet = Sheet(self.text)
        if (kind := named_kind(sheet)) and kind != wanted and not sheet.names(*_ALSO[wanted]):
            raise self._misplaced(kind)
        return sheet

    def _misplaced(self, kind: Kind) -> InputError:
        spec = SPEC_OF[kind]
        return InputError(f"this looks like {_CONTENTS[spec]}, which {spec}:FILE reads")


_ALSO = {"edges": ("source", "target"), "positions": ("x", "y")}
