"""Conclusions across instances: mean ranks, Friedman's test and Nemenyi's (Demšar, 2006)."""

import math
from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from mdaqap.analysis.measures import DIGITS
from mdaqap.analysis.power import SIGNIFICANCE
from mdaqap.analysis.statistics import TIE, TOO_FEW
from mdaqap.problems.arrays import Floats


class Ranking(NamedTuple):
    ranks: pd.DataFrame
    tests: pd.DataFrame
    instances: int
    p: float
    """Friedman's."""
    critical_difference: float

    @property
    def can_tell(self) -> bool:
        """Whether even the first and the last on every instance could differ significantly."""
        return self.critical_difference <= len(self.ranks) - 1


def rank(means: pd.DataFrame, comparisons: pd.DataFrame) -> Ranking | None:
    """Over the instances that every variant was run on, if there are two.

    `means` has a row for each instance and a column for each variant, and more is better.
    `comparisons` has the rows of `tests.csv` for one test.
    """
    means = means.dropna(axis=1, how="all").dropna()
    if len(means) < 2:
        return None
    names, ranks = list(means.columns), stats.rankdata(-means.to_numpy().round(DIGITS), axis=1)
    (instances, variants), mean_ranks = ranks.shape, ranks.mean(axis=0)
    gaps = ranks[:, :, np.newaxis] - ranks[:, np.newaxis]
    columns = {"variant": names, "mean_rank": mean_ranks, "wins": (gaps < 0).sum(axis=(0, 2))}
    columns |= {
        "ties": (gaps == 0).sum(axis=(0, 2)) - instances,
        "losses": (gaps > 0).sum(axis=(0, 2)),
    }
    a_won, b_won = (comparisons[comparisons["better"] == comparisons[side]] for side in "ab")
    winners, losers = Counter([*a_won["a"], *b_won["b"]]), Counter([*a_won["b"], *b_won["a"]])
    columns["significant_wins"] = [winners[name] for name in names]
    columns["significant_losses"] = [losers[name] for name in names]
    table = pd.DataFrame(columns).sort_values("mean_rank", kind="stable", ignore_index=True)

    statistic, p = _friedman(ranks)
    error = math.sqrt(variants * (variants + 1) / (12 * instances))
    ranges = stats.studentized_range(max(variants, 2), np.inf)
    critical = float(ranges.isf(SIGNIFICANCE)) * error
    rows = [("", "", "friedman", statistic, p, "")] * (variants > 1)
    for a, b in combinations(range(variants), 2):
        gap = mean_ranks[b] - mean_ranks[a]
        better = names[a if gap > 0 else b] if abs(gap) >= critical and p <= SIGNIFICANCE else TIE
        verdict = better if critical <= variants - 1 else TOO_FEW
        rows.append(
            (names[a], names[b], "nemenyi", gap, float(ranges.sf(abs(gap) / error)), verdict)
        )
    tests = pd.DataFrame(rows, columns=["a", "b", "test", "statistic", "p", "better"])
    return Ranking(table, tests, instances, p, critical)


def _friedman(ranks: Floats) -> tuple[float, float]:
    """Corrected for ties. SciPy's refuses two variants."""
    centred = ranks - (ranks.shape[1] + 1) / 2
    if not centred.any():
        return 0.0, 1.0
    freedom = ranks.shape[1] - 1
    statistic = float(freedom * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    return statistic, float(stats.chi2.sf(statistic, freedom))
