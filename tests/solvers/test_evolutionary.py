"""pymoo's algorithms as fair rivals."""

import numpy as np
import pytest

from mdaqap import Qap, solve
from tests.helpers import assert_valid, random_qap, run

ALGORITHMS = ["nsga2", "nsga3", "moead", "smsemoa"]
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_objective_s_units_do_not_matter(algorithm):
    plain = random_qap(1, 9)
    scaled = Qap(plain.flows * np.array([1, 1024])[:, None, None], plain.distances)
    first, second = (run(own, algorithm, iterations=8, population=16) for own in (plain, scaled))
    assert first.solutions.tolist() == second.solutions.tolist()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_start_may_be_larger_than_the_population(algorithm):
    problem = random_qap(1, 9, 3)
    start = solve(problem, iterations=300)
    assert len(start.costs) > 6
    settings = {"population": 6}
    result = solve(problem, algorithm=algorithm, iterations=3, start=start, settings=settings)
    assert_valid(problem, result)
