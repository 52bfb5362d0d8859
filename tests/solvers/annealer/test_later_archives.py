"""MDA's `hypervolume` and `epsilon` archives, against their definitions."""

import moocore
import numpy as np
import pytest
from numba import njit

from mdaqap.compiled.random import new_random
from mdaqap.compiled.state import new_state
from mdaqap.solvers.annealer import mda_archive
from mdaqap.solvers.annealer.later_archives import attach_policy
from tests.helpers import assert_valid, brute_front, random_qap, run

offer = njit(lambda archive, random: mda_archive.offer(archive, 0, random))


def offers(policy, size, points):
    """The members before and after each point."""
    objectives, random = points.shape[1], new_random(1)
    archive = mda_archive.new_archive(policy, size, new_state(objectives, np.arange(3)))
    attached = attach_policy(archive, policy, random, np.full(objectives, 8.0))
    for point in points:
        before = archive.energies[:, : archive.used[0]].T.copy()
        archive.current.energies[:] = point
        offer(archive, random)
        yield before, point, archive.energies[:, : archive.used[0]].T
    del attached


def near_a_front(objectives):
    rng = np.random.default_rng(objectives)
    return np.rint(100 * rng.dirichlet(np.ones(objectives), 400) + rng.uniform(0, 12, (400, 1)))


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_hypervolume_drops_what_adds_least(objectives):
    def losses(points, corner):
        rest = [
            moocore.hypervolume(np.delete(points, row, 0), corner) for row in range(len(points))
        ]
        return moocore.hypervolume(points, corner) - np.array(rest)

    size, checked = 5 * 2**objectives // 2, 0
    for before, point, after in offers("hypervolume", size, near_a_front(objectives)):
        if len(before) < size:
            assert len(after) == len(before) + 1
            continue
        every = np.vstack([before, point])
        lost = np.where(losses(every, 200) == losses(every, 300), losses(every, 200), np.inf)
        dropped = [*np.flatnonzero((before != after).any(axis=1)), size][0]
        assert lost[dropped] == lost.min()
        if lost[:size].min() == 0:
            assert (after == point).all(axis=1).any()
        checked += 0 < lost.min() < np.inf
    assert checked > 20


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [2, 3])
def test_epsilon_keeps_one_solution_in_each_box_that_is_not_dominated(objectives):
    points = near_a_front(objectives)
    for count, (before, point, after) in enumerate(offers("epsilon", 400, points), 1):
        assert sorted(map(tuple, after // 8)) == sorted(brute_front(points[:count] // 8))
        for rival in before[(before // 8 == point // 8).all(axis=1)]:
            assert tuple(point if (point <= rival).all() else rival) in set(map(tuple, after))


@pytest.mark.parametrize("archive", ["hypervolume", "epsilon"])
def test_mda_runs_with_each(archive):
    problem = random_qap(1, 6, 3)
    result = run(problem, "mda", archive=archive, archive_size=12)
    assert_valid(problem, result)
    assert 1 < len(result.costs) <= 12
