"""The integer program of one zone, over the variables that are still in doubt there."""

from typing import NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.expansion import spell
from mdaqap.solvers.prover.highs import Clock, Program, solve_integers
from mdaqap.solvers.prover.linear import Linear
from mdaqap.solvers.prover.relaxation import Prices

_WORK_AN_ENTRY = 2000  # What presolving may take, during which HiGHS cannot be stopped.


class Verdict(NamedTuple):
    bits: Array | None
    is_final: bool
    """Whether they are the zone's best, or else that it is empty."""
    work: int


def solve_zone(
    linear: Linear, digits: Array, top: Floats, prices: Prices, allowance: float, clock: Clock
) -> Verdict:
    """A variable whose price is more than the zone can pay stays as it is in the base.

    If the rest are too many for the allowance, only the cheapest are freed, which proves nothing.
    """
    width = linear.matrix.shape[1]
    firsts = np.r_[digits[0], np.arange(linear.size, width)]
    worths = np.r_[digits[1], np.ones(width - linear.size)]
    # HiGHS does far better with an integer than with its bits, whose columns are its multiples.
    doubtful = np.unique(firsts[prices.prices <= prices.purse(top)])
    doubtful = doubtful[prices.prices[doubtful].argsort(kind="stable")]
    entries = np.diff(linear.matrix.indptr)[doubtful].cumsum()
    free = np.sort(doubtful[entries * _WORK_AN_ENTRY <= allowance])
    values = prices.base * ~np.isin(firsts, free)
    fixed, costs = linear.matrix @ values.astype(float), linear.weighted(prices.weights)[free]
    # Costs are whole, so half a step more lets no other in, and keeps these clear of the bound.
    lower, upper = linear.lower - fixed, linear.upper_within(top + 0.5) - fixed
    most = np.bincount(firsts, worths, width)[free]
    if len(top) == 1:  # HiGHS rounds bounds on whole costs.
        costs = linear.weighted(linear.objective_scales)[free]
    else:
        costs *= 1e4 / (np.abs(costs).max(initial=0) or 1)
    program = Program(costs, linear.matrix[:, free], lower, upper, 0 * most, most)
    found, is_final, work = solve_integers(program, linear.tolerance, allowance, clock)
    is_final &= len(free) == len(doubtful)
    if found is None:
        return Verdict(None, is_final, work)
    values[free] = found > 0
    for first, amount in zip(free[most > 1], found[most > 1], strict=True):
        values[firsts == first] = spell(np.array([amount]), worths[firsts == first])[0]
    return Verdict(values[: linear.size], is_final, work)
