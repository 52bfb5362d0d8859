"""The hypervolume of a front: exact where that is quick, and otherwise an estimate."""

import math
from typing import NamedTuple

import moocore
import numpy as np

from mdaqap.problems.arrays import Floats

# By the number of objectives, the most points for which the exact algorithm is as quick as an
# estimate, or takes under a third of a second. With four or fewer it always is.
_MOST_POINTS = {5: 20_000, 6: 500, 7: 150, 8: 90, 9: 55, 10: 40, 11: 30, 12: 25, 13: 21, 14: 18}
_MOST_POINTS_BEYOND = 16
_BATCHES, _DIRECTIONS = 16, 2**14  # Independent batches, so that their spread gives the error.
_STANDARD_ERRORS = 4  # About one estimate in a thousand is further off.


class Volume(NamedTuple):
    value: float
    error: float = 0.0
    """How far off it may be."""


def volume(points: Floats, corner: Floats) -> Volume:
    """All the objectives are minimised."""
    inside = points[(points < corner).all(axis=1)]
    count, objectives = inside.shape
    if count == 0:
        return Volume(0.0)
    if objectives == 1:
        return Volume(float(corner[0] - inside.min()))
    if objectives <= 4 or count <= _MOST_POINTS.get(objectives, _MOST_POINTS_BEYOND):
        return Volume(float(moocore.hypervolume(inside, corner)))
    return _estimate(inside - corner)


def _estimate(points: Floats) -> Volume:
    """By Monte Carlo integration over directions (Deng and Zhang, 2019). The corner is 0."""
    order = np.lexsort(np.sort(points, axis=0).round(9))  # So the columns' order has no effect.
    points, origin = points[:, order], np.zeros(points.shape[1])
    batches = [
        moocore.hv_approx(points, origin, nsamples=_DIRECTIONS, seed=seed, method="DZ2019-MC")
        for seed in range(1, _BATCHES + 1)
    ]
    error = _STANDARD_ERRORS * np.std(batches, ddof=1) / math.sqrt(_BATCHES)
    return Volume(float(np.mean(batches)), float(error))
