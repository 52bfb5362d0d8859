"""The test of total unimodularity, against the determinants of all square submatrices."""

from itertools import combinations

import numpy as np
from scipy import sparse

from mdaqap.reformulation.presolve.networks import whole_in_networks


def is_totally_unimodular(matrix):
    return all(
        abs(np.linalg.det(matrix[np.ix_(rows, columns)])) < 1.5
        for size in range(2, min(matrix.shape) + 1)
        for rows in combinations(range(matrix.shape[0]), size)
        for columns in combinations(range(matrix.shape[1]), size)
    )


def accepted(matrix, costs):
    height, width = matrix.shape
    block = sparse.csr_array(matrix)
    return whole_in_networks(block, np.ones(height, bool), np.ones(width, bool), np.array(costs))


def test_only_totally_unimodular_matrices_pass():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(300):
        matrix = rng.choice([-1, 0, 1], (4, 5), p=[0.25, 0.5, 0.25])
        passes = accepted(matrix, rng.normal(size=(1, 5)))
        assert is_totally_unimodular(matrix[:, passes])
        verdicts.append(passes.all())
    assert 30 < sum(verdicts) < 270


def test_two_objectives_may_trade_along_an_edge():
    assert accepted(np.array([[1, 1]]), [[1, 2], [0, 0]]).all()
    assert not accepted(np.array([[1, 1]]), [[1, 2], [2, 1]]).any()
    assert accepted(np.array([[1, -1]]), [[1, 2], [2, 1]]).all()
    assert not accepted(np.array([[1, -1]]), [[1, 2], [-2, 1]]).any()
