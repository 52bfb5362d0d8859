"""The linear relaxation of a search zone, and the Lagrangian bound that its duals give.

A search zone is a box of objective space, given by its highest costs. From those, the relaxation
moves as far as it can along a line that lowers all the objectives: the scalarisation of Pascoletti
and Serafini (1984). The duals of the objectives are then the weights of a weighted sum that suits
that part of the front.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation import highs
from mdaqap.solvers.constrained.shared.integer_program import IntegerProgram
from mdaqap.solvers.constrained.shared.state import SearchState

# A reduced cost under this share of the terms that make it up is round-off, and is taken as 0.
_ZERO_SHARE = 1e-9
# A bound is lowered by this share of all its terms, which is far more than adding them can lose.
_BOUND_MARGIN = 1e-12
_COST_FACTOR = 1 - 2**-20  # Reduced costs are lowered likewise, so that none is rounded upwards.
_MOST_FAILURES = 8  # Of HiGHS, one after another, before the relaxation is given up.
_WORK_PER_COLUMN = 30  # For working out the bound.
# Once it has been given up, a call still costs its allowance divided by this. Otherwise its callers
# would look so cheap that they got every turn.
_FAILED_WORK_DIVISOR = 10


class Bound(NamedTuple):
    """For every feasible solution, `weights @ costs >= lowest + its reduced costs`.

    Its reduced costs are those of the bits in which it differs from `base`. The inequality holds
    for any duals at all, so HiGHS's tolerances cannot make it false.
    """

    weights: Floats
    base: Array
    """The relaxation's solution, rounded to bits. It need not be feasible."""
    reduced_costs: Floats
    """What flipping each bit of `base` adds. None is negative."""
    lowest: float
    duals: Floats
    """What a unit of each row's slack adds. It is negative at a tight upper bound."""

    def gap(self, max_costs: Floats) -> float:
        """The most that the reduced costs can add up to, in a solution within `max_costs`."""
        margin = _BOUND_MARGIN * (self.weights * np.abs(max_costs)).sum()
        return float((self.weights * max_costs).sum() - self.lowest + margin)


class Relaxation:
    """One linear program in HiGHS, which is solved again for each zone from its last basis."""

    def __init__(self, state: SearchState, program: IntegerProgram) -> None:
        from scipy import sparse

        self._state = state
        self._program = program
        self._transposed = program.matrix.T
        self._magnitudes = abs(self._transposed)
        objectives, (height, width) = len(program.constants), program.matrix.shape
        self._objective_rows = np.arange(height - objectives, height, dtype=np.int32)
        # One more column is the position on the line, and is minimised. Along the line, each
        # objective changes in proportion to its median coefficient.
        coefficients = np.abs(program.matrix[self._objective_rows].toarray())
        medians = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in coefficients])
        line = np.r_[np.zeros(height - objectives), -medians / medians.max()]
        self._matrix = sparse.hstack(
            [program.matrix, sparse.csc_array(line[:, None])], format="csc"
        )
        relaxed = highs.LinearProgram(
            costs=np.r_[np.zeros(width), 1.0],
            matrix=self._matrix,
            lower=program.lower,
            upper=program.upper,
            least=np.r_[np.zeros(width), -np.inf],
            most=np.r_[np.where(_is_capped_by_a_row(program), np.inf, 1.0), np.inf],
        )
        self._highs: Any = highs.loaded(relaxed, is_integer=False)
        self._is_unfinished = False
        self._failures = 0
        self.has_failed = self._highs is None
        """Whether it has been given up, because it is infeasible or HiGHS cannot solve it."""
        if not self.has_failed:
            highs.set_option(self._highs, "presolve", "off")  # Presolving would discard the basis.

    def bound_near(self, max_costs: Floats, allowance: int) -> Bound | None:
        """A bound that suits the zone with these highest costs.

        None if HiGHS fails, or needs more work than `allowance`. In the second case the next call
        finishes this solve, whatever its own `max_costs`. That bound is valid all the same.
        """
        if not self.has_failed and not self._is_unfinished:
            rows = self._objective_rows
            upper = self._program.upper_within(max_costs)[rows]
            status = self._highs.changeRowsBounds(len(rows), rows, self._program.lower[rows], upper)
            self.has_failed = highs.is_error(status)
        if self.has_failed:
            self._state.add_work(allowance / _FAILED_WORK_DIVISOR)
            return None
        status, work = highs.run_simplex(self._highs, self._matrix, allowance, self._state.clock)
        self._state.add_work(work)
        self._is_unfinished = status == highs.CUT_SHORT
        if self._is_unfinished:
            return None
        self._failures = self._failures + 1 if status == highs.FAILED else 0
        if status != highs.OPTIMAL:
            is_broken = highs.is_error(self._highs.clearSolver()) or self._failures > _MOST_FAILURES
            self.has_failed = is_broken or status == highs.INFEASIBLE
            return None
        solution = self._highs.getSolution()
        values = np.array(solution.col_value)[:-1]
        self._state.add_work(_WORK_PER_COLUMN * len(values))
        return self._bound(values, np.array(solution.row_dual))

    def _bound(self, values: Floats, duals: Floats) -> Bound:
        """Only the duals are taken from HiGHS: the bound is worked out from them afresh."""
        program, objective_rows = self._program, self._objective_rows
        multipliers = (-duals[objective_rows]).clip(min=0)
        weights = multipliers * program.objective_scales
        # A dual's sign says which of its row's bounds it prices. It counts as 0 if there is none.
        tight_sides = np.where(duals > 0, program.lower, program.upper)
        duals, tight_sides = np.where(np.isfinite(tight_sides), [duals, tight_sides], 0.0)
        duals[objective_rows], tight_sides[objective_rows] = -multipliers, 0.0

        reduced, magnitudes = -(self._transposed @ duals), self._magnitudes @ np.abs(duals)
        is_zero = np.abs(reduced) <= _ZERO_SHARE * magnitudes
        # The Lagrangian is lowest when just the bits with negative reduced costs are set.
        terms = np.r_[reduced.clip(max=0), duals * tight_sides, weights * program.constants]
        margin = np.abs(terms).sum() + magnitudes[reduced < _ZERO_SHARE * magnitudes].sum()
        slack_duals = np.where(program.lower < program.upper, duals * program.scales, 0.0)
        return Bound(
            weights=weights,
            base=np.where(is_zero, values > 0.5, reduced < 0),
            reduced_costs=np.where(is_zero, 0.0, np.abs(reduced)) * _COST_FACTOR,
            lowest=float(terms.sum() - _BOUND_MARGIN * margin),
            duals=slack_duals[: -len(weights)] * _COST_FACTOR,
        )


def _is_capped_by_a_row(program: IntegerProgram) -> Array:
    """Whether some row already keeps each column from passing 1.

    Such a column gets no bound of its own. The rows' duals then carry all its value, which makes
    the reduced costs of the other columns in those rows larger, and so more useful.
    """
    entries = program.matrix.tocoo()
    has_negative = np.bincount(entries.row[entries.data < 0], minlength=len(program.upper)) > 0
    caps = ~has_negative[entries.row] & (entries.data >= program.upper[entries.row])
    return np.bincount(entries.col[caps], minlength=entries.shape[1]) > 0
