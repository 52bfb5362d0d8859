"""Empirical attainment functions of two minimised objectives, with empty runs counted."""

import math

import moocore
import numpy as np

from mdaqap.problems.arrays import Floats


def surface(fronts: list[Floats], percent: float) -> Floats:
    """The corners of the region that at least `percent` of the runs attain, and at least one."""
    needed = max(math.ceil(percent * len(fronts) / 100), 1)
    # moocore knows only of runs that have points, and needs each run's rows together.
    filled = [front for front in fronts if len(front)]
    if needed > len(filled):
        return np.empty((0, 2))
    runs = np.repeat(np.arange(1, len(filled) + 1), list(map(len, filled)))
    level = 100 * (needed - 0.5) / len(filled)
    corners = moocore.eaf(np.concatenate(filled), runs, percentiles=[level])[:, :2]
    return np.asarray(corners[np.argsort(corners[:, 0])])


def attained(fronts: list[Floats], xs: Floats, ys: Floats) -> Floats:
    """The share of runs that attain each point of a grid, with a row for each of `ys`.

    Differences are taken between these, because moocore's `eafdiff` is wrong when the two sides
    have different numbers of runs, and fails when they are identical.
    """
    counts = np.zeros((len(ys) + 1, len(xs)))
    for front in fronts:
        ordered = front[np.argsort(front[:, 0])]
        heights = np.minimum.accumulate(np.append(np.inf, ordered[:, 1]))
        lowest = heights[np.searchsorted(ordered[:, 0], xs, side="right")]
        counts[np.searchsorted(ys, lowest), np.arange(len(xs))] += 1
    return np.asarray(counts[:-1].cumsum(axis=0) / len(fronts))
