"""How far the rank tests can be trusted: `make verdicts`."""

import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.baseline import Array
from benchmarks.common import Row, print_table, run_parts
from mdaqap.analysis import rank_tests
from mdaqap.analysis.comparisons import Sample, Verdict, compare
from mdaqap.analysis.fairness import Conditions
from mdaqap.analysis.method import Method
from mdaqap.analysis.ranks import rank

STUDIES = 10_000
SIZES = (3, 4, 5, 6, 8, 12, 20, 30)
# The tests across instances are tried with these numbers of variants.
TESTS = {"mann-whitney": 2, "wilcoxon": 2, "friedman, 2 variants": 2, "friedman, 3 variants": 3}
# The test, the runs on each side, and the share of the runs that tie for the best.
LARGE_SAMPLES = [
    *(("mann-whitney", 110, share) for share in (0, 0.1, 0.3)),
    ("mann-whitney", 250, 0.7),
    *(("wilcoxon", size, share) for size, share in ((410, 0), (450, 0.3), (900, 0.7))),
]


def distinct(values: Array) -> Sample:
    return Sample(dict(enumerate(values)))


def mostly_tied(values: Array) -> Sample:
    """85% of the runs find the best front, and the others fall on three levels."""
    return distinct(np.where(values > 0.15, 1.0, values // 0.05 / 10))


def mostly_zero(values: Array) -> Sample:
    """70% have no hypervolume, and are ordered by their distance; 20% have an empty front."""
    outside = {seed: value - 0.7 if value > 0.2 else -1.0 for seed, value in enumerate(values)}
    tie_breaks = {seed: score for seed, score in outside.items() if score <= 0}
    return distinct((values - 0.7).clip(min=0))._replace(tie_breaks=tie_breaks)


def worst_lost(values: Array) -> Sample:
    """Each run that would have been below the median crashes, so those that are left look good."""
    kept = {seed: value for seed, value in enumerate(values) if value > 0.5}
    return Sample(kept, Conditions(lost=[seed for seed in range(len(values)) if seed not in kept]))


Observer = Callable[[Array], Sample]
# What is seen of the first variant's runs, and of the others'.
KINDS: dict[str, tuple[Observer, Observer]] = {
    "no ties": (distinct, distinct),
    "85% tie for the best": (mostly_tied, mostly_tied),
    "70% tie at 0": (mostly_zero, mostly_zero),
    "one variant loses its worse half": (worst_lost, distinct),
}
# Ranks across instances take one mean from each variant, and none from one that is at fault.
ROWS = [
    (test, kind)
    for test in TESTS
    for kind in (list(KINDS)[:2] if test.startswith("friedman") else KINDS)
]


def false_winners(test: str, kind: str, size: int, studies: int = STUDIES) -> float:
    """The share of studies that name a winner, where all variants draw from one distribution."""
    rng, method, named = np.random.default_rng(size), Method(), 0
    see_first, see_other = KINDS[kind]
    for _ in range(studies):
        first, *others = rng.random((TESTS[test], size))
        samples = dict(zip("abc", [see_first(first), *map(see_other, others)], strict=False))
        if test.startswith("friedman"):
            means = pd.DataFrame({name: sample.values for name, sample in samples.items()})
            found = rank(means, [], method).pairs
        else:
            found = compare(samples, (), method, [test])
        named += any(own.verdict in (Verdict.A, Verdict.B) for own in found)
    return named / studies


def normal_over_exact(test: str, size: int, share_tied: float, studies: int = 20) -> list[float]:
    """The ratios of the two p-values, in studies whose exact p is from 0.001 to 0.2."""
    rng, ratios = np.random.default_rng(size), []
    while len(ratios) < studies:
        first, second = np.where(rng.random((2, size)) < share_tied, 1, rng.random((2, size)))
        if test == "wilcoxon":
            signed = (first - second)[first != second]
            ranks = (2 * stats.rankdata(np.abs(signed))).astype(int)
            sample = ranks, min(ranks[signed > 0].sum(), ranks[signed < 0].sum())
            normal, counted = rank_tests.normal_signed_rank_p, rank_tests.counted_signed_rank_p
            limit = ()
        else:
            ranks = (2 * stats.rankdata(np.append(first, second))).astype(int)
            sample = *np.unique(ranks, return_counts=True), size, int(ranks[:size].sum())
            normal, counted = rank_tests.normal_rank_sum_p, rank_tests.counted_rank_sum_p
            limit = (math.inf,)
        if 0.001 < normal(*sample) < 0.2:
            ratios.append(normal(*sample) / counted(*sample, *limit))
    return ratios


def level(_: Path) -> None:
    shares: list[float] = []

    def rows() -> Iterator[Row]:
        for test, kind in ROWS:
            own = [false_winners(test, kind, size) for size in SIZES]
            shares.extend(own)
            yield test, kind, *(f"{100 * share:.1f}" for share in own)

    title = f"Per cent of {STUDIES:,} studies with a false winner, by seeds or instances"
    print_table(title, ["test", "runs", *SIZES], rows())
    if max(shares) > 0.05 + 3 * math.sqrt(0.05 * 0.95 / STUDIES):
        sys.exit("A test names too many winners.")


def large_samples(_: Path) -> None:
    rows = (
        (*case, f"{min(ratios := normal_over_exact(*case)):.3f} to {max(ratios):.3f}")
        for case in LARGE_SAMPLES
    )
    print_table("The normal curve's p over the exact one", ["test", "runs", "tied", "ratio"], rows)


if __name__ == "__main__":
    run_parts(level, large_samples)
