"""Proofs against enumeration. `make proofs` runs many more of the same models."""

from functools import partial

import dimod
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from benchmarks.proofs import METHODS, by_prover, from_runners_up, with_search
from benchmarks.random_models import random_model
from mdaqap import Qubo, solve

pytestmark = pytest.mark.filterwarnings("ignore::mdaqap.errors.Notice")


def faults_and_proofs(way, seeds):
    faults, proofs = {}, 0
    for seed in seeds:
        model = random_model(seed)
        problem = model.problem()
        result = way(problem, seed)
        proofs += result.exact
        if fault := model.fault(problem, result):
            faults[seed] = fault
    return faults, proofs


@pytest.mark.slow
def test_random_models_with_the_search():
    faults, proofs = faults_and_proofs(with_search, range(60))
    assert faults == {}
    assert proofs > 30


@pytest.mark.thorough
@pytest.mark.parametrize("method", METHODS)
def test_random_models_from_an_empty_archive(method):
    def way(problem, seed):
        is_suitable = problem.is_linear and (problem.objectives == 1 or method != METHODS[-1])
        if method in METHODS[1::2] and not is_suitable:
            return by_prover(problem, seed, METHODS, seconds=0.1)
        return by_prover(problem, seed, [method], seconds=0.1)

    faults, proofs = faults_and_proofs(way, range(100, 180))
    assert faults == {}
    assert proofs > 20


@pytest.mark.slow
def test_random_models_from_their_runners_up():
    faults, proofs = faults_and_proofs(partial(from_runners_up, seconds=0.1), range(200, 260))
    assert faults == {}
    assert proofs > 15


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_a_bound_of_zero_does_not_rule_out_a_cost_of_zero(objectives):
    """The first bits have the costs, and stand in for a subset of the rest that adds up exactly."""
    row = LinearConstraint([50] + [0] * (objectives - 1) + [7, 11, 13, 19, 23], 50, 50)
    problem = Qubo(list(np.eye(objectives, objectives + 5)), constraints=row)
    start = np.eye(1, problem.size, dtype=int)
    result = by_prover(problem, 1, ["reduced-cost enumeration"], seconds=60, start=start)
    assert (result.costs.tolist(), result.exact) == ([[0] * objectives], True)


@pytest.mark.parametrize("methods", [METHODS, ["sub-MIP"]])
def test_integers_in_squares(methods):
    x, y = (dimod.Integer(name, upper_bound=210) for name in "xy")
    model = dimod.CQM()
    model.set_objective(x * x + y * y)
    model.add_constraint(3 * x + 5 * y == 630)
    best = min(a * a + b * b for a in range(211) for b in range(211) if 3 * a + 5 * b == 630)
    result = by_prover(Qubo(model), 1, methods, seconds=120)
    assert (result.costs.tolist(), result.exact) == ([[best]], True)


@pytest.mark.parametrize("algorithm", ["pls", "exact"])
@pytest.mark.parametrize("lowest", [1, 10, 1000, -7])
def test_thirds_over_integers_that_start_anywhere(algorithm, lowest):
    values = range(lowest, lowest + 9)
    total = 3 * lowest + 7
    row = LinearConstraint([1 / 3, 2 / 3], total / 3, total / 3)
    problem = Qubo([[5, -3]], bounds=(values[0], values[-1]), constraints=row)
    best = min(5 * a - 3 * b for a in values for b in values if a + 2 * b == total)
    result = solve(problem, algorithm=algorithm, iterations=5000)
    assert (result.costs.tolist(), result.exact) == ([[best]], True)
