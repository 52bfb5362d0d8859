import math

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from mdaqap import Qubo, solve
from mdaqap._system import workers
from mdaqap._system.workers import in_background
from mdaqap.reformulation import highs


def solved(costs, matrix, sides, most, *, stop=0, seconds=math.inf):
    costs, sides = np.array(costs, float), np.array(sides, float)
    matrix = sparse.csc_array(np.array(matrix, float))
    program = highs.LinearProgram(costs, matrix, sides, sides, 0 * costs, 0 * costs + most)
    clock = highs.Clock(np.array([stop], np.uint8), lambda: seconds, False)
    return in_background(lambda: highs.solve_integers(program, 1e-6, 1e18, clock)).result()


def test_each_status():
    optimal = solved([1, 1], [[3, 5]], [16], 9)
    assert (optimal.status, optimal.values.tolist()) == (highs.OPTIMAL, [2, 2])
    assert solved([1, 1], [[3, 5]], [7], 9).status == highs.INFEASIBLE
    # HiGHS refuses a huge entry, and drops a tiny one. Neither may pass for "infeasible".
    assert solved([1, 1], [[1e18, 5]], [7], 9).status == highs.FAILED
    assert solved([1, 1], [[1e-13, 5]], [7], 9).status == highs.FAILED


@pytest.mark.parametrize("ending", [{"stop": 1}, {"seconds": 0.0}])
def test_a_program_with_very_wide_bounds_can_be_stopped(ending):
    matrix = [[-3, -8, 4, 5, -1, 6, -4], [4, 3, -2, 5, 8, -4, -9], [2, 6, -8, 2, 4, -9, 2]]
    outcome = solved([3, 3, 6, 3, 6, 5, 1], matrix, [2, -2, -6], 1e9, **ending)
    workers.dismiss()
    assert outcome.status == highs.CUT_SHORT


def test_a_callers_own_highs_is_left_alone():
    def own_run():
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.minimize(own.addIntegral(lb=2, ub=5))
        return own.getModelStatus(), own.getObjectiveValue()

    def between_two_runs():
        rng = np.random.default_rng(1)
        row = LinearConstraint(rng.integers(1, 99, 60), ub=900)
        problem = Qubo([rng.integers(1, 99, 60)], maximise=True, constraints=row)
        return own_run(), solve(problem, algorithm="exact", jobs=1).exact, own_run()

    optimal = highspy.HighsModelStatus.kOptimal, 2
    assert in_background(between_two_runs).result() == (optimal, True, optimal)
