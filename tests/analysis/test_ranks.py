from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mdaqap.analysis import friedman, ranks
from mdaqap.analysis.comparisons import Comparison, Verdict
from mdaqap.analysis.method import Method


def rank(means):
    frame = pd.DataFrame(means).add_prefix("v")
    return ranks.rank(frame, [Comparison("v1", "v0", "wilcoxon", Verdict.B)], Method())


@pytest.mark.parametrize("seed", range(5))
def test_friedman_s_statistic_is_scipy_s(seed):
    means = np.random.default_rng(seed).integers(4, size=(9, 4)) + np.array([0, 0, 1, 2])
    ranking = rank(means)
    assert ranking.statistic == pytest.approx(stats.friedmanchisquare(*means.T).statistic)
    assert ranking.ranks[["wins", "ties", "losses"]].sum(axis=1).tolist() == [27] * 4


@pytest.mark.parametrize("seed", range(6))
def test_p_values_against_trying_every_order(seed):
    means = np.random.default_rng(seed).integers(3, size=(5, 3)) + np.array([0, 0, 1])
    seen = stats.rankdata(-means, axis=1)
    sums = np.array(list(product(*map(permutations, seen)))).sum(axis=1)
    ranking, own = rank(means / 10 + 0.1), seen.sum(axis=0)
    assert ranking.p == pytest.approx(np.mean((sums**2).sum(axis=1) >= own @ own), rel=1e-10)
    expected = np.mean(np.ptp(sums, axis=1) >= abs(own[0] - own[1]))
    assert ranking.pairs[0].p == pytest.approx(expected, rel=1e-10)


def test_sampling_agrees_with_counting_whatever_the_order(monkeypatch):
    means = np.random.default_rng(3).normal(size=(8, 4)) + np.array([0, 0, 0.5, 1])
    counted = rank(means)
    monkeypatch.setattr(friedman, "_MOST_VARIANTS_COUNTED", 0)
    sampled = rank(means)
    assert (counted.is_exact, sampled.is_exact) == (True, False)
    assert sampled.tests.p.tolist() == pytest.approx(counted.tests.p.tolist(), abs=0.012)
    assert rank(means[::-1, ::-1]).p == sampled.p


def test_the_critical_difference_is_the_first_gap_past_demsar_s():
    """Demšar (2006), section 3.2.2, has 1.25 for four methods on 14 data sets: 17.5 / 14."""
    ranking = rank([[4, 3, 2, 1]] * 14)
    assert ranking.critical_difference == pytest.approx(18 / 14)
    assert ranking.ranks.to_numpy().tolist()[0] == ["v0", 1, 42, 0, 0, 1, 0]
    assert ranking.tests["better"].tolist()[1:] == ["tie", "v0", "v0", "tie", "v1", "tie"]


def test_two_variants_get_the_sign_test():
    assert rank([[2, 1]]) is None
    for wins, verdict in {3: "too few runs", 5: "too few runs", 6: "v0"}.items():
        tests = rank([[2, 1]] * wins).tests
        assert tests["better"].tolist() == ["", verdict]
        assert tests["p"].tolist() == pytest.approx([2 / 2**wins] * 2)
    assert rank([[2, 1]] * 4 + [[1, 1]] * 9).tests["better"].tolist() == ["", "tie"]
