"""Integers that follow from bits, against every value that they could take."""

from itertools import product

import numpy as np
import pytest
from numba import njit
from scipy import sparse

from mdaqap.solvers.constrained.heuristics.longest_paths import (
    mark_flip,
    new_paths,
    settle,
)
from mdaqap.solvers.constrained.heuristics.propagation import add_to_bit, new_propagator

COUNT, RANGE, BITS, ROWS = 4, 5, 5, 7
EVERY = np.array(list(product(range(RANGE + 1), repeat=COUNT)), float)


@njit
def settled_after_flip(paths, integers, values, bit, change):
    """Compiled, as Python cannot call the helpers of a kernel."""
    add_to_bit(integers, bit, change)
    mark_flip(paths, integers, bit)
    return settle(paths, integers, values)


def precedences(rng, prefers_high):
    """Rows in which a later integer repairs an earlier one, and a last row that none can repair."""
    rows = np.zeros((ROWS, COUNT))
    for row in rows[:-1]:
        earlier, later = np.sort(rng.choice(COUNT, 2, replace=False))
        row[[earlier, later]] = rng.integers(1, 3), -rng.integers(1, 4)
    rows[-1] = rng.integers(1, 3, COUNT)
    limits = np.r_[rng.integers(-4, 2, ROWS - 1), 10]
    # An integer that prefers its upper end is the mirror image of one that prefers 0.
    return rows * (1 - 2 * prefers_high), limits - RANGE * rows @ prefers_high


def prepared(rows, for_bits, limits, prefers_high):
    matrices = sparse.csc_array(rows), sparse.csc_array(for_bits)
    integers = new_propagator(*matrices, limits, np.full(COUNT, float(RANGE)))
    integers.preferred_sides[:] = prefers_high
    return integers, new_paths(integers, np.zeros(COUNT))


@pytest.mark.slow
def test_each_flip_gives_the_cheapest_integers_or_none():
    rng, outcomes = np.random.default_rng(1), []
    for _ in range(60):
        prefers_high = rng.integers(2, size=COUNT)
        rows, limits = precedences(rng, prefers_high)
        for_bits = rng.choice([-4.0, 0, 0, 0, 2], (ROWS, BITS))
        integers, paths = prepared(rows, for_bits, limits, prefers_high)
        assert paths.is_usable
        bits, values = np.zeros(BITS), np.zeros(COUNT)
        paths.is_stale[:] = True
        for bit in rng.integers(BITS, size=12):
            outcomes.append(settled_after_flip(paths, integers, values, bit, 1 - 2 * bits[bit]))
            bits[bit] = 1 - bits[bit]
            allowed = EVERY[(limits - for_bits @ bits >= EVERY @ rows.T).all(axis=1)]
            assert outcomes[-1] == (len(allowed) > 0)
            if len(allowed):
                assert (values == np.where(prefers_high, allowed.max(0), allowed.min(0))).all()
    assert 0.2 < np.mean(outcomes) < 0.8


def test_a_cycle_of_precedences_is_infeasible():
    rows = np.array([[1.0, -1, 0, 0], [0, 1, -1, 0], [-1, 0, 1, 0]])
    integers, paths = prepared(rows, np.zeros((3, 1)), np.array([0.0, 0, -1]), 0)
    paths.is_stale[:] = True
    assert not settled_after_flip(paths, integers, np.zeros(COUNT), 0, 1.0)


def test_a_row_that_two_integers_can_repair_is_left_to_propagation():
    _, paths = prepared(np.array([[1.0, -1, -1, 0]]), np.zeros((1, 1)), np.zeros(1), 0)
    assert not paths.is_usable
