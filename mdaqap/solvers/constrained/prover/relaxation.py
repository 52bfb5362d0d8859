"""The linear relaxation, and the prices that its duals put on leaving its solution."""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.constrained.prover.linear_program import Linear
from mdaqap.solvers.highs import (
    CUT_SHORT,
    FAILED,
    INFEASIBLE,
    OPTIMAL,
    Clock,
    Program,
    is_error,
    loaded,
    run_simplex,
    set_option,
)

_FREE = 1e-9  # A reduced cost under this share of its terms is the simplex method's round-off.
_SHADE = 1 - 2**-20  # So that no rounding makes a price too high.
_SAFETY = 1e-12  # Of all the terms of a bound: far more than its own sums can lose.
_MOST_FAILURES = 8  # In a row, before the relaxation is given up.


class Prices(NamedTuple):
    """A feasible solution's weighted costs are at least `floor`, plus the prices of its flips.

    That is Lagrange's bound. It holds for any duals, so HiGHS's tolerances cannot spoil it.
    """

    weights: Floats
    base: Array
    """The solution that the flips are from."""
    prices: Floats
    floor: float
    duals: Floats
    """The price of a unit of each row's slack: negative where that is below its upper bound."""

    def purse(self, top: Floats) -> float:
        """The most that a solution can have paid, if none of its costs is above `top`."""
        total = (self.weights * top).sum()
        return float(total - self.floor + _SAFETY * (self.weights * np.abs(top)).sum())


class Relaxation:
    """Finds where the relaxation's front is nearest to a point, and the weights that lead there."""

    def __init__(self, linear: Linear, clock: Clock) -> None:
        from scipy import sparse

        self._linear, self._clock = linear, clock
        self._sizes = abs(linear.matrix).T
        self._transposed = linear.matrix.T
        count, (height, width) = len(linear.constants), linear.matrix.shape
        self._objective_rows = np.arange(height - count, height, dtype=np.int32)
        objectives = np.abs(linear.matrix[self._objective_rows].toarray())
        usual = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in objectives])
        # One more column moves the point along a line, until it meets the front.
        line = sparse.csc_array(np.r_[np.zeros(height - count), -usual / usual.max()][:, None])
        self._matrix = sparse.hstack([linear.matrix, line], format="csc")
        costs, least = np.r_[np.zeros(width), 1.0], np.r_[np.zeros(width), -np.inf]
        most = np.r_[np.where(_are_capped(linear), np.inf, 1.0), np.inf]
        program = Program(costs, self._matrix, linear.lower, linear.upper, least, most)
        self._highs: Any = loaded(program, is_integer=False)
        self._pending: Floats | None = None
        self.has_failed = self._highs is None
        """Whether it can give no prices: it is infeasible, or HiGHS cannot solve it."""
        self._failures = 0
        if not self.has_failed:
            set_option(self._highs, "presolve", "off")  # Each solve starts from the last one's end.

    def near(self, top: Floats, allowance: int) -> tuple[Prices | None, int]:
        """Prices, unless the allowance runs out; and the work. An unfinished solve comes first."""
        if self._pending is None:
            self._pending = top
            upper = self._linear.upper_within(top)[self._objective_rows]
            changed = self._highs.changeRowsBounds(
                len(top), self._objective_rows, upper - np.inf, upper
            )
            if is_error(changed):
                self.has_failed = True
                return None, 0
        status, work = run_simplex(self._highs, self._matrix, allowance, self._clock)
        if status == CUT_SHORT:
            return None, work
        self._pending = None
        self._failures = self._failures + 1 if status == FAILED else 0
        if status != OPTIMAL:
            is_reset = not is_error(self._highs.clearSolver())
            self.has_failed = (
                status == INFEASIBLE or self._failures > _MOST_FAILURES or not is_reset
            )
            return None, work
        solution = self._highs.getSolution()
        values, duals = np.array(solution.col_value)[:-1], np.array(solution.row_dual)
        return self._prices(values, duals), work + 30 * len(values)

    def _prices(self, values: Floats, duals: Floats) -> Prices:
        linear, objectives = self._linear, self._objective_rows
        weights = (-duals[objectives]).clip(min=0)
        sides = np.where(duals > 0, linear.lower, linear.upper)
        duals, sides = np.where(np.isfinite(sides), [duals, sides], 0.0)
        duals[objectives], sides[objectives] = -weights, 0.0
        reduced, sizes = -(self._transposed @ duals), self._sizes @ np.abs(duals)
        base = np.where(np.abs(reduced) <= _FREE * sizes, values > 0.5, reduced < 0)
        prices = np.where(base, -reduced, reduced).clip(min=0) * (np.abs(reduced) > _FREE * sizes)
        weights = weights * linear.objective_scales
        terms = np.concatenate([reduced.clip(max=0), duals * sides, weights * linear.constants])
        floor = terms.sum() - _SAFETY * (np.abs(terms).sum() + sizes[reduced < _FREE * sizes].sum())
        slack_prices = (duals * linear.scales * (linear.lower < linear.upper))[: -len(weights)]
        return Prices(weights, base, prices * _SHADE, float(floor), slack_prices * _SHADE)


def _are_capped(linear: Linear) -> Array:
    """Whether a row keeps each column at 1 or under. With no bound, its price is fuller."""
    entries = linear.matrix.tocoo()
    has_negative = np.bincount(entries.row[entries.data < 0], minlength=len(linear.upper)) > 0
    caps = ~has_negative[entries.row] & (entries.data >= linear.upper[entries.row])
    return np.bincount(entries.col[caps], minlength=entries.shape[1]) > 0
