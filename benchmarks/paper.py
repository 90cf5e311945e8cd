"""The paper's Table 1, Table 2 and Figure 4, of convergence.

Run: python benchmarks/paper.py [--full] [--only PART] [--jobs N]

It prints the tables in Markdown, for docs/reference/paper.md. The figure and the runs go to
build/paper/. It goes on from the runs that are there: delete them to start anew.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dlns_async import DlnsError
from dlns_async.experiments.comparison import Comparison, run_comparison
from dlns_async.experiments.details import Point
from dlns_async.experiments.planning.contenders import parse_contenders
from dlns_async.experiments.planning.instances import Instance, from_family
from dlns_async.experiments.planning.plan import Task, plan_runs
from dlns_async.experiments.presenting import table
from dlns_async.experiments.presenting.aggregates import Entry, Section
from dlns_async.experiments.presenting.curves import Score
from dlns_async.experiments.presenting.figures import algorithm_legend, plot_curves
from dlns_async.experiments.presenting.statistics import Estimate
from dlns_async.experiments.records import Record, Setup
from dlns_async.report import canvas

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Size:
    """Each mapping gives the number of instances at each number of agents."""

    name: str
    iterations: int
    random: Mapping[int, int]
    kopt_random: Mapping[int, int]
    meetings: Mapping[int, int]
    kopt3_meetings: Mapping[int, int]
    convergence: int


QUICK = Size(
    "quick",
    iterations=100,
    random={10: 10, 20: 10, 50: 5, 100: 3, 200: 2},
    kopt_random={10: 10, 20: 10, 50: 5, 100: 3},
    meetings={20: 10, 50: 10, 100: 3},
    kopt3_meetings={20: 10, 50: 1},
    convergence=5,
)
FULL = Size(
    "full",
    iterations=500,
    random=dict.fromkeys((10, 20, 50, 100, 200), 50),
    kopt_random=dict.fromkeys((10, 20, 50, 100, 200), 50),
    meetings=dict.fromkeys((20, 50, 100), 50),
    kopt3_meetings=dict.fromkeys((20, 50), 50),  # the paper has none at 100 either
    convergence=50,
)

TIMEOUT = 300  # the paper's
DPOP_DBR = "dpop-dbr,max_table=1e7"
ALGORITHMS = f"t-dbr,{DPOP_DBR},dsa,max-sum,bms,topt1"
KOPT = "kopt2,kopt3"
CONFLICT, AT_RANDOM = "t-dbr,destroy=conflict", "t-dbr,destroy=random"

# Fioretto, Dovier, Pontelli, Yeoh and Zivan, arXiv 1702.06915. A row ends where it timed out.
PAPER_RATIO = {
    "t-dbr": "1.15 1.31 1.54 1.67 1.76",
    DPOP_DBR: "1.06 1.28",
    "bms": "1.87 2.30 3.00 2.80 2.88",
    "kopt2": "4.33 7.67 17.66 34.33 67.66",
    "kopt3": "3.50 6.00 13.50 26.00",
    "topt1": "6.00",
}
PAPER_QUALITY = {
    "t-dbr": "1.00 1.00 1.00 1.00 1.00",
    "dsa": "0.94 0.97 0.99 0.98 0.97",
    DPOP_DBR: "1.00 0.98",
    "bms": "0.82 0.82 0.85 0.87 0.90",
    "kopt2": "0.94 0.92 0.90 0.90 0.90",
    "kopt3": "0.97 0.95 0.90 0.90",
    "topt1": "0.99",
    "max-sum": "0.78 0.80 0.83 0.87",
}
PAPER_TIME = {
    "t-dbr": "103 190 554 2,101 8,990",
    "dsa": "51 69 162 342 925",
    DPOP_DBR: "2,058 58,811",
    "bms": "211 698 2,639 27,193 37,954",
    "kopt2": "63 313 1,961 14,884 217,958",
    "kopt3": "137 1,206 8,744 86,125",
    "topt1": "998",
    "max-sum": "126 441 2,290 5,279",
}
PAPER_SATISFIED = {
    CONFLICT: "80.05 54.11 31.20",
    AT_RANDOM: "12.45 1.00 0.00",
    "kopt3": "4.30 0.00",
}
PAPER_FIRST = {CONFLICT: "78 342 718", AT_RANDOM: "648 52,207", "kopt3": "110,367"}

Run = Callable[[Sequence[Task]], Comparison]
Cell = Callable[[Entry], str]


def table1(size: Size, run: Run, figures: Path) -> None:
    tasks = _plan(size, _family("random", size.random), ALGORITHMS)
    sections = run(tasks + _plan(size, _family("random", size.kopt_random), KOPT)).sections
    _print_table("ρ", sections, _mean(table.RATIO.measure, 2), PAPER_RATIO)
    by_equation = _mean(lambda entry: entry.mean_of(_estimated_ratio), 2)
    _print_table("ρ by equation 3", sections, by_equation, PAPER_RATIO, ["t-dbr", DPOP_DBR])
    _print_table("ε", sections, _mean(table.QUALITY.measure, 3), PAPER_QUALITY)
    _print_table("t (ms)", sections, _mean(table.TIME.measure, 0, 1000), PAPER_TIME)
    _print_remarks(sections)


def table2(size: Size, run: Run, figures: Path) -> None:
    # Any gap at all needs a feasible assignment, so with this one a run ends at its first.
    plan = partial(_plan, size, gap=1e9)
    tasks = plan(_family("meetings", size.meetings), f"{CONFLICT},{AT_RANDOM}")
    sections = run(tasks + plan(_family("meetings", size.kopt3_meetings), "kopt3")).sections

    def satisfied(entry: Entry) -> str:
        count = sum(bool(record.outcome.feasible) for record in entry.results)
        return f"{100 * count / len(entry.records):.0f}, {count} of {len(entry.records)}"

    _print_table("% SAT", sections, satisfied, PAPER_SATISFIED)
    first = _mean(lambda entry: entry.mean("first_feasible_time"), 0, 1000)
    _print_table("TF (ms)", sections, first, PAPER_FIRST)
    _print_remarks(sections)


def convergence(size: Size, run: Run, figures: Path) -> None:
    families = ("grid", "random", "scale-free")
    instances = [i for family in families for i in from_family(family, 20, size.convergence)]
    comparison = run(_plan(size, instances, f"{ALGORITHMS},{KOPT}"))
    rows = [  # agents hold a solution before the root has added up a bound
        ("held_time", "objective"),
        ("simulated_time", "bound"),
        ("messages", "objective"),
        ("messages", "bound"),
    ]
    with canvas.styled():
        figure = canvas.new_figure(8.4)
        grid = figure.subplots(4, 3, sharex="row", sharey=True)
        for panels, (axis, what) in zip(grid, rows, strict=True):
            score = _normalised(comparison, what)
            for axes, section in zip(panels, comparison.sections, strict=True):
                plot_curves(axes, section, comparison.details, axis, score)
                axes.set_xlabel(canvas.AXES["messages" if axis == "messages" else "simulated_time"])
            panels[0].set_ylabel("lower bound" if what == "objective" else "upper bound")
        for axes, section in zip(grid[0], comparison.sections, strict=True):
            axes.set_title(f"{section.title} ({section.size})")
        algorithm_legend(figure, comparison.sections[0])
        path = canvas.save(figure, figures / "paper-convergence.svg")
    _print_remarks(comparison.sections)
    print(f"The paper's Figure 4, redrawn from these runs, is in {path}")


def _family(family: str, counts: Mapping[int, int]) -> list[Instance]:
    return [i for agents, count in counts.items() for i in from_family(family, agents, count)]


def _plan(size: Size, instances: Iterable[Instance], algorithms: str, **more: float) -> list[Task]:
    """The cpu clock is the paper's simulated runtime."""
    shared = {"iterations": size.iterations, "timeout": TIMEOUT, "clock": "cpu", **more}
    return plan_runs(instances, parse_contenders([algorithms], {}), shared=shared)


