"""Vectors in one byte a value."""

import numpy as np
import pytest

from dlns_agents.lns import compact
from dlns_agents.local.view import Factor
from dlns_async import generate, solve


def sent(rows, depth=1e30, excludes=True):
    count, size = np.shape(rows)
    codes = compact.encode(np.ravel(rows).astype(float), size, np.array(depth), excludes)
    return compact.read([vector.tobytes() for vector in codes], size).reshape(count, size)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_each_drop_arrives_to_within_a_hundredth_of_the_largest(scale):
    rows = np.random.default_rng(0).normal(size=(200, 10)) * scale
    drops = rows - rows.max(1, keepdims=True)
    assert (abs(sent(rows) - drops) <= 0.01 * -drops.min(1, keepdims=True)).all()


def test_small_drops_survive_beside_a_large_one():
    assert sent([[0, -1, -2, -4096]])[0] == pytest.approx([0, -1, -2, -4096], rel=0.1)


def test_an_excluded_value_stays_excluded_and_a_deep_drop_is_cut_off():
    assert sent([[3, -np.inf, -50]], 8).tolist() == [[0, -np.inf, -8]]
    assert sent([[3, -np.inf, -50]], 8, excludes=False).tolist() == [[0, -8, -8]]


def test_exact_and_compact_vectors_can_be_read_together():
    exact = np.array([0.1, 0.2, 0.3])
    rows = compact.read([compact.pinned(3, 1), exact.tobytes()], 3)
    assert rows.tolist() == [-np.inf, 0, -np.inf, 0.1, 0.2, 0.3]
    with pytest.raises(ValueError, match="no vector of 3"):
        compact.read([b"12345"], 3)


def test_steep_tables_are_not_suited():
    table = np.random.default_rng(0).random((10, 10))
    penalised = np.where(np.eye(10), -1e9, table)

    def suits(*tables):
        return compact.suits([Factor.of((0, 1), [table]) for table in tables])

    assert suits(table, 10 * table, np.where(np.eye(10), -np.inf, table))
    assert not suits(penalised)
    assert not suits(table, 1e6 * table)
    assert not suits(1e-200 * table)


def test_rounded_multipliers_still_prove_a_tree_optimal():
    """λ rounded once to a byte leaves a gap here. Its changes, which shrink, leave none."""
    problem = generate("scale-free", 40, edges=1, range=(0, 1000))
    result = solve(problem, iterations=200)
    assert result.status == "optimal"
    assert result.upper_bound == solve(problem, "dpop").objective


def test_the_default_solver_sends_a_byte_for_each_value_and_vector():
    def size(domain):
        result = solve(generate("random", 6, density=1, domain=domain), iterations=3)
        return result.messages.by_type["UTIL"].max_bytes

    assert size(60) - size(20) == 2 * 40
