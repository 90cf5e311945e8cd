"""A comparison as a notebook shows it: each table, with its anytime figure."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec

from dlns_async.experiments.presenting import table
from dlns_async.experiments.presenting.aggregates import Section
from dlns_async.experiments.presenting.axes import AxisChoices
from dlns_async.experiments.presenting.curves import Details
from dlns_async.model.markup import Markup, html_table, tag

_MOST_DRAWN = 6


def as_html(sections: Sequence[Section], details: Details, axes: AxisChoices) -> Markup:
    is_drawn = len(sections) <= _MOST_DRAWN and find_spec("matplotlib")
    parts: list[Markup] = []
    for number, section in enumerate(sections):
        parts += _table(section)
        if is_drawn and section.sense and any(entry.objective for entry in section.entries):
            parts.append(_figure(section, details, axes, f"anytime{number}-"))
    legend = tag("p", tag("small", f"{table.LEGEND} {table.BOLD}"))
    return tag("div", *parts, legend, class_="tex2jax_ignore mathjax_ignore")


def cell_html(cell: table.Cell) -> Markup:
    mean = tag("b", cell.mean) if cell.is_best else cell.mean
    return tag("span", mean, " ", tag("small", cell.interval))


def _table(section: Section) -> Iterator[Markup]:
    columns = table.columns_for([section])
    yield html_table(
        ([label, *map(cell_html, cells)] for label, cells in table.rows(section, columns)),
        header=table.header(columns),
        caption=f"{section.title} ({section.size})",
    )
    if remarks := [*table.standings(section), *table.remarks(section)]:
        yield tag("ul", *(tag("li", remark) for remark in remarks))


def _figure(section: Section, details: Details, axes: AxisChoices, prefix: str) -> Markup:
    from dlns_async.experiments.presenting.anytime import draw_anytime
    from dlns_async.report import canvas

    with canvas.styled():
        figure = draw_anytime(section, details, "time", axes)
        return tag("div", Markup(canvas.inline_svg(figure, prefix)))
