"""The report of a comparison: for each group of instances and each network, a table and figures."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from dlns_async.experiments.presenting import anytime, figures
from dlns_async.experiments.presenting import table as columns
from dlns_async.experiments.presenting.aggregates import Section
from dlns_async.experiments.presenting.axes import AxisChoices
from dlns_async.experiments.presenting.curves import (
    ANYTIME_AXES,
    Details,
    change_times,
    objective_band,
)
from dlns_async.experiments.presenting.notebook import cell_html
from dlns_async.experiments.records import Record
from dlns_async.files.humanize import counted, in_full
from dlns_async.model.markup import Markup, tag
from dlns_async.report import canvas, graphs
from dlns_async.report.content import Chart, Report
from dlns_async.report.markup import card, facts, folded, table

_BANDS = "The mean best objective so far, with confidence bands. * marks a mean that lacks runs."
_HELD = "The mean objective that the agents hold. The problem changes at each dotted line."
_ANYTIME = {  # the name, title and caption
    "time": ("anytime", "Objective by time", f"{_BANDS} It counts once every agent holds it."),
    "messages": ("anytime-messages", "Objective by messages", "The algorithm's own messages."),
    "nccc": ("anytime-nccc", "Objective by NCCC", "Non-concurrent constraint checks."),
}
_LONGEST_NAME = 60


def comparison_report(
    sections: Sequence[Section],
    details: Details,
    planned: int,
    command: str | None,
    axes: AxisChoices,
) -> Report:
    records = [record for section in sections for record in section.records]
    setups = [record.setup for record in records]
    listed = {
        "algorithm": dict.fromkeys(setup.algorithm for setup in setups),
        "instance": dict.fromkeys(setup.instance for setup in setups),
        "seed": dict.fromkeys(str(setup.seed) for setup in setups),
        "network": dict.fromkeys(f"delay {setup.delay}, loss {setup.loss:g}" for setup in setups),
        "release": dict.fromkeys(record.outcome.release for record in records),
    }
    gaps = _gaps(records, details, planned)
    parts: list[Markup | Chart] = [tag("p", text, class_="warning") for text in gaps]
    names = _names([section.title for section in sections])
    if len(sections) > 1:
        links = (
            tag("a", s.title, href=f"#{name}") for s, name in zip(sections, names, strict=True)
        )
        parts.append(tag("nav", *links))
    parts += _across_networks(sections)
    for section, name in zip(sections, names, strict=True):
        parts.append(tag("h2", section.title, " ", tag("small", section.size), id=name))
        parts.append(_results(section))
        parts += _charts(section, details, axes, f"{name}-" if len(sections) > 1 else "")
    stated = [(f"{what}s", "; ".join(values)) for what, values in listed.items()]
    repeat = [tag("pre", command)] if command else []
    settings = setups[0].settings or "the defaults"
    parts.append(card("To repeat these runs", *repeat, facts([*stated, ("settings", settings)])))
    header = [counted(len(listed[what]), what) for what in ("algorithm", "instance", "seed")]
    header.append("delay " + " or ".join(dict.fromkeys(s.label(s.delay) for s in sections)))
    if any(section.loss for section in sections):
        header.append("loss " + " or ".join(dict.fromkeys(f"{s.loss:g}" for s in sections)))
    header += filter(None, [setups[0].settings])
    return Report(f"Comparison of {counted(len(setups), 'run')}", " · ".join(header), parts)


def _gaps(records: Sequence[Record], details: Details, planned: int) -> Iterator[str]:
    if len(records) < planned:
        yield f"Interrupted: {len(records):,} of {planned:,} runs were done."
    results = [record for record in records if record.outcome.has_result]
    total = counted(len(results), "run")
    if missing := sum(record.setup not in details for record in results):
        yield (
            f"The .traces.jsonl file lacks {missing:,} of {total}. "
            "They are in the tables, but not in the figures of convergence and traffic."
        )
    if early := sum(record.version == 1 for record in results):
        yield (
            f"Release 0.1.0 made {early:,} of {total}. Their solutions count from when the "
            "coordinator knew them. They are in no figure by NCCC, nor by messages if they were "
            "observed."
        )


def _names(titles: Sequence[str]) -> list[str]:
    """For links and files, whatever the titles hold."""
    words = (re.findall(r"[a-z0-9]+", title.lower()) for title in titles)
    names = ["-".join(title)[-_LONGEST_NAME:] for title in words]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"{number}-{name}".rstrip("-") for number, name in enumerate(names, 1)]


def _across_networks(sections: Sequence[Section]) -> Iterator[Chart]:
    groups: defaultdict[str, list[Section]] = defaultdict(list)
    for section in sections:
        groups[section.group] += [section] if section.sense else []
    for name, group in zip(_names([*groups]), groups.values(), strict=True):
        if len(group) > 1 and any(e.objective for section in group for e in section.entries):
            varied = "loss" if anytime.losses_vary(group) else "delay"
            yield Chart(
                f"{name}-" * (len(groups) > 1) + f"final-by-{varied}",
                f"Final objective by {varied}",
                f"{group[0].label(group[0].group)}. The means and intervals of the tables below.",
                partial(anytime.draw_final, group),
                is_wide=False,
            )


def _results(section: Section) -> Markup:
    shown = (*columns.columns_for([section]), *columns.MORE_COLUMNS)
    rows = [
        [_keyed(row, label), *map(cell_html, cells)]
        for row, (label, cells) in enumerate(columns.rows(section, shown))
    ]
    lists = {"standings": columns.standings(section), "remarks": columns.remarks(section)}
    items = {kind: [tag("li", text) for text in texts] for kind, texts in lists.items()}
    return card(
        "Results",
        table(columns.header(shown), rows),
        *(tag("ul", *listed, class_=kind) for kind, listed in items.items() if listed),
        tag("p", f"{columns.LEGEND} {columns.BOLD}", class_="note"),
        folded("The best objective on each instance", _by_instance(section)),
    )


def _keyed(row: int, label: str) -> Markup:
    swatch = tag("i", class_="swatch", style=f"background:{canvas.colour(row)}")
    return tag("span", swatch, label)


def _by_instance(section: Section) -> Markup:
    runs: defaultdict[str, list[list[Record]]] = defaultdict(lambda: [[] for _ in section.entries])
    for column, entry in enumerate(section.entries):
        for record in entry.records:
            runs[record.setup.instance][column].append(record)
    header = ["instance", *(entry.label for entry in section.entries)]
    return table(header, ([name, *map(_best_of, cells)] for name, cells in runs.items()))


def _best_of(records: Sequence[Record]) -> str:
    results = [record.outcome for record in records if record.outcome.has_result]
    if objectives := [outcome.objective for outcome in results if outcome.objective is not None]:
        return in_full(max(objectives) if results[0].sense == "max" else min(objectives))
    return "not feasible" if results else records[0].outcome.status if records else "-"


def _charts(section: Section, details: Details, axes: AxisChoices, prefix: str) -> Iterator[Chart]:
    results = [record.setup for entry in section.entries for record in entry.results]
    is_changing = bool(change_times(section.entries, details))
    for against, (name, title, caption) in _ANYTIME.items() if section.sense else ():
        if any(objective_band(e, details, ANYTIME_AXES[against]) for e in section.entries):
            draw = partial(anytime.draw_anytime, section, details, against, axes)
            yield Chart(
                prefix + name, title, _HELD if is_changing else caption, draw, is_wide=False
            )
    if results:
        yield Chart(
            f"{prefix}summary",
            "Means and confidence intervals",
            "The figures of the table above.",
            partial(figures.draw_summary, section),
        )
    if not any(setup in details for setup in results):
        return
    if not is_changing and any(setup.instance_hash in section.entries[0].best for setup in results):
        yield Chart(
            f"{prefix}bounds",
            "Convergence of both bounds",
            "Means over the runs that have the figure, on logarithmic axes. At 1, a solution or a "
            "proved bound equals the best solution of any run; where that is 0, a bound has no "
            "tightness. A dot marks the last run's end.",
            partial(figures.draw_convergence, section, details),
        )
    yield Chart(
        f"{prefix}types",
        "Traffic by type",
        "Shares of all runs' traffic, set-up included. OBSERVE only watches an algorithm.",
        partial(figures.draw_types, section, details),
    )
    mapped = figures.mapped_runs(section, details)
    sample = f"{mapped[0].instance}, seed {mapped[0].seed}" if mapped else "no run"
    yield Chart(
        f"{prefix}sizes",
        "Message sizes, and traffic by agent",
        f"The sizes are of all runs. The agents are those of {sample}.",
        partial(figures.draw_loads, section, details),
    )
    if maps := figures.traffic_maps(section, details):
        yield Chart(
            f"{prefix}graph",
            "Constraint graph",
            f"{sample}. {graphs.caption(next(iter(maps.values())))}",
            partial(graphs.draw_graphs, {section.label(a): m for a, m in maps.items()}),
        )
