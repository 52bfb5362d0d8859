"""The rules that followed the paper, against published figures and enumeration."""

from itertools import product

import numpy as np
import pytest

from benchmarks import baseline, own_rules
from mdaqap import Qubo, read_instance, solve
from mdaqap.problems.families.qaps import generate
from mdaqap.reformulation.integer_scaling import integer_scaled
from mdaqap.solvers.annealer.penalty_weights import PUBLISHED
from mdaqap.solvers.annealer.rules import built_in
from tests.helpers import assert_valid, choose_exactly, random_matrices, run, shaped_qap, succeed

NAMES = ["ub", "mqc", "vlm", "momc", "moc"]


def test_the_penalty_weights_of_had12_are_the_published_ones(data):
    """Ayodele, EvoCOP 2022, which rounds the last."""
    path = data / "qaplib/had12.dat"
    scaled = integer_scaled(read_instance(path))
    assert [PUBLISHED[name](scaled, np.ones(1)) for name in NAMES] == [
        249240,
        126,
        5460,
        2730,
        487.5,
    ]
    shown = succeed("inspect", path).out
    assert all(figure in shown for figure in ("249,240", "126", "5,460", "2,730", "487.5"))


def by_definition(cost, constraint):
    def reaches(matrix):
        linear, above = np.diag(matrix), np.triu(matrix, 1)
        return np.maximum(linear + above.clip(0).sum(1), -linear - above.clip(None, 0).sum(1))

    c, g = reaches(cost), reaches(constraint)
    ratios = c.max() / g[g > 0].min(), (c[g > 0] / g[g > 0]).max()
    return [abs(cost).sum(), abs(cost).max(), c.max(), *(max(ratio, 1) for ratio in ratios)]


@pytest.mark.parametrize("seed", range(8))
def test_penalty_weights_are_those_of_the_whole_matrices(seed):
    qap, weights = shaped_qap(seed), np.array([0.3, 1.7])
    encoding = baseline.encode(qap.flows, qap.distances)
    matrices, constraint = random_matrices(seed, 9, 2), choose_exactly(3, 9)
    for problem, costs, violation in (
        (qap, encoding.objectives, encoding.constraint),
        (
            Qubo(matrices, **constraint),
            [*map(baseline.fold, matrices)],
            baseline.fold(constraint["constraint"]),
        ),
    ):
        found = [PUBLISHED[name](integer_scaled(problem), weights) for name in NAMES]
        assert found == pytest.approx(by_definition(np.tensordot(weights, costs, 1), violation))


@pytest.mark.parametrize("seed", range(8))
def test_deviation_evens_out_the_spread_over_all_bits(seed):
    qap, matrices = shaped_qap(seed, 3), random_matrices(seed, 9, 3) * [[[1]], [[0.25]], [[40]]]
    bits = np.array(list(product((0, 1), repeat=9)))
    for problem, costs in (
        (qap, baseline.encode(qap.flows, qap.distances).objectives),
        (Qubo(matrices), [*map(baseline.fold, matrices)]),
    ):
        spreads = np.array([((bits @ q) * bits).sum(axis=1).std() for q in costs])
        usual = np.mean(spreads * [baseline.normalisation(q) for q in costs])
        assert built_in.by_deviation(problem) * spreads == pytest.approx(usual)


def test_averages_halves_the_widest_gap():
    weights, costs = np.zeros((0, 2)), np.zeros((0, 2))
    for point in ([100, 0], [0, 100], [10, 40], [np.nan, np.nan]):
        weights = np.vstack([weights, built_in.averages(weights, costs)])
        costs = np.vstack([costs, point])
    assert weights.tolist() == [[0, 1], [1, 0], [0.5, 0.5], [0.25, 0.75]]


def test_the_width_of_a_gap_is_the_product_of_its_sides():
    weights = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    costs = np.array([[0, 100], [1, 20], [31, 0]])  # The first gap is longer, but narrow.
    assert built_in.averages(weights, costs).tolist() == [0.25, 0.75]


@pytest.mark.parametrize("objectives", [2, 3])
def test_they_work_together(objectives):
    problem = Qubo(random_matrices(1, 12, objectives), **choose_exactly(4, 12))
    settings = {"normalisation": "deviation", "weighting": "averages", "penalty": "vlm"}
    result = run(problem, "sbda", **settings)
    assert len(result.costs) >= objectives
    assert_valid(problem, result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        ("acceptance", own_rules.worst),
        ("archive", own_rules.worst_sum),
        ("cooling", own_rules.linear),
    ],
)
def test_a_function_in_the_table_is_all_that_a_new_rule_needs(kind, rule, monkeypatch):
    monkeypatch.setitem(built_in.KINDS[kind].built_in, "new", rule)
    problem = generate("structured", 7, 2, 0, 3)

    def moves(**settings):
        return solve(problem, algorithm="mda", iterations=5000, settings=settings).moves

    assert moves(**{kind: "new"}) == moves(**{kind: rule}) != moves()
