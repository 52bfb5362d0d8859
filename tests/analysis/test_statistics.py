import math
from functools import partial
from itertools import combinations, product

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import verdicts
from mdaqap.analysis.comparisons import Sample, Verdict, compare
from mdaqap.analysis.effects import estimates
from mdaqap.analysis.method import Method
from mdaqap.analysis.power import too_few_seeds
from mdaqap.analysis.rank_tests import mann_whitney
from mdaqap.analysis.statistics import adjusted, quantile


def sample(values):
    return Sample(dict(enumerate(values)))


def compared(first, second):
    samples = {"a": sample(first), "b": sample(second), "c": sample(first)}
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


def test_holms_correction_on_a_worked_example():
    """The four p-values of Wikipedia's "Holm–Bonferroni method", of which two are rejected."""
    p_values, _ = adjusted(np.array([0.01, 0.04, 0.03, 0.005]), 4, "holm")
    assert p_values == pytest.approx([0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize("seeds", [6, 20, 50])
def test_many_pairs_at_once_equal_scipys_exact_tests_where_nothing_ties(seeds):
    values = np.random.default_rng(seeds).normal(size=(5, seeds)) + np.c_[:5] / 4
    samples = {str(number): sample(own) for number, own in enumerate(values)}
    tests = {
        "paired-t": stats.ttest_rel,
        "mann-whitney": partial(stats.mannwhitneyu, method="exact"),
        "wilcoxon": partial(stats.wilcoxon, method="exact"),
    }
    rows = list(compare(samples, set()))
    assert len(rows) == 30
    for row in rows:
        expected = tests[row.test](values[int(row.a)], values[int(row.b)])
        assert (row.statistic, row.p) == pytest.approx(tuple(expected), rel=1e-9)


def twice_the_smaller_tail(sums, seen):
    return min(1, 2 * np.mean(sums <= seen), 2 * np.mean(sums >= seen))


@pytest.mark.parametrize("seed", range(30))
def test_ties_and_zeros_against_counting_every_split(seed):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(rng.integers(2, 9)) / 2)
    first, second = (rng.choice(len(shares), rng.integers(2, 9), p=shares) / 10 for _ in "ab")
    ranks = stats.rankdata(np.append(first, second))
    sums = np.array(list(map(sum, combinations(ranks, len(first)))))
    expected = twice_the_smaller_tail(sums, ranks[: len(first)].sum())
    assert compared(first, second)["mann-whitney"].p == pytest.approx(expected, rel=1e-10)

    first, second = rng.choice(len(shares), (2, 14), p=shares)
    signed = (first - second)[first != second]
    ranks = stats.rankdata(abs(signed))
    sums = np.array([ranks @ signs for signs in product((0, 1), repeat=len(ranks))])
    expected = twice_the_smaller_tail(sums, ranks[signed > 0].sum())
    for unit in (1, 0.1, 1e6 / 7):  # Equal differences then differ by round-off.
        found = compared(unit * (first + 3), unit * (second + 3))["wilcoxon"]
        assert found.p == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("runs", "others", "misses"), [(20, 20, 4), (50, 50, 5), (900, 4000, 2)])
def test_a_few_misses_among_many_ties(runs, others, misses):
    """They all fall on the first side with a hypergeometric probability."""
    found = mann_whitney(
        np.r_[-np.arange(1.0, misses + 1), np.zeros(runs - misses)], np.zeros(others)
    )
    expected = 2 * math.comb(runs, misses) / math.comb(runs + others, misses)
    assert (found.p, found.is_exact) == (pytest.approx(expected, rel=1e-10), True)


def test_fifty_runs_a_side_are_counted_whatever_their_ties():
    for levels in (3, 30, 300):
        first, second = np.random.default_rng(levels).integers(levels, size=(2, 50)) * 1.0
        assert mann_whitney(first, second).is_exact


def test_the_normal_curve_is_near_where_it_takes_over():
    for case in verdicts.LARGE_SAMPLES[::3]:
        ratios = verdicts.normal_over_exact(*case, studies=3)
        assert 0.95 < min(ratios) <= max(ratios) < 1.7


@pytest.mark.slow
@pytest.mark.parametrize(("test", "kind"), verdicts.ROWS)
@pytest.mark.parametrize("size", [4, 6, 20])
def test_with_no_difference_a_winner_is_seldom_named(test, kind, size):
    assert verdicts.false_winners(test, kind, size, studies=250) <= 0.05 + 3 * 0.014


def test_the_level_decides_the_verdict():
    samples = {"a": sample([4.0, 5, 6]), "b": sample([1.0, 2, 3])}
    for alpha, verdict in {0.05: Verdict.TOO_FEW, 0.1: Verdict.A}.items():
        assert next(compare(samples, (), Method(alpha=alpha), ["mann-whitney"])).verdict is verdict


def test_a_baseline_and_an_indicator_of_which_less_is_better():
    values = np.arange(8.0)
    samples = {"slow": values + 20, "base": values + 10, "never": values + np.inf, "quick": values}
    samples = {name: sample(own) for name, own in samples.items()}
    rows = list(compare(samples, set(), Method("seconds_to_target", baseline="base")))
    ranked = [row for row in rows if row.test == "mann-whitney"]
    assert [(row.a, row.better, row.effect_size) for row in ranked] == [
        ("slow", "base", -1),
        ("never", "base", -1),
        ("quick", "quick", 1),
    ]
    assert [row.p_adjusted / row.p for row in ranked] == pytest.approx([3] * 3)
    assert [row.better for row in rows if row.test == "paired-t"][1] == "infinite values"


def test_quantiles_are_numpys_even_beside_infinite_values():
    values = np.random.default_rng(1).random(10)
    for share in (0.25, 0.5, 0.75):
        assert quantile(values, share) == pytest.approx(np.quantile(values, share))
    assert [quantile(np.array([1, 3, 5, np.inf]), share) for share in (0.5, 0.75)] == [4, np.inf]


def test_an_effects_interval_is_students_and_is_blind_to_an_instances_level():
    values, levels = np.random.default_rng(1).normal(size=24), np.arange(24) % 2
    for level, found in enumerate(estimates(values, levels, np.zeros(24, int))):
        own = values[levels == level]
        assert found == pytest.approx(
            (own.mean(), *stats.ttest_1samp(own, 0).confidence_interval())
        )
    blocks = np.arange(24) // 8
    plain, shifted = (
        np.diff(list(estimates(values + gap * blocks, levels, blocks))) for gap in (0, 99)
    )
    assert shifted == pytest.approx(plain)
