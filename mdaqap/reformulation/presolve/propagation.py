"""Tightening integers' bounds from the rows, and from the directions that the objectives favour."""

from typing import Any, Self

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.nonlinear_rows import ALWAYS
from mdaqap.problems.rows import as_inequalities, owners_of
from mdaqap.reformulation import highs
from mdaqap.reformulation.presolve import parts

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

    def __init__(self, sides: Any, side_limits: Floats, switches: Array, pairs: Array) -> None:
        """The last columns of `sides` are the products of `pairs`.

        `switches` is (2, sides): each one's switch, or `ALWAYS`, and the value at which it applies.
        """
        self.sides, self.limits, self._switches = sides, side_limits, switches
        self._pairs, self._by_column = pairs, sides.tocsc()

    @classmethod
    def of(cls, problem: Qubo) -> Self:
        rows, pairs, switches = parts.all_rows(problem)
        rows = rows.within(None)
        matrix, lower, upper = rows.unrounded()
        # A row of integers can only come to a multiple of their greatest common divisor.
        owners, divisors = owners_of(matrix), np.zeros(len(rows), dtype=np.int64)
        np.gcd.at(divisors, owners, (matrix.data * rows.scaled.exact[owners]).astype(np.int64))
        for row in np.flatnonzero(divisors > 1).tolist():
            lower[row] += -lower[row] % divisors[row] if lower[row] > -np.inf else 0
            upper[row] -= upper[row] % divisors[row] if upper[row] < np.inf else 0
        switches = np.hstack([switches[:, upper < np.inf], switches[:, lower > -np.inf]])
        return cls(*as_inequalities(matrix, lower, upper), switches, pairs)

    def with_row(self, values: Floats, limit: float) -> Self:
        from scipy import sparse

        row = sparse.csr_array(np.pad(values, (0, self._pairs.shape[1]))[np.newaxis])
        sides, switches = sparse.vstack([self.sides, row], "csr"), [[ALWAYS], [0]]
        return type(self)(
            sides, np.append(self.limits, limit), np.hstack([self._switches, switches]), self._pairs
        )

    def applying(self, ends: Floats) -> Array:
        """Whether each side has no switch, or one that these bounds hold on."""
        switches, values = self._switches
        return np.asarray((switches == ALWAYS) | (ends[:, switches] == values).all(axis=0))

    def open_switches(self, ends: Floats) -> Array:
        """The bits that are not fixed, and switch a row with a variable that lacks a bound."""
        lacks_bound = is_past_limit(with_product_bounds(ends, self._pairs)).any(axis=0)
        switches = np.unique(self._switches[0, abs(self.sides) @ lacks_bound > 0])
        return np.asarray(switches[(switches != ALWAYS) & (ends[0, switches] < ends[1, switches])])

    def relaxation(self, ends: Floats) -> highs.LinearProgram:
        """The linear sides that apply, with no objective."""
        size = ends.shape[1]
        kept = self.applying(ends) & (abs(self.sides[:, size:]).sum(axis=1) == 0)
        matrix, upper = self.sides[kept][:, :size].tocsc(), self.limits[kept]
        return highs.LinearProgram(np.zeros(size), matrix, upper - np.inf, upper, *ends)

    def tightened(self, given: Floats) -> Floats | None:
        """Bounds that every solution within `given` keeps, or None if there is no solution."""
        size, ends = given.shape[1], with_product_bounds(given, self._pairs)
        changed, rounds = np.arange(ends.shape[1]), 0
        applies = self.applying(given)
        if (self.limits[applies & (np.diff(self.sides.indptr) == 0)] < 0).any():
            return None  # A side with no terms.
        while len(changed) and rounds < _MOST_ROUNDS:
            active = np.unique(self._by_column[:, changed].indices)
            active = active[applies[active]]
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
        switches, values = self._switches
        is_off = (switches != ALWAYS) & (ends[:, switches] != values).all(axis=0)
        stops = (way * self.sides.data > 0) & ~is_off[owners_of(self.sides)]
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


def is_past_limit(ends: Floats) -> Array:
    return np.asarray(np.abs(ends) > limits.INTEGER)


def with_product_bounds(ends: Floats, pairs: Array) -> Floats:
    """The variables' bounds, and then those of these products."""
    first, second = ends[:, pairs[0]], ends[:, pairs[1]]
    with np.errstate(invalid="ignore"):  # 0 times infinity is 0 here.
        corners = (first[:, np.newaxis] * second).reshape(4, -1)
    corners[np.isnan(corners)] = 0.0
    least = np.where(pairs[0] == pairs[1], corners.min(axis=0).clip(min=0), corners.min(axis=0))
    return np.hstack([ends, [least, corners.max(axis=0)]])