def _estimated_ratio(record: Record) -> float | None:
    estimate, objective = record.outcome.paper_estimate, record.outcome.objective
    return estimate / objective if estimate and objective else None


def _normalised(comparison: Comparison, what: str) -> Score:
    """As in the paper: 0 is the worst that any algorithm reported on the instance, 1 the best."""

    def merit(point: Point) -> float | None:
        # By its reciprocal, or KOPT's bound, tens of times the others, would put them all at 1.
        return point.objective if what == "objective" else point.bound and 1 / point.bound

    seen = defaultdict(list)
    for setup, detail in comparison.details.items():
        seen[setup.instance_hash] += filter(None, map(merit, detail.points))
    ends = {instance: (min(merits), max(merits)) for instance, merits in seen.items() if merits}

    def score(setup: Setup, point: Point) -> float | None:
        if (value := merit(point)) is None:
            return None
        worst, best = ends[setup.instance_hash]
        return 1.0 if best == worst else (value - worst) / (best - worst)

    return score


def _mean(measure: Callable[[Entry], Estimate | None], places: int, unit: float = 1) -> Cell:
    def cell(entry: Entry) -> str:
        if (found := measure(entry)) is None:
            return "–"
        digits = places or int(found.mean * unit < 10)
        mean, *errors = (f"{number * unit:,.{digits}f}" for number in (found.mean, *found.errors))
        interval = found.margin is not None and table.Cell(mean, (*dict.fromkeys(errors),)).interval
        fewer = found.runs < len(entry.records) and f"[{found.runs}]"
        return " ".join(filter(None, (mean, interval, fewer)))

    return cell


