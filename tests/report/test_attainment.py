import numpy as np
import pytest

from mdaqap.analysis.attainment import attained, surface


@pytest.mark.parametrize("seed", range(10))
def test_attainment_equals_a_count(seed):
    rng, grid = np.random.default_rng(seed), np.arange(-1.0, 10)
    fronts = [rng.integers(9, size=(rng.integers(5), 2)).astype(float) for _ in range(1 + seed)]

    def reached(points):
        return np.array([[(points <= [x, y]).all(axis=1).any() for x in grid] for y in grid])

    counts = sum(reached(front).astype(int) for front in fronts)
    assert np.array_equal(attained(fronts, grid, grid), counts / len(fronts))
    for percent in (0, 25, 50, 100):
        assert np.array_equal(
            reached(surface(fronts, percent)), counts >= max(len(fronts) * percent / 100, 1)
        )
