"""Significance tests between variants on one instance, and a sample's quantiles and interval."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from mdaqap.analysis.method import TEST_NAMES, Method
from mdaqap.analysis.power import SIGNIFICANCE, can_tell
from mdaqap.problems.arrays import Floats

TIE, TOO_FEW, NOT_FINITE = "tie", "too few runs", "infinite values"

_ROUND_OFF = 1e-12
_MOST_PERMUTED = 13  # SciPy's, up to which it tries every permutation of a sample with ties.
_DEFAULT = Method()

Sample = dict[int, float]
"""An indicator's value for each seed."""
Sides = tuple[Floats, Floats]


class Comparison(NamedTuple):
    a: str
    b: str
    test: str
    statistic: float
    p: float
    p_adjusted: float
    effect_size: float  # positive when a is the better
    better: str


def compare(
    samples: dict[str, Sample],
    unpaired: Collection[str],
    method: Method = _DEFAULT,
    tests: Sequence[str] = tuple(TEST_NAMES),
) -> Iterator[Comparison]:
    """Every pair, or each variant with the baseline. Those in `unpaired` have unrelated seeds."""
    pairs = list(combinations(samples, 2))
    if method.baseline:
        pairs = [(a, method.baseline) for a in samples if a != method.baseline]
        pairs = pairs if method.baseline in samples else []
    found = [_by_test(test, samples, pairs, unpaired, method) for test in tests]
    return (by_pair[pair] for pair in pairs for by_pair in found if pair in by_pair)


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


def quantile(values: Floats, share: float) -> float:
    """As NumPy's, but an infinite value is just a large one."""
    if len(values) == 0:
        return math.nan
    low, high = (np.quantile(values, share, method=way) for way in ("lower", "higher"))
    return float(high if math.isinf(high) else low + (high - low) * ((len(values) - 1) * share % 1))


def margin(error: Floats | float, freedom: float) -> Floats:
    """Half the width of Student's 95% interval, for this standard error."""
    factor = stats.t.isf(SIGNIFICANCE / 2, freedom) if freedom > 0 else math.nan
    return np.asarray(factor * error)


def _by_test(
    test: str,
    samples: dict[str, Sample],
    pairs: list[tuple[str, str]],
    unpaired: Collection[str],
    method: Method,
) -> dict[tuple[str, str], Comparison]:
    found, sides = {}, {}
    for a, b in pairs:
        if test != "mann-whitney" and (a in unpaired or b in unpaired):
            continue
        first, second = _sides(test, samples[a], samples[b])
        is_finite = np.isfinite(first).all() and np.isfinite(second).all()
        if min(len(first), len(second)) < 2 or (test == "paired-t" and not is_finite):
            verdict = TOO_FEW if min(len(first), len(second)) < 2 else NOT_FINITE
            found[a, b] = Comparison(a, b, test, math.nan, math.nan, math.nan, math.nan, verdict)
        else:
            sides[a, b] = _comparable(first, second)
    statistics, p_values, effects = _outcomes(test, list(sides.values())).T
    corrected, factors = adjusted(p_values, len(pairs), method.correction)
    effects = effects * method.measured.sign + 0.0  # Adding 0 turns -0 into 0.
    for place, ((a, b), (first, second)) in enumerate(sides.items()):
        better, factor = TIE, len(pairs)
        if corrected[place] <= SIGNIFICANCE:
            better, factor = a if effects[place] > 0 else b, int(factors[place])
        if not can_tell(test, len(first), len(second), factor):
            better = TOO_FEW
        numbers = statistics[place], p_values[place], corrected[place], effects[place]
        found[a, b] = Comparison(a, b, test, *numbers, better)
    return found


def _sides(test: str, first: Sample, second: Sample) -> Sides:
    if test == "mann-whitney":
        return np.array(list(first.values())), np.array(list(second.values()))
    seeds = sorted(first.keys() & second.keys())
    return np.array([first[seed] for seed in seeds]), np.array([second[seed] for seed in seeds])


def _comparable(first: Floats, second: Floats) -> Sides:
    """Values that differ only by round-off become one, and an infinite one is far past the rest."""
    values = np.concatenate([first, second])
    values[np.isinf(values)] = 4 * np.abs(values[np.isfinite(values)]).max(initial=0) + 1
    ordered = np.sort(values)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > _ROUND_OFF]
    values = levels[np.searchsorted(levels, values, side="right") - 1]
    return values[: len(first)], values[len(first) :]


def _outcomes(test: str, sides: list[Sides]) -> Floats:
    """A row of statistic, p and effect size for each pair. SciPy takes many pairs in one call.

    It chooses its method by the samples' sizes and by whether there are ties, so the pairs in one
    call must agree in those.
    """
    outcomes, batches = np.zeros((len(sides), 3)), defaultdict(list)
    for place, (first, second) in enumerate(sides):
        is_paired = test != "mann-whitney"
        ranked = np.append(abs(first - second), 0) if is_paired else np.append(first, second)
        distinct = len(np.unique(ranked))
        if distinct == 1:  # SciPy gives NaN where there is no difference at all.
            outcomes[place] = 0 if is_paired else len(first) * len(second) / 2, 1, 0
        else:
            batches[len(first), len(second), distinct < len(ranked)].append(place)
    tester = {"mann-whitney": _mann_whitney, "paired-t": _paired_t, "wilcoxon": _wilcoxon}[test]
    for places in batches.values():
        firsts, seconds = (np.array([sides[place][side] for place in places]) for side in (0, 1))
        outcomes[places] = np.column_stack(tester(firsts, seconds))
    return outcomes


def _mann_whitney(firsts: Floats, seconds: Floats) -> tuple[Floats, ...]:
    statistic, p = stats.mannwhitneyu(firsts, seconds, axis=1)
    return statistic, p, 2 * statistic / (firsts.shape[1] * seconds.shape[1]) - 1


def _paired_t(firsts: Floats, seconds: Floats) -> tuple[Floats, ...]:
    with warnings.catch_warnings(action="ignore"):  # A constant difference has no spread.
        statistic, p = stats.ttest_rel(firsts, seconds, axis=1)
    return statistic, p, statistic / math.sqrt(firsts.shape[1])


def _wilcoxon(firsts: Floats, seconds: Floats) -> tuple[Floats, ...]:
    differences = firsts - seconds
    zeros = (differences == 0).sum(axis=1, keepdims=True)
    ranks = (stats.rankdata(np.abs(differences), axis=1) - zeros) * (differences != 0)
    above, below = ((ranks * side).sum(axis=1) for side in (differences > 0, differences < 0))
    statistic, effect = np.minimum(above, below), (above - below) / (above + below)
    if differences.shape[1] > _MOST_PERMUTED:
        return statistic, stats.wilcoxon(differences, axis=1).pvalue, effect
    return statistic, np.array(list(map(_signed_rank_p, ranks, statistic))), effect


def _signed_rank_p(ranks: Floats, statistic: float) -> float:
    """The p of SciPy's permutations, from counting the ways to each sum of ranks."""
    doubled = (2 * ranks[ranks > 0]).astype(int)  # Tied ranks are halves.
    ways = np.zeros(doubled.sum() + 1)
    ways[0] = 1
    for rank in doubled:
        ways[rank:] = ways[rank:] + ways[:-rank]
    return min(float(2 * ways[: int(2 * statistic) + 1].sum() / ways.sum()), 1.0)
