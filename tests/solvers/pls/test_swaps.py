from itertools import combinations

import numpy as np
import pytest
from numba import njit

from mdaqap import Qap
from mdaqap.reformulation.integer_scaling import integer_scaled
from mdaqap.solvers.pls.moves import interface as moves
from mdaqap.solvers.pls.moves.swaps import new_swaps
from tests.helpers import qap_costs, shaped_qap

compiled = njit(_nrt=False)


make = compiled(lambda swaps, move: moves.make(swaps, move))


start_from = compiled(lambda swaps, solution: moves.start_from(swaps, solution))


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 500, 10**6])
@pytest.mark.parametrize(("seed", "size"), [(0, 2), (0, 7), (1, 8), (2, 9), (3, 12), (0, 34)])
def test_swap_changes_equal_a_recomputation(seed, size, scale):
    problem, rng = shaped_qap(seed, size), np.random.default_rng(seed)
    problem = Qap(problem.flows * scale, problem.distances)
    swaps = new_swaps(integer_scaled(problem, permutations_only=True))
    start_from(swaps, rng.permutation(size).astype(np.uint16))
    for _ in range(20):
        make(swaps, rng.choice(np.flatnonzero(swaps.barred == 0)))
    near = np.r_[swaps.solution[1::-1], swaps.solution[2:]]
    start_from(swaps, near)
    assert np.array_equal(swaps.solution, near)
    costs, table = qap_costs(problem, near), np.vstack([swaps.narrow.changes, swaps.wide.changes])
    assert np.array_equal(swaps.costs[:2], costs)
    for i, j in combinations(range(size), 2):
        other = swaps.solution.copy()
        other[[i, j]] = other[[j, i]]
        assert np.array_equal(table[:, swaps.move_of[i, j]], qap_costs(problem, other) - costs)
