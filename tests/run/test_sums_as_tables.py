import pytest

from dlns_async import InputError, Problem, generate, solve
from support import assert_sound, brute_force, problem_with_sums


def counting(members, sums=1):
    problem = Problem("max")
    for number in range(members):
        problem.add_variable(f"x{number}", 2)
    for _ in range(sums):
        problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=3)
    return problem


@pytest.mark.parametrize("seed", range(8))
def test_an_exact_algorithm_gets_small_sums_as_tables(seed):
    problem = problem_with_sums(seed)
    assert solve(problem, "dpop").objective == pytest.approx(brute_force(problem))
    assert_sound(problem, solve(problem, bound="clusters", iterations=20))


@pytest.mark.parametrize(
    ("options", "taker"),
    [
        ({"algo": "mgm"}, "algorithm mgm"),
        ({"bound": "spectral"}, "algorithm dlns with bound=spectral"),
        ({"destroy": "random"}, "algorithm dlns with destroy=random"),
    ],
)
def test_a_large_sum_is_refused_by_name(options, taker):
    with pytest.raises(InputError, match=f"^{taker} takes a sum only as a table, and sum 'slot"):
        solve(generate("charging", 100), **options)


def test_a_refusal_names_the_algorithms_that_take_sums():
    with pytest.raises(InputError, match="taken by dlns, a-dlns, dsa, dms, each with its default"):
        solve(counting(17), "dpop")


def test_many_small_sums_are_refused_together():
    with pytest.raises(InputError, match="these would have 13,107,200 cells"):
        solve(counting(16, sums=200), "mgm")


def test_a_large_sum_in_a_later_problem_is_refused_before_the_start():
    with pytest.raises(InputError, match="40 variables"):
        solve(counting(4), "a-dsa", changes=[(1, counting(40))], max_sim_time=0.1)
