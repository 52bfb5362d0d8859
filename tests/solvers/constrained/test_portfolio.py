"""Problems with rows and integers, against enumeration and dynamic programming."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from benchmarks import models
from mdaqap import InputError, Qap, Qubo, solve
from mdaqap.solvers.pls.settings import reformulate
from tests.helpers import assert_valid, brute_front, enumerate_qap, points, random_qap
from tests.models import tiny

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_tiny_models_give_the_enumerated_front(seed):
    model = tiny(seed)
    problem, front = model.problem(), model.front()
    assert points(solve(problem, iterations=20_000)) == front
    result = solve(problem, algorithm="exact")
    assert (points(result), result.exact) == (front, True)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["mda", "sbda", "nsga2"])
def test_the_other_solvers_take_rows_too(algorithm):
    found = 0
    for seed in range(1, 7):
        problem = tiny(seed, objectives=2).problem()
        budget = 5 if algorithm == "nsga2" else None
        results = [
            solve(problem, algorithm=algorithm, iterations=budget, seed=n) for n in (1, 2, 3)
        ]
        for result in results:
            assert_valid(problem, result)
        found += any(len(result.costs) for result in results)
    assert found >= 5


def knapsack(seed, size, objectives=2, scale=1):
    """And its front, by dynamic programming over the weights."""
    rng = np.random.default_rng(seed)
    profits, weights = rng.integers(1, 100 * scale, (objectives, size)), rng.integers(1, 30, size)
    capacity, states = weights.sum() // 2, np.zeros((1, objectives + 1))
    for item in np.vstack([profits, -weights]).T:
        states = np.vstack([states, states + item])
        states = np.array(list(brute_front(states[states[:, -1] >= -capacity], True)))
    rows = LinearConstraint(weights, ub=capacity)
    return Qubo(list(profits), maximise=True, constraints=rows), brute_front(states[:, :-1], True)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "objectives", "scale"), [(40, 2, 1), (22, 3, 1), (36, 2, 10**9)])
def test_a_proved_knapsack_is_that_of_dynamic_programming(size, objectives, scale):
    problem, front = knapsack(size, size, objectives, scale)
    result = solve(problem, algorithm="exact")
    assert (points(result), result.exact) == (front, True)


def test_a_linear_assignment_gives_the_enumerated_front():
    costs, ones = np.random.default_rng(1).integers(1, 50, (2, 7, 7)), np.ones((1, 7))
    rows = LinearConstraint(np.vstack([np.kron(np.eye(7), ones), np.kron(ones, np.eye(7))]), 1, 1)
    every = costs[:, np.arange(7), list(permutations(range(7)))].sum(axis=2).T
    result = solve(Qubo(list(costs.reshape(2, 1, -1)[:, 0]), constraints=rows), algorithm="exact")
    assert (points(result), result.exact) == (brute_front(every), True)


def test_slack_bits_are_found_and_filled_in():
    problem, front = knapsack(1, 30)
    penalised = models.with_slack(problem)
    assert reformulate(penalised).problem.size == 30
    result = solve(penalised, iterations=100_000)
    assert_valid(penalised, result)
    assert points(result) == front


@pytest.mark.parametrize("as_penalty", [False, True])
def test_a_shuffled_qap_is_solved_as_one(as_penalty):
    qap = random_qap(1, 6)
    problem = models.shuffled(qap, as_penalty=as_penalty)
    assert isinstance(reformulate(problem).problem, Qap)
    assert points(solve(problem, iterations=20_000)) == enumerate_qap(qap)


def test_exact_proves_a_small_qap():
    result = solve(qap := random_qap(2, 5), algorithm="exact")
    assert (points(result), result.exact) == (enumerate_qap(qap), True)


@pytest.mark.slow
def test_a_dense_model_under_a_count_is_solved_by_flips():
    matrices = np.random.default_rng(1).integers(-50, 50, (2, 45, 45))
    problem = Qubo(list(matrices), constraints=LinearConstraint(np.ones(45), 3, 3))
    assert not reformulate(problem).problem.rows
    costs = [
        matrices[:, c][:, :, c].sum(axis=(1, 2)) for c in map(list, combinations(range(45), 3))
    ]
    assert points(solve(problem, iterations=50_000)) == brute_front(np.array(costs))


@pytest.mark.parametrize("problem", [models.grouped(12, 5, 1), knapsack(2, 12)[0]])
def test_a_budget_repeats(problem):
    first, second = (solve(problem, iterations=30_000, seed=3) for _ in range(2))
    assert np.array_equal(first.solutions, second.solutions)
    assert (first.iterations, first.moves) == (second.iterations, second.moves)


def test_a_proof_that_is_cut_short_is_not_claimed():
    problem = models.grouped(30, 5, 1)
    result = solve(problem, algorithm="exact", iterations=3000)
    assert len(result.costs) > 0
    assert not result.exact


def test_exact_refuses_what_it_cannot_linearise():
    with pytest.raises(InputError, match=r"products of two bits.*use pls"):
        solve(Qubo(np.ones((300, 300))), algorithm="exact")


@pytest.mark.slow
def test_the_obstacles_clash_and_each_is_needed():
    infeasible = [model for model in map(tiny, range(400)) if len(model.feasible()) == 0]
    assert len(infeasible) >= 5
    for model in infeasible[:12]:
        result = solve(model.problem(), iterations=20_000)
        names = set(result.obstacles)
        assert result.exact
        assert len(model.feasible(names)) == 0
        assert all(len(model.feasible(names - {name})) > 0 for name in names)


@pytest.mark.slow
def test_an_equality_of_large_weights_is_never_missed_by_one():
    weights = 10**9 + np.random.default_rng(1).integers(1, 500, 30) * 2
    rows = LinearConstraint(weights, 15 * 10**9 + 7001, 15 * 10**9 + 7001)
    assert len(solve(Qubo([np.arange(30)], constraints=rows), iterations=20_000).costs) == 0
