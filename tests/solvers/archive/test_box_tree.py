import numpy as np
import pytest
from numba import njit

from mdaqap.solvers.archive import box_tree as tree
from tests.helpers import brute_front

compiled = njit(_nrt=False)


offer = compiled(lambda archive, costs: tree.offer(archive, costs, False))


@pytest.mark.parametrize("objectives", [1, 2, 3, 6])
def test_the_tree_keeps_exactly_the_non_dominated(objectives):
    rng = np.random.default_rng(objectives)
    offered = np.rint(rng.dirichlet(np.ones(objectives), 3000) * rng.uniform(300, 330, (3000, 1)))
    costs = offered[:0]
    for part in np.split(offered, 5):
        costs = costs[tree.compact_order(costs)]
        archive = tree.build(
            costs, costs, np.zeros(len(costs), bool), np.zeros(objectives), len(part)
        )
        for point in part:
            offer(archive, point)
        costs = tree.costs_of(archive, tree.members(archive))
    assert sorted(map(tuple, costs)) == sorted(brute_front(offered))