def _print_table(
    what: str,
    sections: Sequence[Section],
    cell: Cell,
    paper: Mapping[str, str],
    algorithms: Sequence[str] = (),
) -> None:
    """Each cell is ours, then the paper's in parentheses."""

    def row(algorithm: str) -> Iterator[str]:
        printed = iter(paper.get(algorithm, "").split())
        for section in sections:
            ours = next((cell(e) for e in section.entries if e.algorithm == algorithm), "–")
            yield f"{ours} ({next(printed, '–')})" if algorithm in paper else ours

    lines = [[what, *(section.group for section in sections)], ["---"] * (len(sections) + 1)]
    lines.append(["instances", *(str(section.most_runs) for section in sections)])
    for algorithm in algorithms or [entry.algorithm for entry in sections[0].entries]:
        if set(cells := list(row(algorithm))) != {"–"}:
            lines.append([f"`{algorithm.removesuffix(',max_table=1e7')}`", *cells])
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n")


def _print_remarks(sections: Sequence[Section]) -> None:
    for section in sections:
        for entry in section.entries:
            for remark in entry.remarks():
                print(f"- {section.group}, {entry.algorithm}: {remark}")
    print(flush=True)


def _run(path: Path, jobs: int | None, tasks: Sequence[Task]) -> Comparison:
    comparison = run_comparison(tasks, path, jobs=jobs)
    if comparison.interrupted:
        raise KeyboardInterrupt
    return comparison


PARTS = {part.__name__: part for part in (table1, table2, convergence)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="50 instances of every size")
    parser.add_argument("--only", action="append", choices=PARTS, help="repeatable")
    parser.add_argument("--jobs", type=int, help="runs at a time; by default one per core")
    parser.add_argument("--runs", type=Path, default=ROOT / "build/paper", help="folder of CSVs")
    parser.add_argument("--figures", type=Path, default=ROOT / "build/paper", help="their folder")
    options = parser.parse_args(arguments)
    size = FULL if options.full else QUICK
    for folder in (options.runs, options.figures):
        folder.mkdir(parents=True, exist_ok=True)
    for name in options.only or PARTS:
        run = partial(_run, options.runs / f"{size.name}-{name}.csv", options.jobs)
        PARTS[name](size, run, options.figures)


if __name__ == "__main__":
    try:
        main()
    except DlnsError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
