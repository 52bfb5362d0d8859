"""Tightening integers' bounds from the rows, and from the directions that the objectives favour."""

from typing import Any

import numpy as np

from mdaqap import limits
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import as_inequalities, owners_of

# Rounds after the last one that gave a variable its first real bound. Later rounds gain little,
# and two rows can go on trading small gains for ever.
_MOST_ROUNDS = 8
# A bound is loosened by this share of its row's terms. That is more than summing them can lose, and
# more than a row with real numbers may be missed by.
_MARGIN = 2.0**-40


class Propagator:
    """A model's rows as `sides @ x <= limits`, with a *side* for each finite bound of a row.

    `ends` is always (2, variables): the lower and the upper bounds, which may be infinite.
    """

    def __init__(
        self, matrix: Any, lower: Floats, upper: Floats, always_apply: Array, pairs: Array
    ) -> None:
        """The last columns of `matrix` are the products of `pairs`.

        `always_apply` is False for the row of an indicator constraint.
        """
        self.sides, self.limits = as_inequalities(matrix, lower, upper)
        self.always_apply = np.r_[always_apply[upper < np.inf], always_apply[lower > -np.inf]]
        self._pairs, self._by_column = pairs, self.sides.tocsc()

    def tightened(self, given: Floats) -> Floats | None:
        """Bounds that every solution within `given` keeps, or None if there is no solution."""
        size, ends = given.shape[1], with_product_bounds(given, self._pairs)
        changed, rounds = np.arange(ends.shape[1]), 0
        while len(changed) and rounds < _MOST_ROUNDS:
            active = np.unique(self._by_column[:, changed].indices)
            active = active[self.always_apply[active]]
            sides = self.sides[active]
            values, columns = _tight_values(sides, self.limits[active], ends, way=1), sides.indices
            # A bound that runs away upwards is of no use, and would soon lose its last digits.
            is_useful = np.abs(values) <= limits.EXACT_COST
            caps, floors = is_useful & (sides.data > 0), is_useful & (sides.data < 0)
            new = ends.copy()
            np.minimum.at(new[1], columns[caps], np.floor(values[caps]))
            np.maximum.at(new[0], columns[floors], np.ceil(values[floors]))
            self._link_products(new, size)
            changed = np.flatnonzero((new[0] != ends[0]) | (new[1] != ends[1]))
            if (new[0, changed] > new[1, changed]).any():
                return None
            has_news = (is_wide(ends[:, changed]) & ~is_wide(new[:, changed])).any()
            rounds = 0 if has_news else rounds + 1
            ends = new
        return ends[:, :size]

    def without_dominated(self, ends: Floats, may_move: Array, way: int) -> Floats:
        """Dual bound strengthening, for variables that no objective minds moving one `way`.

        Take -1, which is down. Above some value, such a variable satisfies every row that could
        stop it from falling, whatever the others are. No solution needs it higher than that.
        """
        all_ends = with_product_bounds(ends, self._pairs)
        stops = way * self.sides.data > 0
        safe = np.floor(way * _tight_values(self.sides, self.limits, all_ends, way=-1)[stops])
        farthest = way * all_ends[(1 + way) // 2]
        np.minimum.at(farthest, self.sides.indices[stops], safe)
        farthest, near = farthest[: ends.shape[1]], (1 - way) // 2
        new = ends.copy()
        is_found = may_move & np.isfinite(farthest)
        new[near] = np.where(is_found, way * np.maximum(way * ends[near], farthest), ends[near])
        return new

    def _link_products(self, ends: Floats, size: int) -> None:
        """Pass a square's bound on to its variable, and the variables' bounds to their products."""
        if self._pairs.size:
            is_square = self._pairs[0] == self._pairs[1]
            roots = np.floor(np.sqrt(ends[1, size:][is_square].clip(min=0)) * (1 + _MARGIN))
            np.minimum.at(ends[1], self._pairs[0, is_square], roots)
            np.maximum.at(ends[0], self._pairs[0, is_square], -roots)
            least, most = with_product_bounds(ends[:, :size], self._pairs)
            ends[:] = np.maximum(ends[0], least), np.minimum(ends[1], most)


def _tight_values(sides: Any, side_limits: Floats, ends: Floats, way: int) -> Floats:
    """For each entry, its variable's value at which the row is tight.

    The others are at their most helpful for `way` 1, and their least helpful for -1. The margin for
    rounding goes the same way.
    """
    values, owners, count = sides.data, owners_of(sides), len(side_limits)
    terms = values * ends[(way * values < 0).astype(int), sides.indices]
    is_infinite = np.isinf(terms)
    terms[is_infinite] = 0.0
    others = np.bincount(owners, terms, count)[owners] - terms
    others[np.bincount(owners, is_infinite, count)[owners] > is_infinite] = -way * np.inf
    sizes = np.bincount(owners, np.abs(terms), count) + np.abs(side_limits)
    has_fraction = np.bincount(owners, values != np.rint(values), count) > 0
    is_exact = ~has_fraction & (side_limits == np.rint(side_limits)) & (sizes < 1 / _MARGIN)
    margins = np.where(is_exact, 0.0, _MARGIN * sizes)
    return np.asarray(((side_limits + way * margins)[owners] - others) / values)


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
