"""Tests of two samples, their correction, and a sample's quantiles and interval."""

import math

import numpy as np
from scipy import special, stats

from mdaqap.analysis.rank_tests import TestOutcome, mann_whitney, wilcoxon
from mdaqap.problems.arrays import Floats

_ROUND_OFF = 1e-12  # Of a value, or of 1 if that is more.
_OUTSIDE_INTERVAL = 0.05  # Intervals are of 95%, whatever the tests' level.

Sides = tuple[Floats, Floats]


def adjusted(p_values: Floats, family: int, correction: str) -> tuple[Floats, Floats]:
    """For a family of this many tests: the adjusted p-values, and what each was multiplied by.

    Holm (1979) multiplies the smallest by the family's size, the next by one less, and so on.
    """
    factors = np.full(len(p_values), float(family))
    if correction == "bonferroni":
        return np.minimum(p_values * factors, 1.0), factors
    order = np.argsort(p_values, kind="stable")
    factors[order] -= np.arange(len(order))
    products = p_values * factors
    products[order] = np.maximum.accumulate(products[order])
    return np.minimum(products, 1.0), factors


def levelled(values: Floats, sizes: Floats | None = None) -> Floats:
    """Values that differ only by round-off become one. That is a share of their `sizes`."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    widths = _ROUND_OFF * np.abs(ordered if sizes is None else sizes[order]).clip(min=1)
    widths[np.isinf(widths)] = 0.0
    is_new = np.append(True, ordered[1:] > ordered[:-1] + np.maximum(widths[1:], widths[:-1]))
    result = np.empty_like(values)
    result[order] = ordered[is_new][is_new.cumsum() - 1]
    return result


def quantile(values: Floats, share: float) -> float:
    """As NumPy's, but an infinite value is just a large one."""
    if len(values) == 0:
        return math.nan
    low, high = (np.quantile(values, share, method=way) for way in ("lower", "higher"))
    return float(high if math.isinf(high) else low + (high - low) * ((len(values) - 1) * share % 1))


def margin(error: Floats | float, freedom: float) -> Floats:
    """Half the width of Student's 95% interval, for this standard error."""
    factor = stats.t.isf(_OUTSIDE_INTERVAL / 2, freedom) if freedom > 0 else math.nan
    return np.asarray(factor * error)


def comparable(first: Floats, second: Floats) -> Sides:
    """Values that differ only by round-off become one, and an infinite one is far past the rest."""
    values = np.concatenate([first, second], dtype=float)
    far = 4 * np.abs(values[np.isfinite(values)]).max(initial=0) + 1
    values = levelled(values.clip(-far, far))
    return values[: len(first)], values[len(first) :]


def outcome_of(test: str, first: Floats, second: Floats) -> TestOutcome:
    """For two sides that `comparable` gave."""
    if test == "mann-whitney":
        return mann_whitney(first, second)
    return (
        _paired_t(first - second) if test == "paired-t" else wilcoxon(_differences(first, second))
    )


def _differences(first: Floats, second: Floats) -> Floats:
    """0.3 − 0.2 and 0.2 − 0.1 differ in their last digit, and must still get one rank."""
    sizes = np.maximum(np.abs(first), np.abs(second))
    return np.asarray(np.sign(first - second) * levelled(np.abs(first - second), sizes))


def _paired_t(differences: Floats) -> TestOutcome:
    """The effect is Cohen's d. SciPy's own test is slow to call for each of many pairs."""
    if not differences.any():
        return TestOutcome(0.0, 1.0, 0.0)
    with np.errstate(divide="ignore"):  # A constant difference has no spread.
        effect = float(differences.mean() / differences.std(ddof=1))
    t = effect * math.sqrt(len(differences))
    return TestOutcome(t, 2 * float(special.stdtr(len(differences) - 1, -abs(t))), effect)
