import numpy as np
import pytest

from mdaqap.solvers.scalarisation import GapWeights, spread_weights


def test_weights_cover_the_simplex():
    np.testing.assert_allclose(spread_weights(2, 11)[:, 0], np.linspace(0, 1, 11))
    for objectives, count in [(3, 10), (3, 11), (4, 11), (16, 20)]:
        weights = spread_weights(objectives, count)
        assert len(np.unique(weights, axis=0)) == len(weights) == count
        np.testing.assert_allclose(weights.sum(axis=1), 1)
        assert (weights.max(axis=0) == 1).all()


def test_adaptive_weights_aim_at_the_largest_gap():
    gaps, even = GapWeights(2), np.full(2, 0.5)
    assert sorted(gaps.next(even).tolist() for _ in range(2)) == [[0, 1], [1, 0]]
    for point in ([0, 100], [1, 20], [3, 0]):
        gaps.record(np.array(point, dtype=float))
    assert gaps.next(even) @ [1, -80] == pytest.approx(0)
    assert gaps.next(even) @ [2, -20] == pytest.approx(0)
