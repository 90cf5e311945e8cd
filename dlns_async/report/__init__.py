"""Pages and figures, and the report of a run. matplotlib is imported only to draw them."""

from pathlib import Path

from dlns_async.errors import InputError
from dlns_async.files.output import StrPath
from dlns_async.model.problem import Problem
from dlns_async.report import outputs
from dlns_async.run.result import Result

__all__ = ["write_report"]


def write_report(problem: Problem, result: Result, path: StrPath) -> list[Path]:
    """Write a run's page, or its figures, and return the files written. Needs matplotlib.

    ``run.html`` gives one self-contained page. ``run.pdf``, ``run.svg`` and ``run.png`` give a
    file for each figure: ``run-bounds.pdf``, ``run-graph.pdf`` and so on. The load over time
    and the first messages are drawn if the run had ``record_traffic``.
    """
    if result.assignment.keys() != problem.variables.keys():
        raise InputError("this result is not of this problem: their variables differ")
    targets = outputs.page_or_figures(path)
    from dlns_async.report.run_page import run_report

    return outputs.write(run_report(problem, result), *targets)
