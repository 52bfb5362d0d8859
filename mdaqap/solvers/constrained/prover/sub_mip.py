"""The sub-MIP of one zone: an integer program over the variables that the zone leaves in doubt."""

from typing import NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats, batches
from mdaqap.reformulation.binary_encoding import spell
from mdaqap.solvers.constrained.prover.linear_program import Linear
from mdaqap.solvers.constrained.prover.relaxation import Prices
from mdaqap.solvers.highs import CUT_SHORT, FAILED, Clock, Program, solve_integers

_WORK_AN_ENTRY = 2000  # What presolving may take.
# The share by which the rounding of a real row may keep a bit's entry from being a multiple of its
# first bit's. In a program that HiGHS is trusted with, whole entries that differ do so by more.
_NEARLY = 1e-9


class Verdict(NamedTuple):
    bits: Array | None
    status: str
    """HiGHS's, but it is cut short unless every variable in doubt was free."""
    work: int


class SubMips:
    """HiGHS does far better with an integer than with its bits, so it gets one where it can.

    That is where each bit's column is its worth times the first bit's. It is not so for an integer
    in a square or a product, whose bits then stay bits.
    """

    def __init__(self, linear: Linear, firsts: Array, worths: Array) -> None:
        """For each bit, `firsts` has the first bit of its integer, and `worths` has its worth."""
        from scipy import sparse

        self._linear, matrix = linear, linear.matrix
        columns = np.arange(matrix.shape[1])
        firsts = np.r_[firsts, columns[linear.size :]]
        worths = np.r_[worths, np.ones(len(columns) - linear.size)]
        errors = abs(matrix - matrix[:, firsts] @ sparse.diags_array(worths))
        is_multiple = (errors - _NEARLY * abs(matrix) > 0).sum(axis=0) == 0
        is_integer = ~np.isin(firsts, firsts[~is_multiple])
        self._firsts = np.where(is_integer, firsts, columns)
        self._worths = np.where(is_integer, worths, 1.0)
        self._room = errors @ is_integer.astype(float)

    def solve(self, top: Floats, prices: Prices, allowance: float, clock: Clock) -> Verdict:
        """A variable whose price is more than the zone can pay stays as it is in the base.

        If the rest are too many for the allowance, only the cheapest are freed, which proves
        nothing.
        """
        linear, firsts, worths = self._linear, self._firsts, self._worths
        doubtful = np.unique(firsts[prices.prices <= prices.purse(top)])
        doubtful = doubtful[prices.prices[doubtful].argsort(kind="stable")]
        entries = np.diff(linear.matrix.indptr)[doubtful].cumsum()
        free = np.sort(doubtful[entries * _WORK_AN_ENTRY <= allowance])
        values = prices.base * ~np.isin(firsts, free)
        fixed = linear.matrix @ values.astype(float)
        # Costs are whole, so half a step more lets no other in, and keeps these clear of the bound.
        lower, upper = self._bounds(top + 0.5)
        most = np.bincount(firsts, worths, len(firsts))[free]
        if len(top) == 1:  # HiGHS rounds bounds on whole costs.
            costs = linear.weighted(linear.objective_scales)[free]
        else:
            costs = linear.weighted(prices.weights)[free]
            costs *= 1e4 / (np.abs(costs).max(initial=0) or 1)
        matrix = linear.matrix[:, free]
        program = Program(costs, matrix, lower - fixed, upper - fixed, 0 * most, most)
        found, status, work = solve_integers(program, linear.tolerance, allowance, clock)
        if len(free) < len(doubtful) and status != FAILED:
            status = CUT_SHORT
        if found is None:
            return Verdict(None, status, work)
        values[free] = found > 0
        for first, amount in zip(free[most > 1], found[most > 1], strict=True):
            values[firsts == first] = spell(np.array([amount]), worths[firsts == first])[0]
        return Verdict(values[: linear.size], status, work)

    def admit(self, solutions: Array, costs: Floats, cost_errors: Floats) -> bool:
        """Whether these feasible solutions are feasible in the program too, with the same costs.

        It tests the translation for HiGHS, which a proof must not rest on unless this holds.
        """
        from scipy import sparse

        linear, count = self._linear, len(cost_errors)
        bits = sparse.csc_array(solutions).astype(float)
        products = bits[:, linear.pairs[0]].multiply(bits[:, linear.pairs[1]])
        width = len(self._firsts)
        totals = sparse.csr_array((self._worths, (self._firsts, np.arange(width))), (width, width))
        columns = sparse.csc_array(totals @ sparse.hstack([bits, products]).T)
        lower, upper = self._bounds(np.full(count, np.inf))
        allowed = cost_errors + self._room[-count:] / linear.objective_scales
        for some in batches(len(solutions), len(lower)):
            sums = (linear.matrix @ columns[:, some]).toarray().T
            own_costs = sums[:, -count:] / linear.objective_scales + linear.constants
            if ((sums < lower) | (sums > upper)).any():
                return False
            if (np.abs(own_costs - costs[some]) > allowed).any():
                return False
        return True

    def _bounds(self, top: Floats) -> tuple[Floats, Floats]:
        return self._linear.lower - self._room, self._linear.upper_within(top) + self._room
