"""Significance tests between variants' hypervolumes on one instance."""

import math
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from mdaqap.analysis.power import SIGNIFICANCE, can_tell
from mdaqap.problems.arrays import Floats

TIE, TOO_FEW = "tie", "too few runs"
TESTS = ("paired-t", "mann-whitney", "wilcoxon")

_ROUND_OFF = 1e-12
_MOST_PERMUTED = 13  # SciPy's, up to which it tries every permutation of a sample with ties.

Sample = dict[int, float]
"""A hypervolume for each seed."""


class Comparison(NamedTuple):
    a: str
    b: str
    test: str
    statistic: float
    p: float
    p_adjusted: float
    effect_size: float  # positive when a is the better
    better: str


def compare(samples: dict[str, Sample], unpaired: set[str]) -> Iterator[Comparison]:
    """Every test on every pair. Variants in `unpaired` have seeds unrelated to the others'."""
    pairs = list(combinations(samples, 2))
    for a, b in pairs:
        for test in TESTS:
            if test == "mann-whitney":
                first, second = (np.array(list(samples[name].values())) for name in (a, b))
            elif unpaired.isdisjoint((a, b)):
                seeds = sorted(samples[a].keys() & samples[b].keys())
                first, second = (np.array([samples[name][s] for s in seeds]) for name in (a, b))
            else:
                continue
            if min(len(first), len(second)) < 2:
                yield Comparison(a, b, test, math.nan, math.nan, math.nan, math.nan, TOO_FEW)
                continue
            statistic, p, effect = _test(test, *_without_round_off(first, second))
            adjusted = min(p * len(pairs), 1.0)
            better = TIE if adjusted > SIGNIFICANCE else a if effect > 0 else b
            better = better if can_tell(test, len(first), len(second), len(pairs)) else TOO_FEW
            yield Comparison(a, b, test, statistic, p, adjusted, effect, better)


def _without_round_off(first: Floats, second: Floats) -> list[Floats]:
    """Give values that differ only by round-off the same value."""
    values = np.concatenate([first, second])
    ordered = np.sort(values)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > _ROUND_OFF]
    return np.split(levels[np.searchsorted(levels, values, side="right") - 1], [len(first)])


def _test(test: str, first: Floats, second: Floats) -> tuple[float, float, float]:
    """The statistic, p and effect size. SciPy gives NaN where there is no difference at all."""
    if test == "mann-whitney":
        pairs = len(first) * len(second)
        if np.ptp(np.concatenate([first, second])) == 0:
            return pairs / 2, 1.0, 0.0
        result = stats.mannwhitneyu(first, second)
        return result.statistic, result.pvalue, 2 * result.statistic / pairs - 1
    differences = first - second
    if not differences.any():
        return 0.0, 1.0, 0.0
    if test == "wilcoxon":
        return _wilcoxon(differences)
    with warnings.catch_warnings(action="ignore"):  # A constant difference has no spread.
        result = stats.ttest_rel(first, second)
    return result.statistic, result.pvalue, result.statistic / math.sqrt(len(first))


def _wilcoxon(differences: Floats) -> tuple[float, float, float]:
    changed = differences[differences != 0]
    ranks = stats.rankdata(np.abs(changed))
    effect = float(ranks @ np.sign(changed) / ranks.sum())
    if len(differences) > _MOST_PERMUTED:
        result = stats.wilcoxon(differences)
        return result.statistic, result.pvalue, effect
    # The same p, from counting the ways to each sum. Tied ranks are halves, so they are doubled.
    ways = np.ones(1)
    for rank in (2 * ranks).astype(int):
        ways = np.pad(ways, (0, rank)) + np.pad(ways, (rank, 0))
    statistic = float(min(ranks[changed > 0].sum(), ranks[changed < 0].sum()))
    return statistic, min(2 * ways[: int(2 * statistic) + 1].sum() / ways.sum(), 1.0), effect
