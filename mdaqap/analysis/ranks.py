"""Conclusions across instances: mean ranks, Friedman's test and Nemenyi's (Demšar, 2006)."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from mdaqap.analysis.comparisons import Comparison, Verdict
from mdaqap.analysis.friedman import SAMPLES, by_chance
from mdaqap.analysis.method import Method
from mdaqap.analysis.statistics import levelled
from mdaqap.problems.arrays import Floats


class Ranking(NamedTuple):
    ranks: pd.DataFrame
    """The best variant first. Those that are `unranked` are left out."""
    instances: int
    statistic: float
    p: float
    """Friedman's."""
    pairs: list[Comparison]
    """Nemenyi's tests. The statistic is the gap between two mean ranks."""
    critical_difference: float
    can_tell: bool
    """Whether even the first and the last on every instance could differ significantly."""
    is_exact: bool
    unranked: Sequence[Comparison] = ()
    """Each has a variant that is left out as a, and one that it is not comparable with as b."""

    @property
    def frame(self) -> pd.DataFrame:
        """With an empty row for each variant that is left out."""
        names = [*self.ranks["variant"], *dict.fromkeys(own.a for own in self.unranked)]
        counts = self.ranks.select_dtypes("integer") if self.unranked else ()
        table = self.ranks.astype(dict.fromkeys(counts, "Int64"))  # Whole beside an empty cell.
        return table.set_index("variant").reindex(names).reset_index()

    @property
    def tests(self) -> pd.DataFrame:
        rows = [("", "", "friedman", self.statistic, self.p, "", "")] if self.pairs else []
        rows += [
            (own.a, own.b, "nemenyi", own.statistic, own.p, own.better, own.reason)
            for own in (*self.pairs, *self.unranked)
        ]
        return pd.DataFrame(rows, columns=["a", "b", "test", "statistic", "p", "better", "reason"])

    @property
    def p_words(self) -> str:
        is_least = not self.is_exact and self.p < 1.5 / SAMPLES
        return "p < 0.001" if is_least else f"p = {self.p:.2g}"

    @property
    def method_words(self) -> str:
        return "exact" if self.is_exact else f"from {SAMPLES:,} seeded permutations"

    def beaten_by(self, name: str) -> list[str]:
        own = (pair.of(name) for pair in self.pairs if name in (pair.a, pair.b))
        return [pair.b for pair in own if pair.verdict is Verdict.A]


def rank(
    means: pd.DataFrame,
    comparisons: Iterable[Comparison],
    method: Method,
    unfair: Iterable[Comparison] = (),
    fewest: int = 2,
) -> Ranking | None:
    """Over the instances that every ranked variant was run on, if there are at least `fewest`.

    `means` has a row for each instance and a column for each variant, and more is better.
    `comparisons` are those on each instance, by one test. No two ranked variants are `unfair`.
    """
    unranked = _unranked(list(unfair))
    means = means.drop(columns=[own.a for own in unranked]).dropna(axis=1, how="all").dropna()
    if len(means) < fewest:
        return None
    if means.empty:
        table = _table([], np.empty((len(means), 0)), [])
        return Ranking(table, len(means), math.nan, math.nan, [], math.nan, False, True, unranked)
    names = list(means.columns)
    ranks = stats.rankdata([levelled(-row) for row in means.to_numpy(float)], axis=1)
    instances, variants = ranks.shape
    doubled = (2 * ranks).astype(np.int64)
    chance, sums = by_chance(doubled), doubled.sum(axis=0)
    p, nemenyi_p = chance.friedman_p(sums), cache(chance.nemenyi_p)
    # With no ties, this is the chance that one variant is always first and one always last.
    can_tell = variants > 1 and method.is_significant((variants**2 - variants) ** (1 - instances))
    least_gap = next(gap for gap in count() if method.is_significant(nemenyi_p(gap)))

    pairs = []
    for a, b in combinations(range(variants), 2):
        gap, verdict = int(sums[b] - sums[a]), Verdict.TIE
        if not can_tell:
            verdict = Verdict.TOO_FEW
        elif abs(gap) >= least_gap and method.is_significant(p):
            verdict = Verdict.A if gap > 0 else Verdict.B
        numbers = gap / (2 * instances), nemenyi_p(abs(gap))
        pairs.append(Comparison(names[a], names[b], "nemenyi", verdict, *numbers))
    # Without ties, gaps are whole ranks. The next one up is then the least that could be seen.
    unit = math.gcd(*(doubled - doubled[:, :1]).ravel().tolist()) or 1
    critical = unit * math.ceil(least_gap / unit) / (2 * instances)
    table = _table(names, ranks, comparisons)
    statistic = _friedman_statistic(ranks)
    return Ranking(
        table, instances, statistic, p, pairs, critical, can_tell, chance.is_exact, unranked
    )


def _unranked(unfair: list[Comparison]) -> list[Comparison]:
    """The variants that are most often at fault go first, until no unfair pair is left."""
    found: dict[tuple[str, str], Comparison] = {}
    while unfair:
        faults = Counter(name for own in unfair for name in own.at_fault)
        worst = [name for name, count in faults.items() if count == max(faults.values())]
        for name in worst:
            for own in (own.of(name) for own in unfair if name in own.at_fault):
                found.setdefault((own.a, own.b), own)
        unfair = [own for own in unfair if own.a not in worst and own.b not in worst]
    return list(found.values())


def _table(names: list[str], ranks: Floats, comparisons: Iterable[Comparison]) -> pd.DataFrame:
    gaps = ranks[:, :, np.newaxis] - ranks[:, np.newaxis]
    both_ways = (own.of(name) for own in comparisons for name in (own.a, own.b))
    verdicts = Counter((own.a, own.verdict) for own in both_ways)
    columns = {
        "variant": names,
        "mean_rank": ranks.mean(axis=0),
        "wins": (gaps < 0).sum(axis=(0, 2)),
        "ties": (gaps == 0).sum(axis=(0, 2)) - len(ranks),
        "losses": (gaps > 0).sum(axis=(0, 2)),
        "significant_wins": [verdicts[name, Verdict.A] for name in names],
        "significant_losses": [verdicts[name, Verdict.B] for name in names],
    }
    return pd.DataFrame(columns).sort_values("mean_rank", kind="stable", ignore_index=True)


def _friedman_statistic(ranks: Floats) -> float:
    """Corrected for ties. SciPy's refuses two variants."""
    centred = ranks - (ranks.shape[1] + 1) / 2
    if not centred.any():
        return 0.0
    return float((ranks.shape[1] - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
