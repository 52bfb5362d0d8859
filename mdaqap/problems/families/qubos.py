"""Seeded random QUBOs: mUBQP, MaxCut, knapsacks and portfolios.

They draw from NumPy's `RandomState`, whose streams never change, and all their numbers are whole
or have three decimals. So an instance is the same on every machine and in every release.
"""

import math
from typing import Any

import numpy as np
from numpy.random import RandomState

from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats

_THOUSANDTHS = 1000
_FACTORS = 3  # Behind a portfolio's covariances: the market, and two sectors.
_ASSETS_FOR_EACH_CHOSEN = 5


def mubqp_matrices(
    rng: RandomState, size: int, objectives: int, correlation: float, density: float
) -> list[Any]:
    """The full matrices of Liefooghe, Verel and Hao (2014), with entries from −100 to 100."""
    from scipy import sparse

    places = np.divmod(_chosen(rng, size**2, density), size)
    entries = np.rint(
        -100 + 200 * _correlated_uniforms(rng, len(places[0]), objectives, correlation)
    )
    return [sparse.csr_array((own + 0.0, places), shape=(size, size)) for own in entries]


def mubqp(rng: RandomState, size: int, objectives: int, correlation: float, density: float) -> Qubo:
    return Qubo(mubqp_matrices(rng, size, objectives, correlation, density), maximise=True)


def maxcut(
    rng: RandomState, size: int, objectives: int, correlation: float, density: float
) -> Qubo:
    """One random graph, with a standard normal weight for each edge and objective."""
    from scipy import sparse

    pairs = _chosen(rng, size * (size - 1) // 2, density)
    high = ((1 + np.sqrt(8.0 * pairs + 1)) // 2).astype(np.int64)
    low = pairs - high * (high - 1) // 2
    weights = np.rint(_THOUSANDTHS * _correlated_normals(rng, len(pairs), objectives, correlation))
    if len(pairs) < objectives or np.linalg.matrix_rank(weights) < objectives:
        raise InputError(
            f"has only {len(pairs)} edges, so one objective would be a combination of the others; "
            "raise the size or the density."
        )
    places = np.r_[low, high, low], np.r_[low, high, high]  # An edge is cut if a + b − 2ab is 1.
    cuts = [sparse.csr_array((np.r_[own, own, -2 * own], places), (size, size)) for own in weights]
    for cut in cuts:
        cut.data /= _THOUSANDTHS
    return Qubo(cuts, maximise=True)


def knapsack(rng: RandomState, size: int, objectives: int, correlation: float, _: float) -> Qubo:
    """Weights and profits from 1 to 100, and room for half of the total weight."""
    from scipy.optimize import LinearConstraint

    weights = rng.randint(1, 101, size, dtype=np.int64)
    profits = np.ceil(100 * _correlated_uniforms(rng, size, objectives, correlation)).clip(min=1)
    capacity = LinearConstraint(weights, ub=weights.sum() // 2)
    return Qubo(list(profits), maximise=True, constraints={"capacity": capacity})


def portfolio(rng: RandomState, size: int, *_: float) -> Qubo:
    """After Chang et al. (2000): a fifth of the assets, for most return and least variance.

    An asset that follows the market more closely has a higher return, so the two conflict.
    """
    from scipy.optimize import LinearConstraint

    loadings = np.rint(rng.standard_normal((size, _FACTORS)) * 4 + 10 * np.eye(1, _FACTORS))
    own_risks = rng.randint(5, 16, size, dtype=np.int64) ** 2
    returns = np.rint(20 + 3 * loadings[:, 0] + 10 * rng.standard_normal(size)) + 0.0
    count = max(size // _ASSETS_FOR_EACH_CHOSEN, min(2, size - 1), 1)
    return Qubo(
        [returns, loadings @ loadings.T + np.diag(own_risks)],
        maximise=[True, False],
        constraints={"assets": LinearConstraint(np.ones(size), count, count)},
    )


def of_normals(correlation: float) -> float:
    """The correlation of two normals whose Φ have this one."""
    return 2 * math.sin(math.pi * correlation / 6)


def _chosen(rng: RandomState, count: int, chance: float) -> Array:
    """Each number below `count` with this chance, by geometric gaps, in time for those chosen."""
    parts, last = [], -1
    while last < count:
        gaps = rng.geometric(chance, int(count * chance) // 4 + 100).astype(np.int64)
        parts.append(last + np.cumsum(gaps.clip(1, count + 1)))
        last = int(parts[-1][-1])
    chosen = np.concatenate(parts)
    return np.asarray(chosen[chosen < count])


def _correlated_normals(
    rng: RandomState, count: int, objectives: int, correlation: float
) -> Floats:
    """A row for each objective. Every two rows have this correlation."""
    draws = rng.standard_normal((objectives, count))
    mean, shared = draws.mean(axis=0), max(1 + (objectives - 1) * correlation, 0.0)
    return np.asarray(
        math.sqrt(max(1 - correlation, 0.0)) * (draws - mean) + math.sqrt(shared) * mean
    )


def _correlated_uniforms(
    rng: RandomState, count: int, objectives: int, correlation: float
) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(_correlated_normals(rng, count, objectives, of_normals(correlation))))
