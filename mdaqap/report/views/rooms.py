"""Where a layout's rooms are drawn, and which flows are, in the picture and the page alike."""

from typing import NamedTuple

import numpy as np

from mdaqap.problems import Qap
from mdaqap.problems.arrays import Array, Floats

_FILLED = 0.88  # Of the way to the next room, which leaves a gap that shows them apart.
_SHAPES = (1.6, 1.0, 2.5, 0.6)  # Widths over heights. Names fit the first best.
_MOST_LINES = 30


class Rooms(NamedTuple):
    centres: Floats
    sizes: Floats
    levels: Array
    floors: list[str]
    remark: str
    """What is not to scale."""

    @property
    def frame(self) -> Floats:
        """Left and bottom, then right and top. All floors share it, so that they line up."""
        low = (self.centres - self.sizes / 2).min(axis=0)
        high = (self.centres + self.sizes / 2).max(axis=0)
        margin = 0.02 * (high - low).max()
        return np.array([low - margin, high + margin])


def rooms_of(problem: Qap) -> Rooms:
    site, remark = problem.site, ""
    if site.centres is None or site.sizes is None or site.levels is None:
        centres = _on_a_grid(_scaled(problem.distances), 1.5 * problem.size)
        sizes = np.full_like(centres, _FILLED) * [_SHAPES[0], 1]
        levels = np.zeros(problem.size, int)
        return Rooms(
            centres * [_SHAPES[0], 1],
            sizes,
            levels,
            [""],
            "Positions are schematic: they come from the distances.",
        )
    centres, levels = site.centres.copy(), site.levels
    is_sized = np.asarray((site.sizes > 0).all(axis=1))
    size = _largest_size(centres, levels)
    if (
        not is_sized.all()
        and size.max() * 1.5 * max(np.bincount(levels).max(), 8) <= np.ptp(centres, axis=0).max()
    ):
        for level in range(len(site.floors)):
            centres[levels == level] = _on_a_grid(
                centres[levels == level], 3 * (levels == level).sum()
            )
        is_sized, size = np.zeros_like(is_sized), np.full(2, _FILLED)
        remark = "Positions are schematic: some rooms stand too close to be drawn to scale."
    floors = [f"Floor {name}" if len(name) < 4 and name else name for name in site.floors]
    return Rooms(
        centres, np.where(is_sized[:, np.newaxis], site.sizes, size), levels, floors, remark
    )


def heaviest_flows(problem: Qap) -> list[tuple[int, int, int, float]]:
    """An objective, two facilities, and their flow both ways as a share of its heaviest."""
    both_ways = np.triu(problem.flows + problem.flows.transpose(0, 2, 1), 1).clip(min=0)
    flowing, lines = np.flatnonzero(both_ways.any(axis=(1, 2))).tolist(), []
    for objective in flowing:
        own = both_ways[objective]
        count = max(min(len(problem.facilities), _MOST_LINES) // len(flowing), 1)
        for place in (-own).argsort(axis=None, kind="stable")[:count].tolist():
            if share := float(own.flat[place] / own.max()):
                lines.append((objective, place // problem.size, place % problem.size, share))
    return lines


def _largest_size(centres: Floats, levels: Array) -> Floats:
    """One width and height for all rooms, with which none overlaps another."""
    first, second = np.nonzero(np.triu(levels == levels[:, np.newaxis], 1))
    gaps = np.abs(centres[first] - centres[second])
    if len(gaps) == 0:  # Each is alone on its floor.
        gaps = np.full((1, 2), max(np.ptp(centres, axis=0).max() / 4, 1.0))
    sizes = [np.array([shape, 1]) * (gaps / [shape, 1]).max(axis=1).min() for shape in _SHAPES]
    return np.asarray(_FILLED * max(sizes, key=lambda size: min(size[0], _SHAPES[0] * size[1])))


def _scaled(distances: Floats) -> Floats:
    """Classical multidimensional scaling."""
    squares = ((distances + distances.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = (vectors * np.sqrt(values.clip(min=0)))[:, ::-1][:, :2]
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))


def _on_a_grid(points: Floats, cells: float) -> Floats:
    """Each in a cell of its own, as near as can be to where it was."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    extent = np.ptp(points, axis=0) + 1e-9
    rows = max(round(np.sqrt(cells * np.clip(extent[1] / extent[0], 0.4, 1.5))), 1)
    shape = np.array([np.ceil(cells / rows), rows], dtype=int)
    grid = np.argwhere(np.ones(shape)).astype(float)
    wanted = (points - points.min(axis=0)) / extent * (shape - 1)
    return np.asarray(grid[linear_sum_assignment(cdist(wanted, grid, "sqeuclidean"))[1]])
