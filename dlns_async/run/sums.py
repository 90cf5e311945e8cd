"""An algorithm that does not take sums gets small ones as tables, and refuses the others."""

from dlns_agents.traits import traits_of
from dlns_async.errors import InputError
from dlns_async.files.places import quoted
from dlns_async.model.limits import large_count
from dlns_async.model.problem import LARGEST_ARITY, Problem, fits_a_table, with_sums_as_tables
from dlns_async.options.algorithms import ALGORITHMS, make_algorithm

#: In the table of one sum, which each of its members reads whole, and in those of all together
MOST_CELLS, TOTAL_CELLS = 100_000, 10_000_000


def as_tables(problem: Problem, taker: str) -> Problem:
    """``taker`` describes the algorithm, for the refusal."""
    for constraint in problem.sums:
        if not fits_a_table(constraint, MOST_CELLS):
            raise _refusal(
                taker,
                f"sum {quoted(constraint.name)} would have {len(constraint.scope):,} variables and "
                f"{large_count(constraint.cells)} cells, where the limits are {LARGEST_ARITY} and "
                f"{MOST_CELLS:,}",
            )
    if (cells := sum(constraint.cells for constraint in problem.sums)) > TOTAL_CELLS:
        raise _refusal(
            taker, f"these would have {cells:,} cells, where the limit is {TOTAL_CELLS:,}"
        )
    return with_sums_as_tables(problem)


def _refusal(taker: str, cause: str) -> InputError:
    names = [name for name in ALGORITHMS if traits_of(make_algorithm(name, {})).sums]
    return InputError(
        f"{taker} takes a sum only as a table, and {cause}. Sums of any size are taken by "
        f"{', '.join(names)}, each with its default parts and bound"
    )
