"""The report of one run."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from itertools import combinations
from typing import Any

from dlns_agents.messages import COORDINATOR_NAME
from dlns_async.files.humanize import compact, counted, duration, in_full, rounded_up
from dlns_async.model.markup import Markup, tag
from dlns_async.model.problem import Problem
from dlns_async.model.topology import agents_of
from dlns_async.report import graphs, load_figure, run_figures, sequence, trees
from dlns_async.report.content import Chart, Report
from dlns_async.report.markup import card, facts, folded, table
from dlns_async.report.traffic_map import TrafficMap, as_solved
from dlns_async.run.result import Result
from dlns_async.run.views import scopes_of
from dlns_transport import Tally

_TALLY_COLUMNS = ("messages", "bytes", "largest, in bytes")
_EDGES_LISTED = 50
_FAULTS_NAMED = 3
_CRASHED_NAMED = 10
_AGENTS_UNFOLDED = 200
_SITES_UNFOLDED = 15


def run_report(problem: Problem, result: Result, command: str | None = None) -> Report:
    traffic = result.messages
    mapped = TrafficMap.of(problem, result)
    sizes = (
        counted(len(mapped.sent), "agent"),
        counted(len(problem.variables), "variable"),
        counted(len(problem.constraints), "constraint"),
        *([counted(len(problem.sums), "sum")] if problem.sums else []),
    )
    problem = as_solved(problem, result)
    aim = "maximising" if problem.sense == "max" else "minimising"
    parts: list[Markup | Chart] = [
        *(tag("p", text, class_="warning") for text in _warnings(result)),
        tag("div", *(_tile(*figure) for figure in _headlines(result)), class_="tiles"),
        _bounds(result),
        *_epochs(result),
        *_sites(problem, result),
        *_load(result),
        Chart(
            "types",
            "Traffic by type",
            "Every frame on the network, set-up included."
            + (" OBSERVE only watches the algorithm." if traffic.observe.count else ""),
            partial(run_figures.draw_types, traffic),
        ),
        Chart(
            "sizes",
            "Message sizes",
            "Each type has a histogram, scaled to its own row, and its range in bytes. The "
            "horizontal axis is logarithmic.",
            partial(run_figures.draw_sizes, traffic),
        ),
        Chart(
            "agents",
            "Traffic by agent",
            _agents_caption(result),
            partial(run_figures.draw_agents, mapped),
        ),
        Chart(
            "graph",
            "Constraint graph",
            graphs.caption(mapped),
            partial(graphs.draw_graphs, {"": mapped}),
        ),
        *_trees(problem, result),
        *_sequence(result),
        _numbers(result),
        _settings(result, command),
    ]
    header = [str(result.settings["algo"]), aim, *sizes, *_network(result.settings)]
    return Report(problem.name, " · ".join(header), parts)


def _network(settings: Mapping[str, Any]) -> Iterator[str]:
    yield f"delay {settings.get('delay', 'none')}"
    if place := settings.get("place"):
        yield f"place {place if isinstance(place, str) else 'as listed'}"
    if loss := settings.get("loss"):
        yield f"loss {loss:g}"
    faults = settings.get("faults", ())
    if len(faults) > _FAULTS_NAMED:
        yield counted(len(faults), "fault")
    else:
        yield from (f"fault {fault}" for fault in faults)
    yield from (option for option in ("unreliable", "reorder") if settings.get(option))
    if clock := settings.get("clock"):
        yield f"{clock} clock"


def _bounds(result: Result) -> Chart:
    draw = partial(run_figures.draw_bounds, result)
    if len(result.epochs) > 1:
        caption = "What the agents held. A bound is drawn only for the problem it was proved on."
        return Chart("bounds", "Objective over time", caption, draw)
    if None in (result.lower_bound, result.upper_bound):
        return Chart("bounds", "Bounds", "This run has no pair of bounds around the optimum.", draw)
    return Chart("bounds", "Bounds", "The optimum lies in the shaded band.", draw)


def _epochs(result: Result) -> Iterator[Markup]:
    if len(result.epochs) < 2:
        return
    objective = "utility" if result.sense == "max" else "cost"
    header = "from", objective, "lower bound", "upper bound", "values moved", "own messages"
    rows = [
        (
            duration(epoch.start),
            f"{epoch.violations:,} violated"
            if epoch.objective is None
            else in_full(epoch.objective),
            *("none" if x is None else in_full(x) for x in (epoch.lower_bound, epoch.upper_bound)),
            f"{epoch.moved:,}" if number else "",
            f"{epoch.messages.count:,}",
        )
        for number, epoch in enumerate(result.epochs)
    ]
    note = "Each problem as it stood when the next one came. The headline figures and the "
    note += "constraint graph are the last problem's, and the traffic is the whole run's."
    yield card("Epochs", table(header, rows), tag("p", note, class_="note"))


def _agents_caption(result: Result) -> str:
    caption = "What each agent sent" + (", relaying aside." if result.messages.by_hop else ".")
    if coordinator := result.messages.by_agent.get(COORDINATOR_NAME):
        caption += f" The coordinator sent another {coordinator.bytes:,} bytes."
    return caption


def _sites(problem: Problem, result: Result) -> Iterator[Markup | Chart]:
    """The map of a routed network or of placed agents, and who is where."""
    if result.gateway is None:
        return
    mapped, by_hop = TrafficMap.of_hops(problem, result), result.messages.by_hop
    homes = result.placement or {agent: agent for agent in agents_of(problem)}
    residents = Counter(homes.values())
    relayed = " or relayed" if by_hop else ""
    caption = graphs.caption(mapped, f"a site's area is what it sent{relayed}")
    if max(residents.values(), default=0) > 1 and len(mapped.sent) <= graphs.MOST_NAMED:
        caption += " In brackets is the number of agents at a site."
    if hops := sum(tally.count for tally in by_hop.values()):
        (first, second), busiest = max(by_hop.items(), key=lambda named: named[1].bytes)
        caption += (
            f" {counted(result.messages.own.count, 'message')} took {counted(hops, 'hop')}. The "
            f"busiest edge carried {compact(busiest.bytes)} bytes from {first} to {second}."
        )
    if dropped := result.messages.dropped.count:
        caption += f" Full buffers lost {counted(dropped, 'frame')}."
    if result.network:
        caption += f" Read from {result.network}."
    crashed = [name for name in result.crashed if homes.get(name, name) == name]
    draw = partial(graphs.draw_network, mapped, residents, result.gateway, crashed)
    yield Chart("network", "Routed network" if by_hop else "Sites", caption, draw)
    if result.placement:
        agents_at: dict[str, list[str]] = {}
        for agent, site in {**homes, COORDINATOR_NAME: result.gateway}.items():
            agents_at.setdefault(site, []).append(agent)
        where = facts((site, ", ".join(agents)) for site, agents in sorted(agents_at.items()))
        is_long = len(homes) > _AGENTS_UNFOLDED or len(agents_at) > _SITES_UNFOLDED
        yield card("Who is where", folded("Each site's agents", where) if is_long else where)


def _load(result: Result) -> Iterator[Markup | Chart]:
    if result.load is None:
        advice = "For the load over time and the first messages, solve with record_traffic=True."
        yield tag("p", advice, class_="note")
    elif result.messages.own.count:
        repairs = result.messages.retransmissions.count
        yield Chart(
            "load",
            "Load over time",
            "The algorithm's own bytes a second, by when they were sent, in spans of "
            f"{duration(result.load.width)}. The run may end within the last span."
            + (" A lost acknowledgement causes repetitions even after its end." if repairs else ""),
            partial(load_figure.draw_load, result.load, run_figures.colours_of(result.messages)),
        )


def _sequence(result: Result) -> Iterator[Chart]:
    if result.first_messages:
        colours = run_figures.colours_of(result.messages)
        yield Chart(
            "sequence",
            "First messages",
            "What a few neighbours first said to each other, in the order of sending. A dot is the "
            "sender, and a cross a message that never arrived. Their messages to other agents, "
            "observation and the reliable layer's frames are left out.",
            partial(sequence.draw_sequence, result.first_messages, colours),
        )


def _trees(problem: Problem, result: Result) -> Iterator[Chart]:
    if result.trees:
        pairs = (pair for scope in scopes_of(problem) for pair in combinations(sorted(scope), 2))
        yield Chart(
            "trees",
            "Trees",
            "As the agents built them, with each root on top. Dashes are the other constraints, "
            f"where there are {trees.MOST_BACK_EDGES} at most.",
            partial(trees.draw_trees, result.trees, [*dict.fromkeys(pairs)]),
        )


def _warnings(result: Result) -> Iterator[str]:
    if result.status in ("failed", "interrupted"):
        ending = f"failed: {result.cause}" if result.status == "failed" else "was interrupted"
        yield f"The run {ending}. This page shows its best until then."
    elif result.cause:
        yield result.cause
    if crashed := result.crashed:
        names = ", ".join([*crashed[:_CRASHED_NAMED], *["…"] * (len(crashed) > _CRASHED_NAMED)])
        yield f"{counted(len(crashed), 'agent')} crashed during the run: {names}."
    if result.status == "infeasible":
        yield "The problem has no feasible assignment."
    elif not result.feasible:
        broken = counted(result.violations, "violation")
        yield f"No feasible assignment was found: the best has {broken}."
    if risk := result.bound_failure_probability:
        yield f"The bound is wrong with probability {rounded_up(risk)} at most."


def _headlines(result: Result) -> Iterator[tuple[str, str, str]]:
    is_max = result.sense == "max"
    bound = result.upper_bound if is_max else result.lower_bound
    converged = result.converged and result.status == "iterations"
    ending: str = "converged" if converged else result.status
    if result.silent_since is not None:
        ending = "at rest" if result.status == "at_rest" else "fell silent"
    progress = counted(result.iterations, "iteration")
    yield (
        "Utility" if is_max else "Cost",
        "none" if result.objective is None else in_full(result.objective),
        progress if ending == "iterations" else f"{ending}, {progress}",
    )
    yield (
        "Upper bound" if is_max else "Lower bound",
        "none" if bound is None else in_full(bound),
        "" if bound is None else result.bound_method or "",
    )
    yield (
        "Ratio",
        "none" if result.ratio is None else f"{result.ratio:.4f}",
        "" if result.gap is None else f"gap {result.gap:.2%}",
    )
    yield "Simulated time", duration(result.simulated_time), f"{duration(result.wall_time)} wall"
    own, observe = result.messages.own, result.messages.observe
    watching = f", and {observe.count:,} messages to observe" if observe.count else ""
    yield "Own messages", f"{own.count:,}", f"{compact(own.bytes)} bytes{watching}"


def _tile(name: str, figure: str, remark: str) -> Markup:
    return tag("div", name, tag("b", figure), remark, class_="tile")


def _numbers(result: Result) -> Markup:
    traffic = result.messages
    types = sorted(traffic.by_type.items(), key=lambda named: -named[1].bytes)
    types += [("own", traffic.own), ("observe", traffic.observe)] if traffic.observe.count else []
    types.append(("total", Tally(traffic.count, traffic.bytes, traffic.max_bytes)))
    if traffic.local.count:
        types.append(("local, apart", traffic.local))
    values = ((name, str(value)) for name, value in result.assignment.items())
    return card(
        "In numbers",
        table(("type", *_TALLY_COLUMNS), map(_tally_row, types)),
        tag(
            "p",
            f"{result.constraint_checks:,} constraint checks, {result.nccc:,} non-concurrent.",
            class_="note",
        ),
        folded(
            "Each agent's traffic",
            table(("sender", *_TALLY_COLUMNS), map(_tally_row, traffic.by_agent.items())),
        ),
        *_busiest_edges(result),
        folded("The assignment", table(("variable", "value"), values)),
    )


def _busiest_edges(result: Result) -> Iterator[Markup]:
    if by_hop := result.messages.by_hop:
        edges = sorted(by_hop.items(), key=lambda named: -named[1].bytes)[:_EDGES_LISTED]
        rows = (_tally_row((" → ".join(ends), tally)) for ends, tally in edges)
        yield folded("The busiest edges", table(("edge", *_TALLY_COLUMNS), rows))


def _tally_row(named: tuple[str, Tally]) -> list[str]:
    name, tally = named
    return [name, *(f"{amount:,}" for amount in asdict(tally).values())]


def _settings(result: Result, command: str | None) -> Markup:
    arguments = ", ".join(f"{key}={value!r}" for key, value in result.settings.items())
    parts = [
        tag("pre", command or f"dlns_async.solve(problem, {arguments})"),
        facts((key, str(value)) for key, value in result.settings.items()),
    ]
    if "timeout" in result.settings:
        caveat = "How far a run gets before its timeout depends on the machine."
        parts.append(tag("p", caveat, class_="note"))
    return card("To repeat this run", *parts)
