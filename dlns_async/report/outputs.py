"""Where a report goes: checked before the run, written after it."""

from importlib import resources
from pathlib import Path

from dlns_async.errors import InputError
from dlns_async.files.installation import release_version, require
from dlns_async.files.output import StrPath, atomic_write, ensure_writable, make_folder_for
from dlns_async.model.markup import Markup, tag
from dlns_async.report.content import Chart, Report
from dlns_async.report.markup import card

PAGE_SUFFIXES = (".html", ".htm")
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
RUN_FIGURES = ("bounds", "types", "sizes", "agents", "graph", "load", "sequence")

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
)


def page_or_figures(path: StrPath) -> tuple[StrPath | None, StrPath | None]:
    """The extension chooses. The path is checked."""
    is_page = Path(path).suffix.lower() in PAGE_SUFFIXES
    if not is_page and Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"cannot write {path}: a report ends in .html, .pdf, .svg or .png")
    targets = (path, None) if is_page else (None, path)
    check(*targets)
    return targets


def check(page: StrPath | None, figures: StrPath | None) -> None:
    if page is None and figures is None:
        return
    require("matplotlib", "reports and figures need matplotlib")
    if page is not None and Path(page).suffix.lower() in FIGURE_SUFFIXES:
        raise InputError(f"cannot write {page}: the report is HTML. For figures, use --figures")
    if figures is not None:
        if Path(figures).suffix.lower() not in FIGURE_SUFFIXES:
            raise InputError(f"cannot write {figures}: figures end in .pdf, .svg or .png")
        make_folder_for(figures)
        for name in RUN_FIGURES:
            ensure_writable(_figure_path(figures, name))
    if page is not None:
        ensure_writable(page)


def write(report: Report, page: StrPath | None, figures: StrPath | None) -> list[Path]:
    from dlns_async.report import canvas

    written: list[Path] = []
    body = []
    with canvas.styled():
        for number, part in enumerate(report.parts):
            if not isinstance(part, Chart):
                body.append(part)
                continue
            figure = part.draw()
            if figures is not None:
                written.append(canvas.save(figure, _figure_path(figures, part.name)))
            if page is not None:
                forms = {"wide": figure, "narrow": part.draw(narrow=True)} if part.is_wide else {}
                drawings = {
                    form: Markup(canvas.inline_svg(drawn, f"{form}{number}-"))
                    for form, drawn in (forms or {"figure": figure}).items()
                }
                body.append(_figure_card(part, drawings))
    if page is not None:
        with atomic_write(page, saved=written.append) as file:
            file.write(_document(report, body).encode())
    return written


def _figure_card(chart: Chart, drawings: dict[str, Markup]) -> Markup:
    """The style sheet shows the drawing that suits the screen."""
    shown = (
        tag("div", drawing, class_=form, role="img", aria_label=chart.title)
        for form, drawing in drawings.items()
    )
    figure = tag("figure", *shown, tag("figcaption", chart.caption))
    return card(chart.title, figure, kind="card" if chart.is_wide else "card column")


def _figure_path(pattern: StrPath, name: str) -> Path:
    return Path(pattern).with_stem(f"{Path(pattern).stem}-{name}")


def _document(report: Report, body: list[Markup]) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    head = tag("head", _HEAD, tag("title", report.title), tag("style", Markup(style)))
    header = tag("header", tag("h1", report.title), tag("p", report.subtitle))
    footer = tag("footer", f"dlns-async {release_version()}")
    page = tag("html", head, tag("body", header, tag("main", *body), footer), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"
