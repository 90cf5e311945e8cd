"""A run as people read it: progress on the terminal, and the summary."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dlns_async.cli.advice import advice
from dlns_async.cli.waiting import network_advice
from dlns_async.files.humanize import counted, in_full, printable, rounded_up
from dlns_async.model.problem import Problem
from dlns_async.run.budget import Budget
from dlns_async.run.monitor import Watch
from dlns_async.run.result import Progress, Result
from dlns_transport import ACK, RETRANSMIT, Tally

_ITEMS_SHOWN = 20
_ENDINGS = {
    "iterations": "ran all iterations",
    "timeout": "ran out of time",
    "max_sim_time": "used up its simulated time",
    "max_messages": "used up its messages",
    "gap": "reached the gap",
    "optimal": "proved optimal",
    "infeasible": "proved infeasible",
    "interrupted": "stopped by Ctrl-C or a signal",
}


@contextmanager
def live_progress(budget: Budget) -> Iterator[Watch | None]:
    """Show both bounds on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.BarColumn(20), rich.TimeElapsedColumn(), rich.TextColumn("{task.description}")
    with rich.Progress(*columns, console=Console(file=sys.stderr), transient=True) as bar:
        task = bar.add_task("setting up", total=1)

        def watch(now: Progress) -> None:
            spent = now.iteration / max(budget.last_iteration, 1)
            if budget.timeout:
                spent = max(spent, now.wall_time / budget.timeout)
            if budget.max_sim_time:
                spent = max(spent, now.simulated_time / budget.max_sim_time)
            text = f"iteration {now.iteration:,}  {_interval(now.lower_bound, now.upper_bound)}"
            if now.violations:
                text += f"  {now.violations:,} violated"
            bar.update(task, completed=spent, description=text)

        watch.only_displays = True  # type: ignore[attr-defined]
        yield watch


def summary(problem: Problem, result: Result) -> str:
    lines = [f"{label:<16}{text}" for label, text in _figures(problem, result)]
    if result.epochs:
        lines += ["", *_epochs(result)]
    lines += ["", *_traffic(result)]
    for hint in filter(None, (advice(problem, result), network_advice(problem, result))):
        lines += ["", hint]
    return "\n".join(lines)


def size_of(problem: Problem) -> str:
    variables = counted(len(problem.variables), "variable")
    sums = f", {counted(len(problem.sums), 'sum')}" if problem.sums else ""
    return f"{variables}, {counted(len(problem.constraints), 'constraint')}{sums}"


def _figures(problem: Problem, result: Result) -> Iterator[tuple[str, str]]:
    yield "problem", f"{printable(problem.name)} ({problem.sense}; {size_of(problem)})"
    yield "algorithm", f"{result.settings['algo']}, seed {result.seed}"
    yield (
        "status",
        f"{result.status}: {_ending(result)} ({counted(result.iterations, 'iteration')})",
    )
    name = "cost" if problem.sense == "min" else "utility"
    if result.objective is None:
        yield name, f"none: the best assignment is not feasible ({result.violations:,} violated)"
        yield "violated", _abridged(result.violated) or "the cutoff, which the total does not beat"
    else:
        yield name, in_full(result.objective)
    if held := _held_if_not_best(result):
        yield "held at the end", held
    if result.status != "infeasible":
        yield "bounds", _interval(result.lower_bound, result.upper_bound) + _proof(result)
    if result.paper_estimate is not None:
        yield "paper estimate", f"{in_full(result.paper_estimate)} (equation 3: no guarantee)"
    if (first := result.first_feasible) and first.iteration:
        times = f"{first.simulated_time:.4g} s simulated, {first.wall_time:.3g} s wall"
        yield "first feasible", f"iteration {first.iteration:,}, {times}"
    yield "time", f"{result.simulated_time:.4g} s simulated, {result.wall_time:.3g} s wall"
    if result.crashed:
        more = ", ..." if len(result.crashed) > 5 else ""
        yield (
            "crashed",
            f"{len(result.crashed):,}: {printable(', '.join(result.crashed[:5]))}{more}",
        )
    if placement := result.placement:
        where = (
            f"{counted(len(placement), 'agent')} at {counted(len({*placement.values()}), 'site')}"
        )
        yield "placed", f"{where}, the coordinator at {printable(str(result.gateway))}"
    if by_hop := result.messages.by_hop:
        hops, dropped = sum(tally.count for tally in by_hop.values()), result.messages.dropped.count
        lost = f", {counted(dropped, 'frame')} lost at full buffers" if dropped else ""
        yield "routed", f"{hops:,} hops in all, gateway {printable(str(result.gateway))}{lost}"
    yield "checks", f"{result.constraint_checks:,} in all, {result.nccc:,} non-concurrent"
    yield "assignment", _abridged([f"{name}={value}" for name, value in result.assignment.items()])


