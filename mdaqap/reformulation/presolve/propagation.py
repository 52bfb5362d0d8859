"""Tightening integers' bounds from the rows, and from the directions that the objectives favour."""

from typing import Any

import numpy as np

from mdaqap import limits
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.presolve.parts import owners_of

# Rounds after the last one that gave a variable its first real bound. Later rounds gain little,
# and two rows can go on trading small gains for ever.
_MOST_ROUNDS = 8
# A bound is loosened by this share of its row's terms. That is more than summing them can lose, and
# more than a row with real numbers may be missed by.
_MARGIN = 2.0**-40


class Propagator:
    """Each finite side of a row is held as `entries @ x <= limit`.

    `ends` is always (2, variables): the lower and the upper bounds, which may be infinite.
    """

    def __init__(
        self, matrix: Any, lower: Floats, upper: Floats, always_apply: Array, pairs: Array
    ) -> None:
        """The last columns of `matrix` are the products of `pairs`."""
        from scipy import sparse

        has_lower, has_upper = np.isfinite([lower, upper])
        self.sides = sparse.vstack([matrix[has_upper], -matrix[has_lower]], format="csr")
        self.limits = np.r_[upper[has_upper], -lower[has_lower]]
        self.always_apply = np.r_[always_apply[has_upper], always_apply[has_lower]]
        self._pairs, self._owners = pairs, owners_of(self.sides)

    def tightened(self, ends: Floats) -> Floats | None:
        """Bounds that every solution within `ends` keeps, or None if there is no solution."""
        size, rounds = ends.shape[1], 0
        is_certain, raises = self.always_apply[self._owners], self.sides.data > 0
        is_square = self._pairs[0] == self._pairs[1]
        while rounds < _MOST_ROUNDS:
            new = with_product_bounds(ends, self._pairs)
            limit = self._limits_on_entries(new, way=1)
            columns = self.sides.indices
            np.minimum.at(
                new[1], columns[is_certain & raises], np.floor(limit[is_certain & raises])
            )
            np.maximum.at(
                new[0], columns[is_certain & ~raises], np.ceil(limit[is_certain & ~raises])
            )
            if (new[0] > new[1]).any():
                return None
            roots = np.floor(np.sqrt(new[1, size:][is_square]) * (1 + _MARGIN))
            np.minimum.at(new[1], self._pairs[0, is_square], roots)
            np.maximum.at(new[0], self._pairs[0, is_square], -roots)
            # A bound that runs away upwards is of no use, and would soon lose its last digits.
            new = np.where(np.abs(new[:, :size]) <= limits.EXACT_COST, new[:, :size], ends)
            if np.array_equal(new, ends):
                break
            rounds = 0 if is_wide(new).sum() < is_wide(ends).sum() else rounds + 1
            ends = new
        return None if (ends[0] > ends[1]).any() else ends

    def without_dominated(self, ends: Floats, may_move: Array, way: int) -> Floats:
        """Dual bound strengthening, for variables that no objective minds moving one `way`.

        Take -1, which is down. Above some value, such a variable satisfies every row that could
        stop it from falling, whatever the others are. No solution needs it higher than that.
        """
        wide_ends = with_product_bounds(ends, self._pairs)
        stops = way * self.sides.data > 0
        safe = np.floor(way * self._limits_on_entries(wide_ends, way=-1)[stops])
        farthest = way * wide_ends[(1 + way) // 2]
        np.minimum.at(farthest, self.sides.indices[stops], safe)
        farthest, near = farthest[: ends.shape[1]], (1 - way) // 2
        new = ends.copy()
        is_found = may_move & np.isfinite(farthest)
        new[near] = np.where(is_found, way * np.maximum(way * ends[near], farthest), ends[near])
        return new

    def _limits_on_entries(self, ends: Floats, way: int) -> Floats:
        """For each entry, its variable's value at which the row is tight.

        The others are at their most helpful for `way` 1, and their least helpful for -1. The margin
        goes the same way.
        """
        values, owners, count = self.sides.data, self._owners, len(self.limits)
        terms = values * np.where(way * values > 0, *ends[:, self.sides.indices])
        is_infinite = np.isinf(terms)
        terms[is_infinite] = 0.0
        others = np.bincount(owners, terms, count)[owners] - terms
        others[np.bincount(owners, is_infinite, count)[owners] > is_infinite] = -way * np.inf
        sizes = np.bincount(owners, np.abs(terms), count) + np.abs(self.limits)
        is_whole = np.bincount(owners, values % 1 != 0, count) + (self.limits % 1 != 0) == 0
        margins = np.where(is_whole & (sizes < 1 / _MARGIN), 0.0, _MARGIN * sizes)
        return np.asarray(((self.limits + way * margins)[owners] - others) / values)


def is_wide(ends: Floats) -> Array:
    """Whether each bound is infinite, or so large that it stands for that."""
    return np.asarray(np.abs(ends) >= limits.INTEGER)


def with_product_bounds(ends: Floats, pairs: Array) -> Floats:
    """The variables' bounds, and then those of these products."""
    first, second = ends[:, pairs[0]], ends[:, pairs[1]]
    with np.errstate(invalid="ignore"):  # 0 times infinity is 0 here.
        corners = (first[:, np.newaxis] * second).reshape(4, -1)
    corners[np.isnan(corners)] = 0.0
    least = np.where(pairs[0] == pairs[1], corners.min(axis=0).clip(min=0), corners.min(axis=0))
    return np.hstack([ends, [least, corners.max(axis=0)]])
