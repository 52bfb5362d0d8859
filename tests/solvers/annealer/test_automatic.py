"""`auto` on each family. `make bench-auto` has more sizes and seeds."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from benchmarks.auto import most_total_profit
from benchmarks.distributions import hypervolume_ratio
from mdaqap import Qubo
from mdaqap.problems.families.table import Parameters
from mdaqap.problems.front import minimised, nondominated
from mdaqap.solvers.annealer.settings import AUTO
from mdaqap.study.solving.solver import Solver
from tests.helpers import run

pytestmark = pytest.mark.slow
SIZES = {"mubqp": 60, "maxcut": 60, "knapsack": 60, "portfolio": 60, "uniform": 12}


def made(family, size):
    return Parameters(family, size, seed=11).checked().generate()


def fronts(problem, algorithm, settings):
    solver = Solver.configure(algorithm, settings)
    return [minimised(solver.run(problem, seed).costs, problem.maximise) for seed in range(5)]


@pytest.mark.parametrize("algorithm", ["mda", "sbda"])
@pytest.mark.parametrize("family", SIZES)
def test_it_is_feasible_beats_chance_and_keeps_up_with_the_papers_settings(family, algorithm):
    problem = made(family, SIZES[family])
    variants = (algorithm, AUTO), (algorithm, {}), ("random", {"iterations": 1000})
    found = [fronts(problem, *variant) for variant in variants]
    every = np.concatenate([front for own in found for front in own])
    best = every[nondominated(every)]
    auto, paper, chance = (np.mean([hypervolume_ratio(f, best) for f in own]) for own in found)
    assert all(map(len, found[0]))
    assert auto > max(chance, paper - 0.03)


@pytest.mark.parametrize("size", [50, 80])
def test_mda_comes_near_a_knapsacks_optimum(size):
    problem = made("knapsack", size)
    totals = [-front.sum(axis=1).min() for front in fronts(problem, "mda", AUTO)]
    assert np.median(totals) >= 0.98 * most_total_profit(problem)


@pytest.mark.parametrize("algorithm", ["mda", "sbda"])
def test_the_cooling_ends_within_a_time_limit(algorithm):
    settings = AUTO | {"iterations": 10**12, "time_limit": 0.2, "trace": 3}
    # On a busy machine, a run may be held up through the whole of its last anneal.
    results = [run(made("uniform", 12), algorithm, **settings) for _ in range(3)]
    first, last, _ = results[0]._used
    assert all(len(result.costs) for result in results)
    coldest = min(result._diagnostics[-1].temperature for result in results)
    assert coldest < last * (first / last) ** 0.25


@pytest.mark.parametrize("algorithm", ["mda", "sbda"])
def test_it_is_feasible_with_one_choice_from_each_group_under_a_tight_capacity(algorithm):
    first, second, weights = np.random.default_rng(1).integers(1, 60, (3, 100))
    groups = LinearConstraint(np.kron(np.eye(20), np.ones(5)), 1, 1)
    capacity = LinearConstraint(weights, ub=0.7 * weights.sum() // 5)
    problem = Qubo([np.diag(first), np.diag(second)], constraints=[groups, capacity])
    assert all(map(len, fronts(problem, algorithm, AUTO)))
