import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mdaqap.analysis import ranks


def rank(means):
    frame = pd.DataFrame(means).add_prefix("v")
    return ranks.rank(frame, pd.DataFrame([("v1", "v0", "v0")], columns=["a", "b", "better"]))


@pytest.mark.parametrize("seed", range(5))
def test_friedman_s_test_is_scipy_s(seed):
    means = np.random.default_rng(seed).integers(4, size=(9, 4)) + np.array([0, 0, 1, 2])
    ranking = rank(means)
    assert ranking.p == pytest.approx(stats.friedmanchisquare(*means.T).pvalue)
    assert ranking.ranks[["wins", "ties", "losses"]].sum(axis=1).tolist() == [27] * 4


def test_the_critical_difference_is_demsar_s():
    """Demšar (2006), section 3.2.2, has 1.25 for four methods on 14 data sets."""
    ranking = rank([[4, 3, 2, 1]] * 14)
    assert round(ranking.critical_difference, 2) == 1.25
    assert ranking.ranks.to_numpy().tolist()[0] == ["v0", 1, 42, 0, 0, 1, 0]
    assert ranking.tests["better"].tolist()[1:] == ["tie", "v0", "v0", "tie", "v1", "tie"]


def test_few_instances_are_no_tie():
    assert rank([[2, 1]]) is None
    assert rank([[2, 1]] * 3).tests["better"].tolist() == ["", "too few runs"]
