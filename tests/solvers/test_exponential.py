import numpy as np
from numba import njit

from mdaqap.solvers.user_code.exponential import vector_exp


def test_the_series_is_the_exponential_to_its_last_bits():
    ends = [0, -1e-300, 709.78, 709.79, -745.1, -745.2, 1e300, -1e300, np.inf, -np.inf, np.nan]
    rng = np.random.default_rng(1)
    values = np.r_[ends, rng.uniform(-750, 715, 50_000), rng.normal(size=50_000)]
    found = njit(lambda values: np.array([vector_exp(own) for own in values]))(values)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(found, np.exp(values), rtol=1e-15, atol=1e-323)
