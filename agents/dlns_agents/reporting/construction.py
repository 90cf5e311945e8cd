"""Two ways to get the spanning tree and the survey: before the search, or beside it."""

from typing import NamedTuple

from dlns_agents import messages
from dlns_agents.local.component import Component
from dlns_agents.local.tables import Tables
from dlns_agents.protocols.election import Election
from dlns_agents.protocols.trees import combine, pass_down, spanning_tree
from dlns_agents.reporting.channel import ReportChannel
from dlns_agents.reporting.convergecast import Convergecast
from dlns_agents.reporting.reporter import Knowledge
from dlns_transport import Actor

# A round with no search to carry it costs a message per link, and Borůvka's whole tree about as
# much as three. But its many hops would double the time of a very short run on a shallow graph.
_BARE_ROUNDS, _SHORT_RUN = 8, 16  # rounds, and iterations


class Heights(NamedTuple):
    subtree: int
    tree: int


class Construction:
    def __init__(
        self,
        actor: Actor,
        tables: Tables,
        channel: ReportChannel,
        cast: Convergecast,
        known: Knowledge,
    ) -> None:
        self._actor, self._tables, self._channel = actor, tables, channel
        self._cast, self._known = cast, known
        self._neighbours = tuple(tables.context)

    async def build(self) -> None:
        """All at once, by Borůvka's algorithm."""
        actor, kind, known = self._actor, self._channel.kind, self._known
        known.tree = await spanning_tree(actor, self._neighbours, kind=kind(messages.TREE), tag="b")
        self._cast.tell_root()
        own, tag = Component.seen_by(self._tables), messages.SURVEY_TAG
        whole = await combine(actor, known.tree, kind(messages.SURVEY), own, Component.merge, tag)
        self._cast.learn(whole)

    async def measure(self) -> Heights:
        actor, tree = self._actor, self._known.tree
        kind, tag = self._channel.kind(messages.SURVEY), messages.SURVEY_TAG
        height = max(await actor.gather(tag, tree.children), default=-1) + 1
        if tree.parent is not None:
            actor.send(tree.parent, kind, height, tag)
        return Heights(height, await pass_down(actor, tree, kind, height, tag))

    def start_election(self) -> None:
        own = Component.seen_by(self._tables)
        self._known.election = Election(self._actor.address, self._neighbours, own)

    async def elect(self, election: Election, hurry: bool) -> Heights | None:
        """One round of the election. In a ``hurry`` the search has paused, and the tree is due."""
        actor, known = self._actor, self._known
        bare_rounds = _BARE_ROUNDS if hurry and actor.iteration < _SHORT_RUN else 0
        for _ in range(1 + bare_rounds):
            if election.finished:
                break
            if not election.is_piggybacked:
                actor.broadcast(self._neighbours, messages.TREE, election.claim, messages.ELECT_TAG)
                claims = await actor.gather(messages.ELECT_TAG, self._neighbours)
                election.hear(self._neighbours, claims)
            election.end_round()
        known.tree = election.tree
        if election.outcome:
            self._cast.learn(election.outcome.component)
        if election.outcome and election.finished:
            known.election = None
            self._cast.tell_root()
            return Heights(election.height, election.outcome.height)
        if not hurry:
            return None
        await self.build()
        known.election = None
        return await self.measure()
