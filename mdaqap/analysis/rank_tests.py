"""The permutation p-values of Mann–Whitney's and Wilcoxon's tests, with ties and zeros.

Optimisers' runs often tie, and the normal curve is then far from the truth. So the ways to reach
each sum of ranks are counted, by convolution (Streitberg and Röhmel, 1986). A two-sided p is twice
the smaller tail, as in SciPy. Ranks are doubled here, since tied ones are halves.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from mdaqap.problems.arrays import Array, Floats

# Past these, the normal curve is used. More would be exact for longer, and take over 0.1 s a test.
_MOST_ADDITIONS = 5e8
_MOST_COUNTED = 1000  # Runs. The ways to choose from more would overflow a float.
_MOST_DIFFERENCES = 400


class TestOutcome(NamedTuple):
    statistic: float
    p: float
    effect: float
    """Positive where the first sample is the larger."""
    is_exact: bool = True


def mann_whitney(first: Floats, second: Floats) -> TestOutcome:
    """The statistic is U, and the effect is the rank-biserial correlation."""
    _, levels, counts = np.unique(np.append(first, second), return_inverse=True, return_counts=True)
    ranks = 2 * counts.cumsum() - counts + 1
    u = float(ranks[levels[: len(first)]].sum() - len(first) * (len(first) + 1)) / 2
    effect = 2 * u / (len(first) * len(second)) - 1
    smaller = levels[: len(first)] if len(first) <= len(second) else levels[len(first) :]
    sample = ranks, counts, len(smaller), int(ranks[smaller].sum())
    p = counted_rank_sum_p(*sample)
    return TestOutcome(u, normal_rank_sum_p(*sample) if p is None else p, effect, p is not None)


def wilcoxon(differences: Floats) -> TestOutcome:
    """Zeros are left out. The statistic is the smaller of the two sums of ranks."""
    signed = differences[differences != 0]
    if len(signed) == 0:
        return TestOutcome(0.0, 1.0, 0.0)
    ranks = (2 * stats.rankdata(np.abs(signed))).astype(int)
    above, below = int(ranks[signed > 0].sum()), int(ranks[signed < 0].sum())
    is_exact = len(signed) <= _MOST_DIFFERENCES
    p = (counted_signed_rank_p if is_exact else normal_signed_rank_p)(ranks, min(above, below))
    return TestOutcome(min(above, below) / 2, p, (above - below) / (above + below), is_exact)


def sign_test(differences: Floats) -> float:
    """The p of as many falling on one side of 0. Zeros are left out."""
    above, below = int((differences > 0).sum()), int((differences < 0).sum())
    return min(2 * float(stats.binom.cdf(min(above, below), above + below, 0.5)), 1.0)


def counted_rank_sum_p(
    ranks: Array, counts: Array, size: int, total: int, most_additions: float = _MOST_ADDITIONS
) -> float | None:
    """Of `size` runs having this `total`, where `counts` runs have each rank. None if too slow.

    The commonest rank is left out of the convolution, so heavy ties make it quicker.
    """
    commonest, runs = int(counts.argmax()), int(counts.sum())
    others = np.delete(ranks, commonest).repeat(np.delete(counts, commonest))
    if len(others) == 0:
        return 1.0
    lowest, tied = int(others[0]), int(counts[commonest])
    unit = int(np.gcd.reduce(others - lowest)) or 1
    steps = tuple(((others - lowest) // unit).tolist())
    fewest, most = max(size - tied, 0), min(size, len(steps))
    if len(steps) > _MOST_COUNTED or len(steps) * most * sum(steps[-most:]) > most_additions:
        return None
    at_most = at_least = 0.0
    shares_of_sums = _shares_without_ties if tied == 1 else _shares_of_sums
    for chosen, shares in enumerate(shares_of_sums(steps, fewest, most), fewest):
        splits = math.comb(len(steps), chosen) * math.comb(tied, size - chosen)
        chance = splits / math.comb(runs, size)
        rest = total - (size - chosen) * int(ranks[commonest]) - chosen * lowest
        at_most += chance * shares[: max(rest // unit + 1, 0)].sum()
        at_least += chance * shares[max(-(-rest // unit), 0) :].sum()
    return float(min(2 * at_most, 2 * at_least, 1.0))


def normal_rank_sum_p(ranks: Array, counts: Array, size: int, total: int) -> float:
    """The continuity correction is half the widest gap between ranks, so ties make it cautious."""
    runs = int(counts.sum())
    variance = size * (runs - size) / (runs - 1) * (counts @ (ranks - runs - 1.0) ** 2) / runs
    return _normal_p(abs(total - size * (runs + 1)) - np.diff(ranks).max() / 2, variance)


def counted_signed_rank_p(ranks: Array, smaller_sum: int) -> float:
    ways = np.zeros(smaller_sum + 1)
    ways[0] = 1
    for rank in ranks[ranks <= smaller_sum].tolist():
        ways[rank:] = ways[rank:] + ways[:-rank]
    return min(math.ldexp(ways.sum(), 1 - len(ranks)), 1.0)


def normal_signed_rank_p(ranks: Array, smaller_sum: int) -> float:
    """The continuity correction is half the commonest rank, which is the lowest without ties."""
    commonest = int(np.bincount(ranks).argmax())
    return _normal_p(ranks.sum() / 2 - smaller_sum - commonest / 2, (ranks**2.0).sum() / 4)


def _normal_p(distance: float, variance: float) -> float:
    return math.erfc(max(distance, 0) / math.sqrt(2 * variance))


def _shares_of_sums(steps: tuple[int, ...], fewest: int, most: int) -> Floats:
    """A row for each number of steps chosen: the share of those choices that has each sum.

    The steps are in rising order.
    """
    before = np.cumsum([0, *steps]).tolist()
    ways = np.zeros((most + 1, sum(steps[-most:]) + 1))
    ways[0, 0] = 1
    for seen, step in enumerate(steps):
        # Only these numbers of earlier steps can still end in a row that is wanted.
        first, last = max(fewest - (len(steps) - seen), 0), min(seen, most - 1)
        low, high = before[first], before[seen] - before[seen - last] + 1
        ways[first + 1 : last + 2, low + step : high + step] += ways[first : last + 1, low:high]
    return np.asarray(ways[fewest:] / ways[fewest:].sum(axis=1, keepdims=True))


# Samples of one size with no ties all have the same steps. Others' tables are large, and used once.
_shares_without_ties = lru_cache(maxsize=2)(_shares_of_sums)
