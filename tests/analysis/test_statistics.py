import math
from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

from mdaqap.analysis.power import too_few_seeds
from mdaqap.analysis.statistics import compare


def compared(first, second):
    samples = {
        "a": dict(enumerate(first)),
        "b": dict(enumerate(second)),
        "c": dict(enumerate(first)),
    }
    return {row.test: row for row in compare(samples, set()) if (row.a, row.b) == ("a", "b")}


def test_p_values_equal_exact_calculations():
    rng = np.random.default_rng(1)
    first, second = rng.normal(1.5, 1, 7), rng.normal(0, 1, 7)
    found, differences = compared(first, second), first - second

    t = differences.mean() / differences.std(ddof=1) * math.sqrt(7)
    assert found["paired-t"].p == pytest.approx(special.betainc(3, 0.5, 6 / (6 + t**2)))
    ranks = np.argsort(np.argsort(np.append(first, second)))
    sums = np.array([sum(chosen) for chosen in combinations(range(14), 7)])
    assert found["mann-whitney"].p == pytest.approx(2 * np.mean(sums >= ranks[:7].sum()))
    signed = 1 + np.argsort(np.argsort(abs(differences)))
    totals = np.array([sum(chosen) for size in range(8) for chosen in combinations(signed, size)])
    assert found["wilcoxon"].p == pytest.approx(
        2 * np.mean(totals >= signed[differences > 0].sum())
    )
    for row in found.values():
        assert row.p_adjusted == pytest.approx(min(3 * row.p, 1))
        assert row.effect_size > 0
        assert row.better == ("a" if row.p_adjusted <= 0.05 else "tie")


def test_ties_too_few_runs_and_unequal_numbers():
    values = np.linspace(0.1, 1, 20)
    for first, second in ((values, values), (values, values + 2e-16), ([1.0] * 8, [1.0] * 8)):
        assert {(row.p, row.better) for row in compared(first, second).values()} == {(1, "tie")}
    assert {row.better for row in compared([1.0], [0.5]).values()} == {"too few runs"}
    assert {row.better for row in compared(values, values[:12] + 2).values()} == {"b"}


def test_a_test_that_could_never_be_significant_is_no_tie():
    """With 3 pairs, 4 seeds give at best 3 × 2/70 and 3 × 2/16; 5 and 7 are the first that do."""
    for seeds, expected in {
        4: ["too few runs"] * 2,
        5: ["a", "too few runs"],
        7: ["a"] * 2,
    }.items():
        found = compared(10 + np.arange(seeds) * 1.1, np.arange(seeds) * 1.0)
        assert [found["mann-whitney"].better, found["wilcoxon"].better] == expected
    assert "5 seeds would do for the Mann-Whitney test, and 7" in too_few_seeds(4, 3)
    assert too_few_seeds(7, 3) is None


@pytest.mark.parametrize("seed", range(8))
def test_wilcoxon_with_ties_equals_scipys_permutations(seed):
    first, second = np.random.default_rng(seed).integers(4, size=(2, 7)) * 1.0
    found, expected = compared(first, second)["wilcoxon"], stats.wilcoxon(first - second)
    assert (found.statistic, found.p) == pytest.approx(tuple(expected))
