"""The table and the paper's figures, of runs that are made up."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.lines import Line2D

from dlns_async import Comparison, InputError
from dlns_async.experiments.planning.instances import objective_range
from dlns_async.experiments.presenting import anytime, figures, table
from dlns_async.experiments.presenting.aggregates import aggregate
from dlns_async.experiments.presenting.axes import parse_axes
from dlns_async.experiments.presenting.curves import mean_curve, objective_band
from dlns_async.report import canvas
from experiments.made_up import detail, run
from support import problem_of

T2 = 4.3027  # Student's t for three samples


def runs(algorithm, objectives, sense="max", **more):
    return [run(algorithm, str(n), value, sense, **more) for n, value in enumerate(objectives)]


def cells(column, records, ranges=None):
    return column.cells(aggregate(records, ranges)[0])


@pytest.mark.parametrize(("sense", "leader", "other"), [("max", "b", "a"), ("min", "a", "b")])
def test_intervals_leave_out_the_differences_between_instances(sense, leader, other):
    records = runs("a", [100, 2000, 30000], sense) + runs("b", [109, 2010, 30011], sense)
    (section,) = aggregate(records)
    # The differences 9, 10 and 11 have a deviation of 1, which two algorithms share.
    found = [(entry.objective.mean, entry.objective.margin) for entry in section.entries]
    margin = pytest.approx(T2 / math.sqrt(3) / math.sqrt(2), rel=1e-4)
    assert found == [(10700, margin), (10710, margin)]
    assert [*table.standings(section)] == [
        f"Paired with {leader}, {other} is behind by 10.00 ±2.48"
    ]


def test_a_lead_within_its_interval_is_not_claimed():
    (section,) = aggregate(runs("a", [10, 20, 30]) + runs("b", [13, 18, 31]))
    assert "a is not clearly behind" in next(table.standings(section))
    (section,) = aggregate(runs("a", [10, 20]) + runs("b", [10, 20]))
    assert [*table.standings(section)] == ["Paired with a, b is level"]


def test_rows_from_before_budgets_were_exact_are_named():
    def warned(settings):
        records = [replace(r, version=2) for r in runs("a", [1, 2], network={"settings": settings})]
        remarks = table.remarks(
            aggregate(records + runs("b", [1], network={"settings": settings}))[0]
        )
        return any("made 2 runs, which may count solutions found after" in r for r in remarks)

    assert warned("max_sim_time=2.0") and warned("max_messages=9") and not warned("iterations=5")


def test_an_algorithm_that_lacks_runs_is_neither_paired_nor_best():
    records = runs("a", [1, 2, 3]) + runs("b", [2, 3, 4]) + runs("c", [None, 8, 10])
    _, b, c = cells(table.OBJECTIVE, records)
    assert b.is_best and c == ("9.00*", ("12.71",), False)
    records = runs("a", [1, 2, 3]) + runs("c", [None, 8, 9])
    assert [*table.standings(aggregate(records)[0])] == ["Paired with a, c is ahead by 6* ±0"]


def test_no_interval_passes_the_possible_range():
    records = runs("a", [0, 0, 3], "min", own_messages=1, ratio=1) + runs("b", [0, 9, 3], "min")
    records[0] = run("a", "0", 0, "min", own_messages=100, ratio=4)
    ranges = dict.fromkeys("012", (0, 10))
    assert cells(table.OBJECTIVE, records, ranges)[1][:2] == ("4.000", ("4.000", "6.000"))
    assert cells(table.QUALITY, records)[1].interval == "+0.333/-0.667"
    assert cells(table.RATIO, records)[0].errors[0] == "1.000"
    assert cells(table.MESSAGES, records)[0].errors[0] == "34"


def test_the_range_is_that_of_the_allowed_entries_and_of_proved_bounds():
    problem = problem_of({"ab": [[1, -math.inf], [4, 2]], "a": [-3, 5]})
    assert objective_range(problem) == (-2, 9)
    assert cells(table.OBJECTIVE, runs("a", [1, 9], upper_bound=10))[0].errors[1] == "5.00"


def test_a_bound_of_zero_is_not_tight():
    records = runs("a", [0, 0, 5], "min")
    details = {r.setup: detail([(1, r.outcome.objective)], bound=0) for r in records}
    (section,) = aggregate(records)
    score = figures.scores(section)["tightness of the bound"]
    assert mean_curve(section.entries[0], details, "simulated_time", score)[1].tolist() == [0]


def test_stopping_early_is_not_marked_best():
    costs = ("simulated_time", "own_messages", "own_bytes", "nccc", "wall_time")
    records = runs("quit", [1], **dict.fromkeys(costs, 1)) + runs(
        "a", [9], **dict.fromkeys(costs, 5)
    )
    quit_, other = table.rows(aggregate(records)[0], table.COLUMNS + table.MORE_COLUMNS)
    assert not any(cell.is_best for cell in quit_[1]) and other[1][1].is_best


@pytest.mark.parametrize("name", ["dsa", "dpop-dbr,max_table=1e7,p=0.3", "名" * 70], ids=len)
@pytest.mark.parametrize("scale", [1e-9, 1, -1e7, 1e99])
def test_the_table_fits_80_columns_with_all_its_figures(name, scale):
    records = [
        run(algorithm, str(n), scale * size, ratio=size, simulated_time=size * 9, **traffic)
        for algorithm, sizes in {name: (1, 77), "b": (2, 3)}.items()
        for n, size in enumerate(sizes)
        for traffic in [{"own_messages": 1234 * size, "own_bytes": 98765 * size}]
    ]
    text = str(Comparison(records, {}, 4))
    assert max(len(line) + line.count("名") for line in text.splitlines()) <= 80
    assert "48.1k" in text and "351 s" in text


def test_the_range_of_an_objective_counts_the_costs_of_sums():
    problem = problem_of({"ab": [[1, 2], [3, 4]]})
    problem.add_sum({"a": 1, "b": 2}, lambda total: 10 * total - 5, at_most=2)
    problem.add_sum({"a": 1, "b": 1}, at_most=1)
    assert objective_range(problem) == (1 - 5, 4 + 15)


def test_names_stay_text_in_latex_and_in_a_notebook():
    name = r"[a]_b & 5% $x^2$ #{\input}~<i>--"
    comparison = Comparison(runs(name, [3]) + runs("b", [-2]), {}, 2)
    assert (
        r"{[}a{]}\_b \& 5\% \$x\textasciicircum{}2\$ \#\{\textbackslash{}input\}"
        r"\textasciitilde{}\textless{}i\textgreater{}-{}- & 1 & \textbf{3} &"
    ) in comparison.to_latex()
    assert r"$\Lambda$$\rho$ & 1 & $-$2 &" in comparison.to_latex(labels={"b": "Λρ"})
    assert "&lt;i&gt;" in comparison._repr_html_() and "<i>" not in comparison._repr_html_()


def test_the_anytime_figure_draws_the_mean_objective_by_held_time_and_ends_at_the_table():
    records = runs("a", [100, 2000, 30000]) + runs("b", [109, 2010, 30011])
    details = {r.setup: detail([(0, 0), (1, 30), (4, r.outcome.objective)]) for r in records}
    (section,) = aggregate(records, labels={"a": "Ours", "objective": "profit"})
    with canvas.styled():
        figure = anytime.draw_anytime(section, details, "time")
    first, second = figure.axes[0].lines
    assert first.get_xydata().tolist() == [[1, 30], [4, 10700]]
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()
    assert figure.get_figwidth() <= 3.5 and figure.axes[0].get_ylabel() == "profit"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["Ours", "b"]
    band = objective_band(section.entries[0], details, "held_time")
    assert band.high[-1] - band.mean[-1] == pytest.approx(section.entries[0].objective.margin)


@pytest.mark.parametrize(
    ("axes", "scale", "early", "late"),
    [
        ({}, "log", [[0.05, 7], [1, 9]], [[0.05, 1], [0.2, 5], [2, 8]]),
        (
            {"time": "0,0.5"},
            "linear",
            [[0, 1], [0.05, 7], [0.5, 7]],
            [[1e-4, 1], [0.2, 5], [0.5, 5]],
        ),
        ({"time": ("log", 0.5, None)}, "log", [[0.5, 7], [1, 9]], [[0.5, 5], [2, 8]]),
    ],
)
def test_the_anytime_axis_starts_at_the_first_move_or_where_it_is_told(axes, scale, early, late):
    records = runs("a", [9]) + runs("b", [8])
    steps = [(0, 1), (0.05, 7), (1, 9)], [(1e-4, 1), (0.2, 5), (2, 8)]
    details = {record.setup: detail(held) for record, held in zip(records, steps, strict=True)}
    choices = parse_axes(axes | {"objective": "2,10"})
    with canvas.styled():
        (drawn,) = anytime.draw_anytime(aggregate(records)[0], details, "time", choices).axes
    assert [line.get_xydata().tolist() for line in drawn.lines] == [early, late]
    assert (drawn.get_xscale(), drawn.get_ylim()) == (scale, (2, 10))
    assert early[0][0] * 0.8 <= drawn.get_xlim()[0] <= early[0][0]


@pytest.mark.parametrize("spec", ["", "5", "cubic", "2,1", "log,0,1", "a,1", "1,inf", (), None])
def test_an_axis_that_cannot_be_drawn_is_refused(spec):
    with pytest.raises(InputError, match="the axis time="):
        parse_axes({"time": spec})


@pytest.mark.parametrize(
    ("networks", "places"),
    [([{"loss": 0.2}, {"loss": 0}], [0.2, 0]), ([{"delay": "slow"}, {"delay": "fast"}], [0, 1])],
)
def test_the_final_objective_is_drawn_acombine_networks(networks, places):
    records = runs("a", [1, 3], network=networks[0]) + runs("a", [5, 9], network=networks[1])
    with canvas.styled():
        (axes,) = anytime.draw_final(aggregate(records)).axes
    assert np.array_equal(axes.lines[0].get_xydata(), sorted(zip(places, [2, 7], strict=True)))


@pytest.mark.parametrize("width", [canvas.COLUMN, canvas.WIDTH])
@pytest.mark.parametrize("name", ["MARGINAL", "t-dbr"])
def test_a_legend_stays_within_its_figure(width, name):
    with canvas.styled():
        figure = canvas.new_figure(1, width)
        canvas.legend(figure, [(name, Line2D([], []))] * 12)
        assert 0.5 < figure.legends[0].get_window_extent().x1 / figure.bbox.x1 <= 1
