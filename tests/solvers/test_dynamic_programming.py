import numpy as np
import pytest

from mdaqap import Qubo
from mdaqap.solvers import dynamic_programming as dynamic_programming
from tests.helpers import (
    assert_valid,
    enumerate_qubo,
    points,
    random_matrices,
    run,
)


def ring_with_chords(seed, size, objectives):
    rng = np.random.default_rng(seed)
    links = np.eye(size) + np.roll(np.eye(size), 1, axis=1) + (rng.random((size, size)) < 0.02)
    order = rng.permutation(size)
    return random_matrices(seed, size, objectives) * links[np.ix_(order, order)]


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize("sweeps", [True, False])
def test_narrow_qubos_are_solved_by_the_sweep_and_without_it(monkeypatch, sweeps, objectives):
    if not sweeps:
        monkeypatch.setattr(dynamic_programming, "_LARGEST_MERGE", 4 if objectives > 1 else 1)
    matrices = ring_with_chords(objectives, 16, objectives)
    problem = Qubo(matrices, maximise=True)
    result = run(problem, "pls", iterations=100_000)
    assert_valid(problem, result)
    assert points(result) == enumerate_qubo(matrices, True)
    assert (result.iterations < 100_000) == sweeps


def test_the_sweep_and_the_search_agree_past_one_word_of_bits(monkeypatch):
    size = 70
    band = np.eye(size) + np.eye(size, k=1) + np.eye(size, k=2)
    problem = Qubo(random_matrices(1, size, 2) * band * np.pi)
    swept = run(problem, "pls", iterations=500_000)
    assert swept.iterations < 500_000
    assert problem.evaluate(swept.solutions) == pytest.approx(swept.costs)
    monkeypatch.setattr(dynamic_programming, "_MOST_VARIABLES", 0)
    assert run(problem, "pls", iterations=500_000).costs == pytest.approx(swept.costs)