def _ending(result: Result) -> str:
    if result.silent_since is not None:
        how = "came to rest" if result.status == "at_rest" else "fell silent"
        return f"all agents {how} at {result.silent_since:.4g} s"
    if result.converged and result.status == "iterations":
        return "converged"
    return _ENDINGS.get(result.status, printable(f"{result.cause}"))


def _held_if_not_best(result: Result) -> str | None:
    """In rounds the agents can go back to the best assignment. Without rounds nobody tells them."""
    final = result.final
    if final is None or result.in_rounds or final.assignment == result.assignment:
        return None
    if final.objective is None:
        return f"not feasible ({final.violations:,} violated)"
    return in_full(final.objective) if final.objective != result.objective else None


def _abridged(items: Sequence[str]) -> str:
    if len(items) > _ITEMS_SHOWN:
        items = [*items[:5], f"... ({len(items):,} in all: see --json)"]
    return " ".join(map(printable, items))


def _proof(result: Result) -> str:
    remarks = [] if result.ratio is None else [f"ratio {result.ratio:.4f}"]
    if result.bound_method:
        remarks.append(f"{result.bound_method} bound")
    if result.bound_failure_probability:
        risk = rounded_up(result.bound_failure_probability)
        remarks.append(f"wrong with probability {risk} at most")
    return f" ({', '.join(remarks)})" if remarks else ""


def _epochs(result: Result) -> Iterator[str]:
    yield f"{'epoch from':<16}{'held at its end':>16}{'bound':>12}{'moved':>12}"
    for epoch in result.epochs:
        bound = epoch.lower_bound if result.sense == "min" else epoch.upper_bound
        held, proved = ("none" if x is None else in_full(x) for x in (epoch.objective, bound))
        yield f"{f'{epoch.start:g} s':<16}{held:>16}{proved:>12}{epoch.moved:>12,}"


def _traffic(result: Result) -> Iterator[str]:
    traffic = result.messages
    rows = [row for row in traffic.by_type.items() if row[0] not in (ACK, RETRANSMIT)]
    rows.sort(key=lambda row: -row[1].bytes)
    if len(rows) < len(traffic.by_type):
        protocol = Tally()
        for _, tally in rows:
            protocol.absorb(tally)
        rows.append(("protocol", protocol))
        rows.append(("retransmissions", traffic.retransmissions))
        rows.append(("acknowledgements", traffic.acknowledgements))
    if traffic.observe.count:
        rows += [("own", traffic.own), ("observation", traffic.observe)]
    rows.append(("total", traffic))
    if traffic.local.count:
        rows.append(("local, apart", traffic.local))
    yield f"{'messages':<16}{'count':>12}{'bytes':>16}{'largest':>12}"
    for kind, tally in rows:
        yield f"{kind:<16}{tally.count:>12,}{tally.bytes:>16,}{tally.max_bytes:>12,}"


def _interval(lower: float | None, upper: float | None) -> str:
    left = "" if lower is None else f"{in_full(lower)} <= "
    right = "" if upper is None else f" <= {in_full(upper)}"
    return f"{left}optimum{right}" if left or right else "none"
